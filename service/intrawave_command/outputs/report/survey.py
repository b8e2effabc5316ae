"""What a report keeps of a scan's events: sums for each column of the timeline, and the first steady cycles."""

from array import array

import numpy as np

from intrawave import Cycle, Event, Shape, Status
from intrawave.arrays import Floats

COLUMNS = 960
# Odd cycles are marked on the waveforms up to this many: ten days of an ECG with no other beats.
_MOST_MARKS = 1_000_000
# This many tracked cycles in a row, none of them odd, are steady.
_STEADY_CYCLES = 12
# The period at a moment is the median of this many columns before it.
_PERIOD_COLUMNS = 9


class _Column:
    """Sums over the cycles in one column of the timeline."""

    __slots__ = ("cycles", "fastest", "nonlinearity", "odd", "periods", "slowest", "times")

    def __init__(self) -> None:
        self.cycles = self.odd = 0
        self.times = self.periods = self.nonlinearity = self.fastest = 0.0
        self.slowest = np.inf

    def take(self, cycle: Cycle) -> None:
        self.cycles += 1
        self.odd += cycle.odd
        self.times += cycle.time
        self.periods += 1 / cycle.frequency
        self.nonlinearity += cycle.nonlinearity
        self.slowest, self.fastest = min(self.slowest, cycle.frequency), max(self.fastest, cycle.frequency)


class Survey:
    def __init__(self, duration: float) -> None:
        self.duration = duration
        self.odd_times = array("d")
        self.steady: list[Cycle] = []
        """The first steady cycles, or the longest run that fell short."""
        self._run: list[Cycle] = []
        self._columns = [_Column() for _ in range(COLUMNS)]
        self._is_tracking = False

    def take(self, event: Event) -> None:
        if isinstance(event, Cycle):
            self._columns[min(max(int(COLUMNS * event.time / self.duration), 0), COLUMNS - 1)].take(event)
            if event.odd and len(self.odd_times) < _MOST_MARKS:
                self.odd_times.append(event.time)
            if len(self.steady) < _STEADY_CYCLES:
                self._run = [*self._run, event] if self._is_tracking and not event.odd else []
                self.steady = max(self.steady, self._run, key=len)
        elif isinstance(event, Status):
            self._is_tracking, self._run = event.state == "tracking", []

    def column(self, name: str) -> Floats:
        """One of `_Column`'s sums, along the timeline."""
        return np.array([getattr(column, name) for column in self._columns], dtype=np.float64)

    def period_before(self, time: float) -> float:
        """The usual seconds a cycle just before that time."""
        found = [column for column in self._columns if column.cycles]
        earlier = [column for column in found if column.times < time * column.cycles] or found[:1]
        periods = [column.periods / column.cycles for column in earlier[-_PERIOD_COLUMNS:]]
        return float(np.median(periods or self.duration / COLUMNS))

    def steady_shape(self, channel: str) -> Shape:
        """Cycles in which the channel shows none are left out."""
        every = [cycle.shapes.get(channel, cycle.shape).coefficients for cycle in self.steady]
        shapes = [coefficients for coefficients in every if coefficients.any()] or every
        count = min(map(len, shapes))
        return Shape(np.mean([coefficients[:count] for coefficients in shapes], axis=0))
