"""The parts of a running server, and their life from start to stop."""

import asyncio
import contextlib
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator

from intrawave_service.compiling import compile_kernels
from intrawave_service.delivery.courier import Courier
from intrawave_service.errors import UnavailableError
from intrawave_service.extraction.pool import ExtractionPool
from intrawave_service.limits import LARGEST_PAGE
from intrawave_service.settings import Settings
from intrawave_service.store.interface import Store
from intrawave_service.streams.episodes import FiringEpisode
from intrawave_service.streams.hub import Hub
from intrawave_service.tally import Tally

logger = logging.getLogger(__name__)


class Service:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.extractions = ExtractionPool(settings)
        self.failure: Exception | None = None
        """Why the server could not become ready."""
        self._hub = Hub(store, max_streams=settings.max_streams)
        self.tally = Tally()
        self.courier = Courier(settings.delivery, store, self._firing)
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
            if self._started.is_set():
                return
            self._unready = "the server is recovering its streams"
            await self.courier.prepare()
            await self._hub.settle()
            if self._started.is_set():
                return
            self._unready = None
            self._started.set()
            on_ready()
            self.leading = True
            await asyncio.gather(self._hub.keep_house(), self.courier.run())
        except Exception as error:
            logger.exception("the server cannot go on")
            self.failure = error
            on_failure()

    async def _firing(self) -> list[FiringEpisode]:
        firing, after = [], ""
        while streams := await self._hub.describe_all(after, LARGEST_PAGE):
            firing += [FiringEpisode(stream=stream.id, **dict(one)) for stream in streams for one in stream.firing]
            after = streams[-1].id
        return firing

    def census(self) -> Counter[str]:
        """How many of the streams with a producer on this node are in each state."""
        return self._hub.census()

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
