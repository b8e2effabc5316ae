"""A monitor's cycles as plain numbers, in runs between its other events: an object for each would cost too much."""

import bisect
import itertools
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrawave import Alert, Cycle, Event, Shape, Status
from intrawave.arrays import Floats

Cycles = Floats
"""Of [cycle, channel, column], and never empty. A channel that shows no shape has an amplitude of 0."""
Happening = Cycles | Alert | Status

# The columns, which lie as in `Monitor.cycle_table`. ODD is a flag in its first byte, and IN_USE is an integer.
TIME, DETECTED_AT, FREQUENCY, AMPLITUDE, DISTANCE, ODD, NONLINEARITY, RESIDUAL, ST_LEVEL, IN_USE, SHAPE = range(11)
HARMONICS = 64
_FIGURES = struct.Struct("=5d?7x3dq")
_ONE_CHANNEL = np.dtype((np.float64, (1, SHAPE + 2 * HARMONICS)))
_SHAPE_BYTES = 16 * HARMONICS
_POINTS_A_CYCLE = 8 * HARMONICS


def merged(table: NDArray[np.void], news: Sequence[Event]) -> list[Happening]:
    """What a push has left in the monitor's table and what it has returned, in the order of their detection."""
    if not len(table):
        return from_events(news) if news else []
    cycles: Any
    if table.itemsize == _ONE_CHANNEL.itemsize:
        cycles = table.view(_ONE_CHANNEL)
    else:
        cycles = _by_channel(table.tobytes(), len(table))
    if not news:
        return [cycles]
    moments, start = cycles[:, 0, DETECTED_AT].tolist(), 0
    happenings: list[Happening] = []
    for event in news:
        if (stop := bisect.bisect_right(moments, event.detected_at, start)) > start:
            happenings.append(cycles[start:stop])
        happenings += from_events([event])
        start = stop
    return [*happenings, cycles[start:]] if start < len(cycles) else happenings


def from_events(events: Sequence[Event]) -> list[Happening]:
    """For what has no table, such as a flush."""
    happenings: list[Happening] = []
    for _, alike in itertools.groupby(events, type):
        group = list(alike)
        if packed := [_packed(event) for event in group if isinstance(event, Cycle)]:
            happenings.append(_by_channel(b"".join(packed), len(packed)))
        happenings += [event for event in group if not isinstance(event, Cycle)]
    return happenings


def count_odd(cycles: Cycles) -> int:
    return cycles[:, 0, ODD].tobytes().count(True)


def shape_of(cycle: Floats) -> Shape:
    """Of one channel's columns."""
    return Shape(cycle[SHAPE:].view(complex)[: cycle.view(np.int64)[IN_USE]])


def _packed(cycle: Cycle) -> bytes:
    shapes = [shape.coefficients.tobytes() for shape in cycle.shapes.values() or [cycle.shape]]
    st_level = math.nan if cycle.st_level is None else cycle.st_level
    moment = cycle.time, cycle.detected_at, cycle.frequency
    figures = cycle.amplitude, cycle.distance, cycle.odd, cycle.nonlinearity, cycle.residual, st_level
    head = _FIGURES.pack(*moment, *figures, len(cycle.shape.coefficients))
    return head + b"".join(shape.ljust(_SHAPE_BYTES, b"\0") for shape in shapes)


def _by_channel(packed: bytes, count: int) -> Cycles:
    """A monitor gives the first channel's figures, and only the shapes of the others."""
    flat = np.frombuffer(packed).reshape(count, -1)
    shapes = flat[:, SHAPE:].reshape(count, -1, 2 * HARMONICS)
    cycles = np.empty((count, shapes.shape[1], SHAPE + 2 * HARMONICS))
    cycles[..., :SHAPE], cycles[..., SHAPE:] = flat[:, None, :SHAPE], shapes
    waves = np.fft.irfft(shapes[:, 1:].view(complex), _POINTS_A_CYCLE, norm="forward")
    cycles[:, 1:, AMPLITUDE], cycles[:, 1:, NONLINEARITY:IN_USE] = np.ptp(waves, axis=2), np.nan
    return cycles
