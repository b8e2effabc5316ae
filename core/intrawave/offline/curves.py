"""One Gauss-Newton step for the phase, the envelope and the trend together.

Each is a penalised spline. How stiff it is follows from the data, by Fellner and Schall's update, which
climbs the marginal likelihood: clean signals get supple curves and noisy ones get stiff curves.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrawave.arrays import Floats
from intrawave.offline import banded
from intrawave.offline.sweeps import BASIS, ENVELOPE, PAIRS, PHASE, SQUARES, TREND

# A curve pays for its third differences, a little for its second, and less for its first, which steadies it in a gap.
_DIFFERENCES = (((1, -3, 3, -1), 1.0), ((1, -2, 1), 0.05), ((1, -1), 0.001))
# The limits of a stiffness, as a share of what one cycle's samples weigh. At 1, a curve bends over about 6 cycles.
SUPPLEST, _STIFFEST = 1e-5, 1e5
# The trend may dwarf the wave, so it may be far more supple than the phase and the envelope.
_SUPPLENESS = np.array([1, 1, 1e-6])
_STIFFNESS_ROUNDS = 2
# What holding a coefficient at zero weighs, in cycles of samples.
_PIN = 1e3
# The most that one step may move the phase, and the least that the phase gains in a cycle of the clock; in cycles.
_LONGEST_STEP = 0.15
_LEAST_ADVANCE = 0.2
# What a step of one cycle costs, in sums of squares of the residual nearby.
_DAMPING = 4.0
# A coefficient rests on enough samples if it has this share of the most that any has.
_HELD = 0.1
_PRODUCTS = np.array([[np.convolve(one, other) for other in BASIS] for one in BASIS])


def pieces_of(knots: Floats) -> Floats:
    """The cubics of each span, from the B-spline coefficients: (spans + 3, curves) to (spans, curves, 4)."""
    pieces: Floats = sliding_window_view(knots, 4, axis=0).reshape(-1, 4) @ BASIS
    return pieces.reshape(-1, knots.shape[1], 4)


def step_curves(
    moments: Floats, knots: Floats, stiffness: Floats, noise: float, *, supplest: float, phase_is_free: bool
) -> tuple[Floats, Floats]:
    """The next coefficients and stiffnesses, from `sweeps.curve_moments` and the noise's power."""
    free = slice(0 if phase_is_free else PHASE + 1, None)
    band, pull = _normal_equations(moments, free.start)
    current, stiffness = knots[:, free], np.maximum(stiffness, supplest * _SUPPLENESS)
    count, curves = current.shape
    weight = band[:, :, 0].mean(axis=0) * 2 + 1e-12
    penalty = _penalty(count)
    pins = np.zeros_like(current)
    for remaining in range(_STIFFNESS_ROUNDS, -1, -1):
        price = stiffness[free] * weight
        factors = band.copy()
        factors[:, :, 0] += 1e-9 * weight + pins
        factors[:, :, ::curves] += price[:, None] * penalty[:, None, :]
        if phase_is_free and not remaining:
            # Where the fit is still poor the linear model holds less far, so the step is damped (Levenberg).
            factors[:, PHASE, 0] += _DAMPING * np.convolve(moments[:, SQUARES, 0], np.full(4, 1 / 4))
        factors = factors.reshape(count * curves, -1)
        change = (pull - price * _times(penalty, current) - pins * current).ravel()
        banded.factorise(factors)
        banded.solve(factors, change)
        moved = current + change.reshape(count, curves)
        if remaining:
            # An envelope that would go below zero is held there, so that its neighbours do not swing to make up.
            envelope = ENVELOPE - free.start
            pins[moved[:, envelope] < 0, envelope] = _PIN * weight[envelope]
            inverse = banded.inverse_band(factors).reshape(count, curves, -1)[:, :, ::curves]
            freedom = count - 1 - price * np.einsum("jcd,jd->c", inverse, penalty * (1, 2, 2, 2))
            roughness = np.einsum("jc,jc->c", moved, _times(penalty, moved))
            wanted = noise * np.maximum(freedom, 1e-3) / (np.maximum(roughness, 1e-30) * weight)
            stiffness[free] = np.clip(wanted, supplest * _SUPPLENESS[free], _STIFFEST)
    knots = knots.copy()
    knots[:, free] = moved
    knots[:, ENVELOPE] = np.maximum(knots[:, ENVELOPE], 0)
    # With no sample to hold them, supple curves would swing far out across a gap.
    support = band[:, -1, 0]
    held, loose = np.flatnonzero(support >= _HELD * support.max()), np.flatnonzero(support == 0)
    for curve in (ENVELOPE, TREND):
        knots[loose, curve] = np.interp(loose, held, knots[held, curve])
    if phase_is_free:
        knots[:, PHASE] = _cautious(current[:, PHASE], moved[:, PHASE], band[:, PHASE, 0])
    return knots, stiffness


def _cautious(before: Floats, wanted: Floats, support: Floats) -> Floats:
    """The phase's coefficients, moved no further than the linear model can be trusted, and so that it rises."""
    # A coefficient past an end or in a gap must move far to have any effect on the samples.
    longest = _LONGEST_STEP / np.sqrt(np.clip(support / (np.median(support) + 1e-300), 0.1, 1))
    bend = before + np.clip(wanted - before, -longest, longest)
    # A B-spline rises wherever its coefficients do. The mean of these two favours neither direction.
    lead = (1 - _LEAST_ADVANCE) * np.arange(len(bend))
    raised, lowered = np.maximum.accumulate(bend + lead), np.minimum.accumulate((bend + lead)[::-1])[::-1]
    rising: Floats = (raised + lowered) / 2 - lead
    return rising


def _normal_equations(moments: Floats, first: int) -> tuple[Floats, Floats]:
    """The banded matrix and the right-hand side for the curves from `first` on, interleaved knot by knot."""
    spans, curves = len(moments), 3 - first
    band, pull = np.zeros((spans + 3, curves, 4 * curves)), np.zeros((spans + 3, curves))
    for pair, (one, other) in enumerate(PAIRS):
        if one < first:
            continue
        block = (_PRODUCTS.reshape(16, 7) @ moments[:, pair, :7].T).reshape(4, 4, spans)
        for row in range(4):
            for column in range(row, 4):
                apart = (column - row) * curves
                band[row : row + spans, one - first, apart + other - one] += block[row, column]
                if one != other and apart:
                    band[row : row + spans, other - first, apart + one - other] += block[row, column]
    for row in range(4):
        pull[row : row + spans] += moments[:, len(PAIRS) + first : len(PAIRS) + 3, :4] @ BASIS[row]
    return band, pull


def _penalty(count: int) -> Floats:
    """The band of the matrix whose quadratic form is a curve's roughness."""
    band = np.zeros((count, 4))
    for stencil, price in _DIFFERENCES:
        rows = count - len(stencil) + 1
        for row, left in enumerate(stencil):
            for column in range(row, len(stencil)):
                band[row : row + rows, column - row] += price * left * stencil[column]
    return band


def _times(band: Floats, columns: Floats) -> Floats:
    product = band[:, :1] * columns
    for apart in (1, 2, 3):
        product[:-apart] += band[:-apart, apart, None] * columns[apart:]
        product[apart:] += band[:-apart, apart, None] * columns[:-apart]
    return product
