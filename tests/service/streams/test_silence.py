"""`stream_silent`."""

import contextlib
import time

import numpy as np
import pytest

from tests.servers import running_server
from tests.service.talk import (
    ECG,
    FS,
    assert_episodes_pair_up,
    bare,
    describe,
    eventually,
    gateway,
    library_alerts,
    producer,
    subscriber,
    troubled_ecg,
)


def test_a_quiet_producer_is_noticed_and_the_monitor_is_none_the_wiser(server, stream):
    samples = troubled_ecg()
    with subscriber(server, stream=stream, kind="stream_silent") as alerts:
        with producer(server, stream, **ECG, silent_after=0.3) as peer:
            peer.deliver(samples[: 80 * FS], chunk=80 * FS)
            firing = alerts.read()
            assert [episode["kind"] for episode in describe(server, stream)["firing"]] == [
                "signal_lost",
                "stream_silent",
            ]
        with producer(server, stream, silent_after=0) as peer:
            peer.deliver(samples, 80 * FS)
            resolved = alerts.read()
    assert (firing["state"], firing["episode"], firing["time"]) == ("firing", 1, 80)
    assert (resolved["reason"], resolved["episode"]) == ("returned", 1)
    assert firing["timestamp"] < firing["received_at"] < resolved["timestamp"]
    assert bare([alert for alert in server.alerts(stream) if alert["kind"] != "stream_silent"]) == library_alerts(
        samples
    )


@pytest.mark.parametrize("ending", ["end", "delete"])
def test_a_producer_that_has_left_is_noticed_and_the_episode_ends_with_the_stream(server, stream, ending):
    with producer(server, stream, fs=FS, silent_after=0.3) as peer:
        peer.deliver(np.zeros(9))
    eventually(lambda: server.alerts(stream))
    if ending == "end":
        with producer(server, stream) as peer:
            peer.end()
    else:
        server.http.delete(f"/v1/streams/{stream}").raise_for_status()
    assert [(alert["state"], alert["reason"]) for alert in server.alerts(stream)] == [
        ("firing", None),
        ("resolved", "ended"),
    ]


def test_only_a_run_that_is_due_is_silent_and_a_kill_does_not_repeat_that(tmp_path):
    with running_server(tmp_path / "data", silent_after=0.5) as server:
        for name, query in {
            "ended": {"silent_after": 1},
            "excused": {"silent_after": 0},
            "slow": {"fs": 0.001},
        }.items():
            with producer(server, name, **{"fs": FS} | query) as peer:
                peer.deliver(np.zeros(9))
                if name == "ended":
                    peer.say({"type": "end"})
                    peer.read_until("ended")
        with producer(server, "unused", fs=FS), producer(server, "early", fs=FS) as early:
            early.deliver(np.zeros(9))
            eventually(lambda: server.alerts("early"))
            with producer(server, "late", fs=FS) as late:
                late.deliver(np.zeros(9))
                server.kill()
        server.start()
        eventually(lambda: server.alerts("late"))
        assert {alert["stream"] for alert in server.alerts()} <= {"early", "late"}
        for name in ("early", "late"):
            server.http.delete(f"/v1/streams/{name}").raise_for_status()
            assert_episodes_pair_up(server.alerts(name))
            assert len(server.alerts(name)) == 2


def test_a_gateway_that_the_server_keeps_waiting_is_not_silent(tmp_path):
    prelude = """
import time, intrawave
push = intrawave.Monitor.push
def slow_push(monitor, samples, **how):
    time.sleep(4.5 * (len(samples) == 2222))
    return push(monitor, samples, **how)
intrawave.Monitor.push = slow_push
"""
    with running_server(tmp_path / "data", prelude=prelude, silent_after=3) as server, gateway(server) as peer:
        for channel, name in enumerate(["slow", "behind it"]):
            peer.open(channel, name, fs=FS)
        peer.send((0, 0, [0]), (1, 0, [0]), (0, 1, np.zeros(2222)))
        eventually(lambda: describe(server, "behind it")["next"])
        peer.send((1, 1, [0]))
        peer.settle()
        assert server.alerts() == []
        eventually(lambda: server.alerts("behind it"))


def test_reconnecting_without_samples_is_still_silence(server, stream):
    with producer(server, stream, fs=FS, silent_after=1) as peer, contextlib.ExitStack() as connections:
        peer.deliver(np.zeros(9))

        def reconnect():
            connections.enter_context(producer(server, stream))
            time.sleep(0.2)
            return server.alerts(stream)

        eventually(reconnect)
