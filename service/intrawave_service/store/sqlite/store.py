"""The store on one machine: group commits to SQLite, off the event loop."""

import asyncio
import contextlib
import json
import logging
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from intrawave_service.errors import StartupError
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.store.interface import (
    AlertFilter,
    AlertPage,
    NewAlert,
    Pace,
    Retention,
    Snapshot,
    Stored,
    StoredAlert,
    StoreError,
    Version,
)
from intrawave_service.store.newest import Newest
from intrawave_service.store.peers import Alone
from intrawave_service.store.sqlite import schema
from intrawave_service.store.sqlite.journal import Append, Claim, Journal, Save

logger = logging.getLogger(__name__)
_Result = TypeVar("_Result")

# Seconds from one commit to the next, unless someone is in a hurry: one sync to disk then serves every stream.
COMMIT_INTERVAL = 0.04
# The most seconds between two looks for alerts that are too old.
_AGEING_INTERVAL = 60
# A JSON array as one parameter, since SQLite limits their number.
_LIST = "(SELECT value FROM json_each(?))"
_ALERT_COLUMNS = "id, stream, kind, document"


@dataclass(slots=True)
class _Batch:
    writes: list[Append | Save] = field(default_factory=list)
    waiters: list[asyncio.Future[None]] = field(default_factory=list)
    done: bool = False


class SqliteStore:
    pace = Pace(seconds_a_stream=200e-6, longest_pause=0.15)

    def __init__(self, folder: Path, retention: Retention) -> None:
        """Open and lock the folder, or raise StartupError."""
        with contextlib.ExitStack() as opened:
            opened.callback(schema.lock_folder(folder).close)
            try:
                writing = opened.enter_context(contextlib.closing(schema.open_for_writing(folder)))
                self._journal = Journal(writing, retention.alerts)
                self._reading = opened.enter_context(contextlib.closing(schema.open_for_reading(folder)))
            except sqlite3.Error as error:
                raise StartupError(f"cannot open {folder / schema.DATABASE}: {error}") from None
            self._writer = opened.enter_context(ThreadPoolExecutor(1, "store-writer"))
            self._reader = opened.enter_context(ThreadPoolExecutor(1, "store-reader"))
            self._opened = opened.pop_all()
        self.peers = Alone()
        self._retention = retention
        self._ageing: asyncio.Task[None] | None = None
        self._batch = _Batch()
        self._committer: asyncio.Task[None] | None = None
        self._hurry = asyncio.Event()
        self._closing = self._failing = False
        self._newest = Newest()
        self._note_committed(())

    async def start(self) -> None:
        if self._retention.seconds:
            self._ageing = asyncio.create_task(self._expire_by_age(self._retention.seconds))

    async def _expire_by_age(self, seconds: float) -> None:
        while True:
            with contextlib.suppress(StoreError):
                await _run(self._writer, self._journal.expire_before, rfc3339(time.time() - seconds))
            self._wake_committer()
            await asyncio.sleep(min(seconds / 2, _AGEING_INTERVAL))

    async def keep_tidy(self) -> None:
        """Nothing is left to do, since each commit trims."""

    async def load(self, stream: str) -> Stored:
        return await _run(self._writer, self._journal.load, stream)

    def claim(self, stream: str, version: Version) -> "_Log":
        log = _Log(self, Claim(stream, version.sequence))
        log.append(b"")
        return log

    async def pages(self, stream: str) -> Sequence[bytes]:
        rows = await self._select("SELECT CAST(page AS BLOB) FROM history WHERE stream = ?", stream)
        return [page for (page,) in rows]

    async def names(self, after: str, limit: int, prefix: str) -> list[str]:
        rows = await self._select(
            "SELECT stream FROM streams WHERE stream > ? AND stream >= ? AND instr(stream, ?) = 1"
            " AND NOT deleted ORDER BY 1 LIMIT ?",
            after,
            prefix,
            prefix,
            limit,
        )
        return [name for (name,) in rows]

    async def summaries(self, streams: Sequence[str]) -> Mapping[str, bytes]:
        query = f"SELECT stream, CAST(summary AS BLOB) FROM streams WHERE stream IN {_LIST} AND NOT deleted"
        return dict(await self._select(query, json.dumps(streams))) if streams else {}

    async def count_streams(self) -> int:
        return self._stream_count

    async def unsettled(self, besides: Set[str]) -> Sequence[str]:
        return [stream for stream in await _run(self._writer, self._journal.unsettled) if stream not in besides]

    async def alerts(self, after: int, limit: int, wanted: AlertFilter) -> AlertPage:
        last, oldest = self._newest.last, self._oldest_alert
        start = max(after, oldest - 1)
        if (found := self._newest.after(start, limit, wanted)) is None:
            found = await self._select_alerts(start, last + 1, limit, wanted, "ASC")
            # A commit may have trimmed alerts while they were being read.
            oldest = self._journal.expired + 1
        return AlertPage(found, found[-1].id if len(found) == limit else max(last, after), oldest)

    async def newest_alerts(self, after: int, before: int, limit: int, wanted: AlertFilter) -> AlertPage:
        found = await self._select_alerts(after, before, limit, wanted, "DESC")
        return AlertPage(found[::-1], before - 1, self._journal.expired + 1)

    async def _select_alerts(
        self, after: int, before: int, limit: int, wanted: AlertFilter, order: Literal["ASC", "DESC"]
    ) -> list[StoredAlert]:
        query = f"SELECT {_ALERT_COLUMNS} FROM alerts WHERE id > ? AND id < ? AND instr(stream, ?) = 1"
        # The `+` keeps SQLite from choosing the index of kinds when that of streams is the narrower.
        for column, values in (("stream", wanted.streams), ("+kind" if wanted.streams else "kind", wanted.kinds)):
            if values:
                query += f" AND {column} IN ({','.join('?' * len(values))})"
        parameters = (after, before, wanted.prefix, *wanted.streams, *wanted.kinds, limit)
        return [StoredAlert(*row) for row in await self._select(f"{query} ORDER BY id {order} LIMIT ?", *parameters)]

    async def alert(self, number: int) -> tuple[StoredAlert, bytes] | None:
        query = f"SELECT {_ALERT_COLUMNS}, waveform FROM alerts LEFT JOIN waveforms ON alert = id WHERE id = ?"
        for *alert, waveform in await self._select(query, number):
            return StoredAlert(*alert), waveform or b""
        return None

    async def acknowledge(self, alert: int, document: str) -> str:
        insert = "INSERT OR IGNORE INTO acknowledgements SELECT id, ? FROM alerts WHERE id = ?"
        await _run(self._writer, self._journal.execute, insert, document, alert)
        return next(iter(await self.acknowledgements([alert])), document)

    async def acknowledgements(self, alerts: Sequence[int]) -> Sequence[str]:
        query = f"SELECT document FROM acknowledgements WHERE alert IN {_LIST} ORDER BY alert"
        return [document for (document,) in await self._select(query, json.dumps(alerts))]

    async def last_alert(self) -> int:
        return self._newest.last

    async def wait_for_alert(self, after: int) -> None:
        await self._newest.wait(after)

    async def mark(self, name: str) -> bytes | None:
        rows = await self._select("SELECT value FROM marks WHERE name = ?", name)
        return bytes(rows[0][0]) if rows else None

    async def set_mark(self, name: str, value: bytes) -> None:
        await _run(self._writer, self._journal.execute, "INSERT OR REPLACE INTO marks VALUES (?, ?)", name, value)

    async def check(self) -> None:
        if self._failing:
            await _run(self._writer, self._journal.probe)
            self._failing = False

    async def close(self) -> None:
        self._closing = True
        if self._ageing:
            self._ageing.cancel()
        self._hurry.set()
        if self._committer:
            await self._committer
        self._opened.close()

    async def _select(self, query: str, *values: object) -> list[Any]:
        return await _run(self._reader, lambda: self._reading.execute(query, values).fetchall())

    def queue(self, write: Append | Save) -> _Batch:
        if not self._batch.writes:
            self._wake_committer()
        self._batch.writes.append(write)
        return self._batch

    def _wake_committer(self) -> None:
        if self._committer is None:
            self._committer = asyncio.create_task(self._commit_while_busy())

    def hurry(self) -> None:
        self._hurry.set()

    async def _commit_while_busy(self) -> None:
        clock = asyncio.get_running_loop().time
        while self._batch.writes or (not (self._closing or self._failing) and self._journal.has_more_to_trim()):
            batch, self._batch = self._batch, _Batch()
            self._hurry.clear()
            due = clock() + COMMIT_INTERVAL
            await self._commit(batch)
            if not self._closing:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(due):
                        await self._hurry.wait()
        self._committer = None

    async def _commit(self, batch: _Batch) -> None:
        try:
            alerts = await _run(self._writer, self._journal.commit, batch.writes)
        except Exception as error:
            if not self._failing:
                logger.error("acknowledgements have stopped: %s", error, exc_info=not isinstance(error, StoreError))
            self._failing = True
            for write in batch.writes:
                write[0].failure = StoreError(str(error))
        else:
            # A commit that had nothing to write says nothing about the disk.
            self._failing &= all(write[0].failure for write in batch.writes)
            self._note_committed(alerts)
        batch.done = True
        for waiter in batch.waiters:
            if not waiter.done():
                waiter.set_result(None)
        # Idle logs still point at their last batch.
        batch.writes.clear()
        batch.waiters.clear()

    def _note_committed(self, alerts: Sequence[StoredAlert]) -> None:
        """Show the event loop what is now durable. Called only between commits."""
        self._newest.extend(alerts, self._journal.last_alert)
        self._oldest_alert = self._journal.expired + 1
        self._stream_count = self._journal.stream_count


class _Log:
    __slots__ = ("_batch", "_claim", "_store")

    def __init__(self, store: SqliteStore, claim: Claim) -> None:
        self._store = store
        self._claim = claim
        self._batch = _Batch(done=True)

    def append(self, entry: bytes, alerts: Sequence[NewAlert] = ()) -> None:
        self._batch = self._store.queue((self._claim, entry, alerts))

    def save(self, snapshot: Snapshot) -> None:
        self._batch = self._store.queue(Save(self._claim, snapshot))

    @property
    def is_durable(self) -> bool:
        return self._batch.done and not self._claim.failure

    async def sync(self, *, hurry: bool = False) -> None:
        if not self._batch.done:
            if hurry:
                self._store.hurry()
            waiter = asyncio.get_running_loop().create_future()
            self._batch.waiters.append(waiter)
            await waiter
        if self._claim.failure:
            raise self._claim.failure


async def _run(thread: ThreadPoolExecutor, work: Callable[..., _Result], *arguments: object) -> _Result:
    try:
        return await asyncio.get_running_loop().run_in_executor(thread, work, *arguments)
    except sqlite3.Error as error:
        raise StoreError(f"the server's storage has failed ({error})") from error
