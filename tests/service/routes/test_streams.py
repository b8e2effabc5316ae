import contextlib

import numpy as np
import pytest

import intrawave
from tests.live.feeds import wave
from tests.service.talk import (
    ECG,
    FS,
    alerts_of,
    assert_episodes_pair_up,
    bare,
    describe,
    eventually,
    library_alerts,
    problem,
    producer,
    send_all,
    troubled_ecg,
)


def test_a_stream_shows_what_its_monitor_sees_connected_or_not(server, stream):
    samples = troubled_ecg()[: 160 * FS]
    monitor = intrawave.Monitor(**ECG)
    monitor.push(samples)
    with producer(server, stream, **ECG, run="r") as peer:
        peer.deliver(samples)
        live = describe(server, stream)
    assert (live["connected"], live["run"], live["next"], live["time"]) == (True, "r", len(samples), 160)
    assert live["options"] | {"baseline": None} == monitor.options
    assert (live["state"], live["frequency"]) == (monitor.state, monitor.frequency)
    assert (live["shape"], live["baseline"]) == (monitor.shape.to_dict(), monitor.baseline.to_dict())
    assert [episode["message"] for episode in live["firing"]] == [alert.message for alert in monitor.firing]
    eventually(lambda: not describe(server, stream)["connected"])
    assert describe(server, stream) == live | {"connected": False}


def test_streams_are_listed_in_pages_and_ids_stay_text(server, stream):
    names = sorted(f"{stream} {text}" for text in ("<b>bed", "'; DROP TABLE streams; --", "病床 ?#%41"))
    for name in names:
        send_all(server, name, [0.0])
    page = server.http.get("/v1/streams", params={"after": stream, "limit": 2}).json()["streams"]
    page += server.http.get("/v1/streams", params={"after": page[-1]["id"], "limit": 1}).json()["streams"]
    assert [item["id"] for item in page] == [describe(server, name)["id"] for name in names] == names


def test_deletion_ends_the_episodes_and_sends_the_producer_away(server, stream):
    with producer(server, stream, **ECG) as peer:
        peer.deliver(troubled_ecg())
        assert server.http.delete(f"/v1/streams/{stream}").status_code == 204
        assert "deleted" in peer.refusal()["detail"]
    assert bare(server.alerts(stream)) == library_alerts(troubled_ecg(), ended=True)
    assert stream not in server.http.get("/v1/streams").text
    for method, path in [("GET", ""), ("DELETE", ""), ("POST", "/baseline/accept"), ("POST", "/baseline/relearn")]:
        assert stream in problem(server.http.request(method, f"/v1/streams/{stream}{path}"), 404)


def test_an_id_used_again_numbers_its_episodes_on(server, stream):
    for mu in (3, 4, 3):
        send_all(server, stream, troubled_ecg(), mu=mu)
        server.http.delete(f"/v1/streams/{stream}").raise_for_status()
    alerts = server.alerts(stream)
    assert sum(alert["reason"] == "ended" and alert["kind"] == "signal_lost" for alert in alerts) == 3
    assert_episodes_pair_up(alerts)


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize("action", ["accept", "relearn"])
def test_a_baseline_is_changed_as_in_the_library(server, stream, action, connected):
    samples, turn = troubled_ecg(), 170 * FS
    with contextlib.ExitStack() as connection:
        connection.enter_context(producer(server, stream, **ECG)).deliver(samples[:turn])
        if not connected:
            connection.close()
            eventually(lambda: not describe(server, stream)["connected"])
        reply = server.http.post(f"/v1/streams/{stream}/baseline/{action}").raise_for_status().json()
    send_all(server, stream, samples)
    monitor = intrawave.Monitor(**ECG)
    early = monitor.push(samples[:turn]) + getattr(monitor, f"{action}_baseline")()
    assert (reply["connected"], reply["baseline"]) == (connected, monitor.baseline and monitor.baseline.to_dict())
    assert bare(server.alerts(stream)) == alerts_of(early, monitor.push(samples[turn:]))


def test_there_must_be_a_shape_to_accept(server, stream):
    with producer(server, stream, **ECG) as peer:
        assert "shape" in problem(server.http.post(f"/v1/streams/{stream}/baseline/accept"), 409)
        peer.deliver([0.0])


def test_linked_episodes_name_each_other_by_their_numbers_on_the_wire(server, stream):
    feed = wave(lambda theta, cycle: np.cos(theta) + 0.5 * np.cos(3 * theta) * (cycle > 60), cycles=110)
    send_all(server, stream, feed.samples[: feed.index(68)], end=True, fs=feed.fs, profile="auto")
    server.http.delete(f"/v1/streams/{stream}")
    send_all(server, stream, feed.samples, end=True, fs=feed.fs, profile="auto")
    assert [(alert["kind"], alert["episode"], alert["linked_episode"]) for alert in server.alerts(stream)[2:]] == [
        ("shape_change", 2, None),
        ("nonlinearity", 1, 2),
        ("shape_change", 2, 1),
        ("nonlinearity", 1, 2),
    ]
