"""Reading the ring buffer between its samples. Reads past either end give the sample at that end."""

import math
from typing import Any, NamedTuple

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import formula, kernel
from intrawave.compiled.lanes import LANES, counting, floor, fours, highest, load, lowest, scratch, store, total, zeros
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import cubic
from intrawave.intake.archive import SPAN, read_archive

# Up to this spacing, in samples, interpolating loses little; beyond it a point must average what it stands for.
WIDEST_INTERPOLATION = 1.5
# The archive serves cycles from this share of the ring's longest on, and points at least this wide.
ARCHIVED_PERIODS, ARCHIVED_WIDTH = 0.5, 8.0
# From this width on, a point has enough samples to fill the lanes by itself.
BROAD = 2.0 * LANES
# In cycles.
ENVELOPE_WIDTH = 1 / 8


class Trace(NamedTuple):
    """What every later stage reads: the conditioned signal, and the fixed priors."""

    settings: Struct
    signal: Struct
    ring: Floats
    networks: Struct


@kernel
def oldest(trace: Trace) -> int:
    return int(max(trace.signal.start, trace.signal.end - trace.settings.reach))


@kernel
def is_archived(trace: Trace, period: float) -> bool:
    """Whether cycles of this period are read on into the archive."""
    return bool(trace.settings.slowest > trace.settings.longest and period > ARCHIVED_PERIODS * trace.settings.longest)


@kernel
def oldest_for(trace: Trace, period: float) -> int:
    return int(max(trace.signal.start, trace.signal.end - SPAN)) if is_archived(trace, period) else oldest(trace)


@kernel
def sample(ring: Floats, at: int) -> float:
    # Unsigned, or Numba would allow for an index from the end.
    return float(ring[np.uintp(at & (len(ring) - 1))])


@kernel
def resample(trace: Trace, points: Floats, width: float) -> None:
    """Replace positions with the signal there: by cubic interpolation, or as means over `width` samples if wide.

    Their count is a multiple of `LANES`.
    """
    ring, first, last = trace.ring, oldest(trace), trace.signal.end - 1
    if trace.signal.envelope > 0:
        _read_envelope(ring, points, max(trace.signal.envelope, width), first, last)
        return
    if _resample_within(ring, points, width, first, last):
        return
    spare = scratch(4 * LANES)
    archived = (
        width >= ARCHIVED_WIDTH and trace.settings.slowest > trace.settings.longest and trace.signal.start < first
    )
    for i in range(0, len(points), LANES):
        if archived and points[i] - width < first:
            read_archive(trace.signal.archive, points[i : i + LANES], width, trace.signal.start)
            continue
        if width <= WIDEST_INTERPOLATION:
            position = min(max(load(points, i), float(first)), float(last))
            at = floor(position)
            before, here, after, beyond = _read_fours(ring, at - 1.0, first, last, spare)
            store(points, i, cubic(before, here, after, beyond, position - at))
            continue
        # Sample n stands for the span from n − ½ to n + ½.
        left = min(max(load(points, i) + 0.5 - width / 2, float(first)), float(last))
        at, right, base, area = floor(left), min(left + width, last + 1.0), zeros(), zeros()
        for done in range(0, math.ceil(width) + 1, 4):
            four = _read_fours(ring, at, first, last, spare)
            base = base if done else four[0]
            for value in four:
                area += _part(right - at) * (value - base)
                at += 1.0
        store(points, i, base + area / (right - left))


@kernel
def _resample_within(ring: Floats, points: Floats, width: float, first: int, last: int) -> bool:
    """Do as `resample` and say so, unless a read might pass an end or wrap round."""
    low, high = zeros() + np.inf, zeros() - np.inf
    for i in range(0, len(points), LANES):
        low, high = min(low, load(points, i)), max(high, load(points, i))
    begin, end = lowest(low) - width / 2 - 1, highest(high) + width / 2
    if not first <= begin <= end <= last - 2:
        return False
    lap = float(int(begin) & -len(ring))
    if end + 2 * LANES > lap + len(ring):
        return False
    if width <= WIDEST_INTERPOLATION:
        for i in range(0, len(points), LANES):
            position = load(points, i) - lap
            at = floor(position)
            before, here, after, beyond = fours(ring, at - 1.0)
            store(points, i, cubic(before, here, after, beyond, position - at))
    elif width < BROAD:
        for i in range(0, len(points), LANES):
            left = load(points, i) + (0.5 - width / 2 - lap)
            at = floor(left)
            base, second, third, fourth = fours(ring, at)
            # How far the span reaches past the start of a sample.
            ahead = left - at + (width - 1)
            area = _part(ahead) * (second - base) + _part(ahead - 1.0) * (third - base)
            area += _part(ahead - 2.0) * (fourth - base)
            for done in range(4, math.ceil(width) + 1, 4):
                ahead_now = ahead - float(done - 1)
                for value in fours(ring, at + float(done)):
                    area += _part(ahead_now) * (value - base)
                    ahead_now = ahead_now - 1.0
            store(points, i, base + area * (1 / width))
    else:
        for i in range(len(points)):
            start = points[i] + (0.5 - width / 2 - lap)
            index, stop = int(start), start + width
            origin, sums = sample(ring, index), zeros()
            while index + LANES <= stop:
                sums += load(ring, index) - origin
                index += LANES
            sums += _part((stop - index) - counting()) * (load(ring, index) - origin)
            points[i] = origin + total(sums) / width
    return True


@formula
def _part(ahead: Any) -> Any:
    return max(min(ahead, 1.0), 0.0)


@kernel
def _read_envelope(ring: Floats, points: Floats, width: float, first: int, last: int) -> None:
    for i in range(len(points)):
        left = min(max(points[i] + 0.5 - width / 2, float(first)), last + 1.0 - width)
        start, end = int(left), int(left + width)
        # The first sample is the base, so it adds nothing. The last counts in part.
        base, sums, squares = sample(ring, start), 0.0, 0.0
        for at in range(start + 1, end):
            value = sample(ring, at) - base
            sums, squares = sums + value, squares + value**2
        value, share = sample(ring, min(end, last)) - base, left + width - end
        sums, squares = sums + share * value, squares + share * value**2
        points[i] = math.sqrt(max(squares / width - (sums / width) ** 2, 0.0))


@kernel
def read_at_period(trace: Trace, period: float) -> None:
    """If the ring is read as its envelope, make that as smooth as suits cycles of this period."""
    trace.signal.envelope = ENVELOPE_WIDTH * period if trace.signal.envelope > 0 else 0.0


@formula
def _read_fours(ring: Floats, at: Any, first: int, last: int, spare: Floats) -> Any:
    """Four samples in a row from each lane's position on."""
    size = float(len(ring))
    index = at - size * floor(at * (1 / size))
    if lowest(min(min(at - float(first), last - 3.0 - at), size - 4 - index)) >= 0:
        return fours(ring, index)
    store(spare, 0, at)
    _lay_out(spare, ring, first, last)
    return fours(spare, 4.0 * counting())


@kernel
def _lay_out(spare: Floats, ring: Floats, first: int, last: int) -> None:
    """Replace the positions in the first lanes with four samples each, where some pass an end or wrap round."""
    i = len(spare)
    while i > 0:
        i -= 1
        spare[i] = sample(ring, min(max(int(spare[i // 4]) + i % 4, first), last))


@kernel
def strip(values: Floats, trace: Trace, start: float, step: float) -> None:
    """Write `LANES` or more evenly spaced values, less the middle one so that an offset costs no precision."""
    whole = len(values) - len(values) % LANES
    # Points that are left over are read along with some before them.
    for begin, end in ((0, whole), (len(values) - LANES, len(values) if whole < len(values) else 0)):
        for i in range(begin, end, LANES):
            store(values, i, start + (counting() + float(i)) * step)
        resample(trace, values[begin:end], step)
    middle = values[len(values) // 2]
    for i in range(len(values)):
        values[i] -= middle
