"""Bounds on what a connection can hold before, between and beneath its requests. uvicorn has none of these."""

import asyncio
import contextlib
import logging
import math
import socket
import sys
import time
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import CloseCode, Frame

from intrawave_service.protocol import limits
from intrawave_service.transport.problems import problem

logger = logging.getLogger(__name__)

# File descriptors kept for the store, uploads, workers and webhooks.
_SPARE_FILES = 256
# Seconds for which a refused client may go on sending. Closing at once would reset the refusal away.
_LINGER = 2
_SECONDS_BETWEEN_WARNINGS = 60


class IdleConnections:
    """The connections that have no request under way, oldest first. They give way when the server is full."""

    def __init__(self, wanted: int) -> None:
        self.most = _allow_open_files(wanted)
        self.waiting: dict[HttpConnection, asyncio.TimerHandle] = {}
        self._warned_at = -math.inf
        if self.most < wanted:
            logger.info("the limit on open files allows %d connections: `ulimit -n` raises it", self.most)

    def enter(self, connection: "HttpConnection", seconds: float) -> None:
        self.leave(connection)
        self.waiting[connection] = connection.loop.call_later(seconds, connection.time_out)

    def leave(self, connection: "HttpConnection") -> None:
        if timer := self.waiting.pop(connection, None):
            timer.cancel()

    def make_room(self, newcomer: "HttpConnection") -> None:
        """Turn away those that have waited longest, and if that is not enough, the newcomer."""
        if len(newcomer.connections) <= self.most:
            return
        detail = f"the server has its limit of {self.most} connections: --max-connections raises it"
        if time.monotonic() > self._warned_at + _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = time.monotonic()
            logger.warning(detail)
        while len(newcomer.connections) > self.most:
            oldest = next(iter(self.waiting))
            oldest.refuse(503, detail)
            if oldest is newcomer:
                return
            oldest.drop()


class HttpConnection(HttpToolsProtocol):
    def __init__(self, idle_connections: IdleConnections, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._idle_connections = idle_connections
        self._unanswered: set[RequestResponseCycle] = set()
        self._refused = False
        self._in_head = False
        self._held = 0
        """Bytes since the parser last handed anything on. It keeps a head, or trailers, until they end."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._idle_connections.enter(self, limits.LONGEST_PAUSE)
        self._idle_connections.make_room(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle_connections.leave(self)
        # uvicorn tells only the last request.
        for cycle in self._unanswered:
            cycle.disconnected = True
            cycle.message_event.set()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self._refused:
            self._held += len(data)
            super().data_received(data)
            self._check_head(self._held)

    def on_message_begin(self) -> None:
        self._in_head = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._check_head(len(self.url) + sum(len(name) + len(value) for name, value in self.headers))
        if len(self._unanswered) >= limits.MOST_PIPELINED:
            # HTTP has a client send again whatever a closed connection left unanswered.
            self.cycle.keep_alive, self._refused = False, True
        if self._refused:
            raise ConnectionAbortedError("only an exception stops the parser")
        super().on_headers_complete()
        if self.cycle and not self.cycle.response_complete:
            self._unanswered.add(self.cycle)
        self._held, self._in_head = 0, False
        self._idle_connections.leave(self)

    def on_body(self, body: bytes) -> None:
        self._held = 0
        super().on_body(body)

    def on_response_complete(self) -> None:
        self._unanswered = {cycle for cycle in self._unanswered if not cycle.response_complete}
        # What is left of a refused body must come within this time too.
        if not self._unanswered and self in self.connections:
            self._idle_connections.enter(self, limits.LONGEST_PAUSE)
        super().on_response_complete()

    def shutdown(self) -> None:
        super().shutdown()
        # A close with TLS waits for the peer's own, which an idle client does not send.
        if not self._unanswered and not self.transport.get_write_buffer_size():
            self.drop()

    def send_400_response(self, msg: str) -> None:
        self.refuse(400, "the request is not valid HTTP/1.1")

    def _check_head(self, size: int) -> None:
        if size > limits.LARGEST_HEAD:
            status = 414 if len(getattr(self, "url", b"")) > limits.LARGEST_HEAD else 431
            self.refuse(status, f"the address and the headers are over {limits.LARGEST_HEAD // 1024} KiB together")

    def refuse(self, status: int, detail: str) -> None:
        if self._refused or self.transport.is_closing():
            return
        self._refused = True
        if not any(cycle.response_started for cycle in self._unanswered):
            reply = problem(status, detail)
            head = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}".encode(), b"connection: close"]
            head += [b": ".join(header) for header in reply.raw_headers]
            self.transport.write(b"\r\n".join([*head, b"", reply.body]))
        if self._unanswered:
            self.transport.close()
        else:
            self._idle_connections.enter(self, _LINGER)

    def time_out(self) -> None:
        if self._in_head:
            self.refuse(408, f"the request's headers did not come within {limits.LONGEST_PAUSE} s")
        self._idle_connections.leave(self)
        self.transport.close()

    def drop(self) -> None:
        self._idle_connections.leave(self)
        self.connections.discard(self)
        self.transport.abort()


class SocketConnection(WebSocketsSansIOProtocol):
    _heard_since_ping = False

    def data_received(self, data: bytes) -> None:
        self._heard_since_ping = True
        super().data_received(data)

    def send_keepalive_ping(self) -> None:
        self._heard_since_ping = False
        super().send_keepalive_ping()

    def keepalive_timeout(self) -> None:
        """Some boards answer no ping, and a slow uplink holds the answer back. Whatever comes is a sign of life."""
        if self._heard_since_ping:
            self.stop_keepalive()
            self.schedule_ping()
        else:
            super().keepalive_timeout()

    def handle_bytes(self, event: Frame) -> None:
        super().handle_bytes(event)
        # The parser holds on to a frame until the next, and a backlog's may be larger than the stream's monitor.
        event.data = b""

    def handle_cont(self, event: Frame) -> None:
        if len(self.frames) < limits.MOST_FRAGMENTS:
            super().handle_cont(event)
        elif not self.close_sent:
            self.conn.fail(CloseCode.MESSAGE_TOO_BIG, f"a message has at most {limits.MOST_FRAGMENTS} fragments")
            self.handle_parser_exception()

    def handle_ping(self) -> None:
        # Pongs are written whether or not the peer reads.
        if self.transport.get_write_buffer_size() > limits.LARGEST_MESSAGE:
            self.transport.abort()
        elif not self.transport.is_closing():
            super().handle_ping()


def drop_peers_that_stop_reading(listener: socket.socket) -> None:
    """Closing a connection waits until the peer has taken what was written, which may be never. Linux can give up."""
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        listener.setsockopt(socket.IPPROTO_TCP, option, round(1000 * limits.LONGEST_UNREAD))


def _allow_open_files(connections: int) -> int:
    """How many of these connections the process can have. The usual soft limit is 1,024 files or fewer."""
    if sys.platform == "win32":
        return connections
    import resource

    def finite(limit: int) -> int:
        return sys.maxsize if limit == resource.RLIM_INFINITY else limit

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # Twice, because a connection may hold a file too, and a TLS handshake is not yet counted.
    if finite(soft) < (wanted := min(2 * connections + _SPARE_FILES, finite(hard))):
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    return min(connections, max(finite(soft) - _SPARE_FILES, finite(soft) // 2))
