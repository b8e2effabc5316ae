"""Seeded nonsense for every route and socket. Whatever comes, the server answers, and is none the worse."""

import contextlib
import itertools
import json
import math
import struct

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)
from websockets.exceptions import ConnectionClosed

from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.gateway.frames import parse_command, parse_parts
from intrawave_service.protocol.frames import parse_binary, parse_text
from intrawave_service.protocol.inputs import DTYPES
from intrawave_service.protocol.limits import LARGEST_JUMP
from intrawave_service.protocol.messages import parse_watch
from tests.servers import running_server
from tests.service.talk import PATIENCE, binary, describe, gateway, open_socket, parts, producer, viewer

FS = 50
WAVE = np.cos(2 * np.pi * np.arange(60 * FS) / FS) + 0.3 * np.sin(4 * np.pi * np.arange(60 * FS) / FS)
NAMES = (f"stream-{number}" for number in itertools.count())


def examples(count):
    quick = settings(
        max_examples=count, deadline=None, database=None, suppress_health_check=HealthCheck, phases=[Phase.generate]
    )
    return lambda test: seed(0)(quick(test))


EDGES = [0, 1, -1, 2**32 - 1, 2**32, 2**53 - 1, 2**53, 2**64 - 1, 10**400, 1e-320, 1e308, math.inf, math.nan]
numbers = st.sampled_from(EDGES) | st.integers(0, 9) | st.floats()
words = st.text(max_size=6) | st.sampled_from(["\ud800", "\0", "a" * 200, "..", "nan", "ecg", "int16", "1e-9,1"])
anything = st.recursive(
    st.none() | st.booleans() | numbers | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2),
    max_leaves=4,
)
indices = st.integers(0, 5000) | st.sampled_from([LARGEST_JUMP, 2**53 - 1, 2**64 - 1])
samples = st.lists(st.floats(), max_size=8)
times = st.sampled_from(["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2030-05-17T12:00:00Z"])
channels = st.integers(0, 1)
options = {
    "fs": st.sampled_from([1e-9, 360, 1e12]) | numbers,
    "profile": st.sampled_from(["auto", "ecg", "pulse"]),
    "dtype": st.sampled_from(list(DTYPES)),
    **dict.fromkeys(("frequency_range", "rate_limits", "amplitude_limits"), st.lists(numbers, min_size=2, max_size=2)),
    **dict.fromkeys(("run", "unit"), words),
    **dict.fromkeys(("mu", "sensitivity", "nonlinearity_limit", "adopt_after", "silent_after"), numbers),
}
one_option = st.one_of(st.tuples(st.just(name), values) for name, values in options.items())
queries = st.lists(one_option, max_size=2).map(dict)


def message(kind=None, **fields):
    """Mostly sound, and now and then with one field that could be anything."""
    sound = st.fixed_dictionaries(fields | ({"type": st.just(kind)} if kind else {}))
    flaw = st.dictionaries(st.sampled_from(["type", *fields]), anything, min_size=1, max_size=1)
    return st.builds(lambda whole, change: json.dumps(whole | change), sound, st.one_of(st.just({}), st.just({}), flaw))


junk = st.binary(max_size=40) | st.text(max_size=20) | anything.map(json.dumps)
sample_frames = st.one_of(
    st.builds(binary, indices, samples, st.just("<f8")),
    st.builds(binary, indices, st.just(WAVE), st.just("<f8")),
    samples.map(json.dumps),
    message(index=indices, samples=samples),
    message("clock", index=indices, at=times),
    message("end"),
)
pieces = st.lists(st.tuples(channels, indices, samples | st.just(WAVE)), max_size=3)
gateway_frames = st.one_of(
    pieces.map(lambda some: parts(*some, dtype="<f8")),
    st.builds(struct.Struct("<IIQ4x").pack, channels, st.sampled_from([0, 4, 5, 2**32 - 1]), indices),
    queries.map(lambda query: json.dumps({"type": "open", "channel": 1, "stream": "opened", "fs": FS} | query)),
    message("open", channel=channels, stream=words, fs=options["fs"]),
    message("clock", channel=channels, index=indices, at=times),
    message("end", channel=channels),
    message("close", channel=channels),
)
watches = message("watch", streams=st.lists(words | st.just("stream-0"), max_size=3), shapes=st.booleans())


def strictly(text):
    return json.loads(text, parse_constant=lambda constant: pytest.fail(f"{constant} is not JSON"))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("nonsense") / "data", silent_after=0) as running:
        yield running


@pytest.fixture
def server(running):
    yield running
    for path in ("/v1/streams", "/v1/alerts?newest=true&limit=1000"):
        strictly(running.http.get(path).raise_for_status().text)
    assert not any(word in running.log() for word in ("Traceback", "ERROR", "Warning")), running.log()[-4000:]


def converse(peer, frames):
    """Say these and then something that no socket takes. The refusal must come, and never be the server's fault."""
    with contextlib.suppress(ConnectionClosed):
        for frame in [*frames, "?"]:
            peer.say(frame)
    reply = peer.first
    while reply["type"] != "error" or "channel" in reply:
        assert not reply.get("retry"), reply
        reply = strictly(peer.connection.recv(PATIENCE))
    assert not reply["retry"], reply


@examples(250)
@given(sample_frames | gateway_frames | watches | junk, st.integers(0, 60))
def test_a_parser_gives_a_frame_or_a_refusal(frame, cut):
    if isinstance(frame, bytes):
        parsers = [parse_parts, parse_watch, *(lambda data, dtype=dtype: parse_binary(data, dtype) for dtype in DTYPES)]
    else:
        parsers = [parse_command, parse_watch, lambda text: parse_text(text, 0)]
    details = []
    for parse, data in itertools.product(parsers, (frame, frame[:cut], frame + frame[:cut])):
        try:
            parse(data)
        except (InvalidError, TooLargeError) as refusal:
            details.append(str(refusal))
    # Each must be fit to send: short, and without half a character.
    assert all(0 < len(detail.encode()) < 2000 for detail in details)


@examples(50)
@given(st.lists(st.tuples(st.integers(0, 2**32 - 1), indices, st.lists(st.integers(0, 255))), min_size=1, max_size=5))
def test_a_gateways_parts_come_back_as_they_were_sent(sent):
    frame = parts(*sent, dtype="u1")
    assert parse_parts(frame) == [(channel, index, bytes(values)) for channel, index, values in sent]
    with pytest.raises(InvalidError):
        parse_parts(frame[:-1])


@examples(30)
@given(queries, st.lists(sample_frames, max_size=6), st.lists(junk, max_size=1))
def test_the_samples_socket(server, query, frames, last):
    query = {key: str(value).encode(errors="replace") for key, value in query.items()}
    with producer(server, next(NAMES), **{"fs": FS, "dtype": "float64"} | query) as peer:
        converse(peer, frames + last)


@examples(30)
@given(st.lists(gateway_frames, max_size=6), st.lists(junk, max_size=1))
def test_the_gateways_socket(server, frames, last):
    with gateway(server) as peer:
        peer.open(0, next(NAMES), fs=FS, dtype="float64")
        converse(peer, frames + last)


@examples(20)
@given(st.lists(watches | junk, max_size=2))
def test_the_live_socket(server, frames):
    with open_socket(server, "/v1/live") as peer:
        converse(peer, frames)


@pytest.mark.parametrize(
    "poison",
    [[math.inf, -math.inf], [1.7e308, -1.7e308], [9e59, -9e59], [4e38], [5e-324, 0], 1e59 * WAVE, 1e-300 * WAVE],
    ids=["infinite", "largest", "largest that counts", "past float32", "least", "enormous wave", "minute wave"],
)
def test_a_stream_tracks_again_after_wild_values(server, poison):
    name, signal = next(NAMES), np.concatenate([WAVE, np.resize(poison, 30 * FS), WAVE, WAVE, WAVE])
    with producer(server, name, fs=FS, dtype="float64") as peer, viewer(server, name, shapes=True) as watching:
        peer.deliver(signal[: len(WAVE) + 30 * FS], dtype="<f8")
        strictly(server.http.get("/v1/streams").raise_for_status().text)
        strictly(json.dumps(watching.traces_until(len(WAVE) / FS + 29)))
    with producer(server, name) as peer:
        peer.deliver(signal, peer.first["next"], dtype="<f8")
    stream = describe(server, name)
    assert (stream["state"], stream["firing"], stream["frequency"]) == ("tracking", [], pytest.approx(1, rel=0.01))
    assert np.hypot(stream["shape"]["real"], stream["shape"]["imag"])[1:3] == pytest.approx([0.5, 0.15], rel=0.05)
    for alert in server.alerts(name):
        strictly(server.http.get(f"/v1/alerts/{alert['id']}").raise_for_status().text)


def test_a_jump_is_not_walked_sample_by_sample(server):
    """One by one, these two trillion missing samples would take hours."""
    name, jumps = next(NAMES), 500
    with producer(server, name, fs=FS) as peer:
        for jump in range(jumps + 1):
            peer.say(binary(jump * LARGEST_JUMP, WAVE if jump in (0, jumps) else [1.0]))
        peer.wait_for_ack(jumps * LARGEST_JUMP + len(WAVE))
    assert describe(server, name)["state"] == "tracking"


def test_no_request_that_the_description_suggests_breaks_the_server_or_the_description(server):
    with producer(server, "0", fs=FS) as peer:
        peer.deliver(np.concatenate([WAVE, np.full(10 * FS, np.nan)]))
    schema = schemathesis.openapi.from_dict(server.http.get("/openapi.json").json())
    checks = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
    # The stream of events never ends.
    operations = [result.ok() for result in schema.exclude(path="/v1/alerts/sse").get_all_operations()]
    assert len(operations) > 10
    for operation in sorted(operations, key=lambda operation: operation.method.upper() == "DELETE"):

        @examples(10)
        @given(st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode))
        def ask(case):
            case.call_and_validate(base_url=server.url, checks=checks, timeout=PATIENCE, proxies={"http": None})

        ask()
