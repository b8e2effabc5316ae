"""Removing from the logs what snapshots have replaced.

To purge one stream's entries, NATS goes through all streams' entries, and takes no writes meanwhile. So they are swept
for all streams at once, up to the oldest that any stream still needs. What a snapshot covers stays covered, so all of
this is safe on any node at any time.
"""

import asyncio
import contextlib
import itertools
import logging
import math
import time

from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream import writes
from intrawave_service.store.jetstream.nats_stream import NatsStream

logger = logging.getLogger(__name__)

# Messages that one purge of a sweep goes through. The writes that it held up then get this many times as long.
_STEP, _REST = 10_000, 2
_SUMMARIES_A_READ = 256
# On a busy NATS each purge waits behind the writes, and one at a time they would fall behind the snapshots.
_DROPS_AT_ONCE = 16
_SNAPSHOT_ROLES = (writes.SUMMARY, writes.PART)
# The entries go last: while there are any, a log whose trimming was cut short is found and saved again.
_ALL_ROLES = (*_SNAPSHOT_ROLES, writes.DELETED, writes.ENTRIES)


class Trimmer:
    """A stream is named by its subjects' root."""

    def __init__(self, nats_stream: NatsStream) -> None:
        self._nats_stream = nats_stream
        self._replaced: dict[str, int] = {}
        self._has_work = asyncio.Event()

    async def trim(self, root: str, covered: int, roles: tuple[str, ...] = _ALL_ROLES) -> None:
        """Remove one stream's messages up to a sequence. What a failure leaves goes with a later snapshot or sweep."""
        with contextlib.suppress(StoreError):
            for role in roles:
                await self._nats_stream.purge(f"{root}.{role}", covered + 1)

    def drop_old_snapshots(self, root: str, covered: int) -> None:
        self._replaced[root] = covered
        self._has_work.set()

    async def keep_dropping(self) -> None:
        """A few streams at a time, so that writes get their turns however many streams are saved together."""
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            while self._replaced:
                roots = list(itertools.islice(self._replaced, _DROPS_AT_ONCE))
                await asyncio.gather(*(self.trim(root, self._replaced.pop(root), _SNAPSHOT_ROLES) for root in roots))

    async def keep_sweeping(self, interval: float) -> None:
        while True:
            await asyncio.sleep(interval)
            try:
                await self.sweep()
            except StoreError as error:
                logger.warning("trimming the logs failed: %s", error)

    async def sweep(self) -> None:
        entries = f"{self._nats_stream.root}.*.{writes.ENTRIES}"
        if not (oldest := await self._nats_stream.next(entries, 0)):
            return
        needed = await self._first_needed(entries, oldest.sequence)
        while oldest and oldest.sequence < needed:
            before, started = min(oldest.sequence + _STEP, needed), time.monotonic()
            await self._nats_stream.purge(entries, before)
            await asyncio.sleep(_REST * (time.monotonic() - started))
            oldest = await self._nats_stream.next(entries, before - 1)

    async def _first_needed(self, entries: str, oldest: int) -> int:
        # Read first, so that the entries of a stream that is not listed below come after it.
        _, last = await self._nats_stream.extent()
        covered = {_root(subject): 0 for subject in await self._nats_stream.subjects(entries)}
        summaries = f"{self._nats_stream.root}.*.{writes.SUMMARY}"
        # To the very end: a summary that is dropped meanwhile has its successor there.
        async for summary in self._nats_stream.scan(summaries, oldest, math.inf, _SUMMARIES_A_READ):
            if (root := _root(summary.subject)) in covered:
                covered[root] = summary.sequence
        needed = last + 1
        for root in sorted(covered, key=covered.__getitem__):
            if needed <= max(covered[root], oldest):
                break
            if first := await self._nats_stream.next(f"{root}.{writes.ENTRIES}", covered[root]):
                needed = min(needed, first.sequence)
        return needed


def _root(subject: str) -> str:
    return subject.rpartition(".")[0]
