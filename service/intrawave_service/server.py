"""Running the service in this process."""

import asyncio
import contextlib
import functools
import gc
import logging
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from typing import cast

import uvicorn

from intrawave_service.app import create_app
from intrawave_service.errors import StartupError
from intrawave_service.protocol.limits import LARGEST_MESSAGE, LONGEST_PAUSE
from intrawave_service.service import Service
from intrawave_service.settings import Settings, is_loopback
from intrawave_service.store.choice import open_store, whereabouts
from intrawave_service.transport.connections import (
    HttpConnection,
    IdleConnections,
    SocketConnection,
    drop_peers_that_stop_reading,
)
from intrawave_service.transport.tls import server_context

logger = logging.getLogger(__name__)

# Seconds that open connections get to finish after a stop. Docker kills after 10.
_GRACE = 7
# At Python's usual 700, what merely waits for a commit grows old, and brings on collections of every stream's objects.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


class Server:
    """`on_ready` is called once, on the server's event loop, with its address."""

    def __init__(self, settings: Settings, *, on_ready: Callable[[str], None] | None = None) -> None:
        self._settings = settings
        self._on_ready = on_ready
        self._stopping = False

    def run(self) -> None:
        """Serve until `stop` or, in the main thread, SIGINT or SIGTERM. Raises StartupError."""
        settings = self._settings
        tls = server_context(settings.tls_cert, settings.tls_key) if settings.tls_cert else None
        with self._stopping_on_signals(), _listen(settings) as listener:
            drop_peers_that_stop_reading(listener)
            scheme = "https" if tls else "http"
            url, bound = _url(scheme, listener), _url(scheme, listener, as_bound=True)
            service = Service(settings, open_store(settings))
            logger.info("listening on %s, with data in %s", bound, whereabouts(settings))
            if not settings.keyring and not is_loopback(settings.host):
                logger.warning("there is no token: anyone who can reach this address can read and write every stream")
            config = uvicorn.Config(
                create_app(service, lambda _: service.running(lambda: self._announce(url), self.stop)),
                http=cast(
                    type[HttpConnection], functools.partial(HttpConnection, IdleConnections(settings.max_connections))
                ),
                ssl_context_factory=(lambda *_: tls) if tls else None,
                ws=SocketConnection,
                ws_max_size=LARGEST_MESSAGE,
                ws_per_message_deflate=False,
                lifespan="on",
                log_config=None,
                # At INFO, uvicorn logs each socket's query, which may hold the token.
                log_level="warning",
                access_log=False,
                server_header=False,
                # `IdleConnections` does this. uvicorn's 5 s would race with clients that reuse a connection as long.
                timeout_keep_alive=2 * LONGEST_PAUSE,
                timeout_graceful_shutdown=_GRACE,
            )
            _Uvicorn(config, service, lambda: self._stopping).run([listener])
        if service.failure:
            raise StartupError(f"the server failed: {service.failure}")
        logger.info("stopped")

    def stop(self) -> None:
        """Have `run` save the streams and return. Safe from any thread, at any time."""
        self._stopping = True

    def _announce(self, url: str) -> None:
        # The imports and the compiler leave so many objects that each full collection would stall the streams.
        gc.collect()
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        logger.info("ready at %s", url)
        if self._on_ready:
            self._on_ready(url)

    @contextlib.contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """uvicorn raises a signal again once it has stopped. These handlers take it, so `run` returns normally."""
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    restore.callback(signal.signal, number, signal.signal(number, lambda *_: self.stop()))
            yield


class _Uvicorn(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service, stopping: Callable[[], bool]) -> None:
        super().__init__(config)
        self._service = service
        self._stopping = stopping

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stopping()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.begin_to_stop()
        logging.getLogger("uvicorn.error").addFilter(_is_no_cancellation)
        await super().shutdown(sockets)


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """Connections that wait for a store which is away are cancelled after the grace. uvicorn's count says enough."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _listen(settings: Settings) -> socket.socket:
    host = settings.host.strip("[]")
    try:
        return socket.create_server((host, settings.port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise StartupError(
            f"cannot listen on {settings.host} port {settings.port} ({cause}): choose another --host or --port"
        ) from None


def _url(scheme: str, listener: socket.socket, *, as_bound: bool = False) -> str:
    host, port = listener.getsockname()[:2]
    if not as_bound:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
