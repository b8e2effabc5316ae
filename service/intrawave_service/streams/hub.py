"""Which streams this node owns: claiming them for a producer or for a moment, and releasing them."""

import asyncio
import contextlib
import os
import time
import weakref
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from intrawave_service.counters import Counters
from intrawave_service.errors import ConflictError, NotFoundError, ServiceError, TakenOverError, UnavailableError
from intrawave_service.protocol.frames import FOLLOWS_ON, parse_binary, parse_text
from intrawave_service.protocol.inputs import Names, Run, Samples
from intrawave_service.protocol.limits import MIB
from intrawave_service.protocol.messages import SamplesQuery
from intrawave_service.settings import Settings
from intrawave_service.state import entries
from intrawave_service.state.metadata import unpack_summary
from intrawave_service.state.sealing import DamagedError
from intrawave_service.state.stream import StreamState
from intrawave_service.store.interface import FencedError, Store, StoreError, Version
from intrawave_service.streams.owned import OwnedStream, StreamResources
from intrawave_service.streams.peer_messages import Answer, HandOver, News, Question
from intrawave_service.streams.recovery import recover, write_off

# More threads than this mostly wait for the GIL.
_MOST_THREADS = 4
# Bounds the snapshots that wait in memory when many producers leave together.
_MOST_RELEASES_AT_ONCE = 32
# A claim loses its race if another node writes between the load and the claim, as one does when its producer leaves.
_CLAIM_ATTEMPTS = 4
# Seconds for which a stream stays in memory after a post, since loading and saving it cost more than the frame.
POSTER_STAYS = 10.0


class _Producer(Protocol):
    def refuse(self, reason: ServiceError) -> None: ...


_AnyProducer = TypeVar("_AnyProducer", bound=_Producer)


class Hub:
    def __init__(self, store: Store, settings: Settings, counters: Counters) -> None:
        self.store = store
        self.settings = settings
        threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "analysis")
        self._owned: dict[str, OwnedStream] = {}
        self.resources = StreamResources(
            threads, counters, settings.keep_samples, self._owned.__len__, store.pace, asyncio.Lock()
        )
        self._releasing = asyncio.Semaphore(_MOST_RELEASES_AT_ONCE)
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()
        self._creating = self._memory = 0
        self._created = asyncio.Event()

    def live(self, name: str) -> OwnedStream | None:
        stream = self._owned.get(name)
        if stream and stream.dropped:
            self._forget(stream)
            return None
        return stream

    def all_live(self) -> list[OwnedStream]:
        return [stream for stream in self._owned.values() if not stream.dropped]

    def lock(self, name: str) -> asyncio.Lock:
        return self._locks.get(name) or self._locks.setdefault(name, asyncio.Lock())

    async def ask_owner(self, name: str, question: Question, *, patient: bool = False) -> Answer | None:
        """What another node says, if one owns the stream. Its refusal is raised."""
        answer = await self.store.peers.ask(name, question.model_dump_json(exclude_none=True).encode(), patient=patient)
        return Answer.model_validate_json(answer).unless_refused() if answer else None

    @contextlib.asynccontextmanager
    async def attach(
        self, name: str, query: SamplesQuery, welcome: Callable[[OwnedStream], _AnyProducer]
    ) -> AsyncIterator[_AnyProducer]:
        """Make a producer the stream's only one. A refused query leaves the stream and its producer as they were."""
        async with self.lock(name):
            stream = await self._win(name, query)
            producer = welcome(stream)
            stream.welcome(query, dismiss := producer.refuse)
        try:
            yield producer
        finally:
            async with stream.lock:
                if stream.dismiss_producer is dismiss:
                    stream.dismiss_producer = None
                with contextlib.suppress(StoreError):
                    await self.release_if_idle(stream)

    async def post(self, name: str, query: SamplesQuery, body: bytes | str) -> int:
        """Take one frame as the stream's producer. Returns the run's next index, once that is durable."""
        async with self.lock(name):
            # Text is parsed first, so that a bad frame makes no stream and disturbs no producer.
            frame = body if isinstance(body, bytes) else parse_text(body, FOLLOWS_ON, await self._channels(name, query))
            if stream := self.live(name):
                # The frame's commit covers this too.
                await stream.write(make_way(stream, query))
            else:
                stream = await self._win(name, query)
            stream.welcome(query, lambda _: None)
            stream.leaves_at, metadata = time.monotonic() + POSTER_STAYS, stream.state.metadata
            if isinstance(frame, bytes):
                frame = parse_binary(frame, metadata.dtype, stream.state.channels)
            elif isinstance(frame, Samples) and frame.index == FOLLOWS_ON:
                frame.index = metadata.next
            await stream.take(frame)
            await stream.sync()
            return metadata.next

    async def _channels(self, name: str, query: SamplesQuery) -> Names:
        """Those that the stream has if it takes this query."""
        if (named := query.channel_names()) is not None:
            return named
        if stream := self.live(name):
            return stream.state.channels
        with contextlib.suppress(KeyError, DamagedError):
            return unpack_summary((await self.store.summaries([name]))[name]).metadata.channels
        state = (await recover(self.store, self.resources, name)).state
        return state.channels if state else ()

    async def _win(self, name: str, query: SamplesQuery) -> OwnedStream:
        for _ in range(_CLAIM_ATTEMPTS - 1):
            with contextlib.suppress(FencedError):
                return await self._start_run(name, query)
        return await self._start_run(name, query)

    async def _start_run(self, name: str, query: SamplesQuery) -> OwnedStream:
        async with contextlib.AsyncExitStack() as creation:
            if stream := self.live(name):
                run = make_way(stream, query)
            else:
                await self.ask_owner(name, HandOver(query=query))
                version, recovered, episodes = await recover(self.store, self.resources, name)
                state = recovered or StreamState.create(
                    name, query.monitor_options(), episodes, self.resources.counters
                )
                run = state.run_for(query)
                first_snapshot = None
                with self._memory_for(state):
                    if not recovered:
                        await creation.enter_async_context(self._room_for_a_stream())
                        first_snapshot = await self.resources.off_loop(state.snapshot)
                    stream = await self._claim(state, version)
                if first_snapshot:
                    stream.log.save(first_snapshot)
            try:
                await stream.write(run)
                await stream.sync()
            except BaseException:
                self._forget(stream)
                raise
        return stream

    @contextlib.asynccontextmanager
    async def _room_for_a_stream(self) -> AsyncIterator[None]:
        most = self.settings.max_streams
        # A stream that is being created is counted twice for a moment, so only the store's own count refuses.
        while await self.store.count_streams() + self._creating >= most:
            if not self._creating:
                raise ConflictError(f"the server has its limit of {most} streams: delete one, or raise --max-streams")
            await self._created.wait()
        self._creating += 1
        try:
            yield
        finally:
            self._creating -= 1
            self._created.set()
            self._created.clear()

    @contextlib.contextmanager
    def _memory_for(self, state: StreamState) -> Iterator[None]:
        """Reserves it until the claim has counted it."""
        if self._memory + state.footprint > (most := self.settings.max_memory_mb) * MIB:
            raise UnavailableError(f"this node's streams have their limit of {most} MiB: --max-memory-mb raises it")
        self._memory += state.footprint
        try:
            yield
        finally:
            self._memory -= state.footprint

    @contextlib.asynccontextmanager
    async def borrow(self, name: str) -> AsyncIterator[OwnedStream]:
        """Hold an existing stream, whether or not a producer is connected. An owner on another node is fenced."""
        async with self.lock(name):
            if not (stream := self.live(name)):
                version, state, _ = await recover(self.store, self.resources, name)
                if state is None:
                    raise not_found(name)
                stream = await self._claim(state, version)
            try:
                yield stream
            finally:
                await self.release_if_idle(stream)

    async def settle(self, name: str) -> None:
        """Replay and save a stream that a crash or a failure has left with no owner."""
        async with self.lock(name):
            if self.live(name):
                return
            version, state, episodes = await recover(self.store, self.resources, name)
            # Whoever fences this has taken the stream on.
            with contextlib.suppress(FencedError):
                if state:
                    await self.release_if_idle(await self._claim(state, version))
                else:
                    await write_off(self.store, name, version, episodes)

    async def _claim(self, state: StreamState, version: Version) -> OwnedStream:
        name, metadata, alerts = state.name, state.metadata, state.reconcile()
        await self.store.peers.own(name)
        log = self.store.claim(name, version)
        if alerts:
            log.append(entries.encode(Run(metadata.run, metadata.dtype, 0)), alerts)
        stream = self._owned[name] = OwnedStream(state, log, self.lock(name), self.resources)
        self._memory += state.footprint
        return stream

    async def release_if_idle(self, stream: OwnedStream) -> None:
        if stream.connected:
            return
        try:
            if not stream.dropped:
                async with self._releasing:
                    await stream.save()
                    await stream.sync(hurry=True)
                if awaited := stream.state.metadata.next_care(self.settings.silent_after):
                    self.store.peers.tell(News(awaited=(stream.state.name, awaited)).model_dump_json().encode())
        finally:
            self._forget(stream)

    def _forget(self, stream: OwnedStream) -> None:
        stream.dropped = True
        if self._owned.get(name := stream.state.name) is stream:
            del self._owned[name]
            self._memory -= stream.state.footprint
            self.store.peers.disown(name)

    def close(self) -> None:
        self.resources.threads.shutdown(cancel_futures=True)


def make_way(stream: OwnedStream, query: SamplesQuery) -> Run:
    """Send the stream's producer away for a newcomer, unless the newcomer's query is refused."""
    run = stream.state.run_for(query)
    if query.run is not None and query.run == stream.state.metadata.run:
        # The newcomer may be an attempt that this very producer gave up, and that a frozen node now carries out.
        stream.dismiss(UnavailableError("another connection has taken up this run"))
    else:
        refusal = TakenOverError if query.run is None else ConflictError
        stream.dismiss(refusal("another producer has connected to this stream: give each its own id"))
    return run


def not_found(name: str) -> NotFoundError:
    return NotFoundError(f"there is no stream {name!r}")
