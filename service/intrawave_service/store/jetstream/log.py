"""Writing one stream's log.

JetStream cannot write to two NATS streams at once. So alerts are first stored inside the entries that raised them, and
then copied to the alerts' NATS stream before anything else is written or acknowledged. A claim first finishes the
copying that a dead owner left. Both steps are compare-and-set, so two nodes that try at once store each alert once.
"""

import asyncio
import logging
import secrets
from collections.abc import Callable, Sequence
from typing import NamedTuple

from intrawave_service.protocol.limits import MIB
from intrawave_service.store.interface import FencedError, NewAlert, Snapshot, StoreError, Version
from intrawave_service.store.jetstream import writes
from intrawave_service.store.jetstream.alerts import Alerts
from intrawave_service.store.jetstream.convoy import Convoys
from intrawave_service.store.jetstream.inbox import Request
from intrawave_service.store.jetstream.nats_stream import NatsStream, as_token, fence
from intrawave_service.store.jetstream.pages import Pages
from intrawave_service.store.jetstream.reserve import Reserve
from intrawave_service.store.jetstream.trimming import Trimmer
from intrawave_service.store.jetstream.writes import Entry, Envelope

logger = logging.getLogger(__name__)

# A log with more bytes than this does not wait for a sweep, so that a flood neither fills the store nor slows a load.
_LARGEST_SWEPT = MIB
# Seconds that entries wait for a snapshot to follow them while NATS is full, before they are refused.
_SNAPSHOT_WAIT = 0.5
# In bytes. More than this travels alone.
_LARGEST_PLAIN = MIB // 16


class LogResources(NamedTuple):
    """What all of a node's logs share."""

    nats_stream: NatsStream
    alerts: Alerts
    pages: Pages
    trimmer: Trimmer
    reserve: Reserve
    turns: asyncio.Semaphore
    """Bounds the writes that travel alone. A log that has to wait then writes more at once."""
    convoys: Convoys
    note_saved: Callable[[str, Snapshot], None]


class JetStreamLog:
    def __init__(self, resources: LogResources, stream: str, version: Version) -> None:
        self._resources = resources
        self._stream = stream
        self._root = f"{resources.nats_stream.root}.{as_token(stream)}"
        self._sequence, self._alerts, self._owed, self._size = version
        self._writer = secrets.token_bytes(8)
        self._last_alert: tuple[int, int] | None = None
        self._queue: list[Entry | Snapshot] = []
        self._tried = 0
        """So many entries went in a plain write. A repeat has just those, or it could not be known again."""
        self._queued = self._durable = 0
        self._writing = False
        self._progress: asyncio.Event | None = None
        self._failure: StoreError | None = None
        self.append(b"")

    def append(self, entry: bytes, alerts: Sequence[NewAlert] = ()) -> None:
        self._add((entry, alerts))

    def save(self, snapshot: Snapshot) -> None:
        self._resources.reserve.allow_for(max(snapshot.room, len(snapshot.body)))
        self._add(snapshot)

    @property
    def is_durable(self) -> bool:
        return self._durable == self._queued and not self._failure

    async def sync(self, *, hurry: bool = False) -> None:
        target = self._queued
        while self._durable < target and not self._failure:
            self._progress = self._progress or asyncio.Event()
            await self._progress.wait()
        if self._failure:
            raise self._failure

    def _add(self, item: Entry | Snapshot) -> None:
        if self._failure:
            return
        self._queue.append(item)
        self._queued += 1
        if not self._writing:
            self._writing = True
            self._resources.convoys.join(self)

    def plain_write(self) -> Request | None:
        entries, size = [], 0
        for item in self._queue:
            if isinstance(item, Snapshot) or item[1] or (size := size + len(item[0])) > _LARGEST_PLAIN:
                return None
            entries.append(item)
        if self._owed or self._resources.reserve.is_spent:
            return None
        self._tried = len(entries)
        data = Envelope(self._writer, self._sequence, 0, self._alerts).wrap(writes.pack_entries(entries))
        return f"{self._root}.{writes.ENTRIES}", data, fence(self._sequence, f"{self._root}.*")

    def note_stored(self, sequence: int, size: int) -> None:
        del self._queue[: self._tried]
        self._sequence, self._size = sequence, self._size + size
        self._durable, self._tried, self._writing = self._durable + self._tried, 0, bool(self._queue)
        if self._writing:
            self._resources.convoys.join(self)
        self._tell_of_progress()

    def stop_writing(self) -> None:
        if self._durable < self._queued:
            self._failure = self._failure or StoreError("the server's storage has failed")
        self._writing = False
        self._queue.clear()
        self._tell_of_progress()

    def _tell_of_progress(self) -> None:
        if progress := self._progress:
            self._progress = None
            progress.set()

    async def write_alone(self) -> None:
        try:
            while self._queue:
                if self._resources.reserve.is_spent:
                    await self._require_room_or_snapshot()
                async with self._resources.turns:
                    await self._copy_owed()
                    self._durable += await self._write_next()
                self._tell_of_progress()
        except StoreError as error:
            self._failure = error
        except Exception:
            logger.exception("a write to NATS failed")
        finally:
            self.stop_writing()

    async def _require_room_or_snapshot(self) -> None:
        """The last of the room is for writes that free more than they take."""
        for wait in (_SNAPSHOT_WAIT, 0):
            if any(isinstance(item, Snapshot) for item in self._queue):
                return
            await asyncio.sleep(wait)
        self._resources.reserve.require_room()

    async def _write_next(self) -> int:
        """Returns how many of the queued items are now durable."""
        if isinstance(snapshot := self._queue[0], Snapshot):
            del self._queue[0]
            await self._write_snapshot(snapshot)
            return 1
        entries: list[Entry] = []
        for item in self._queue[: self._tried or None]:
            if isinstance(item, Snapshot):
                break
            entries.append(item)
        del self._queue[: len(entries)]
        self._tried = 0
        alerts = [alert for _, raised in entries for alert in raised]
        *parts, last = writes.split(writes.pack_entries(entries))
        await self._write(parts, writes.ENTRIES, last, self._alerts + len(alerts))
        self._alerts, self._owed = self._alerts + len(alerts), alerts
        await self._copy_owed()
        return len(entries)

    async def _write_snapshot(self, snapshot: Snapshot) -> None:
        covered, role = self._sequence, writes.DELETED if snapshot.deleted else writes.SUMMARY
        replaced, self._size, pages = self._size, 0, self._resources.pages
        # Pages go first. They follow from entries that are durable, so whoever replays those fills the same ones.
        for slot, page in snapshot.pages:
            await pages.put(self._stream, slot, page, covered)
        obsolete = await pages.newest(self._stream) if snapshot.deleted else 0
        await self._write(writes.split(snapshot.body), role, snapshot.summary, self._alerts)
        self._resources.note_saved(self._stream, snapshot)
        # Before the log is trimmed, since what is left of that has a deletion done again.
        await pages.remove(self._stream, obsolete)
        if snapshot.deleted or replaced > _LARGEST_SWEPT or self._resources.reserve.is_spent:
            await self._resources.trimmer.trim(self._root, covered)
        else:
            self._resources.trimmer.drop_old_snapshots(self._root, covered)

    async def _write(self, parts: list[bytes], role: str, last: bytes, alerts: int) -> None:
        for place, content in enumerate([*parts, last]):
            data = Envelope(self._writer, self._sequence, place, alerts).wrap(content)
            subject = f"{self._root}.{role if place == len(parts) else writes.PART}"
            stored, message = await self._resources.nats_stream.put_after(
                self._sequence, f"{self._root}.*", subject, data
            )
            if not (stored and message):
                raise FencedError
            self._sequence, self._size = message.sequence, self._size + len(data)

    async def _copy_owed(self) -> None:
        owed, self._owed = self._owed, ()
        for ordinal, alert in enumerate(owed, self._alerts - len(owed) + 1):
            self._last_alert = self._last_alert or await self._resources.alerts.place_of_last(self._stream)
            while self._last_alert[1] < ordinal:
                if not self._last_alert[0]:
                    await self._require_last_word()
                self._last_alert = await self._resources.alerts.put(self._last_alert[0], self._stream, ordinal, alert)

    async def _require_last_word(self) -> None:
        """With no alert to compare with, a frozen owner could store again one that another stored and that expired."""
        last = await self._resources.nats_stream.last(f"{self._root}.*")
        if not last or last.sequence != self._sequence:
            raise FencedError
