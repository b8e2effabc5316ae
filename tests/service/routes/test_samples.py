import contextlib
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

import intrawave
from intrawave_service.protocol.limits import LARGEST_BINARY_FRAME, LARGEST_JUMP
from tests.recordings import toy_ecg
from tests.service.talk import (
    ECG,
    FS,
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
)

NOON = datetime(2030, 5, 17, 12, tzinfo=UTC)


@pytest.mark.parametrize("chunk", [36, 5000, 108_000])
def test_the_alerts_are_the_librarys_whatever_the_frames(server, stream, chunk):
    with producer(server, stream, **ECG) as peer:
        assert peer.first == {"type": "ready", "next": 0, "dtype": "float32", "offset": 0, "ended": False}
        peer.deliver(troubled_ecg(), chunk=chunk)
        assert bare(server.alerts(stream)) == library_alerts(troubled_ecg())


@pytest.mark.parametrize(("dtype", "layout"), [("float64", "<f8"), ("int16", "<i2"), ("int32", "<i4")])
def test_each_dtype_is_read_and_kept_for_a_reconnect(server, stream, dtype, layout):
    counts = np.round(np.nan_to_num(troubled_ecg()) * 1000)
    with producer(server, stream, **ECG, dtype=dtype) as peer:
        peer.deliver(counts[:40_000], dtype=layout)
    with producer(server, stream) as peer:
        assert (peer.first["next"], peer.first["dtype"]) == (40_000, dtype)
        peer.deliver(counts, 40_000, dtype=layout)
    assert bare(server.alerts(stream)) == library_alerts(counts)


def test_text_frames_mix_with_binary_ones(server, stream):
    samples = troubled_ecg()
    with producer(server, stream, **ECG) as peer:
        for turn, index in enumerate(range(0, len(samples), 900)):
            part = samples[index : index + 900]
            values = [None if np.isnan(value) else value for value in part.tolist()]
            peer.say([values, {"index": index, "samples": values, "unknown": 1}, binary(index, part)][turn % 3])
        peer.wait_for_ack(len(samples))
    assert bare(server.alerts(stream)) == library_alerts(samples)


def test_a_device_may_send_and_leave_without_waiting(server, stream):
    with producer(server, stream, **ECG) as peer:
        peer.pour(troubled_ecg()[:5000], chunk=10)
    eventually(lambda: not describe(server, stream)["connected"])
    assert describe(server, stream)["next"] == 5000


def test_small_frames_before_a_bad_one_are_kept(server, stream):
    with producer(server, stream, **ECG) as peer:
        peer.pour(np.zeros(500), chunk=10)
        peer.say(binary(500, [1, 2])[:-1])
        assert peer.refusal()["next"] == 500


def test_resent_samples_are_dropped_and_acknowledged(server, stream):
    samples = troubled_ecg()
    with producer(server, stream, **ECG) as peer:
        for index in range(0, len(samples), 700):
            peer.say(binary(max(0, index - 333), samples[max(0, index - 333) : index + 700]))
        peer.wait_for_ack(len(samples))
        peer.say(binary(0, np.ones(10)))
        assert peer.read() == {"type": "ack", "next": len(samples)}
    assert bare(server.alerts(stream)) == library_alerts(samples)


@pytest.mark.parametrize("gap", [20 * FS, LARGEST_JUMP])
def test_a_jump_is_a_gap(server, stream, gap):
    before, after = np.split(troubled_ecg()[: 60 * FS], 2)
    with producer(server, stream, **ECG) as peer:
        peer.deliver(before)
        peer.say(binary(len(before) + gap, after))
        peer.wait_for_ack(len(before) + gap + len(after))
    monitor = intrawave.Monitor(**ECG)
    assert bare(server.alerts(stream)) == alerts_of(monitor.push(before), monitor.skip(gap), monitor.push(after))


BAD_FRAMES = {
    "empty": (b"", "0 bytes"),
    "cut": (binary(5, [1, 2])[:-2], "14 bytes"),
    "oversized": (bytes(LARGEST_BINARY_FRAME + 4), "split it"),
    "jump": (binary(6 + LARGEST_JUMP, [1]), "jumps"),
    "negative": ({"index": -1, "samples": [1]}, "index"),
    "fractional": ({"index": 5.5, "samples": [1]}, "index"),
    "only an index": ({"index": 5}, "an array of numbers"),
    "two readings": ({"x": 1, "y": 2}, "'x' and 'y'"),
    "a line of CSV": ("1,2", "[512, 514]"),
    "boolean": ([1, True], "sample 1"),
    "quoted": (["1.5"], "sample 0"),
    "deep": ("[" * 5000, "JSON"),
    "long text": ("[" + "0," * 2**19 + "0]", "split it"),
    "word": ('"7"', "an array of numbers"),
    "unknown type": ({"type": "hello", "version": 1}, '"clock" or "end"'),
    "local time": ({"type": "clock", "index": 0, "at": "2030-01-01T00:00:00"}, "timezone"),
    "epoch time": ({"type": "clock", "index": 0, "at": 1.9e9}, "at"),
}


@pytest.mark.parametrize("name", BAD_FRAMES)
def test_a_bad_frame_is_named_and_changes_nothing(server, stream, name):
    frame, cause = BAD_FRAMES[name]
    with producer(server, stream, fs=FS) as peer:
        peer.say([1, 2, 3, 4, 5])
        peer.say(frame)
        with contextlib.suppress(ConnectionClosed):
            peer.say(binary(9, [1]))
        error = peer.refusal()
    assert cause in error["detail"]
    assert (error["next"], error["retry"]) == (5, False)
    assert describe(server, stream)["next"] == 5


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({}, "fs="),
        ({"fs": "fast"}, "fs"),
        ({"fs": "inf"}, "fs"),
        ({"fs": 10, "profile": "ecg"}, "100"),
        ({"fs": FS, "mu": 3.5}, "mu"),
        ({"fs": FS, "frequency_range": "3,1"}, "frequency_range"),
        ({"fs": FS, "rate_limits": "3,1"}, "rate_limits"),
        ({"fs": FS, "amplitude_limits": "1"}, "amplitude_limits"),
        ({"fs": FS, "adopt_after": -1}, "adopt_after"),
        ({"fs": FS, "unit": "V\n"}, "unit"),
        ({"fs": FS, "dtype": "int8"}, "int16"),
        ({"fs": FS, "profil": "ecg"}, "profil: there is no such option"),
        ({"fs": FS, "run": ""}, "run"),
    ],
)
def test_a_bad_query_is_named_and_creates_nothing(server, stream, query, cause):
    with producer(server, stream, **query) as peer:
        assert cause in peer.refusal()["detail"]
    problem(server.http.get(f"/v1/streams/{stream}"), 404)


@pytest.mark.parametrize("name", ["a/b", "x" * 129, "bell\a", ""])
def test_a_bad_id_is_refused(server, name):
    with producer(server, name, fs=FS) as peer:
        assert "id" in peer.refusal()["detail"]


def test_other_options_are_refused_and_leave_the_producer_alone(server, stream):
    with producer(server, stream, **ECG, frequency_range="0.5,3", mu=4) as peer:
        peer.deliver(np.zeros(10))
        for query, cause in [({"fs": 250}, "fs=360"), ({"mu": 3}, "mu=4"), ({"dtype": "int16"}, "dtype=float32")]:
            with producer(server, stream, **query) as other:
                assert cause in other.refusal()["detail"]
        peer.deliver(np.zeros(20), 10)
    with producer(server, stream, fs="360.0", frequency_range=[0.5, 3]) as peer:
        assert peer.first["next"] == 20


def test_limits_and_a_unit_are_kept_with_the_stream(server, stream):
    options = {"unit": "<µV>", "rate_limits": [0.5, 3], "amplitude_limits": [0, 9], "adopt_after": 0}
    send_all(server, stream, np.zeros(9), **options | {"rate_limits": "0.5,3"})
    with gateway(server) as peer:
        assert peer.open(0, stream, **options)["next"] == 9
        assert "unit=<µV>" in peer.open(1, stream, unit="V")["detail"]
    assert options.items() <= describe(server, stream)["options"].items()


def test_a_stream_without_a_unit_lets_in_a_producer_that_has_one(server, stream):
    send_all(server, stream, np.zeros(9))
    send_all(server, stream, np.zeros(19), unit="mV")
    assert describe(server, stream)["next"] == 19


def test_the_newer_of_two_producers_takes_over(server, stream):
    samples = troubled_ecg()
    with producer(server, stream, **ECG) as older:
        older.pour(samples[:60_000], chunk=100)
        with producer(server, stream) as newer:
            assert "another producer" in older.refusal()["detail"]
            newer.deliver(samples, newer.first["next"])
    assert bare(server.alerts(stream)) == library_alerts(samples)


def test_a_new_run_goes_on_after_a_gap_with_the_baseline(server, stream):
    first, second = toy_ecg()[0][: 60 * FS].astype(np.float32), troubled_ecg()
    send_all(server, stream, first, run="one")
    with producer(server, stream, run="two", dtype="float64") as peer:
        assert (peer.first["next"], peer.first["offset"]) == (0, 61)
        assert describe(server, stream)["baseline"]
        peer.deliver(second, dtype="<f8")
    monitor = intrawave.Monitor(**ECG)
    assert bare(server.alerts(stream)) == alerts_of(monitor.push(first), monitor.skip(FS), monitor.push(second))
    assert all(alert["offset"] == (61 if alert["time"] >= 61 else 0) for alert in server.alerts(stream))
    with producer(server, stream) as peer:
        assert peer.first["next"] == len(second)
    with producer(server, stream, run="one") as peer:
        assert "is over" in peer.refusal()["detail"]


def test_end_closes_every_episode_and_the_run(server, stream):
    samples = troubled_ecg()
    send_all(server, stream, samples, end=True)
    with producer(server, stream) as peer:
        assert peer.first["ended"]
        peer.deliver(samples, len(samples) - 10)
        peer.end()
        peer.say([0])
        assert "new run" in peer.refusal()["detail"]
    alerts = server.alerts(stream)
    assert bare(alerts) == library_alerts(samples, ended=True)
    assert alerts[-1]["reason"] == "ended"
    assert_episodes_pair_up(alerts)
    send_all(server, stream, samples[:10], run="again")


def _start_implied_by(alert):
    return datetime.fromisoformat(alert["timestamp"]) - timedelta(seconds=alert["time"])


def test_clocks_date_the_alerts_that_follow_them(server, stream):
    samples, turn, drift = troubled_ecg(), 120, timedelta(seconds=7)
    with producer(server, stream, **ECG) as peer:
        peer.deliver(samples[:FS])
        peer.say({"type": "clock", "index": 0, "at": "2030-05-17T14:00:00+02:00"})
        peer.say({"type": "clock", "index": turn * FS, "at": (NOON + timedelta(seconds=turn) + drift).isoformat()})
        peer.deliver(samples, FS)
    alerts = server.alerts(stream)
    assert alerts[0]["time"] < turn < alerts[-1]["time"]
    for alert in alerts:
        expected = NOON if alert["time"] < turn else NOON + drift
        assert abs(_start_implied_by(alert) - expected) < timedelta(milliseconds=1)


def test_without_a_clock_the_first_frame_ends_when_it_arrives(server, stream):
    before = datetime.now(UTC)
    with producer(server, stream, **ECG) as peer:
        peer.deliver(troubled_ecg(), chunk=100 * FS)
    after = datetime.now(UTC)
    alerts = server.alerts(stream)
    assert alerts
    for alert in alerts:
        assert before <= _start_implied_by(alert) + timedelta(seconds=100) <= after
        assert before <= datetime.fromisoformat(alert["received_at"]) <= after


def test_wild_values_and_times_do_not_poison_a_stream(server, stream):
    with producer(server, stream, fs=1e-9) as peer:
        peer.say({"type": "clock", "index": 2**53 - 1, "at": "0001-01-01T00:00:00+23:00"})
        peer.say("[NaN, Infinity, 1e308, -1e999, 0]")
        peer.wait_for_ack(5)
    assert describe(server, stream)["timestamp"].startswith("0001-")


def test_plain_http_is_told_to_use_a_socket(server):
    assert "WebSocket" in problem(server.http.get("/v1/streams/any/samples"), 426)


def test_a_late_attempt_at_the_same_run_does_not_send_its_producer_away_for_good(server, stream):
    with producer(server, stream, fs=FS, run="mine") as current:
        current.deliver(np.zeros(9))
        with producer(server, stream, fs=FS, run="mine"):
            assert current.refusal()["retry"]
