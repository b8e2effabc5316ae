"""A socket to the server that can be opened again: addresses, back-off, and what is worth another try."""

import contextlib
import ipaddress
import json
import logging
import math
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode, urlsplit

from websockets.exceptions import ConnectionClosed, InvalidStatus, InvalidURI, WebSocketException
from websockets.sync.client import ClientConnection, connect

from intrawave_client.backoff import Backoff
from intrawave_client.errors import ClientError, RefusedError, UnreachableError
from intrawave_client.tls import tls_context

logger = logging.getLogger("intrawave_client")
# Every failure of a socket is reported as a notice, so the tracebacks of `websockets` would only repeat it.
_socket_logger = logging.getLogger("intrawave_client.sockets")
_socket_logger.setLevel(logging.CRITICAL)

Message = dict[str, Any]

_SCHEMES = {"http": "ws", "ws": "ws", "https": "wss", "wss": "wss"}
_OPENING = 10.0
# A server holds back `ready` while it compiles its kernels.
_GETTING_READY = 300.0
# Seconds that one frame may take to leave. Pings wait behind it, so they cannot find out that the server is gone.
_STUCK = 40.0
_PASSING_STATUSES = (408, 425, 429)
_REFUSING_CLOSE_CODES = (1003, 1007, 1008, 1009)


class LostError(Exception):
    """The connection failed in a way that another attempt may mend."""


class ClosedError(ClientError):
    """The caller has closed the client."""


class Link:
    """One thread opens it and receives; any thread may send or close."""

    def __init__(
        self,
        url: str,
        path: str,
        *,
        token: str | None,
        ca: str | os.PathLike[str] | None,
        retry_for: float | None,
        on_notice: Callable[[str], None] | None,
    ) -> None:
        self._server, self._address, self._is_local = _parse(url, path)
        if token and not (token.isascii() and token.isprintable()):
            raise ClientError("the token must be printable ASCII: look for a stray line end")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls = tls_context(ca) if self._address.startswith("wss:") else None
        if ca is not None and not self._tls:
            raise ClientError("a CA is given, but the server's address does not begin with https://")
        self.retry_for = math.inf if retry_for is None else retry_for
        self._on_notice = on_notice
        self._connection: ClientConnection | None = None
        self._opened = contextlib.ExitStack()
        self._closed = threading.Event()
        self._sending_since = math.inf
        self.backoff = Backoff()

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    def notice(self, text: str) -> None:
        if self._on_notice is None:
            logger.warning("%s", text)
            return
        try:
            self._on_notice(text)
        except Exception:
            logger.exception("on_notice failed")

    def open(self, query: Mapping[str, object], patience: float) -> Message:
        """Connect for the first time. Returns the server's `ready`."""
        ready = self._keep_trying(query, patience, math.inf)
        self.backoff.worked()
        return ready

    def reopen(self, query: Mapping[str, object], deadline: float = math.inf) -> Message:
        """Connect after `lost`. Raises TimeoutError at `deadline`, and can then be called again."""
        ready = self._keep_trying(query, self.retry_for, deadline)
        self.notice(f"connected to {self._server} again")
        return ready

    def lost(self, cause: LostError) -> None:
        self.disconnect()
        if self._closed.is_set():
            raise ClosedError("the client is closed")
        self._failed(cause, self.retry_for)
        self.notice(f"lost the connection to {self._server} ({cause}); trying again")

    def _failed(self, cause: LostError, patience: float) -> None:
        if not self.backoff.failed(patience):
            raise UnreachableError(f"cannot reach an Intrawave server at {self._server}: {cause}") from None

    def _keep_trying(self, query: Mapping[str, object], patience: float, deadline: float) -> Message:
        while not self._closed.wait(max(0.0, min(self.backoff.next_attempt, deadline) - time.monotonic())):
            if deadline < self.backoff.next_attempt:
                raise TimeoutError
            try:
                return self._attempt(query)
            except LostError as cause:
                self.disconnect()
                self._failed(cause, patience)
            except BaseException:
                self.disconnect()
                raise
        raise ClosedError("the client is closed")

    def _attempt(self, query: Mapping[str, object]) -> Message:
        fields = urlencode({name: value for name, value in query.items() if value is not None}, doseq=True)
        try:
            opening = connect(
                f"{self._address}?{fields}",
                additional_headers=self._headers,
                ssl=self._tls,
                compression=None,
                proxy=None if self._is_local else True,
                open_timeout=_OPENING,
                close_timeout=2,
                max_size=2**24,
                logger=_socket_logger,
            )
            self._connection = self._opened.enter_context(opening)
        except InvalidStatus as error:
            status = error.response.status_code
            detail = _problem_detail(error.response.body) or f"HTTP {status}: is {self._server} an Intrawave server?"
            raise (LostError if status >= 500 or status in _PASSING_STATUSES else RefusedError)(detail) from None
        except ssl.SSLCertVerificationError as error:
            raise ClientError(
                f"cannot trust {self._server}: {error.verify_message}. For a private CA, give its certificate"
            ) from None
        except InvalidURI as error:
            raise ClientError(f"cannot connect to {self._server}: {error}") from None
        except (OSError, WebSocketException) as error:
            raise LostError(getattr(error, "strerror", None) or str(error)) from None
        deadline = time.monotonic() + _GETTING_READY
        while not self._closed.is_set() and time.monotonic() < deadline:
            with contextlib.suppress(TimeoutError):
                if (message := self.receive(deadline)).get("type") == "ready":
                    self.backoff.connected()
                    return message
        raise LostError("the server did not become ready")

    def receive(self, deadline: float = math.inf) -> Message:
        """The next message. Raises TimeoutError, LostError or RefusedError."""
        if not (connection := self._connection):
            raise LostError("not connected")
        try:
            message = json.loads(connection.recv(None if deadline == math.inf else deadline - time.monotonic()))
        except ConnectionClosed as error:
            if error.rcvd and error.rcvd.code in _REFUSING_CLOSE_CODES:
                raise RefusedError(f"the server closed the connection: {error.rcvd}") from None
            raise LostError(
                "the server is stopping" if error.rcvd and error.rcvd.code == 1012 else "it broke"
            ) from None
        except ValueError:
            message = None
        if not isinstance(message, dict):
            raise RefusedError(f"{self._server} does not answer like an Intrawave server")
        # One that names a channel concerns a single stream of a gateway.
        if message.get("type") == "error" and message.get("channel") is None:
            raise (LostError if message.get("retry") else RefusedError)(message.get("detail", "no reason was given"))
        return message

    def receive_while_sending(self) -> Message:
        """The next message, however long it takes. Raises LostError too if another thread's `send` is stuck."""
        while (now := time.monotonic()) < self._sending_since + _STUCK:
            with contextlib.suppress(TimeoutError):
                return self.receive(min(now, self._sending_since) + _STUCK)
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


def _parse(url: str, path: str) -> tuple[str, str, bool]:
    """The server as people write it, the socket's address, and whether it is on this machine."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        if parts.scheme not in _SCHEMES or not parts.hostname or parts.port == 0 or parts.query or parts.username:
            raise ValueError
    except ValueError:
        raise ClientError("the server's address must be like http://127.0.0.1:8000 or https://host/prefix") from None
    try:
        is_local = ipaddress.ip_address(parts.hostname).is_loopback
    except ValueError:
        is_local = parts.hostname == "localhost"
    place = parts.netloc + parts.path.rstrip("/")
    return f"{parts.scheme}://{place}", f"{_SCHEMES[parts.scheme]}://{place}{path}", is_local


def _problem_detail(body: bytes | bytearray | None) -> str | None:
    try:
        return str(json.loads(body or b"")["detail"])
    except (ValueError, LookupError, TypeError):
        return None
