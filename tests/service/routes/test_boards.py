"""What small boards send: plain frames, posts, restarts and bursts."""

import json
import socket

import numpy as np
import pytest

import intrawave
from tests.servers import running_server
from tests.service.talk import (
    ECG,
    FS,
    PATIENCE,
    alerts_of,
    assert_episodes_pair_up,
    bare,
    binary,
    describe,
    eventually,
    gateway,
    library_alerts,
    problem,
    producer,
    send_all,
    troubled_ecg,
    viewer,
)

BEFORE, AFTER = np.random.default_rng(0).normal(size=(2, 3000)).astype("f4")
BINARY = {"Content-Type": "application/octet-stream"}
IMPATIENT = """
from intrawave_service.streams import hub
hub.POSTER_STAYS = 0.1
"""


@pytest.fixture
def impatient(tmp_path):
    with running_server(tmp_path / "data", prelude=IMPATIENT, silent_after=0) as running:
        yield running


def post(server, stream, body, **query):
    content, headers = (body, BINARY) if isinstance(body, bytes) else (json.dumps(body), {})
    return server.http.post(f"/v1/streams/{stream}/samples", params=query, content=content, headers=headers)


def test_plain_frames_are_samples(server, stream):
    frames = ["1", "2.5\r\n", "null", "nan", {"samples": [5, 6]}, {"samples": 7}, {"ecg": 8}, {"ecg": [9, None]}]
    frames += [{"t": 123_456, "board": "a", "ok": True, "ecg": 11}, {"index": 12, "ecg": 13}]
    with producer(server, stream, fs=FS) as peer:
        for frame in frames:
            peer.say(frame)
        peer.wait_for_ack(13)
        peer.say({"battery": 87})
        assert "'ecg', and this has 'battery'" in peer.refusal()["detail"]
    with viewer(server, stream) as watching:
        assert watching.read_until("trace")["samples"] == [1, 2.5, None, None, 5, 6, 7, 8, 9, None, 11, None, 13]


def test_posted_frames_give_the_librarys_alerts_and_may_be_repeated(server, stream):
    samples = troubled_ecg()
    first, second = (
        [None if np.isnan(value) else value for value in part.tolist()] for part in np.split(samples[:1000], 2)
    )
    bodies = [first, *[{"index": 500, "samples": second}] * 2, *[binary(1000, samples[1000:])] * 2, {"type": "end"}]
    nexts = [post(server, stream, body, **ECG).json() for body in bodies]
    assert nexts == [{"next": count} for count in (500, 1000, 1000, *[len(samples)] * 3)]
    assert bare(server.alerts(stream)) == library_alerts(samples, ended=True)


def test_a_bad_post_is_named_and_disturbs_nobody(server, stream):
    with producer(server, stream, fs=FS) as peer:
        assert "several readings" in problem(post(server, stream, {"x": 1, "y": 2}), 422)
        assert "fs=360" in problem(post(server, stream, [1], fs=100), 409)
        assert "no such option" in problem(post(server, stream, [1], rate=100), 422)
        assert "split it" in problem(post(server, stream, [0] * 2**19), 413)
        assert "octet-stream" in problem(server.http.post(f"/v1/streams/{stream}/samples", content=b"\xff"), 422)
        peer.deliver(np.zeros(9))
    assert "14 bytes" in problem(post(server, stream, binary(9, [1, 2])[:-2]), 422)
    assert describe(server, stream)["next"] == 9


def test_a_post_outlives_a_kill_and_its_stream_is_let_go(impatient, stream):
    assert post(impatient, stream, binary(0, BEFORE), fs=FS).json() == {"next": 3000}
    impatient.kill()
    impatient.start()
    assert post(impatient, stream, binary(0, AFTER[:100])).json() == {"next": 100}
    eventually(lambda: not describe(impatient, stream)["connected"])
    assert describe(impatient, stream)["time"] == (3000 + FS + 100) / FS


@pytest.mark.parametrize(("start", "chunk"), [(0, 1), (0, 100), (750, 50)])
def test_a_board_that_counts_again_begins_a_run(server, stream, start, chunk):
    send_all(server, stream, BEFORE, end=chunk == 1)
    with producer(server, stream) as peer:
        peer.pour(AFTER[:1000], start, chunk=chunk)
    eventually(lambda: not describe(server, stream)["connected"])
    found = describe(server, stream)
    assert (found["run"], found["next"], found["offset"]) == ("restart-3000", 1000, (3000 + FS) / FS)


def test_a_resend_from_the_start_is_still_dropped_in_any_form(server, stream):
    samples = BEFORE.astype(float).round(3)
    send_all(server, stream, samples)
    with producer(server, stream) as peer:
        peer.say({"index": 0, "samples": [None, *samples[1:].tolist(), 1]})
        peer.wait_for_ack(3001)
    assert describe(server, stream)["run"] is None


@pytest.mark.parametrize("cut", [10, 100])
def test_a_restart_behind_a_gateway_loses_no_sample(server, stream, cut):
    with gateway(server) as peer:
        peer.open(0, stream, fs=FS)
        for index, samples in [(0, BEFORE[:500]), (0, AFTER[:cut]), (cut, AFTER[cut:200])]:
            peer.send((0, index, samples))
            peer.settle()
    with viewer(server, stream) as watching:
        shown = watching.read_until("trace")["samples"]
    assert shown[500 + FS :] == pytest.approx(AFTER[:200], abs=1e-3)


def test_bursts_that_each_count_from_zero_are_runs_on_one_connection(server, stream):
    with producer(server, stream, fs=FS) as peer:
        for samples in np.split(BEFORE, 3):
            peer.deliver(samples)
    assert describe(server, stream)["time"] == (3000 + 2 * FS) / FS


def test_a_named_run_that_counts_again_is_told(server, stream):
    send_all(server, stream, BEFORE, run="fixed")
    with producer(server, stream, run="fixed") as peer:
        peer.pour(AFTER[:10])
        assert "names a new run=" in peer.refusal()["detail"]
    assert describe(server, stream)["next"] == 3000


def test_a_connection_that_takes_over_and_leaves_is_no_rival(server, stream):
    with producer(server, stream, fs=FS) as current:
        current.deliver(np.zeros(9))
        with raw_socket(server, stream):
            pass
        assert current.refusal()["retry"]
    with producer(server, stream) as current, producer(server, stream):
        assert not current.refusal()["retry"]
    with producer(server, stream) as current:
        send_all(server, stream, np.zeros(19), profile="auto")
        assert not current.refusal()["retry"]


def burst(number, overtone=0.2):
    rng = np.random.default_rng(number)
    phase = 2 * np.pi * (np.arange(3200) / 100 + rng.uniform())
    return (np.sin(phase) + overtone * np.sin(2 * phase + 1) + rng.normal(0, 0.03, 3200)).astype("f4")


def test_the_pause_between_runs_is_no_lost_signal_unless_the_rhythm_stays_away(server, stream):
    bursts, monitor = [*map(burst, range(6)), burst(6, 0.9), burst(7, 0.9)], intrawave.Monitor(fs=3200)
    for number, samples in enumerate(bursts):
        post(server, stream, binary(0, samples), fs=3200, run=number).raise_for_status()
    raised = alerts_of(*(monitor.skip(3200 * bool(n)) + monitor.push(samples) for n, samples in enumerate(bursts)))
    assert bare(server.alerts(stream)) == [alert for alert in raised if alert["kind"] != "signal_lost"] != raised
    assert "shape_change" in {alert["kind"] for alert in server.alerts(stream)}
    for index in (0, 2000):
        with producer(server, stream, run="lead off") as peer:
            assert "signal_lost" not in {episode["kind"] for episode in describe(server, stream)["firing"]}
            peer.deliver(np.full(index + 2000, np.nan), index, chunk=2000)
    assert "signal_lost" in {episode["kind"] for episode in describe(server, stream)["firing"]}
    post(server, stream, {"type": "end"}).raise_for_status()
    assert_episodes_pair_up(server.alerts(stream))


def raw_socket(server, stream):
    """A client that has sent its handshake, and does nothing by itself."""
    link = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
    link.sendall(
        f"GET /v1/streams/{stream}/samples?fs={FS} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\n"
        f"Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {'B' * 21}A==\r\n\r\n".encode()
    )
    assert b" 101 " in link.recv(4096)
    return link
