"""The parts of a running server, and their life from start to stop."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator

from intrawave_service.compiling import compile_kernels
from intrawave_service.counters import Counters
from intrawave_service.delivery.deliveries import Deliveries
from intrawave_service.errors import StartupError, UnavailableError
from intrawave_service.extraction.pool import ExtractionPool
from intrawave_service.settings import Settings
from intrawave_service.store.interface import Store, StoreError
from intrawave_service.streams.directory import Directory
from intrawave_service.streams.housekeeping import Housekeeping
from intrawave_service.streams.hub import Hub
from intrawave_service.streams.peer_messages import News
from intrawave_service.streams.viewers import Viewers

logger = logging.getLogger(__name__)

# Seconds between attempts to reach the store at the start.
_RETRY = 0.5


class Service:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.extractions = ExtractionPool(settings)
        self.failure: Exception | None = None
        """Why the server could not become ready."""
        self.counters = Counters()
        self._hub = Hub(store, settings, self.counters)
        self._directory = Directory(self._hub)
        self._viewers = Viewers(self._directory)
        self._housekeeping = Housekeeping(self._hub)
        store.peers.listen(self._directory.answer_peer, self._hear)
        self.deliveries = Deliveries(settings.delivery, store, self._directory.firing)
        self.leading = False
        """This node does the work that one must do for all."""
        self._unready: str | None = "the server is compiling its kernels"
        self._started = asyncio.Event()
        self.stopping = asyncio.Event()
        self.subscribers = 0

    @contextlib.asynccontextmanager
    async def running(self, on_ready: Callable[[], None], on_failure: Callable[[], None]) -> AsyncIterator[None]:
        """Get ready in the background, so that the probes answer meanwhile."""
        work = asyncio.create_task(self._work(on_ready, on_failure))
        try:
            yield
        finally:
            self.begin_to_stop()
            work.cancel()
            await asyncio.wait([work])
            self._hub.close()
            await self.store.close()

    async def _work(self, on_ready: Callable[[], None], on_failure: Callable[[], None]) -> None:
        try:
            await compile_kernels()
            await self._until_stored(self.store.start)
            await self._until_stored(self.deliveries.prepare)
            self._explain("the server is recovering its streams")
            await self._until_stored(self._housekeeping.settle)
            if self.stopping.is_set():
                return
            self._unready = None
            self._started.set()
            on_ready()
            await _together(self._housekeeping.for_own_streams(), self.store.peers.lead(self._lead))
        except Exception as error:
            self.failure = error
            while isinstance(self.failure, ExceptionGroup):
                self.failure = self.failure.exceptions[0]
            if not isinstance(self.failure, StartupError):
                logger.exception("the server cannot go on")
            on_failure()

    async def _until_stored(self, step: Callable[[], Awaitable[None]]) -> None:
        """A store that is away is waited for, since it may well be starting too."""
        while True:
            try:
                return await step()
            except StoreError as error:
                if str(error) != self._unready:
                    logger.warning("waiting: %s", error)
                self._explain(str(error))
                await asyncio.sleep(_RETRY)

    def _explain(self, unready: str) -> None:
        if not self.stopping.is_set():
            self._unready = unready

    async def _lead(self) -> None:
        self.leading = True
        try:
            await _together(self._housekeeping.for_ownerless_streams(), self.deliveries.run(), self.store.keep_tidy())
        finally:
            self.leading = False

    def _hear(self, message: bytes) -> None:
        news = News.model_validate_json(message)
        if news.acknowledgement:
            self._viewers.announce(news.acknowledgement)
        if news.awaited:
            self._housekeeping.expect(*news.awaited)

    def census(self) -> Counter[str]:
        """How many of the streams with a producer on this node are in each state."""
        return Counter(stream.state.status for stream in self._hub.all_live() if stream.connected)

    def begin_to_stop(self) -> None:
        """Turn away whatever is waiting, so that the open connections can finish."""
        self._unready = "the server is stopping"
        self._started.set()
        self.stopping.set()
        self.extractions.close()

    async def hub(self) -> Hub:
        """The streams, once they can be served."""
        await self._started.wait()
        if self._unready:
            raise UnavailableError(self._unready)
        return self._hub

    async def directory(self) -> Directory:
        await self.hub()
        return self._directory

    async def viewers(self) -> Viewers:
        await self.hub()
        return self._viewers

    async def check_ready(self) -> None:
        if self._unready:
            raise UnavailableError(self._unready)
        await self.store.check()

    @contextlib.contextmanager
    def room_for_a_subscriber(self) -> Iterator[None]:
        if self.subscribers >= (most := self.settings.max_subscribers):
            raise UnavailableError(f"the server has its limit of {most} subscribers: --max-subscribers raises it")
        self.subscribers += 1
        try:
            yield
        finally:
            self.subscribers -= 1


async def _together(*work: Coroutine[None, None, None]) -> None:
    """If one fails or this is cancelled, the others have stopped by the time that it returns."""
    async with asyncio.TaskGroup() as group:
        for one in work:
            group.create_task(one)
