"""Cycles found one by one, by matching a shape. This follows early beats, and mends the slips of a pursuit."""

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.compiled.jit import allocating
from intrawave.offline.coherence import cycle_bands, levelled
from intrawave.offline.grid import Averager, cells_for, cycle_count, cycles_at, positions_at, smoothed
from intrawave.offline.low_rank import commonest_shape

# The template is the mean of the run of this many cycles that agree best.
_TEMPLATE_CYCLES = 8
# What an interval costs, in perfect matches, for the square of its logarithm over the expected one.
_IRREGULARITY = 1.0
# What each landmark costs, so that poor matches are not collected.
_LANDMARK_COST = 0.35
# The shortest and longest interval, in cycles of the guess.
_SHORTEST, _LONGEST = 0.4, 2.2
# The guess is smoothed over this many steps, to leave its rate and lose its errors.
_SMOOTHING_STEPS = 48
# The shifts, in cycles, that are tried on a beat. One that correlates less than this at all of them stays put.
_SHIFTS = np.arange(-25, 26) / 256
_LEAST_MATCH = 0.4


def matched_landmarks(signal: Averager, warp: Floats) -> Floats:
    """The position in each cycle of the steepest part of the shape."""
    cells = cells_for(warp)
    template = _template(_slopes(signal, warp, cells))
    even = smoothed(warp, _SMOOTHING_STEPS)
    slopes = _slopes(signal, even, cells).ravel()
    match = np.correlate(np.pad(slopes, (cells // 2, cells // 2 - 1)), template, "valid")
    size = np.sqrt(np.convolve(slopes**2, np.hanning(cells + 1), "same") * (template @ template))
    match /= (size + np.median(size)) / 2 + 1e-30
    tops = 1 + np.flatnonzero((match[1:-1] > match[:-2]) & (match[1:-1] >= match[2:]) & (match[1:-1] > 0))
    before, top, after = match[tops - 1], match[tops], match[tops + 1]
    cycles = (tops + (after - before) / (2 * (2 * top - before - after))) / cells
    # A large spike of another kind must not outbid a perfect match of the usual size.
    return positions_at(even, cycles[best_chain(cycles, np.minimum(top, 1) - _LANDMARK_COST)])


def lined_up(signal: Averager, landmarks: Floats, warp: Floats) -> Floats:
    """Each landmark, moved to where its cycle best matches the commonest shape. `warp` starts a cycle at each."""
    cycles = np.round(cycles_at(warp, landmarks))
    matrix = cycle_bands(signal, warp)[np.minimum(cycles, cycle_count(warp) - 1).astype(np.intp)]
    numbers = np.arange(1, matrix.shape[1] + 1)
    # The sharp parts of a beat tell its place best.
    matrix = matrix * np.sqrt(numbers)
    turns = np.exp(2j * np.pi * np.outer(numbers, _SHIFTS))
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-300
    shifts = np.zeros(len(matrix))
    for _ in range(2):
        shape = commonest_shape(matrix * np.exp(2j * np.pi * np.outer(shifts, numbers)))
        match = ((matrix * shape.conj()) @ turns).real / sizes
        best = match[:, 1:-1].argmax(axis=1) + 1
        before, top, after = (match[np.arange(len(best)), best + step] for step in (-1, 0, 1))
        matches = (top > _LEAST_MATCH) & (top > before) & (top >= after)
        between = (after - before) / np.where(matches, 2 * (2 * top - before - after), 1)
        shifts = np.where(matches, _SHIFTS[best] + between * (_SHIFTS[1] - _SHIFTS[0]), 0)
        shifts -= np.median(shifts) * matches
    return positions_at(warp, cycles + shifts)


def _slopes(signal: Averager, warp: Floats, cells: int) -> Floats:
    rows = signal.cycles(warp, cells)
    return levelled(np.gradient(rows.ravel()).reshape(rows.shape))


def _template(slopes: Floats) -> Floats:
    """One cycle, centred on its steepest part and faded towards its ends."""
    run, cells = min(_TEMPLATE_CYCLES, len(slopes)), slopes.shape[1]
    sums = np.cumsum(np.pad(slopes, ((1, 0), (0, 0))), axis=0)
    means = sums[run:] - sums[:-run]
    power = np.convolve((slopes**2).sum(axis=1), np.ones(run), "valid")
    mean = means[np.argmax((means**2).sum(axis=1) / (power + 0.1 * power.mean() + 1e-30))]
    steepness = smoothed(np.tile(mean**2, 3), cells / 16)[cells : 2 * cells]
    template: Floats = np.roll(mean, cells // 2 - int(np.argmax(steepness))) * np.hanning(cells + 1)[:-1]
    return template


@allocating
def best_chain(cycles: Floats, gains: Floats) -> NDArray[np.bool_]:
    """Which matches to keep, for the largest sum of gains less the cost of irregular intervals."""
    count = len(cycles)
    totals = np.zeros(count)
    previous = np.zeros(count, np.int64)
    behind, best_behind, end = 0, -1, -1
    break_cost = _IRREGULARITY * np.log(_LONGEST) ** 2
    for here in range(count):
        while cycles[here] - cycles[behind] > _LONGEST:
            if best_behind < 0 or totals[behind] > totals[best_behind]:
                best_behind = behind
            behind += 1
        best = totals[best_behind] - break_cost if best_behind >= 0 else 0.0
        previous[here] = best_behind
        for there in range(behind, here):
            interval = cycles[here] - cycles[there]
            total = totals[there] - _IRREGULARITY * np.log(interval) ** 2
            if interval >= _SHORTEST and total > best:
                best, previous[here] = total, there
        totals[here] = best + gains[here]
        if end < 0 or totals[here] > totals[end]:
            end = here
    kept = np.zeros(count, np.bool_)
    while end >= 0:
        kept[end] = True
        end = previous[end]
    return kept
