"""What a dashboard reads: traces, the waveform of an onset, the newest alerts and acknowledgements."""

import numpy as np
import pytest

import intrawave
from intrawave_service.state.recent import Recent
from intrawave_service.state.waveform import Waveform
from tests.service.talk import ECG, FS, open_socket, problem, producer, send_all, troubled_ecg, viewer


def assert_shows(waveform, samples):
    """The waveform's points are the means of the samples at their times."""
    block = round(FS / waveform["fs"])
    start, shown = round(waveform["time"] * FS - (block - 1) / 2), np.array(waveform["samples"], float)
    expected = samples[start : start + block * len(shown)].reshape(-1, block).mean(axis=1)
    np.testing.assert_allclose(shown, expected, atol=1e-3)


def test_a_viewer_gets_the_backlog_and_then_each_sample_and_cycle_once(server, stream):
    samples = troubled_ecg()[: 50 * FS]
    with producer(server, stream, **ECG) as peer:
        peer.deliver(samples[: 40 * FS])
        with viewer(server, stream, shapes=True) as watching:
            traces = watching.traces_until(40)
            for second in (45, 50):
                peer.deliver(samples[: second * FS], (second - 5) * FS, chunk=36)
                traces += watching.traces_until(second)
    assert 5 < len(traces[0]["samples"]) / FS < 25
    assert_shows(traces[0] | {"samples": [value for trace in traces for value in trace["samples"]]}, samples)
    cycles = [cycle for trace in traces for cycle in trace["cycles"]]
    monitor = intrawave.Monitor(**ECG)
    expected = [event for event in monitor.push(samples) if event.type == "cycle"][-len(cycles) :]
    assert [(cycle["time"], cycle["odd"]) for cycle in cycles] == [(event.time, event.odd) for event in expected]
    assert cycles[-1]["shape"] == expected[-1].shape.to_dict()
    assert (traces[-1]["shape"], traces[-1]["baseline"]) == (monitor.shape.to_dict(), monitor.baseline.to_dict())
    assert (traces[-1]["state"], traces[-1]["connected"]) == ("tracking", True)


def test_a_stream_is_shown_when_it_comes_after_it_has_left_and_until_it_is_deleted(server, stream):
    with viewer(server, stream) as watching:
        assert watching.read() == {"type": "missing", "stream": stream}
        send_all(server, stream, troubled_ecg()[: 78 * FS])
        watching.traces_until(78)
        with viewer(server, stream) as later:
            while (trace := later.read())["connected"]:
                pass
        assert "shape" not in trace
        server.http.delete(f"/v1/streams/{stream}").raise_for_status()
        watching.read_until("missing")


def test_a_stream_that_has_left_keeps_its_last_cycles(server, stream):
    samples = troubled_ecg()[: 78 * FS]
    send_all(server, stream, samples)
    with producer(server, stream), viewer(server, stream) as watching:
        trace = watching.read()
    assert_shows(trace, samples)
    assert (trace["samples"][-1], trace["samples"][0] is None, len(trace["cycles"])) == (None, False, 32)


@pytest.mark.parametrize(
    "frame", ["[", b"\0", {"type": "watch", "streams": ["a"] * 101}, {"type": "watch", "streams": [""]}]
)
def test_a_bad_watch_is_refused(server, frame):
    with viewer(server) as watching:
        watching.say(frame)
        assert not watching.refusal()["retry"]


@pytest.mark.parametrize("path", ["/v1/live", "/v1/alerts", "/v1/gateway", "/v1/streams/pinging/samples"])
def test_every_socket_answers_a_ping(server, path):
    with open_socket(server, path, {"fs": 1} if "samples" in path else {}) as peer:
        peer.say({"type": "ping"})
        assert peer.read() == {"type": "pong"}


@pytest.mark.parametrize("chunk", [100, 200_000])
def test_a_firing_alert_keeps_the_samples_around_its_onset(server, stream, chunk):
    with producer(server, stream, **ECG) as peer:
        peer.deliver(troubled_ecg(), chunk=chunk)
    for alert in server.alerts(stream):
        detail = server.http.get(f"/v1/alerts/{alert['id']}").json()
        assert detail["alert"] == alert
        if waveform := detail["waveform"]:
            assert_shows(waveform, troubled_ecg())
        assert bool(waveform) == (alert["state"] == "firing")
        if waveform and alert["kind"] in ("signal_lost", "shape_change"):
            assert 1 < alert["time"] - waveform["time"] < len(waveform["samples"]) / waveform["fs"] - 1
    assert "no alert" in problem(server.http.get("/v1/alerts/99999999"), 404)


def test_the_newest_alerts_are_paged_backwards(server, stream):
    send_all(server, stream, troubled_ecg())
    history, found, query = server.alerts(stream), [], {"stream": stream, "newest": True, "limit": 2}
    while (page := server.http.get("/v1/alerts", params=query).json())["alerts"]:
        found, query["before"] = page["alerts"] + found, page["alerts"][0]["id"]
    assert (found, page["last"]) == (history, history[-1]["id"])
    between = {"after": history[0]["id"], "before": history[2]["id"]}
    assert server.http.get("/v1/alerts", params=between).json()["alerts"] == history[1:2]


def test_the_first_acknowledgement_stands_and_every_viewer_hears_of_it(server, stream):
    send_all(server, stream, troubled_ecg())
    first, second = (alert["id"] for alert in server.alerts(stream)[:2])
    address = f"/v1/alerts/{first}/acknowledgement"
    with viewer(server) as watching:
        standing = server.http.put(address, json={"by": "<b>night</b>", "note": "lead off"}).json()
        assert watching.read() == standing
    assert (standing["alert"], standing["stream"], standing["by"]) == (first, stream, "<b>night</b>")
    assert (
        server.http.put(address).json() == standing == server.http.get(f"/v1/alerts/{first}").json()["acknowledgement"]
    )
    listed = server.http.get("/v1/acknowledgements", params={"alert": [first, second]}).json()
    assert listed == {"acknowledgements": [standing]}
    assert "note" in problem(server.http.put(address, json={"note": "x" * 1001}), 422)
    problem(server.http.put("/v1/alerts/99999999/acknowledgement"), 404)


@pytest.mark.parametrize("offset", [0, 2**30])
def test_recent_samples_are_bounded_and_keep_their_detail_on_any_offset(offset):
    recent, wave = Recent(1000), offset + np.arange(500, dtype="<i4")
    recent.add(0, np.zeros(10, "<f4"))
    for position in range(10, 200_000, 500):
        recent.add(position, wave)
        recent.trim()
    assert recent.end - recent.start <= 40_000
    restored = Recent(1000, recent.end, recent.saved(recent.end))
    np.testing.assert_allclose(restored.waveform(recent.end - 500, recent.end).values(), wave, rtol=0, atol=0.01)


@pytest.mark.parametrize("samples", [[], [np.nan], [5.0, 5.0], [0.0, 5e-324], [np.inf, 1e300, -1e59, 1e59]])
def test_any_samples_can_be_packed_and_shown(samples):
    shown = Waveform.unpack(Waveform.of(0, 1, np.array(samples, float)).pack()).values()
    assert shown == pytest.approx([value if abs(value) < 1e60 else None for value in samples])
