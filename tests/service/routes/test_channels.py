"""Streams with several channels, through every route."""

import json

import numpy as np
import pytest

import intrawave
from tests.service.feeder import BOTH_LOST, CHANNELS, END, FS, LAGGING, OPTIONS, QUERY, feeder, feeder_alerts
from tests.service.routes.test_boards import post
from tests.service.talk import (
    alerts_of,
    assert_episodes_pair_up,
    bare,
    binary,
    describe,
    gateway,
    patch,
    problem,
    producer,
    subscriber,
    viewer,
)
from tests.service.trends import assert_history_of, history

PAIR = {"fs": FS, "channels": "V,I"}


def send(server, stream, seconds=END, *, end=False):
    with producer(server, stream, **QUERY) as peer:
        peer.deliver(feeder()[: seconds * FS], peer.first["next"])
        if end:
            peer.end()


def monitor_at(seconds):
    monitor = intrawave.Monitor(**OPTIONS)
    return monitor, monitor.push(feeder()[: seconds * FS])


def trace_of(server, stream, channel, **watch):
    with viewer(server) as watching:
        watching.say({"type": "watch", "streams": [stream], "channel": channel, **watch})
        return watching.read_until("trace")


def assert_shows(waveform, samples, place):
    start = round(waveform["time"] * FS)
    expected = feeder()[start : start + len(samples), place]
    assert len(samples) > 100
    np.testing.assert_allclose(np.array(samples, float), expected, atol=2e-4 * np.nanmax(feeder()[:, place]))


@pytest.mark.parametrize(("chunk", "dtype"), [(7, "float32"), (END * FS, "float64")])
def test_the_alerts_are_the_librarys_however_the_rows_are_framed(server, stream, chunk, dtype):
    with producer(server, stream, **QUERY, dtype=dtype) as peer:
        peer.deliver(feeder(), chunk=chunk, dtype=dtype)
        peer.end()
    assert bare(server.alerts(stream)) == feeder_alerts(ended=True)
    assert {alert["channel"] for alert in server.alerts(stream)} >= {"V", "I", None}
    assert_episodes_pair_up(server.alerts(stream))


def test_a_gateway_carries_streams_of_any_width(server, stream):
    rows = feeder()
    with gateway(server) as peer:
        for number in range(8):
            peer.open(number, f"{stream}-{number}", **OPTIONS)
        for index in range(0, BOTH_LOST * FS, 20):
            peer.send(*((number, index, rows[index : index + 20]) for number in range(8)))
        peer.open(8, f"{stream}-8", fs=FS, channels=["a", "b"], dtype="int32")
        peer.send((8, 0, [[1, 2]]), (0, BOTH_LOST * FS, rows[BOTH_LOST * FS :]), (8, 1, [3, 4, 5]))
        assert "int32 in rows of 2" in peer.read_about(8)["detail"]
        peer.settle()
    assert bare(server.alerts(f"{stream}-0")) == feeder_alerts()
    assert bare(server.alerts(f"{stream}-7")) == feeder_alerts(BOTH_LOST)
    assert describe(server, f"{stream}-8")["next"] == 1


def test_text_frames_are_rows(server, stream):
    frames = [[1, -1], [2, -2, 3, None], [[4, -4], [None, -5]], {"I": -6, "V": 6}, {"V": [7, 8], "I": [-7, -8]}, []]
    frames += [{"t": 99, "battery": 87, "V": 9, "I": None}, {"index": 10, "samples": [[11, -11]]}, {"data": [12, -12]}]
    with producer(server, stream, **PAIR) as peer:
        for frame in frames:
            peer.say(frame)
        peer.wait_for_ack(12)
    assert post(server, stream, {"index": 11, "V": [12, 13], "I": [-12, -13]}).json() == {"next": 13}
    assert post(server, stream, binary(13, [[14, -14]]), **PAIR).json() == {"next": 14}
    assert post(server, stream, [15, -15]).json() == {"next": 15}
    assert trace_of(server, stream, "V")["samples"] == [1, 2, 3, 4, None, 6, 7, 8, 9, None, *range(11, 16)]
    assert trace_of(server, stream, "I")["samples"][:11] == [-1, -2, None, -4, -5, -6, -7, -8, None, None, -11]


def test_a_channel_may_have_the_name_of_any_field(server, stream):
    assert (
        post(server, stream, {"index": 7, "t": 8, "samples": 9}, fs=FS, channels="index,t,samples").json()["next"] == 1
    )
    assert [trace_of(server, stream, name)["samples"] for name in ("index", "t", "samples")] == [[7], [8], [9]]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (binary(1, [1, 2, 3]), "whole rows"),
        (512, "whole rows"),
        ({"samples": [1, 2, 3]}, "whole rows"),
        ([[1, 2, 3], [4]], "every row"),
        ([[1, 2], 3], "samples.1"),
        ({"V": [1, 2]}, "lacks the channel 'I'"),
        ({"v": 1, "i": 2}, "lacks the channel 'V'"),
        ({"V": [1, 2], "I": 3}, "as many samples"),
        ({"V": 1, "I": "2"}, "I.0"),
        ({"index": -1, "V": 1, "I": 2}, "index"),
    ],
)
def test_a_frame_that_is_not_whole_rows_changes_nothing(server, stream, frame, cause):
    with producer(server, stream, **PAIR) as peer:
        peer.deliver(np.ones((1, 2)))
        peer.say(frame)
        error = peer.refusal()
    assert cause in error["detail"]
    assert cause in problem(post(server, stream, frame), 422)
    assert error["next"] == describe(server, stream)["next"] == 1


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("", "name must be"),
        ("V,V", "twice"),
        ("V:heart", "channels.0.profile"),
        (",".join("abcdefghijklmnopq"), "at most 16"),
    ],
)
def test_bad_channels_make_no_stream(server, stream, channels, cause):
    with producer(server, stream, fs=FS, channels=channels) as peer:
        assert cause in peer.refusal()["detail"]
    assert cause in problem(post(server, stream, [], fs=FS, channels=channels), 422)
    problem(server.http.get(f"/v1/streams/{stream}"), 404)


def test_a_reconnect_keeps_the_channels_and_may_not_name_others(server, stream):
    send(server, stream, 1)
    for query in ({}, QUERY, {"channels": CHANNELS}, {"channels": "V:auto,I,flux::Wb"}):
        with producer(server, stream, **query) as peer:
            assert peer.first["next"] == FS
    for query, cause in (
        ({"channels": "I,V,flux"}, "has channels=V,I,flux, and the producer names I,V,flux"),
        ({"fs": FS}, "the producer names none"),
        ({"channels": "V:ecg,I,flux"}, "V has the profile auto, not ecg"),
        ({"channels": "V,I::mA,flux"}, "I has the unit A, not mA"),
    ):
        assert cause in problem(post(server, stream, [], **query), 409)
    options = describe(server, stream)["options"]
    assert patch(server, stream, channels=options["channels"], sensitivity=2)["options"] == options | {"sensitivity": 2}
    assert "channels cannot" in problem(server.http.patch(f"/v1/streams/{stream}", json={"channels": ["V"]}), 409)


def test_a_stream_without_channels_says_nothing_of_them_and_takes_none(server, stream):
    post(server, stream, [1, 2], fs=FS).raise_for_status()
    for message in (describe(server, stream), describe(server, stream)["options"], trace_of(server, stream, "V")):
        assert not message.keys() & {"channel", "channels", "lead"}
    assert "has no channels" in problem(post(server, stream, [1, 2], **PAIR), 409)
    assert "channels=" in problem(post(server, stream, {"V": 1, "I": 2}), 422)
    assert "no such channel" in problem(server.http.get(f"/v1/streams/{stream}/history?channel=V"), 422)


def test_a_restart_is_told_from_a_resend_by_any_channel(server, stream):
    rows = np.c_[np.full(50, np.nan), np.ones(50), np.arange(50)]
    for frame, run in ((rows, None), (rows, None), (rows * [1, 1, 2], "restart-50")):
        post(server, stream, binary(0, frame), **QUERY).raise_for_status()
        assert describe(server, stream)["run"] == run


def test_the_reading_and_the_live_view_have_each_channel(server, stream):
    send(server, stream, BOTH_LOST)
    (monitor, _), found = monitor_at(BOTH_LOST), describe(server, stream)
    assert [(one["name"], one["unit"]) for one in found["channels"]] == [("V", "kV"), ("I", "A"), ("flux", None)]
    assert {one["name"]: one["state"] for one in found["channels"]} == monitor.states
    assert (found["lead"], found["amplitude"]) == ("flux", None)
    assert [(one["kind"], one["channel"]) for one in found["firing"]] == [("signal_lost", "I"), ("signal_lost", "V")]
    listed = server.http.get("/v1/streams", params={"shapes": False, "after": stream[:-1]}).json()["streams"][0]
    assert listed["channels"] == [one | {"shape": None, "baseline": None} for one in found["channels"]]
    gauges = server.http.get("/v1/metrics", params={"prefix": stream}).text.splitlines()
    assert sum(line.startswith("intrawave_stream_firing{") and 'channel="' in line for line in gauges) == 2
    assert f'intrawave_stream_channel_state{{channel="flux",state="tracking",stream="{stream}"}} 1.0' in gauges

    with producer(server, stream) as peer, viewer(server) as watching:
        peer.deliver(feeder()[: (LAGGING - 3) * FS], peer.first["next"])
        watching.say({"type": "watch", "streams": [stream], "channel": "I", "shapes": True})
        traces = watching.traces_until(LAGGING - 3)
        peer.deliver(feeder()[: LAGGING * FS], (LAGGING - 3) * FS)
        traces += watching.traces_until(LAGGING)
    (monitor, events), trace = monitor_at(LAGGING), traces[-1]
    assert_shows(traces[0], [value for trace in traces for value in trace["samples"]], 1)
    assert (trace["channel"], trace["lead"]) == ("I", monitor.lead)
    assert trace["cycles"][-1]["shape"] == [e for e in events if e.type == "cycle"][-1].shapes["I"].to_dict()
    for shown in (trace, describe(server, stream)["channels"][1]):
        assert (shown["shape"], shown["baseline"]) == (monitor.shapes["I"].to_dict(), monitor.baselines["I"].to_dict())
    first = trace_of(server, stream, "unknown")
    assert first["channel"] == "V"
    assert_shows(first, first["samples"], 0)


def test_a_waveform_has_every_channel_also_after_its_stream_is_gone(server, stream):
    with producer(server, stream, **QUERY) as peer:
        peer.deliver(feeder(), chunk=50)
    firing = [alert for alert in server.alerts(stream) if alert["state"] == "firing"]
    change = next(alert for alert in firing if alert["kind"] == "shape_change" and alert["channel"] != "V")
    refused = server.http.put(f"/v1/streams/{stream}/shapes/lagging", json={"alert": change["id"]})
    assert f"shape of channel {change['channel']}" in problem(refused, 409)
    server.http.delete(f"/v1/streams/{stream}").raise_for_status()
    for alert in firing:
        waveform = server.http.get(f"/v1/alerts/{alert['id']}").json()["waveform"]
        assert waveform["channel"] == (alert["channel"] or "V")
        assert waveform["samples"] == waveform["channels"][waveform["channel"]]
        for place, name in enumerate(CHANNELS):
            assert_shows(waveform, waveform["channels"][name], place)


def test_each_channel_has_its_history(server, stream):
    send(server, stream, BOTH_LOST)
    send(server, stream)
    events = monitor_at(END)[1]
    assert history(server, stream) == history(server, stream, channel="V")
    for name in CHANNELS:
        assert_history_of(points := history(server, stream, channel=name), events, END, name)
        assert any(point["cycles"] and not point["shape"] for point in points) == (name != "flux")
        assert_history_of(history(server, stream, channel=name, points=2), events, END, name)
    assert server.http.get(f"/v1/streams/{stream}/history?channel=I").json()["unit"] == "A"
    assert "it has V, I, flux" in problem(server.http.get(f"/v1/streams/{stream}/history?channel=i"), 422)


def test_a_filter_keeps_a_channels_alerts_and_those_of_the_whole_stream(server, stream):
    send(server, stream, 1)
    patch(server, stream, labels={"channel": "I"})
    send(server, stream)
    expected = [alert for alert in server.alerts(stream) if alert["channel"] in ("I", None)]
    assert 0 < len(expected) < len(server.alerts(stream))
    assert server.http.get("/v1/alerts", params={"stream": stream, "channel": "I"}).json()["alerts"] == expected
    with subscriber(server, after=0, stream=stream, channel=["I", "other"]) as peer:
        assert peer.read_alerts(len(expected)) == expected


def test_each_channels_episode_is_unmuted_and_acknowledged_on_its_own(server, stream):
    send(server, stream, 1)
    patch(server, stream, muted_for=600)
    send(server, stream, BOTH_LOST)
    firing = patch(server, stream, muted_for=0)["firing"]
    assert [(one["channel"], one["episode"], one["muted"]) for one in firing] == [("I", 3, False), ("V", 4, False)]
    heard = [alert["id"] for alert in server.alerts(stream) if not alert.get("muted")]
    server.http.put(f"/v1/alerts/{heard[1]}/acknowledgement").raise_for_status()
    (seen,) = server.http.get("/v1/acknowledgements", params={"alert": heard}).json()["acknowledgements"]
    assert seen["episode"] == 4
    send(server, stream, end=True)
    assert_episodes_pair_up(server.alerts(stream))


def test_the_openapi_page_has_the_channels(server):
    document = server.http.get("/openapi.json").json()
    for operation in document["paths"]["/v1/streams/{id}/samples"].values():
        assert {one["name"]: one["schema"].get("type") for one in operation["parameters"]}["channels"] == "string"
    assert "ChannelReading" in json.dumps(document["components"]["schemas"]["Stream"]["properties"]["channels"])


def test_changes_reach_a_stream_with_channels_as_they_reach_the_library(server, stream):
    send(server, stream, LAGGING)
    monitor, events = monitor_at(LAGGING)
    changes = {"sensitivity": 2, "unit": "Wb", "amplitude_limits": [1, 9]}
    assert [one["unit"] for one in patch(server, stream, **changes)["channels"]] == ["kV", "A", "Wb"]
    assert server.http.put(f"/v1/streams/{stream}/shapes/lagging").json()["known_shapes"] == ["lagging"]
    send(server, stream)
    events += monitor.change_options(**changes) + monitor.accept_shape("lagging")
    assert bare(server.alerts(stream)) == alerts_of(events, monitor.push(feeder()[LAGGING * FS :]))


def test_one_named_channel_is_a_stream_with_channels(server, stream):
    with producer(server, stream, fs=FS, channels="I::A") as peer:
        peer.deliver(feeder()[: BOTH_LOST * FS, 1])
    for frame in (1, {"I": 2}, [[3]]):
        post(server, stream, frame).raise_for_status()
    assert trace_of(server, stream, "I")["samples"][-3:] == [1, 2, 3]
    assert [(one["name"], one["unit"]) for one in describe(server, stream)["channels"]] == [("I", "A")]
    assert server.http.get(f"/v1/alerts/{server.alerts(stream)[0]['id']}").json()["waveform"]["channel"] == "I"
    assert history(server, stream, channel="I")[1]["amplitude"]["mean"] == pytest.approx(800, rel=0.05)
