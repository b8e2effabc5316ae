"""The passes over every sample that a fit makes.

The phase, the envelope and the trend are cubic splines with one knot a cycle. `clock` gives each sample's
place among the knots, `starts` the first sample of each span between two knots, and `pieces[span, curve]`
the cubic of each curve there, lowest power first. The phase is in cycles, on top of the clock.
The shape is read from a table with a cubic for each of its cells, whose number is a power of two.
"""

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.compiled.jit import allocating, kernel
from intrawave.compiled.lanes import LANES, load, store

PHASE, ENVELOPE, TREND = range(3)
# Row j has the powers of the j-th of the four cubic B-splines that overlap a span.
BASIS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
# The products that the normal equations need: first each curve's gradient with another's, then with the residual.
PAIRS = ((PHASE, PHASE), (PHASE, ENVELOPE), (PHASE, TREND), (ENVELOPE, ENVELOPE), (ENVELOPE, TREND), (TREND, TREND))
# The products whose plain sums are the number of samples and the residual's sum of squares.
COUNT, SQUARES = 5, 9

# Row b is 1 in the lanes whose number has bit b. Each lane's power of a number is a product of its squarings.
_BITS = (np.arange(LANES) >> np.arange(3)[:, None] & 1).astype(float)

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@kernel
def _cubic(pieces: Floats, span: int, curve: int, along: float) -> float:
    value: float = pieces[span, curve, 2] + along * pieces[span, curve, 3]
    for order in (1, 0):
        value = pieces[span, curve, order] + along * value
    return value


@kernel
def _curves_at(pieces: Floats, span: int, along: float) -> tuple[float, float, float]:
    phase = along + _cubic(pieces, span, PHASE, along)
    return phase, _cubic(pieces, span, ENVELOPE, along), _cubic(pieces, span, TREND, along)


@kernel
def _cell_at(phase: float, cells: int) -> tuple[int, float]:
    place = phase * cells
    whole = np.floor(place)
    return int(whole) & (cells - 1), place - whole


@kernel
def _shape_at(table: Floats, cell: int, part: float) -> tuple[float, float]:
    """The shape, and its slope for a cycle of phase."""
    value = table[cell, 0] + part * (table[cell, 1] + part * (table[cell, 2] + part * table[cell, 3]))
    return value, len(table) * (table[cell, 1] + part * (2 * table[cell, 2] + 3 * part * table[cell, 3]))


@allocating
def evaluate(clock: Floats, starts: Indices, pieces: Floats, table: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The phase, the envelope, the trend and the wave (envelope times shape) at every sample."""
    count = len(clock)
    phases, envelopes, trends, waves = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for span in range(len(pieces)):
        for sample in range(starts[span], starts[span + 1]):
            phase, envelope, trend = _curves_at(pieces, span, clock[sample] - span)
            cell, part = _cell_at(phase, len(table))
            phases[sample], envelopes[sample], trends[sample] = span + phase, envelope, trend
            waves[sample] = envelope * _shape_at(table, cell, part)[0]
    return phases, envelopes, trends, waves


@allocating
def curve_moments(
    values: Floats, present: Mask, clock: Floats, starts: Indices, pieces: Floats, table: Floats
) -> Floats:
    """For each span, the sums of ten products times the powers 0 … 7 of the place in it.

    The products are the six PAIRS, each gradient times the residual, and the residual squared, which has no powers.
    """
    moments = np.zeros((len(pieces), 10, LANES))
    ones, twos, fours = load(_BITS[0], 0), load(_BITS[1], 0), load(_BITS[2], 0)
    for span in range(len(pieces)):
        sums = moments[span]
        for sample in range(starts[span], starts[span + 1]):
            if not present[sample]:
                continue
            along = clock[sample] - span
            phase, envelope, trend = _curves_at(pieces, span, along)
            cell, part = _cell_at(phase, len(table))
            shape, slope = _shape_at(table, cell, part)
            slope *= envelope
            residual = values[sample] - trend - envelope * shape
            sums[SQUARES, 0] += residual * residual
            powers = (ones * along + (1.0 - ones)) * (twos * along**2 + (1.0 - twos))
            powers = powers * (fours * along**4 + (1.0 - fours))
            by_slope, by_shape = powers * slope, powers * shape
            for row, product in enumerate(
                (by_slope * slope, by_slope * shape, by_slope, by_shape * shape, by_shape, powers)
            ):
                store(sums, row * LANES, load(sums, row * LANES) + product)
            for row, gradient in enumerate((by_slope, by_shape, powers), len(PAIRS)):
                store(sums, row * LANES, load(sums, row * LANES) + gradient * residual)
    return moments


@allocating
def fold(
    values: Floats,
    present: Mask,
    clock: Floats,
    starts: Indices,
    pieces: Floats,
    table: Floats,
    weights: Floats,
    groups: Indices,
) -> Floats:
    """Fold the record onto one cycle. Each sample is shared among four cells by the cubic B-spline.

    Row 0 gathers weight · envelope², and row 1 + g gathers weight · envelope · residual over the spans of
    group g. Cell j is centred on (j − 1)/cells of a cycle, and the last three cells wrap round.
    """
    cells = len(table)
    folded = np.zeros((groups[-1] + 2, cells + 3))
    for span in range(len(pieces)):
        row = 1 + groups[span]
        for sample in range(starts[span], starts[span + 1]):
            if not present[sample]:
                continue
            phase, envelope, trend = _curves_at(pieces, span, clock[sample] - span)
            cell, part = _cell_at(phase, cells)
            residual = values[sample] - trend - envelope * _shape_at(table, cell, part)[0]
            weight = weights[span] * envelope
            for near in range(4):
                share = BASIS[near, 0] + part * (BASIS[near, 1] + part * (BASIS[near, 2] + part * BASIS[near, 3]))
                folded[0, cell + near] += share * weight * envelope
                folded[row, cell + near] += share * weight * residual
    return folded
