"""A stream in this node's memory, with the right to write its log."""

import asyncio
import math
import random
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

from intrawave_service.errors import ServiceError, UnavailableError
from intrawave_service.limits import MIB
from intrawave_service.store.interface import Log, StoreError
from intrawave_service.streams import records
from intrawave_service.streams.records import Record, Samples
from intrawave_service.streams.state import StreamState

_Result = TypeVar("_Result")

ANALYSIS_FAILED = "the stream's analysis failed; the server's log has the cause"

# Up to this many samples cost less to analyse on the event loop than to hand to a thread.
MOST_SAMPLES_INLINE = 1024
# A larger frame is split, so that streams take turns at the threads and an entry stays within 256 KiB.
_MOST_SAMPLES_AN_ENTRY = 32_768
# A snapshot follows this many seconds of unsaved entries, drawn at random so that streams do not save together...
_SAVE_AFTER_SECONDS = (60, 120)
# ...or this many bytes of them, which bounds the replay.
_SAVE_AFTER_BYTES = 4 * MIB
# What an entry costs in memory and on disk beyond its own bytes.
_ENTRY_OVERHEAD = 128


class OwnedStream:
    """Whoever calls `write` or `save`, or reads `state`, holds `lock`."""

    def __init__(self, state: StreamState, log: Log, lock: asyncio.Lock, threads: Executor) -> None:
        self.state = state
        self.log = log
        self.lock = lock
        self.dismiss_producer: Callable[[ServiceError], None] | None = None
        self.dropped = False
        """Memory and store may disagree, so nothing more is written: the next owner recovers from the store."""
        self.written = 0
        """In bytes, since the claim."""
        self.save_due = math.inf
        self._saved = 0
        self._threads = threads

    async def write(self, record: Record) -> None:
        """Analyse a record, and queue it with its alerts. If the monitor fails on it, it is never stored."""
        if not isinstance(record, Samples) or len(record.values) <= _MOST_SAMPLES_AN_ENTRY:
            await self._write(record)
            return
        for start in range(0, len(record.values), _MOST_SAMPLES_AN_ENTRY):
            await self._write(Samples(record.index + start, record.values[start : start + _MOST_SAMPLES_AN_ENTRY]))

    async def _write(self, record: Record) -> None:
        state = self.state
        try:
            if isinstance(record, Samples) and (
                record.index + len(record.values) - state.ledger.next <= MOST_SAMPLES_INLINE
            ):
                alerts = state.apply(record)
            else:
                alerts = await self._off_loop(lambda: state.apply(record))
        except ServiceError:
            raise
        except BaseException:
            self.drop(UnavailableError(ANALYSIS_FAILED))
            raise
        entry = records.encode(record)
        self.log.append(entry, alerts)
        if self.written == self._saved:
            self.save_due = time.monotonic() + random.uniform(*_SAVE_AFTER_SECONDS)
        self.written += len(entry) + _ENTRY_OVERHEAD
        if self.written - self._saved > _SAVE_AFTER_BYTES:
            await self.save()

    async def save(self) -> None:
        self._saved, self.save_due = self.written, math.inf
        self.log.save(await self._off_loop(self.state.snapshot))

    async def sync(self, *, hurry: bool = False) -> None:
        try:
            await self.log.sync(hurry=hurry)
        except StoreError as error:
            self.drop(error)
            raise

    def dismiss(self, reason: ServiceError) -> None:
        if dismiss := self.dismiss_producer:
            self.dismiss_producer = None
            dismiss(reason)

    def drop(self, reason: ServiceError) -> None:
        self.dropped = True
        self.dismiss(reason)

    async def _off_loop(self, work: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)
