"""Hou and Shi's Algorithm 1 on the μ-window (their section 4), with its misprints corrected.

Band k of the windowed signal, shifted to baseband, has only the frequencies j/μ with |j| < μ/2. Weighting the
window by each such cosine and sine and folding its cycles onto one gives a row whose Fourier coefficients are
that frequency's share of every band. These rows are the paper's matrix F up to a rotation on each side, so
they have the same singular values, and the SVD needs no transform.
"""

import functools
import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store, zeros
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import TINY, dot, mean_of, mix
from intrawave.intake.ring import Trace, resample, sample
from intrawave.landmarks.queue import landmark
from intrawave.live.window.phase import cycle_positions

# The first guess is a constant envelope, which is close; each pass cuts the error by (σ₂/σ₁)².
# They end sooner once the eigenvalue moves by less than this share.
POWER_PASSES, CONVERGED = 12, 1e-14

_OFFSETS = np.arange(POINTS) / POINTS - 0.5
_PARABOLA = 0.5 * (_OFFSETS**2 - 1 / 12)


@functools.cache
def window_basis(mu: int) -> Floats:
    """The window ½(1 + cos(θ/μ)) times each basis function of the envelope, as [function, cycle, point]."""
    side = mu // 2
    turn = 2 * np.pi / mu * (np.arange(-side, side + 1)[:, None] + _OFFSETS)
    window = np.where(np.abs(turn) <= np.pi, 0.5 * (1 + np.cos(turn)), 0.0)
    waves = [np.sqrt(2) * wave(j * turn) for j in range(1, (mu + 1) // 2) for wave in (np.cos, np.sin)]
    return np.array([window, *(window * wave for wave in waves)])


@kernel
def window_cycles(cycles: Floats, means: Floats, landmarks: Struct, serial: int, trace: Trace) -> None:
    """Write the cycles of the window about a landmark, uniform in θ and without their trend; and their means.

    Where the window would pass an end of the run, the cycles at that end stand in, as in a mirror.
    """
    origin = 0.0 if trace.signal.envelope > 0 else sample(trace.ring, int(landmark(landmarks, serial).position))
    for row in range(len(cycles)):
        cycle, member = cycles[row], serial - len(cycles) // 2 + row
        member = min(max(member, 2 * landmarks.first - 1 - member), 2 * landmarks.trusted - 1 - member)
        member = min(max(member, landmarks.first), landmarks.trusted - 1)
        cycle_positions(cycle, landmarks, member, trace.settings)
        resample(trace, cycle, cycle[POINTS // 2 + 1] - cycle[POINTS // 2])
        _lower(cycle, origin)
        means[row] = mean_of(cycle)
    for row in range(len(cycles)):
        # The parabola whose means over three neighbouring cycles are theirs.
        middle = min(max(row, 1), len(cycles) - 2)
        bend = means[middle - 1] - 2 * means[middle] + means[middle + 1]
        slope = 0.5 * (means[middle + 1] - means[middle - 1]) + (row - middle) * bend
        for i in range(0, POINTS, LANES):
            trend = means[row] + slope * load(_OFFSETS, i) + bend * load(_PARABOLA, i)
            store(cycles[row], i, load(cycles[row], i) - trend)
    for row in range(len(cycles)):
        means[row] += origin


@kernel
def rank_one_shape(shape: Floats, cycles: Floats, basis: Floats) -> float:
    """Write the first singular vector as a shape in the signal's units. Returns the share of the energy left over."""
    count = len(basis)
    rows, gram, envelope, steady = scratch((count, POINTS)), scratch((count, count)), scratch(count), scratch(count)
    energy = TINY
    for r in range(count):
        _fold(rows[r], cycles, basis[r])
        for other in range(r + 1):
            gram[r, other] = gram[other, r] = dot(rows[r], rows[other])
        energy += gram[r, r]
        steady[r] = 0.0
        for c in range(len(cycles)):
            steady[r] += basis[r, c, 0]
        envelope[r] = steady[r]

    explained = _lead(envelope, gram, energy)
    along = length = 0.0
    for r in range(count):
        along += envelope[r] * steady[r]
        length += steady[r] ** 2
    for r in range(count):
        envelope[r] *= math.copysign(1 / math.sqrt(length), along)
    mix(shape, envelope, rows, POINTS)
    return max(0.0, 1 - explained)


@kernel
def _fold(row: Floats, cycles: Floats, weights: Floats) -> None:
    for i in range(0, POINTS, LANES):
        folded = zeros()
        for c in range(len(cycles)):
            folded += load(weights, c * POINTS + i) * load(cycles, c * POINTS + i)
        store(row, i, folded)
    # The band k = 0 stays out, or an offset would take over the first singular vector.
    _lower(row, mean_of(row))


@kernel
def _lower(values: Floats, by: float) -> None:
    for i in range(0, POINTS, LANES):
        store(values, i, load(values, i) - by)


@kernel
def _lead(vector: Floats, gram: Floats, energy: float) -> float:
    """Turn a guess into the leading eigenvector by power iteration. Returns its eigenvalue as a share of `energy`."""
    product, scale, squares, share = scratch(len(vector)), 1 / energy, TINY, 0.0
    # That share is at least 1/μ, so the passes need not keep the length at 1.
    for _ in range(POWER_PASSES // 2):
        earlier = _multiply(product, gram, vector, scale)
        squares = _multiply(vector, gram, product, scale)
        share, last_share = squares / earlier, share
        if abs(share - last_share) < CONVERGED:
            break
    for r in range(len(vector)):
        vector[r] /= math.sqrt(squares)
    return math.sqrt(share) if squares > TINY else 0.0


@kernel
def _multiply(product: Floats, gram: Floats, vector: Floats, scale: float) -> float:
    """Returns the product's squared length."""
    squares = TINY
    for r in range(len(vector)):
        entry = 0.0
        for other in range(len(vector)):
            entry += gram[r, other] * vector[other]
        product[r] = scale * entry
        squares += product[r] ** 2
    return squares
