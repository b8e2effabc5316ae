"""The HTTP routes, from plain code and from asyncio."""

import asyncio
import contextlib
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import intrawave
from intrawave_client import Api, AsyncApi, Gateway, Producer, RefusedError, Subscriber, UnreachableError
from tests.dashboard.viewing import FS, Wave, samples
from tests.servers import free_port
from tests.service.talk import PATIENCE

START = datetime(2031, 2, 3, 4, 5, tzinfo=UTC)


class Awaited:
    def __init__(self, url):
        self._api = AsyncApi(url)

    def __getattr__(self, name):
        return lambda *arguments, **options: asyncio.run(getattr(self._api, name)(*arguments, **options))


@pytest.fixture(params=[Api, Awaited])
def api(request, server):
    return request.param(server.url)


def changes_of(api, stream):
    return [alert for alert in api.alerts(stream=stream, kind="shape_change")["alerts"] if alert["state"] == "firing"]


def test_a_history_by_dates_or_by_seconds(api, server, stream):
    stream += " ?#%+ü"
    with Wave(server, stream, start=START, unit="bar") as wave:
        wave.send(100)
    whole = api.history(stream)
    assert whole["unit"] == "bar"
    assert sum(point["cycles"] for point in whole["points"]) == pytest.approx(240, abs=10)
    dated = api.history(stream, start=START + timedelta(seconds=31), end=START + timedelta(seconds=59))
    assert [point["time"] for point in dated["points"]] == [30, 40, 50]
    assert dated == api.history(stream, start=31, end=59) == api.history(stream, start=-89, end=-61)
    few = api.history(stream, points=3, shapes=False)["points"]
    assert 0 < len(few) <= 3
    assert not any(point.get("shape") for point in few)


def test_options_change_for_one_stream_or_a_fleet(api, server, stream):
    one, other = f"{stream}-1", f"{stream}-2"
    with Wave(server, one), Wave(server, other):
        changed = api.change(one, sensitivity=np.float32(2), rate_limits=np.array([1, 3]), labels={"site": "north"})
        assert (changed["options"]["rate_limits"], changed["labels"]) == ([1, 3], {"site": "north"})
        options = api.change(one, rate_limits=None)["options"]
        assert (options["sensitivity"], options["rate_limits"]) == (2, None)
        assert api.change_all(stream, adopt_after=timedelta(hours=1)) == {"changed": [one, other], "refused": {}}
        assert api.streams(after=one, shapes=False)["streams"][0]["options"]["adopt_after"] == 3600
        with pytest.raises(RefusedError, match="mu") as refusal:
            api.change(one, mu=5)
        assert refusal.value.status == 409
        assert api.accept_baseline(one)["baseline"]
        assert api.relearn_baseline(one)["baseline"] is None


def test_only_a_subscriber_that_asks_hears_of_a_muted_stream(api, server, stream):
    filters = {"stream": stream, "kind": "shape_change"}
    with (
        Wave(server, stream) as wave,
        Subscriber(server.url, **filters) as plain,
        Subscriber(server.url, muted=True, **filters) as curious,
    ):
        assert api.mute(stream, timedelta(hours=1))["muted_until"]
        wave.change()
        assert curious.receive(PATIENCE)["muted"]
        assert api.mute(stream, 0)["muted_until"] is None
        heard = plain.receive(PATIENCE)
        assert (heard["state"], heard["episode"]) == ("firing", 2)


def test_a_known_shape_raises_nothing_until_it_is_forgotten(api, server, stream):
    name = "full load ?#%"
    with Wave(server, stream) as wave:
        wave.change().change()
        assert api.accept_shape(stream, name)["known_shapes"] == [name]
        wave.send(30).change().change()
        assert api.stream(stream)["known_shape"] == name
        wave.send(30)
        (first,) = changes_of(api, stream)
        assert api.forget_shape(stream, name)["known_shapes"] == []
        wave.change()
        assert len(changes_of(api, stream)) == 2
        assert api.accept_shape(stream, "again", {"alert": first["id"]})["known_shapes"] == ["again"]
        with pytest.raises(RefusedError, match="one part of a path"):
            api.forget_shape(stream, "..")


def test_a_baseline_finds_what_is_wrong_from_the_start(server, stream):
    api, sound, faulty = Api(server.url), intrawave.extract(samples(30, 0.1), fs=FS), samples(30, 0.7)
    # As long as a shape's numbers can be, which must still fit a socket's address.
    tail = np.random.default_rng(0).normal(0, 1e-7, (2, 1000)).tolist()
    long = {part: sound.shape.to_dict()[part] + tail[number] for number, part in enumerate(("real", "imag"))}
    for number, baseline in enumerate((sound, sound.shape, long)):
        with Producer(server.url, f"{stream}-{number}", fs=FS, baseline=baseline) as producer:
            producer.send(faulty)
        with Gateway(server.url) as gateway:
            gateway.open(f"{stream}-{number}-g", fs=FS, baseline=baseline)
            gateway.send([faulty])
        assert changes_of(api, f"{stream}-{number}")
        assert changes_of(api, f"{stream}-{number}-g")
    with Wave(server, stream) as wave:
        api.change(stream, baseline=intrawave.extract(faulty, fs=FS))
        wave.send(20)
    assert changes_of(api, stream)


@pytest.mark.parametrize("baseline", ["sound.json", {"real": [0, 1]}, {"real": [0, np.nan], "imag": [0, 0]}, [1, 2]])
def test_what_is_no_shape_is_refused_before_connecting(baseline):
    with pytest.raises(ValueError, match="a shape is"):
        Producer(f"127.0.0.1:{free_port()}", "pump", fs=FS, baseline=baseline)


@contextlib.contextmanager
def answering(status, body):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        thread = threading.Thread(target=listener.handle_request)
        thread.start()
        yield Api(f"127.0.0.1:{listener.server_port}")
        thread.join()


@pytest.mark.parametrize(
    ("status", "body", "error", "cause"),
    [
        (503, b'{"detail": "the disk is full"}', UnreachableError, "the disk is full"),
        (502, b"<html>", UnreachableError, "HTTP 502"),
        (301, b"", RefusedError, "HTTP 301"),
        (200, b"<html>", RefusedError, "does not answer like"),
    ],
)
def test_an_answer_that_is_no_success_names_its_cause(status, body, error, cause):
    with answering(status, body) as api, pytest.raises(error, match=cause):
        api.accept_baseline("pump")


def test_a_server_that_is_not_there():
    with pytest.raises(UnreachableError, match="cannot reach"):
        Api(f"127.0.0.1:{free_port()}").stream("pump")
