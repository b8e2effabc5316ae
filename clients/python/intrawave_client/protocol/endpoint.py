"""One route of a server: how to connect to it, what its answers mean, and what is worth another try."""

import contextlib
import logging
import math
import os
import ssl
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from websockets.exceptions import ConnectionClosed, InvalidStatus, InvalidURI, WebSocketException

from intrawave_client.errors import ClientError, LostError, RefusedError
from intrawave_client.protocol.backoff import Backoff
from intrawave_client.protocol.place import Place, query_string

logger = logging.getLogger("intrawave_client")
# Every failure of a socket is reported as a notice, so the tracebacks of `websockets` would only repeat it.
_socket_logger = logging.getLogger("intrawave_client.sockets")
_socket_logger.setLevel(logging.CRITICAL)

Message = dict[str, Any]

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
        self._place, self._path = Place(url, token, ca), path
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
        return {
            "uri": f"{self._place.root('ws')}{self._path}{query_string(query)}",
            "additional_headers": self._place.headers,
            "ssl": self._place.tls,
            "compression": None,
            "proxy": None if self._place.is_local else True,
            "open_timeout": self.OPENING,
            "close_timeout": 2,
            "max_size": 2**24,
            "logger": _socket_logger,
        }

    def connected(self) -> None:
        """The server is ready."""
        self.backoff.connected()
        if self._has_connected:
            self.notice(f"connected to {self._place.name} again")
        else:
            self.backoff.worked()
        self._has_connected = True

    def failed(self, cause: LostError) -> None:
        """Plan the next attempt, or raise UnreachableError."""
        if not self.backoff.failed(self.retry_for if self._has_connected else self._connect_for):
            raise self._place.unreachable(cause) from None

    def lost(self, cause: LostError) -> None:
        self.failed(cause)
        self.notice(f"lost the connection to {self._place.name} ({cause}); trying again")

    @contextlib.contextmanager
    def connecting(self) -> Iterator[None]:
        """Turns the errors of an opening handshake into the client's own."""
        try:
            yield
        except InvalidStatus as error:
            detail, is_passing = self._place.problem(error.response.status_code, error.response.body)
            raise (LostError if is_passing else RefusedError)(detail) from None
        except ssl.SSLCertVerificationError as error:
            raise self._place.distrust(error) from None
        except InvalidURI as error:
            raise ClientError(f"cannot connect to {self._place.name}: {error}") from None
        except (OSError, WebSocketException) as error:
            raise LostError(getattr(error, "strerror", None) or str(error)) from None

    def message_in(self, frame: bytes | str) -> Message:
        """Raises the error that it tells of."""
        message = self._place.object_in(frame)
        # One that names a channel concerns a single stream of a gateway.
        if message.get("type") == "error" and message.get("channel") is None:
            raise (LostError if message.get("retry") else RefusedError)(message.get("detail", "no reason was given"))
        return message


def error_of(closing: ConnectionClosed) -> LostError | RefusedError:
    if closing.rcvd and closing.rcvd.code in _REFUSING_CLOSE_CODES:
        return RefusedError(f"the server closed the connection: {closing.rcvd}")
    return LostError("the server is stopping" if closing.rcvd and closing.rcvd.code == 1012 else "it broke")
