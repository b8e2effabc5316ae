"""Each limit, passed by far, on a server that has too little memory to get away with reading it all."""

import contextlib
import gzip
import http.client
import json
import socket
import sys

import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from intrawave_service.extraction.pool import MOST_WAITING
from intrawave_service.protocol import limits
from tests.readers.writers import npz
from tests.servers import running_server
from tests.service.talk import PATIENCE, binary, eventually, problem, producer, send_all

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="limits the memory of another process")

MIB = 2**20
# What the server may take beyond what it has when it is ready. Every flood below is larger.
HEADROOM, FLOOD = 128 * MIB, 160 * MIB
MOST_CONNECTIONS = 24
HOST = b" HTTP/1.1\r\nHost: localhost\r\n"
PROBE = b"GET /healthz" + HOST
UPLOAD = b"POST /v1/extract" + HOST
CHUNKED, CHUNK = b"Transfer-Encoding: chunked\r\n\r\n", b"10000\r\n%b\r\n" % bytes(0x10000)
ACKNOWLEDGE = "/v1/alerts/1/acknowledgement"
WAVE = {"samples": np.cos(np.arange(400) / 3).tolist(), "fs": 10}
UPGRADE = (
    b"Connection: upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


@contextlib.contextmanager
def capped_server(folder, **settings):
    import resource

    with running_server(folder / "data", max_body_mb=8, max_extractions=1, **settings) as running:
        cap = psutil.Process(running.process.pid).memory_info().data + HEADROOM
        resource.prlimit(running.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield running
        send_all(running, "still-serving", [0.0])
        assert running.stop() == 0
        assert "ERROR" not in running.log()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with capped_server(tmp_path_factory.mktemp("capped"), max_connections=MOST_CONNECTIONS) as running:
        yield running


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    # Longer than a busy machine keeps a sound request waiting.
    prelude = "from intrawave_service.protocol import limits; limits.LONGEST_PAUSE, limits.LONGEST_UNREAD = 4, 1"
    with capped_server(tmp_path_factory.mktemp("impatient"), prelude=prelude) as running:
        yield running


@contextlib.contextmanager
def wire(server, opening=b""):
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        connection.sendall(opening)
        yield connection


def pour(connection, piece):
    """Send a flood of this, unless the server hangs up first."""
    block = piece * (MIB // len(piece))
    with contextlib.suppress(ConnectionError):
        for _ in range(FLOOD // MIB):
            connection.sendall(block)


def answer(connection):
    with http.client.HTTPResponse(connection) as reply:
        reply.begin()
        return reply.status, json.loads(reply.read()).get("detail", "")


def everything(connection):
    """A server that closes before the last request has come resets the connection, after its replies."""
    received = b""
    with contextlib.suppress(ConnectionResetError):
        while more := connection.recv(MIB):
            received += more
    return received


def is_let_go(server, connection):
    port = connection.getsockname()[1]
    return all(held.raddr[1:] != (port,) for held in psutil.Process(server.process.pid).net_connections())


@pytest.mark.parametrize(
    ("opening", "piece", "status", "cause"),
    [
        (b"GET /v1/alerts?stream=", b"a", 414, "32 KiB"),
        (PROBE + b"Cookie: ", b"a", 431, "32 KiB"),
        (PROBE, b"a:\r\n", 431, "32 KiB"),
        (PROBE + CHUNKED + b"0\r\nTrailer: ", b"a", 431, "32 KiB"),
        (PROBE + b"Content-Length: %d\r\n\r\n" % FLOOD, b"a", 413, "64 KiB"),
        (f"PUT {ACKNOWLEDGE}".encode() + HOST + CHUNKED, CHUNK, 413, "64 KiB"),
        (UPLOAD + CHUNKED, CHUNK, 413, "--max-body-mb"),
        (b"\x16\x03\x01", b"\0", 400, "HTTP"),
    ],
    ids=["address", "header", "headers", "trailer", "probe's body", "acknowledgement", "upload", "not HTTP"],
)
def test_a_flood_is_refused_and_not_kept(server, opening, piece, status, cause):
    with wire(server, opening) as connection:
        pour(connection, piece)
        refusal = answer(connection)
    assert refusal[0] == status
    assert cause in refusal[1]


def test_the_largest_sound_requests_are_within_the_limits(server):
    names = [f"{number:0{limits.LONGEST_NAME}}" for number in range(limits.MOST_FILTERS)]
    assert server.http.get("/v1/alerts", params={"stream": names}, headers={"Cookie": "a" * 8000}).is_success
    problem(server.http.get("/v1/alerts", params={"stream": [*names, "more"]}), 422)
    with wire(server, PROBE + b"Content-Length: %b\r\n\r\n" % (b"0" * 5000)) as connection:
        assert answer(connection)[0] == 200
    longest = json.dumps({"by": "🫀" * 100, "note": "🫀" * 1000})
    problem(server.http.put(ACKNOWLEDGE, content=longest, headers={"Content-Type": "application/json"}), 404)


def test_a_declared_size_is_refused_before_any_of_the_body(server):
    with wire(server, UPLOAD + b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % 2**60) as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_requests_sent_ahead_are_answered_up_to_a_limit(server):
    with wire(server, (PROBE + b"\r\n") * 1000) as connection:
        assert everything(connection).count(b"200 OK") == limits.MOST_PIPELINED
    # Those that the client walks away from leave nothing behind.
    with wire(server, (b"GET /v1/alerts/sse" + HOST + b"\r\n") * 2) as connection:
        assert connection.recv(12) == b"HTTP/1.1 200"
    eventually(lambda: "\nintrawave_subscribers 0" in server.http.get("/metrics").text)


@pytest.mark.parametrize("body", ['{"note":' + "[" * 30_000, '{"note": "\\ud800"}'], ids=["nested", "half a character"])
def test_json_that_cannot_be_kept_is_refused_everywhere(server, body):
    as_json = {"Content-Type": "application/json"}
    assert "JSON" in problem(server.http.put(ACKNOWLEDGE, content=body, headers=as_json), 422)
    request = body.replace("note", "samples")
    assert "JSON" in problem(server.http.post("/v1/extract", content=request, headers=as_json), 422)
    with producer(server, "nested", fs=1) as peer:
        peer.say(request)
        assert "JSON" in peer.refusal()["detail"]


@pytest.mark.parametrize(
    ("make", "query"),
    [
        (lambda: gzip.compress(b"1\n" * 2**20) * 2000, {"fs": 1}),
        (lambda: npz(samples=np.zeros(2 * MIB)), {"fs": 1}),
        (lambda: "time (s),x\n" + "".join(f"{time},{time % 3}\n" for time in [*range(99), 10**7]), {}),
    ],
    ids=["4 GB in gzip", "a ZIP archive", "a gap of four months"],
)
def test_a_file_that_unpacks_past_the_limit_is_refused_for_its_size(server, make, query):
    assert "memory" not in problem(server.http.post("/v1/extract", content=make(), params=query), 413)


def test_an_extraction_that_runs_out_of_memory_costs_only_itself(server):
    body = b'{"fs": 1, "samples": [' + b"0,1,2,3,4,3,2,1," * (MIB // 2 - 2) + b"0]}"
    reply = server.http.post("/v1/extract", content=body)
    assert reply.status_code in (413, 503)
    assert "memory" in reply.json()["detail"]
    assert server.http.post("/v1/extract", json=WAVE).json()["explained"] > 0.99


def test_extractions_past_the_line_are_turned_away(server):
    with contextlib.ExitStack() as line:
        for _ in range(1 + MOST_WAITING):
            waiting = line.enter_context(wire(server, UPLOAD + b"Expect: 100-continue\r\nContent-Length: 9\r\n\r\n"))
            assert waiting.recv(12) == b"HTTP/1.1 100"
        assert "try again" in problem(server.http.post("/v1/extract"), 503)
    eventually(lambda: server.http.post("/v1/extract").status_code == 422)


def test_idle_connections_give_way_and_busy_ones_do_not(server):
    with contextlib.ExitStack() as held:
        idle = [held.enter_context(wire(server, PROBE[:number])) for number in range(2 * MOST_CONNECTIONS)]
        peers = [held.enter_context(producer(server, f"busy-{n}", fs=1)) for n in range(MOST_CONNECTIONS)]
        assert all(connection.recv(12) == b"HTTP/1.1 503" for connection in idle)
        assert "--max-connections" in problem(server.http.get("/v1/streams"), 503)
        for peer in peers:
            peer.deliver([1.0])
    eventually(lambda: server.http.get("/readyz").is_success)
    assert server.log().count("--max-connections") == 1


@pytest.mark.parametrize(
    "message", [bytes(limits.LARGEST_MESSAGE + 1), [b"\0"] * (limits.MOST_FRAGMENTS + 1)], ids=["bytes", "fragments"]
)
def test_a_message_past_the_limit_closes_its_socket(server, message):
    with producer(server, "large", fs=1) as peer:
        with contextlib.suppress(ConnectionClosed):
            peer.connection.send(message)
        with pytest.raises(ConnectionClosed) as closed:
            peer.read()
    # A close with bytes unread may be reset before its code arrives.
    assert closed.value.rcvd is None or closed.value.rcvd.code == 1009
    with producer(server, "large") as peer:
        assert peer.first["next"] == 0


def test_pings_whose_pongs_are_never_read_are_not_kept(server):
    with wire(server, b"GET /v1/alerts" + HOST + UPGRADE) as connection:
        assert connection.recv(12) == b"HTTP/1.1 101"
        pour(connection, Frame(Opcode.PING, bytes(125)).serialize(mask=True))
        eventually(lambda: is_let_go(server, connection))


def test_a_flooding_producer_is_slowed_and_not_kept(server):
    nothing = np.full(MIB // 2, np.nan)
    with producer(server, "flood", fs=1, dtype="float64") as flood, producer(server, "calm", fs=1) as calm:
        for number in range(count := FLOOD // nothing.nbytes):
            flood.say(binary(number * len(nothing), nothing, "<f8"))
        calm.deliver([1.0])
        flood.wait_for_ack(count * len(nothing))


def test_whatever_stalls_is_let_go(impatient):
    unfinished = [PROBE, PROBE + b"Content-Length: 9\r\n\r\n", UPLOAD + b"Content-Length: 9\r\n\r\n{"]
    others = {
        "says nothing": b"",
        "owes a refused body": UPLOAD + b"Content-Length: %d\r\n\r\n" % FLOOD,
        "reads nothing": (b"GET /docs/static/swagger-ui-bundle.js" + HOST + b"\r\n") * 20,
    }
    with contextlib.ExitStack() as held:
        peer = held.enter_context(producer(impatient, "quiet", fs=1))
        connections = [held.enter_context(wire(impatient, opening)) for opening in [*unfinished, *others.values()]]
        assert [answer(connection)[0] for connection in connections[: len(unfinished)]] == [408] * len(unfinished)
        eventually(lambda: all(is_let_go(impatient, connection) for connection in connections))
        peer.deliver([1.0])


def test_a_trickle_does_not_keep_its_place_in_line(impatient):
    def is_answered():
        connection.sendall(b" ")
        with contextlib.suppress(BlockingIOError):
            return connection.recv(12) == b"HTTP/1.1 408"

    with wire(impatient, UPLOAD + b"Content-Length: 1000000\r\n\r\n") as connection:
        connection.setblocking(False)
        eventually(is_answered)
