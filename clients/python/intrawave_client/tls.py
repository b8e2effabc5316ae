"""Whom to trust, and TLS for a socket that one thread reads while another writes."""

import functools
import math
import os
import selectors
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, Self, TypeVar

from intrawave_client.errors import ClientError

_Result = TypeVar("_Result")

# Seconds. Closing a socket does not wake a thread that waits for it.
_LONGEST_WAIT = 0.25
# OpenSSL's X509_V_ERR codes for an issuer that is not found, a signature that is not its, and a self-signed chain.
_UNKNOWN_ISSUER = (2, 7, 18, 19, 20, 21)


class _SharedSocket(ssl.SSLSocket):
    """OpenSSL allows one thread at a time in a connection, and `websockets` sends two.

    A request written while a session ticket is being read can vanish. So reads and writes take turns, and none waits
    during its turn.
    """

    _turn: threading.RLock

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        # `ssl` does not call `__init__`.
        made = super().__new__(cls, *arguments, **options)
        made._turn = threading.RLock()
        return made

    def settimeout(self, seconds: float | None, /) -> None:
        with self._turn:
            super().settimeout(seconds)

    def recv(self, buflen: int = 1024, flags: int = 0) -> bytes:
        return self._in_turn(functools.partial(super().recv, buflen, flags), selectors.EVENT_READ)

    def send(self, data: Any, flags: int = 0) -> int:
        return self._in_turn(functools.partial(super().send, data, flags), selectors.EVENT_WRITE)

    def _in_turn(self, attempt: Callable[[], _Result], direction: int) -> _Result:
        began = time.monotonic()
        while True:
            with self._turn:
                timeout = self.gettimeout()
                self.settimeout(0)
                try:
                    return attempt()
                except ssl.SSLWantReadError:
                    awaited = selectors.EVENT_READ
                except ssl.SSLWantWriteError:
                    awaited = selectors.EVENT_WRITE
                except BlockingIOError:
                    # `shutdown` has turned off the encryption.
                    awaited = direction
                finally:
                    self.settimeout(timeout)
            if (left := math.inf if timeout is None else began + timeout - time.monotonic()) <= 0:
                raise TimeoutError("timed out")
            with selectors.DefaultSelector() as selector:
                selector.register(self, awaited)
                selector.select(min(left, _LONGEST_WAIT))


def trusting(ca: str | os.PathLike[str] | None) -> ssl.SSLContext:
    """Only the CAs in this file, or without one the system's. Raises OSError."""
    context = ssl.create_default_context() if ca is None else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if ca is not None:
        context.load_verify_locations(ca)
    # Alike on every Python. From 3.13 on, the default refuses a CA that states no key usage, as openssl makes them.
    context.verify_flags = (context.verify_flags | ssl.VERIFY_X509_PARTIAL_CHAIN) & ~ssl.VERIFY_X509_STRICT
    return context


def doubt_about(error: ssl.SSLCertVerificationError, how_to_trust: str) -> str:
    """Why a certificate was refused, with the advice only where another CA would help."""
    return error.verify_message.rstrip(".") + f"; {how_to_trust}" * (error.verify_code in _UNKNOWN_ISSUER)


def tls_context(ca: str | os.PathLike[str] | None) -> ssl.SSLContext:
    try:
        context = trusting(ca)
    except OSError as error:
        raise ClientError(f"cannot read a PEM certificate from {os.fspath(ca or '')!r}: {error.strerror}") from None
    context.sslsocket_class = _SharedSocket
    return context
