"""Which streams this node owns: claiming, recovering, saving and releasing them."""

import asyncio
import contextlib
import json
import logging
import os
import time
import weakref
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from intrawave_service.errors import ConflictError, NotFoundError, ServiceError
from intrawave_service.limits import LARGEST_PAGE
from intrawave_service.messages import SamplesQuery
from intrawave_service.models import Stream
from intrawave_service.store.interface import AlertFilter, Store, StoreError
from intrawave_service.streams import records
from intrawave_service.streams.episodes import Episodes
from intrawave_service.streams.ledger import Ledger, describe, tombstone, unpack, unpack_summary
from intrawave_service.streams.owned import OwnedStream
from intrawave_service.streams.records import AcceptBaseline, End, RelearnBaseline, Run
from intrawave_service.streams.sealing import DamagedError
from intrawave_service.streams.session import Session
from intrawave_service.streams.state import StreamState, close_episodes

logger = logging.getLogger(__name__)

# Seconds between looks for streams that a failure left without a snapshot. They hold back the trimming.
_SETTLE_INTERVAL = 10
# More threads than this mostly wait for the GIL.
_MOST_THREADS = 4


class _Found(NamedTuple):
    version: int
    state: StreamState | None
    episodes: Episodes


class Hub:
    def __init__(self, store: Store, *, max_streams: int) -> None:
        self._store = store
        self._max_streams = max_streams
        self._owned: dict[str, OwnedStream] = {}
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()
        self._creating = 0
        self._threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "analysis")

    @contextlib.asynccontextmanager
    async def attach(self, name: str, query: SamplesQuery) -> AsyncIterator[Session]:
        """Make a producer the stream's only one. A refused query leaves the stream and its producer as they were."""
        async with self._lock(name):
            stream = await self._start_run(name, query)
            session = Session(stream)
            dismiss = stream.dismiss_producer = session.refuse
        try:
            yield session
        finally:
            async with stream.lock:
                if stream.dismiss_producer is dismiss:
                    stream.dismiss_producer = None
                with contextlib.suppress(StoreError):
                    await self._release_if_idle(stream)

    async def _start_run(self, name: str, query: SamplesQuery) -> OwnedStream:
        options = query.monitor_options()
        with contextlib.ExitStack() as creation:
            if stream := self._live(name):
                run = stream.state.run_for(options, query.run, query.dtype)
                stream.dismiss(ConflictError("another producer has connected to this stream: give each its own id"))
            else:
                version, recovered, episodes = await self._load(name)
                state = recovered or StreamState.create(name, options, episodes)
                run = state.run_for(options, query.run, query.dtype)
                first_snapshot = None
                if not recovered:
                    creation.enter_context(self._room_for_a_stream())
                    first_snapshot = await asyncio.get_running_loop().run_in_executor(self._threads, state.snapshot)
                stream = self._claim(state, version)
                if first_snapshot:
                    stream.log.save(first_snapshot)
            try:
                await stream.write(run)
                await stream.sync()
            except BaseException:
                self._forget(stream)
                raise
        return stream

    @contextlib.contextmanager
    def _room_for_a_stream(self) -> Iterator[None]:
        if self._store.count_streams() + self._creating >= self._max_streams:
            raise ConflictError(
                f"the server has its limit of {self._max_streams} streams: delete one, or raise --max-streams"
            )
        self._creating += 1
        try:
            yield
        finally:
            self._creating -= 1

    async def change_baseline(self, name: str, record: AcceptBaseline | RelearnBaseline) -> Stream:
        async with self._borrow(name) as stream:
            await stream.write(record)
            await stream.sync(hurry=True)
            return describe(name, stream.state.summary(), connected=stream.dismiss_producer is not None)

    async def delete(self, name: str) -> None:
        async with self._borrow(name) as stream:
            await stream.write(End())
            stream.log.save(tombstone(stream.state.ledger.episodes))
            stream.drop(NotFoundError("the stream has been deleted"))
            await stream.sync(hurry=True)
        logger.info("stream %r: deleted", name)

    async def describe(self, name: str) -> Stream:
        summary = None if self._live(name) else await self._store.summary(name)
        return await self._describe(name, summary)

    async def describe_all(self, after: str, limit: int) -> list[Stream]:
        streams = []
        for name, summary in await self._store.summaries(after, limit):
            # One may be deleted meanwhile, or belong to a later release.
            with contextlib.suppress(NotFoundError, ConflictError):
                streams.append(await self._describe(name, summary))
            await asyncio.sleep(0)
        return streams

    async def _describe(self, name: str, summary: bytes | None) -> Stream:
        if not self._live(name):
            if summary is None:
                raise _not_found(name)
            with contextlib.suppress(DamagedError):
                return describe(name, unpack_summary(summary), connected=False)
        async with self._borrow(name) as stream:
            return describe(name, stream.state.summary(), connected=stream.dismiss_producer is not None)

    async def settle(self) -> None:
        """Replay and save the streams that a crash or a failure has left with no owner."""
        names = [name for name in await self._store.unsettled() if not self._live(name)]
        if names:
            logger.info("recovering %d stream(s) from the journal", len(names))
        for name in names:
            await _logging_failure(f"recovering stream {name!r}", self._settle(name))

    async def _settle(self, name: str) -> None:
        async with self._lock(name):
            if self._live(name):
                return
            version, state, episodes = await self._load(name)
            if state:
                await self._release_if_idle(self._claim(state, version))
            else:
                await self._write_off(name, version, episodes)

    async def keep_house(self) -> None:
        """Save the streams that are due, for as long as the server runs."""
        while True:
            for _ in range(_SETTLE_INTERVAL):
                await asyncio.sleep(1)
                now = time.monotonic()
                for stream in [stream for stream in self._owned.values() if stream.save_due <= now]:
                    await _logging_failure(f"saving stream {stream.state.name!r}", self._save(stream))
            await _logging_failure("looking for streams to recover", self.settle())

    async def _save(self, stream: OwnedStream) -> None:
        async with stream.lock:
            if not stream.dropped:
                await stream.save()

    def census(self) -> Counter[str]:
        return Counter(stream.state.status for stream in self._owned.values() if stream.dismiss_producer)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _lock(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())

    def _live(self, name: str) -> OwnedStream | None:
        stream = self._owned.get(name)
        if stream and stream.dropped:
            del self._owned[name]
            return None
        return stream

    @contextlib.asynccontextmanager
    async def _borrow(self, name: str) -> AsyncIterator[OwnedStream]:
        """Hold an existing stream, whether or not a producer is connected."""
        async with self._lock(name):
            if not (stream := self._live(name)):
                version, state, _ = await self._load(name)
                if state is None:
                    raise _not_found(name)
                stream = self._claim(state, version)
            try:
                yield stream
            finally:
                await self._release_if_idle(stream)

    async def _load(self, name: str) -> _Found:
        stored = await self._store.load(name)
        try:
            if (snapshot := stored.snapshot) is None:
                return _Found(stored.version, None, Episodes())
            if snapshot.deleted:
                return _Found(stored.version, None, unpack(snapshot)[0].episodes)
            loop = asyncio.get_running_loop()
            state = await loop.run_in_executor(self._threads, StreamState.recover, name, snapshot, stored)
            return _Found(stored.version, state, state.ledger.episodes)
        except DamagedError:
            logger.error("stream %r: both parts of its snapshot are damaged, so it starts anew", name)
        episodes = await self._episodes_in_history(name)
        await self._write_off(name, stored.version, episodes)
        return _Found((await self._store.load(name)).version, None, episodes)

    def _claim(self, state: StreamState, version: int) -> OwnedStream:
        name, ledger, alerts = state.name, state.ledger, state.reconcile()
        log = self._store.claim(name, version)
        if alerts:
            log.append(records.encode(Run(ledger.run, ledger.dtype, 0)), alerts)
        stream = self._owned[name] = OwnedStream(state, log, self._lock(name), self._threads)
        return stream

    async def _release_if_idle(self, stream: OwnedStream) -> None:
        if stream.dismiss_producer is not None:
            return
        try:
            if not stream.dropped:
                await stream.save()
                await stream.sync(hurry=True)
        finally:
            self._forget(stream)

    def _forget(self, stream: OwnedStream) -> None:
        stream.dropped = True
        if self._owned.get(stream.state.name) is stream:
            del self._owned[stream.state.name]

    async def _write_off(self, name: str, version: int, episodes: Episodes) -> None:
        """Delete a stream that has no monitor to end its episodes."""
        log = self._store.claim(name, version)
        log.append(records.encode(End()), close_episodes(name, Ledger(episodes=episodes), episodes.open, 0.0))
        log.save(tombstone(episodes))
        await log.sync(hurry=True)

    async def _episodes_in_history(self, name: str) -> Episodes:
        episodes, cursor, wanted = Episodes(), 0, AlertFilter(streams=frozenset([name]))
        while (page := await self._store.alerts(cursor, LARGEST_PAGE, wanted)).alerts:
            for alert in page.alerts:
                episodes.note(json.loads(alert.document))
            cursor = page.cursor
        return episodes


def _not_found(name: str) -> NotFoundError:
    return NotFoundError(f"there is no stream {name!r}")


async def _logging_failure(what: str, work: Awaitable[None]) -> None:
    """One stream's trouble must not stop the care of the others."""
    try:
        await work
    except Exception as error:
        logger.error("%s failed: %s", what, error, exc_info=not isinstance(error, ServiceError))
