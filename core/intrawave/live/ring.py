"""Reading the ring buffer between its samples. Reads past either end give the sample at that end."""

import math
from typing import NamedTuple

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.records import Record

# Up to this spacing, in samples, interpolating loses little; beyond it a point must average what it stands for.
WIDEST_INTERPOLATION = 1.5


class Trace(NamedTuple):
    """What every later stage reads: the conditioned signal, and the fixed priors."""

    design: Record
    signal: Record
    ring: Floats
    networks: Record


@kernel
def oldest(trace: Trace) -> int:
    return int(max(trace.signal.start, trace.signal.end - len(trace.ring)))


@kernel
def resample(trace: Trace, positions: Floats, width: float) -> Floats:
    """The signal at `positions`: by cubic interpolation, or as means over `width` samples where that is wide."""
    ring = trace.ring
    first, last, mask = oldest(trace), trace.signal.end - 1, len(ring) - 1
    values = np.empty(len(positions))
    if width <= WIDEST_INTERPOLATION:
        for i in range(len(positions)):
            position = min(max(positions[i], first), last)
            at = int(position)
            part = position - at
            b = ring[at & mask]
            a = ring[max(at - 1, first) & mask] - b
            c = ring[min(at + 1, last) & mask] - b
            d = ring[min(at + 2, last) & mask] - b
            values[i] = b + part * (c - a / 3 - d / 6 + part * ((a + c) / 2 + part * ((d - a) / 6 - c / 2)))
        return values
    for i in range(len(positions)):
        # Sample n stands for the span from n − ½ to n + ½.
        left = min(max(positions[i] + 0.5 - width / 2, first), last)
        right = min(left + width, last + 1.0)
        start, stop = int(left), min(math.floor(right), last)
        base = ring[start & mask]
        total = (right - stop) * (ring[stop & mask] - base)
        for at in range(start + 1, stop):
            total += ring[at & mask] - base
        values[i] = base + total / (right - left)
    return values


@kernel
def strip(trace: Trace, start: float, step: float, count: int) -> Floats:
    """`count` evenly spaced values, less the middle one so that an offset costs no precision."""
    positions = np.empty(count)
    for i in range(count):
        positions[i] = start + i * step
    values = resample(trace, positions, step)
    middle = values[count // 2]
    for i in range(count):
        values[i] -= middle
    return values
