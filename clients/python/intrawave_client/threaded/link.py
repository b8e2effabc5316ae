"""A socket to the server that can be opened again."""

import contextlib
import math
import socket
import threading
import time
from collections.abc import Mapping

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection, connect

from intrawave_client.errors import ClosedError, LostError
from intrawave_client.protocol.endpoint import Endpoint, Message, error_of


class Link:
    """One thread opens it and receives; any thread may send or close."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._connection: ClientConnection | None = None
        self._opened = contextlib.ExitStack()
        self._closed = threading.Event()
        self._sending_since = math.inf

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    def open(self, query: Mapping[str, object], deadline: float = math.inf) -> Message:
        """Returns the server's `ready`. Raises TimeoutError at `deadline`, and can then be called again."""
        backoff = self._endpoint.backoff
        while not self._closed.wait(max(0.0, min(backoff.next_attempt, deadline) - time.monotonic())):
            if deadline < backoff.next_attempt:
                raise TimeoutError
            try:
                return self._attempt(query)
            except LostError as cause:
                self.disconnect()
                self._endpoint.failed(cause)
            except BaseException:
                self.disconnect()
                raise
        raise ClosedError("the client is closed")

    def lost(self, cause: LostError) -> None:
        self.disconnect()
        if self._closed.is_set():
            raise ClosedError("the client is closed")
        self._endpoint.lost(cause)

    def _attempt(self, query: Mapping[str, object]) -> Message:
        with self._endpoint.connecting():
            self._connection = self._opened.enter_context(connect(**self._endpoint.arguments(query)))
        deadline = time.monotonic() + Endpoint.GETTING_READY
        while not self._closed.is_set() and time.monotonic() < deadline:
            with contextlib.suppress(TimeoutError):
                if (message := self.receive(deadline)).get("type") == "ready":
                    self._endpoint.connected()
                    return message
        raise LostError("the server did not become ready")

    def receive(self, deadline: float = math.inf) -> Message:
        """The next message. Raises TimeoutError, LostError or RefusedError."""
        if not (connection := self._connection):
            raise LostError("not connected")
        try:
            frame = connection.recv(None if deadline == math.inf else deadline - time.monotonic())
        except ConnectionClosed as closing:
            raise error_of(closing) from None
        return self._endpoint.message_in(frame)

    def receive_while_sending(self) -> Message:
        """The next message, however long it takes. Raises LostError too if another thread's `send` is stuck."""
        while (now := time.monotonic()) < self._sending_since + Endpoint.STUCK:
            with contextlib.suppress(TimeoutError):
                return self.receive(min(now, self._sending_since) + Endpoint.STUCK)
        raise LostError("it has stopped reading")

    def send(self, frame: bytes | str) -> bool:
        """False if the connection is gone; `receive` then says why."""
        if not (connection := self._connection):
            return False
        self._sending_since = time.monotonic()
        try:
            connection.send(frame)
        except ConnectionClosed:
            return False
        finally:
            self._sending_since = math.inf
        return True

    def disconnect(self, *, abruptly: bool = False) -> None:
        connection, self._connection = self._connection, None
        if connection and abruptly:
            # A send to a server that has stopped reading would otherwise hold up the closing handshake.
            # A TLS socket's own `shutdown` first turns off the encryption, under that send.
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection.socket, socket.SHUT_RDWR)
        self._opened.pop_all().close()

    def close(self, *, abruptly: bool = False) -> None:
        self._closed.set()
        self.disconnect(abruptly=abruptly)


def deadline_after(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout
