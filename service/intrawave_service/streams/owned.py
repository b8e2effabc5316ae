"""A stream in this node's memory, with the right to write its log."""

import asyncio
import math
import random
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from intrawave_service.counters import Counters
from intrawave_service.errors import ConflictError, InvalidError, ServiceError, UnavailableError
from intrawave_service.protocol.inputs import DTYPES, Clock, End, Input, Samples, row_layout
from intrawave_service.protocol.limits import MIB
from intrawave_service.protocol.messages import SamplesQuery
from intrawave_service.state import entries
from intrawave_service.state.diagnostics import log_of
from intrawave_service.state.stream import StreamState
from intrawave_service.store.interface import Log, NewAlert, Pace, StoreError

_Result = TypeVar("_Result")

ANALYSIS_FAILED = "the stream's analysis failed; the server's log has the cause"

# Up to this many samples, of all channels together, cost less to analyse on the event loop than to hand to a thread.
_MOST_SAMPLES_INLINE = 2048
# A larger frame is split, so that streams take turns at the threads and an entry stays within 256 KiB.
_MOST_SAMPLES_AN_ENTRY = 32_768
# A snapshot follows `--keep-samples` seconds of unsaved entries, or down to half that: streams do not save together...
# ...or this many bytes of them, which bounds the replay.
_SAVE_AFTER_BYTES = 4 * MIB
# A snapshot of a stream with up to this much memory takes a millisecond or two, and is not worth a thread.
_LARGEST_SAVED_INLINE = MIB // 2
# What an entry costs in memory and on disk beyond its own bytes.
_ENTRY_OVERHEAD = 128
# In samples. A frame this short that goes back may be a glitch.
_LONGEST_STRAY = 16


def never() -> float:
    return 0.0


class StreamResources(NamedTuple):
    """What all of a node's streams share."""

    threads: Executor
    counters: Counters
    keep_samples: float
    count_streams: Callable[[], int]
    pace: Pace
    gateways_queue: asyncio.Lock

    async def off_loop(self, work: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self.threads, work)


class OwnedStream:
    """Whoever calls `take`, `write` or `save`, or reads `state`, holds `lock`."""

    __slots__ = (
        "_in_step",
        "_label",
        "_names_its_run",
        "_saved",
        "_small",
        "_stray",
        "counters",
        "dismiss_producer",
        "dropped",
        "held_back_at",
        "leaves_at",
        "lock",
        "log",
        "most_inline",
        "resources",
        "save_due",
        "state",
        "written",
    )

    def __init__(self, state: StreamState, log: Log, lock: asyncio.Lock, resources: StreamResources) -> None:
        self.state = state
        self.log = log
        self.lock = lock
        self.counters = resources.counters
        self.resources = resources
        self.most_inline = _MOST_SAMPLES_INLINE // state.width
        """In rows."""
        self.held_back_at: Callable[[], float] = never
        """When the server last kept its producer's frames waiting. A silence until then is the server's own."""
        self.dismiss_producer: Callable[[ServiceError], None] | None = None
        self.leaves_at = math.inf
        """When a producer that posts its frames counts as gone, on the monotonic clock."""
        self._names_its_run = self._in_step = False
        self._stray: Samples | None = None
        self._label: str | None = None
        self.dropped = False
        """Memory and store may disagree, so nothing more is written: the next owner recovers from the store."""
        self.written = 0
        """In bytes, since the claim."""
        self.save_due = math.inf
        self._saved = 0
        self._small = state.footprint <= _LARGEST_SAVED_INLINE

    @property
    def connected(self) -> bool:
        return self.dismiss_producer is not None

    def welcome(self, query: SamplesQuery, dismiss: Callable[[ServiceError], None]) -> None:
        self.dismiss_producer, self.held_back_at, self.leaves_at = dismiss, never, math.inf
        self._names_its_run, self._in_step, self._stray, self._label = query.run is not None, False, None, None

    def row_layout(self) -> np.dtype[np.generic]:
        """Of the run's binary frames."""
        return row_layout(DTYPES[self.state.metadata.dtype], self.state.channels)

    async def take(self, frame: Samples | Clock | End) -> None:
        """Write what is new in a producer's frame."""
        state, metadata = self.state, self.state.metadata
        if not isinstance(frame, Samples):
            if not (isinstance(frame, End) and metadata.ended):
                await self.write(frame)
            return
        if frame.label != self._label and frame.label:
            self._keep_to(frame.label)
        if frame.index < metadata.next and state.is_contradicted_by(frame):
            await self._count_again(frame)
        if not (new := state.unseen(frame)):
            return
        index, values, count = new.index, new.values, len(new.values)
        if not state.is_on_time(index + count) and (clock := self._guess_clock(index + count, count)):
            await self.write(clock)
        if (size := values.size) <= _MOST_SAMPLES_AN_ENTRY:
            await self.write(new)
        else:
            for start in range(0, count, rows := _MOST_SAMPLES_AN_ENTRY // state.width):
                await self.write(Samples(index + start, values[start : start + rows]))
        self.counters.samples += size
        self._in_step, self._stray = True, None
        # Saved here, a stream is saved in time however busy the server is.
        if self._small and self.save_due <= time.monotonic():
            await self.save()

    def take_at_once(self, frame: Samples) -> bool:
        """The same for the usual frame, which needs no waiting and so no `lock`. False if it is left to `take`."""
        state, index, count = self.state, frame.index, len(frame.values)
        if (
            self.lock.locked()
            or index != state.metadata.next
            or count > self.most_inline
            or self.save_due <= time.monotonic()
            or self.written - self._saved > _SAVE_AFTER_BYTES
            or not state.unseen(frame)
            or (not state.is_on_time(index + count) and self._guess_clock(index + count, count))
        ):
            return False
        try:
            alerts = state.apply(frame)
        except BaseException as error:
            self._note_failure(error)
            raise
        self._append(frame, alerts)
        self.counters.samples += frame.values.size
        self._in_step, self._stray = True, None
        return True

    def _guess_clock(self, stop: int, count: int) -> Clock | None:
        metadata, heard_at = self.state.metadata, self.state.metadata.heard_at or 0
        clock = metadata.timeline.guess(metadata.run_start, stop, count, self.state.fs, time.time(), heard_at)
        # A frame that the server has kept waiting says nothing of when it was taken.
        return None if clock and metadata.next and self.held_back_at() > heard_at else clock

    def _keep_to(self, label: str) -> None:
        if self._label:
            raise InvalidError(f"the frames had {self._label!r}, and this has {label!r}: give each its own stream")
        self._label = label

    async def _count_again(self, frame: Samples) -> None:
        """The frame goes back, and is no resend. Amid good frames, a short one waits for a second."""
        metadata = self.state.metadata
        if self._in_step and len(frame.values) <= _LONGEST_STRAY:
            self._in_step, self._stray = False, frame
            return
        if self._names_its_run:
            raise ConflictError(
                f"run {metadata.run!r} already has other samples from index {frame.index} on: "
                "a producer that starts counting again names a new run=, or none at all"
            )
        await self.write(self.state.run_for(SamplesQuery.model_validate({"run": f"restart-{metadata.position}"})))
        log_of(self.state.name).info("its producer counts from %d again, so run %r begins", frame.index, metadata.run)
        if self._stray and self._stray.index < frame.index:
            await self.take(self._stray)

    async def write(self, item: Input) -> None:
        """Analyse an input, and queue it with its alerts. If the monitor fails on it, it is never stored."""
        state = self.state
        try:
            if (
                item.index + len(item.values) - state.metadata.next <= self.most_inline
                if isinstance(item, Samples)
                else isinstance(item, Clock)
            ):
                alerts = state.apply(item)
            else:
                alerts = await self.resources.off_loop(partial(state.apply, item))
        except BaseException as error:
            self._note_failure(error)
            raise
        self._append(item, alerts)
        if self.written - self._saved > _SAVE_AFTER_BYTES:
            await self.save()

    def _note_failure(self, error: BaseException) -> None:
        if not isinstance(error, ServiceError):
            self.counters.failures["analysis"] += 1
            self.drop(UnavailableError(ANALYSIS_FAILED))

    def _append(self, item: Input, alerts: list[NewAlert]) -> None:
        entry = entries.encode(item)
        self.log.append(entry, alerts or ())
        if self.written == self._saved:
            self.save_due = time.monotonic() + random.uniform(0.5, 1) * self.resources.keep_samples
        self.written += len(entry) + _ENTRY_OVERHEAD

    async def save(self) -> None:
        state = self.state
        self.save_due = math.inf
        snapshot = state.snapshot() if self._small else await self.resources.off_loop(state.snapshot)
        self._saved = self.written
        self.log.save(snapshot)
        self.counters.snapshots += 1

    async def sync(self, *, hurry: bool = False) -> None:
        try:
            await self.log.sync(hurry=hurry)
        except StoreError as error:
            self.counters.failures["store"] += not self.dropped
            self.drop(error)
            raise

    def dismiss(self, reason: ServiceError) -> None:
        if dismiss := self.dismiss_producer:
            self.dismiss_producer = None
            dismiss(reason)

    def drop(self, reason: ServiceError) -> None:
        self.dropped = True
        self.dismiss(reason)
