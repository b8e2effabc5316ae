"""From a monitor's events to the finest stretches. A replay of the same inputs gives the same ones."""

import copy
import math
import struct
from collections.abc import Iterable

import numpy as np

from intrawave import Status
from intrawave.arrays import Floats
from intrawave_service.state.cycles import TIME as CYCLE_TIME
from intrawave_service.state.cycles import Happening
from intrawave_service.state.history.stretches import AT, COLUMNS, CYCLES, END, SECONDS, STATUSES, TIME, UNTIL
from intrawave_service.state.history.tally import tally
from intrawave_service.state.history.tiers import TIERS, Tiers
from intrawave_service.state.metadata import Metadata

# Times are counted here in whole microseconds, so that no rounding can leave a stretch short of its own end.
_TICKS = 1_000_000
_WIDTH = TIERS[0].width * _TICKS
_WITHOUT_RHYTHM = frozenset(map(STATUSES.index, ("flat", "gap", "no_rhythm")))
# Stored: the cursor, the offset and the slot; the status; the lengths of the open stretch and of each open page.
_SAVED = struct.Struct(f"<3dB{1 + len(TIERS)}I")


class Recorder:
    """Time is spent up to a cursor, which follows the events. An event that is dated before it counts at it."""

    __slots__ = (
        "_cursor",
        "_due",
        "_latest",
        "_metadata",
        "_offset",
        "_rows",
        "_slot",
        "_spent",
        "_status",
        "_width",
        "tiers",
    )

    def __init__(self, metadata: Metadata, status: str, saved: bytes = b"") -> None:
        """With nothing saved, the history goes on from where the stream is."""
        self._metadata = metadata
        self._width = len(metadata.channels) or 1
        self._cursor, self._status = round(metadata.time * _TICKS), STATUSES.index(status)
        self._offset = 0
        """From the stream's time to the wall clock."""
        self._slot: float = -math.inf
        """Which round stretch of the wall clock is open."""
        self._rows: Floats | None = None
        """The open stretch, but for its end and for what is in `_spent`."""
        open_pages = self._restore(saved) if saved else []
        self.tiers = Tiers(metadata.history_pages, open_pages, self._width)
        self._spent = [0] * len(STATUSES)
        self._latest, self._due = 0.0, -math.inf
        """The time of the last cycle, and that up to which events belong to the open stretch, in seconds."""

    def note(self, events: Iterable[Happening]) -> None:
        for event in events:
            if isinstance(event, np.ndarray):
                counted = 0
                while counted < len(event):
                    if (time := event.item(counted, 0, CYCLE_TIME)) >= self._due:
                        self._reach(time)
                    rows = self._open() if self._rows is None else self._rows
                    counted, self._latest = tally(rows, event, counted, self._due)
            elif isinstance(event, Status):
                self._reach(event.time)
                self._spend(round(event.time * _TICKS))
                self._status = STATUSES.index(event.state)

    def note_new_clock(self) -> None:
        self._due = -math.inf

    def _reach(self, time: float) -> None:
        """Close stretches until the open one holds this time. However far that is, it takes a few."""
        target = round(time * _TICKS)
        self._spend(round(self._latest * _TICKS))
        while True:
            offset, dated_until = self._dating()
            # A clock that is put back a little does not open a stretch again.
            if not 0 <= self._slot - (slot := (self._cursor + offset) // _WIDTH) <= 1:
                self._close()
                self._slot = slot
            self._offset, limit = offset, (int(self._slot) + 1) * _WIDTH - offset
            has_cycles = self._rows is not None and self._rows[0, CYCLES]
            # The wait for a slow signal's next cycle is part of this stretch. A long loss is one of its own.
            if not (has_cycles and self._status in _WITHOUT_RHYTHM):
                limit = max(limit, (target + offset) // _WIDTH * _WIDTH - offset)
            limit = min(limit, dated_until or limit)
            if target < limit:
                self._due = limit / _TICKS
                return
            self._spend(limit)

    def _dating(self) -> tuple[int, int | None]:
        """The wall clock's offset at the cursor, and where the next clock takes over."""
        fs, anchors, until = self._metadata.options["fs"], self._metadata.timeline.anchors, None
        for anchor in reversed(anchors):
            if (since := round(anchor.since / fs * _TICKS)) <= self._cursor or anchor is anchors[0]:
                return round(anchor.wall_clock(0, fs) * _TICKS), until
            until = since
        return 0, None

    def _spend(self, until: int) -> None:
        if until > self._cursor:
            if self._rows is None:
                self._open()
            self._spent[self._status] += until - self._cursor
            self._cursor = until

    def _open(self) -> Floats:
        rows = self._rows = np.zeros((self._width, COLUMNS))
        rows[:, TIME], rows[:, AT] = self._cursor / _TICKS, (self._cursor + self._offset) / _TICKS
        return rows

    def _gather(self) -> None:
        """Bring the open stretch up to date."""
        self._spend(round(self._latest * _TICKS))
        if (rows := self._rows) is None:
            return
        rows[:, END], rows[:, UNTIL] = self._cursor / _TICKS, (self._cursor + self._offset) / _TICKS
        for column, ticks in enumerate(self._spent, SECONDS.start):
            for place in range(self._width if ticks else 0):
                rows[place, column] += ticks / _TICKS
        self._spent = [0] * len(STATUSES)

    def _close(self) -> None:
        self._gather()
        if self._rows is not None:
            self.tiers.add(self._rows)
            self._rows = None

    def saved(self) -> bytes:
        """All but the full pages."""
        self._gather()
        parts = [b"" if self._rows is None else self._rows.astype("<f8").tobytes(), *self.tiers.open_pages()]
        return _SAVED.pack(self._cursor, self._offset, self._slot, self._status, *map(len, parts)) + b"".join(parts)

    def _restore(self, saved: bytes) -> list[bytes]:
        """Returns the open pages."""
        cursor, offset, self._slot, self._status, *lengths = _SAVED.unpack_from(saved)
        self._cursor, self._offset, parts, at = int(cursor), int(offset), [], _SAVED.size
        for length in lengths:
            parts.append(saved[at : at + length])
            at += length
        if parts[0]:
            self._rows = np.frombuffer(parts[0], "<f8").astype(np.float64).reshape(-1, COLUMNS)
        return parts[1:]

    def up_to_now(self) -> Tiers:
        """A copy that is closed where the stream is, and that later inputs leave alone."""
        metadata = copy.copy(self._metadata)
        metadata.history_pages = list(metadata.history_pages)
        twin = Recorder(metadata, STATUSES[self._status], self.saved())
        twin.tiers.unsaved = dict(self.tiers.unsaved)
        twin._reach(metadata.time)
        twin._spend(round(metadata.time * _TICKS))
        twin._close()
        return twin.tiers
