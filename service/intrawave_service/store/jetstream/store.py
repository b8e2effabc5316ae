"""The store's interface on six NATS streams: logs, history, alerts, acknowledgements, marks and a reserve of room."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence, Set

from intrawave_service.settings import Settings
from intrawave_service.store.interface import (
    AlertFilter,
    AlertPage,
    Pace,
    Retention,
    Snapshot,
    Stored,
    StoredAlert,
    Version,
)
from intrawave_service.store.jetstream import writes
from intrawave_service.store.jetstream.alerts import Alerts, limits
from intrawave_service.store.jetstream.convoy import Convoys
from intrawave_service.store.jetstream.lease import Lease
from intrawave_service.store.jetstream.link import ATTEMPT, Link
from intrawave_service.store.jetstream.log import JetStreamLog, LogResources
from intrawave_service.store.jetstream.nats_stream import Message, NatsStream, as_token, from_token
from intrawave_service.store.jetstream.pages import Pages
from intrawave_service.store.jetstream.peers import NatsPeers
from intrawave_service.store.jetstream.readiness import Readiness
from intrawave_service.store.jetstream.reserve import Reserve
from intrawave_service.store.jetstream.trimming import Trimmer

_MOST_WRITES_AT_ONCE = 256
_MOST_READS_AT_ONCE = 64
_MESSAGES_A_READ = 1024
# Seconds for which the number of streams is taken on trust.
_COUNT_TRUSTED = 5
# Sweeps in each `--keep-samples`, and the least seconds between two.
_SWEEPS, _SHORTEST_SWEEP_INTERVAL = 4, 0.5


class JetStreamStore:
    # Each write is a request of its own, where SQLite commits all streams' together.
    pace = Pace(seconds_a_stream=500e-6, longest_pause=0.25)

    def __init__(self, settings: Settings, retention: Retention) -> None:
        cluster = settings.nats_name
        self._replicas = settings.nats_replicas
        self._retention = retention
        self._link = link = Link(settings)
        self._logs, self._marks, self._acknowledgements = (
            NatsStream(link, cluster, name) for name in ("logs", "marks", "acknowledgements")
        )
        self._alerts = Alerts(link, cluster)
        self._pages = Pages(NatsStream(link, cluster, "history"))
        self._sweep_interval = max(settings.keep_samples / _SWEEPS, _SHORTEST_SWEEP_INTERVAL)
        self.peers = NatsPeers(link, cluster, Lease(link, self._marks))
        trimmer, reserve = Trimmer(self._logs), Reserve(link, cluster)
        self._readiness = Readiness(
            reserve, self._marks, [self._logs, self._alerts.nats_stream, self._pages.nats_stream]
        )
        turns = asyncio.Semaphore(_MOST_WRITES_AT_ONCE)
        self._resources = LogResources(
            self._logs, self._alerts, self._pages, trimmer, reserve, turns, Convoys(link), self._note_saved
        )
        self._reads = asyncio.Semaphore(_MOST_READS_AT_ONCE)
        self._listed: set[str] = set()
        self._listed_at = -math.inf

    async def start(self) -> None:
        await self._link.connect()
        await self._logs.set_up(self._replicas)
        await self._marks.set_up(self._replicas, max_msgs_per_subject=1)
        await self._pages.nats_stream.set_up(self._replicas, max_msgs_per_subject=1)
        await self._alerts.nats_stream.set_up(self._replicas, **limits(self._retention))
        # While one alert is kept, twice that many can be acknowledged: those before it and those after.
        await self._acknowledgements.set_up(self._replicas, **limits(self._retention, times=2))
        await self._resources.reserve.set_up(self._replicas)
        await self._alerts.last()
        await self.peers.start()
        self._link.spawn(self._alerts.follow())
        self._link.spawn(self._resources.trimmer.keep_dropping())
        self._link.spawn(self._resources.reserve.keep())
        self._link.spawn(self._readiness.keep_trying())

    async def keep_tidy(self) -> None:
        await self._resources.trimmer.keep_sweeping(self._sweep_interval)

    async def load(self, stream: str) -> Stored:
        messages = self._logs.scan(f"{self._logs.root}.{as_token(stream)}.*", 0, math.inf, _MESSAGES_A_READ)
        return writes.as_stored([message async for message in messages])

    def claim(self, stream: str, version: Version) -> JetStreamLog:
        return JetStreamLog(self._resources, stream, version)

    async def pages(self, stream: str) -> Sequence[bytes]:
        return await self._pages.of(stream)

    async def names(self, after: str, limit: int, prefix: str) -> list[str]:
        self._listed, self._listed_at = set(await self._streams_with(writes.SUMMARY)), time.monotonic()
        return sorted(name for name in self._listed if name > after and name.startswith(prefix))[:limit]

    async def summaries(self, streams: Sequence[str]) -> Mapping[str, bytes]:
        subjects = [f"{self._logs.root}.{as_token(stream)}.{writes.SUMMARY}" for stream in streams]
        found = zip(streams, await self._last_of_each(self._logs, subjects), strict=True)
        return {stream: writes.unwrap(message)[1] for stream, message in found if message}

    async def count_streams(self) -> int:
        if (now := time.monotonic()) > self._listed_at + _COUNT_TRUSTED:
            # Those who ask meanwhile make do with the old count.
            self._listed_at = now
            await self.names("", 0, "")
        return len(self._listed)

    def _note_saved(self, stream: str, snapshot: Snapshot) -> None:
        (self._listed.discard if snapshot.deleted else self._listed.add)(stream)

    async def unsettled(self, besides: Set[str]) -> Sequence[str]:
        streams = [stream for stream in await self._streams_with(writes.ENTRIES) if stream not in besides]
        subjects = [f"{self._logs.root}.{as_token(stream)}.*" for stream in streams]
        found = zip(streams, await self._last_of_each(self._logs, subjects), strict=True)
        # A deletion that has left entries may have left a summary too, and is to be done again.
        return [stream for stream, last in found if last and not last.subject.endswith(f".{writes.SUMMARY}")]

    async def _streams_with(self, role: str) -> list[str]:
        subjects = await self._logs.subjects(f"{self._logs.root}.*.{role}")
        return [from_token(subject.split(".")[-2]) for subject in subjects]

    async def _last_of_each(self, nats_stream: NatsStream, subjects: Sequence[str]) -> list[Message | None]:
        async def read(subject: str) -> Message | None:
            async with self._reads:
                return await nats_stream.last(subject)

        return await asyncio.gather(*map(read, subjects))

    async def alerts(self, after: int, limit: int, wanted: AlertFilter) -> AlertPage:
        return await self._alerts.first(after, limit, wanted)

    async def newest_alerts(self, after: int, before: int, limit: int, wanted: AlertFilter) -> AlertPage:
        return await self._alerts.latest(after, before, limit, wanted)

    async def alert(self, number: int) -> tuple[StoredAlert, bytes] | None:
        return await self._alerts.one(number)

    async def acknowledge(self, alert: int, document: str) -> str:
        subject = f"{self._acknowledgements.root}.{alert}"
        _, standing = await self._acknowledgements.put_after(0, subject, subject, document.encode())
        return standing.data.decode() if standing else document

    async def acknowledgements(self, alerts: Sequence[int]) -> Sequence[str]:
        nats_stream = self._acknowledgements
        subjects = [f"{nats_stream.root}.{alert}" for alert in alerts if alert >= self._alerts.oldest]
        return [message.data.decode() for message in await self._last_of_each(nats_stream, subjects) if message]

    async def last_alert(self) -> int:
        return await self._alerts.last()

    async def wait_for_alert(self, after: int) -> None:
        await self._alerts.newest.wait(after)

    async def mark(self, name: str) -> bytes | None:
        message = await self._marks.last(f"{self._marks.root}.mark.{as_token(name)}")
        return message.data if message else None

    async def set_mark(self, name: str, value: bytes) -> None:
        await self._marks.put(f"{self._marks.root}.mark.{as_token(name)}", value)

    async def check(self) -> None:
        self._readiness.require()

    async def close(self) -> None:
        await self._resources.convoys.finish(ATTEMPT)
        await self._link.close()
