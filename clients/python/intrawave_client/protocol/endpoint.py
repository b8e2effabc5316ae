"""One route of a server: how to connect to it, what its answers mean, and what is worth another try."""

import contextlib
import ipaddress
import json
import logging
import math
import os
import ssl
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from urllib.parse import urlencode, urlsplit

from websockets.exceptions import ConnectionClosed, InvalidStatus, InvalidURI, WebSocketException

from intrawave_client.errors import ClientError, LostError, RefusedError, UnreachableError
from intrawave_client.protocol.backoff import Backoff
from intrawave_client.tls import doubt_about, tls_context

logger = logging.getLogger("intrawave_client")
# Every failure of a socket is reported as a notice, so the tracebacks of `websockets` would only repeat it.
_socket_logger = logging.getLogger("intrawave_client.sockets")
_socket_logger.setLevel(logging.CRITICAL)

Message = dict[str, Any]

_SCHEMES = {"http": "ws", "ws": "ws", "https": "wss", "wss": "wss"}
_PASSING_STATUSES = (408, 425, 429)
_REFUSING_CLOSE_CODES = (1003, 1007, 1008, 1009)


class Endpoint:
    # In seconds. A server holds back `ready` while it compiles its kernels.
    OPENING, GETTING_READY = 10.0, 300.0
    # Seconds that one frame may take to leave. Pings wait behind it, so they cannot find out that the server is gone.
    STUCK = 40.0

    def __init__(
        self,
        url: str,
        path: str,
        *,
        token: str | None,
        ca: str | os.PathLike[str] | None,
        connect_for: float,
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
        self._connect_for = connect_for
        self.retry_for = math.inf if retry_for is None else retry_for
        self._on_notice = on_notice
        self._has_connected = False
        self.backoff = Backoff()

    def notice(self, text: str) -> None:
        if self._on_notice is None:
            logger.warning("%s", text)
            return
        try:
            self._on_notice(text)
        except Exception:
            logger.exception("on_notice failed")

    def arguments(self, query: Mapping[str, object]) -> dict[str, Any]:
        """For either `connect` of `websockets`."""
        fields = urlencode({name: value for name, value in query.items() if value is not None}, doseq=True)
        return {
            "uri": f"{self._address}?{fields}",
            "additional_headers": self._headers,
            "ssl": self._tls,
            "compression": None,
            "proxy": None if self._is_local else True,
            "open_timeout": self.OPENING,
            "close_timeout": 2,
            "max_size": 2**24,
            "logger": _socket_logger,
        }

    def connected(self) -> None:
        """The server is ready."""
        self.backoff.connected()
        if self._has_connected:
            self.notice(f"connected to {self._server} again")
        else:
            self.backoff.worked()
        self._has_connected = True

    def failed(self, cause: LostError) -> None:
        """Plan the next attempt, or raise UnreachableError."""
        if not self.backoff.failed(self.retry_for if self._has_connected else self._connect_for):
            raise UnreachableError(f"cannot reach an Intrawave server at {self._server}: {cause}") from None

    def lost(self, cause: LostError) -> None:
        self.failed(cause)
        self.notice(f"lost the connection to {self._server} ({cause}); trying again")

    @contextlib.contextmanager
    def connecting(self) -> Iterator[None]:
        """Turns the errors of an opening handshake into the client's own."""
        try:
            yield
        except InvalidStatus as error:
            status = error.response.status_code
            detail = _problem_detail(error.response.body) or f"HTTP {status}: is {self._server} an Intrawave server?"
            raise (LostError if status >= 500 or status in _PASSING_STATUSES else RefusedError)(detail) from None
        except ssl.SSLCertVerificationError as error:
            doubt = doubt_about(error, "for a private CA, give its certificate")
            raise ClientError(f"cannot trust {self._server}: {doubt}") from None
        except InvalidURI as error:
            raise ClientError(f"cannot connect to {self._server}: {error}") from None
        except (OSError, WebSocketException) as error:
            raise LostError(getattr(error, "strerror", None) or str(error)) from None

    def message_in(self, frame: bytes | str) -> Message:
        """Raises the error that it tells of."""
        try:
            message = json.loads(frame)
        except ValueError:
            message = None
        if not isinstance(message, dict):
            raise RefusedError(f"{self._server} does not answer like an Intrawave server")
        # One that names a channel concerns a single stream of a gateway.
        if message.get("type") == "error" and message.get("channel") is None:
            raise (LostError if message.get("retry") else RefusedError)(message.get("detail", "no reason was given"))
        return message


def error_of(closing: ConnectionClosed) -> LostError | RefusedError:
    if closing.rcvd and closing.rcvd.code in _REFUSING_CLOSE_CODES:
        return RefusedError(f"the server closed the connection: {closing.rcvd}")
    return LostError("the server is stopping" if closing.rcvd and closing.rcvd.code == 1012 else "it broke")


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
