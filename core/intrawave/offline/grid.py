"""The signal on a grid that is uniform in phase: step 1 of Algorithm 1.

A first guess of the phase is kept as its inverse, a *warp*: the positions, in samples, at which the
phase reaches each multiple of 1/STEPS of a cycle. It spans whole cycles and reaches past the record's ends.
"""

import numpy as np

from intrawave.arrays import Floats

STEPS = 16
# The search looks at no more cells a cycle than this: enough for the harmonics that make a QRS complex.
_MOST_CELLS = 64


class Averager:
    """Means of a signal between any positions, at a cost that does not depend on how far apart they lie."""

    def __init__(self, values: Floats) -> None:
        self.length = len(values)
        self._values = values
        self._sums = np.concatenate([[0.0], np.cumsum(values)])

    def between(self, edges: Floats) -> Floats:
        """The mean from each edge to the next. The first and last samples go on beyond the record."""
        shifted = edges + 0.5
        index = np.clip(shifted, 0, self.length - 1).astype(np.intp)
        means: Floats = np.diff(self._sums[index] + (shifted - index) * self._values[index]) / np.diff(edges)
        return means

    def cycles(self, warp: Floats, cells: int | None = None, *, trend_cycles: int = 1) -> Floats:
        """One row a cycle, without the trend. Cell j of a row is centred on j/cells of the cycle."""
        cells = cells or cells_for(warp)
        count = cycle_count(warp)
        edges = positions_at(warp, (np.arange(count * cells + 1) - 0.5) / cells)
        means = self.between(edges)
        first, last = np.searchsorted(edges, (-0.5, self.length - 0.5))
        rows = np.zeros(count * cells)
        rows[first : last - 1] = without_trend(means[first : last - 1], cells, trend_cycles)
        return rows.reshape(count, cells)


def without_trend(values: Floats, cells: int, cycles: int = 1) -> Floats:
    """Take away the running mean over whole cycles, which holds nothing of any harmonic."""
    cells *= max(1, min(cycles, len(values) // (2 * cells)))
    if len(values) < 2 * cells:
        return np.zeros_like(values)
    # The second pass takes what a steep, curved trend leaves in the first.
    for _ in range(2):
        sums = np.concatenate([[0.0], np.cumsum(values)])
        means = (sums[cells:] - sums[:-cells]) / cells
        centred, half = (means[1:] + means[:-1]) / 2, cells // 2
        before, after = 2 * centred[0] - centred[half:0:-1], 2 * centred[-1] - centred[-2 : -half - 2 : -1]
        values = values - np.concatenate([before, centred, after])
    return values


def cycle_count(warp: Floats) -> int:
    return (len(warp) - 1) // STEPS


def period_of(warp: Floats) -> float:
    """The mean length of a cycle, in samples."""
    return float(warp[-1] - warp[0]) / cycle_count(warp)


def cells_for(warp: Floats) -> int:
    return int(np.clip(2 ** np.ceil(np.log2(period_of(warp))), STEPS, _MOST_CELLS))


def positions_at(warp: Floats, cycles: Floats) -> Floats:
    """Where the phase reaches these numbers of cycles, at a steady rate beyond the warp's ends."""
    steps = cycles * STEPS
    index = np.clip(steps, 0, len(warp) - 2).astype(np.intp)
    positions: Floats = warp[index] + (steps - index) * np.diff(warp)[index]
    return positions


def cycles_at(warp: Floats, positions: Floats) -> Floats:
    """The phase in cycles at these positions."""
    return np.interp(positions, warp, np.arange(len(warp)) / STEPS)


def warp_through(positions: Floats, cycles: Floats, start: float, stop: float) -> Floats:
    """The warp through these points, carried on at the rate of each end until it covers `start` to `stop`."""
    near = min(len(cycles) - 1, max(1, int(np.searchsorted(cycles, cycles[0] + 1))))
    first_period = (positions[near] - positions[0]) / (cycles[near] - cycles[0])
    last_period = (positions[-1] - positions[-1 - near]) / (cycles[-1] - cycles[-1 - near])
    before = max(0.0, positions[0] - start) / first_period + 2
    after = max(0.0, stop - positions[-1]) / last_period + 2
    cycles = np.concatenate([[cycles[0] - before], cycles, [cycles[-1] + after]])
    positions = np.concatenate(
        [[positions[0] - before * first_period], positions, [positions[-1] + after * last_period]]
    )
    # Rounded, so that the last bit of a float cannot add a cycle.
    first, last = np.interp((start, stop), positions, cycles).round(6)
    return np.interp(np.arange(np.floor(first) * STEPS, np.ceil(last) * STEPS + 1) / STEPS, cycles, positions)


def steady_warp(period: float, start: float, stop: float) -> Floats:
    return start + np.arange(np.ceil((stop - start) / period) * STEPS + 1) * period / STEPS


def rescaled(warp: Floats, factor: float, start: float, stop: float) -> Floats:
    """The warp of a phase that runs `factor` times as fast."""
    return warp_through(warp, np.arange(len(warp)) * factor / STEPS, start, stop)


def smoothed(values: Floats, width: float) -> Floats:
    """Blurred by a Gaussian of this deviation, in items. A straight line stays as it is, at the ends too."""
    reach = int(4.5 * width) + 1
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(np.pad(values, reach, "reflect", reflect_type="odd"), bell / bell.sum(), "valid")


def fast_length(least: int) -> int:
    """The first length from `least` on that has only small factors, so that its FFT is quick."""
    return min(odd << max(0, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15))
