"""Cycles in bulk, for callers who would rather not pay for an object each."""

import functools

import numpy as np

from intrawave.arrays import Complexes
from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import COMPLEX, FLAG, FLOAT, INT, Structs, layout
from intrawave.live.findings import Finding

# The fields of a `Cycle`. `st_level` is NaN where there is none, and `shape` is 0 from `harmonics` on.
CYCLE = layout(
    time=FLOAT,
    detected_at=FLOAT,
    frequency=FLOAT,
    amplitude=FLOAT,
    distance=FLOAT,
    odd=FLAG,
    nonlinearity=FLOAT,
    residual=FLOAT,
    st_level=FLOAT,
    harmonics=INT,
    shape=(COMPLEX, (HARMONICS,)),
)
NO_CYCLES = np.zeros(0, CYCLE)


class CycleTable:
    __slots__ = ("_clock", "_count", "_cycles")

    def __init__(self, fs: float, rate: float, lag: float) -> None:
        """`rate` is in working samples a second, and `lag` is the time of the first."""
        self._clock, self._cycles, self._count = (float(fs), rate, lag), NO_CYCLES, 0

    def add(self, rows: Structs) -> int:
        """Keep the cycles with which these reports begin, and return how many they are."""
        if self._count + len(rows) > len(self._cycles):
            grown = np.zeros(2 * self._count + len(rows), CYCLE)
            if self._count:
                # NumPy would copy field by field.
                grown[: self._count].view(np.uint8)[:] = self._cycles[: self._count].view(np.uint8)
            self._cycles = grown
        added = _tabulate(self._cycles, self._count, rows, *self._clock)
        self._count += added
        return added

    def take(self) -> Structs:
        """Those that were added since the last call."""
        cycles, count, self._cycles, self._count = self._cycles, self._count, NO_CYCLES, 0
        return cycles if count == len(cycles) else cycles[:count]


def with_shapes(cycles: Structs, shapes: Complexes) -> Structs:
    """The same cycles with a shape for each channel, from an array of [cycle, channel, harmonic]."""
    table, start = np.empty(len(cycles), _layout_for(shapes.shape[1])), CYCLE.itemsize - CYCLE["shape"].itemsize
    if len(cycles):
        table.view(np.uint8).reshape(len(table), -1)[:, :start] = cycles.view(np.uint8).reshape(len(table), -1)[
            :, :start
        ]
        table["shape"] = shapes
    return table


@functools.cache
def _layout_for(channels: int) -> np.dtype[np.void]:
    return layout(**{name: CYCLE[name] for name in CYCLE.names or ()} | {"shape": (COMPLEX, (channels, HARMONICS))})


@kernel
def _tabulate(cycles: Structs, start: int, rows: Structs, fs: float, rate: float, lag: float) -> int:
    count = 0
    while count < len(rows) and rows[count].finding == Finding.CYCLE.value:
        row, cycle = rows[count], cycles[start + count]
        cycle.detected_at = row.known_at / fs
        cycle.time, cycle.frequency = min(max(row.position / rate + lag, 0.0), cycle.detected_at), rate / row.interval
        cycle.amplitude, cycle.distance, cycle.odd = row.amplitude, row.distance, row.odd
        cycle.nonlinearity, cycle.residual, cycle.st_level = row.nonlinearity, row.residual, row.st_level
        cycle.harmonics = row.harmonics
        for k in range(HARMONICS):
            cycle.shape[k] = row.shape[k]
        count += 1
    return count
