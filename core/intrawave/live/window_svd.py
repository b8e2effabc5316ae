"""Stage 4: Hou and Shi's Algorithm 1 on the μ-window (their section 4), with its misprints corrected.

Band k of the windowed signal, shifted to baseband, has only the frequencies j/μ with |j| < μ/2. Weighting the
window by each such cosine and sine and folding its cycles onto one gives a row whose Fourier coefficients are
that frequency's share of every band. These rows are the paper's matrix F up to a rotation on each side, so
they have the same singular values, and the SVD needs no transform.
"""

import functools
import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.fourier import POINTS
from intrawave.live.landmarks import landmark
from intrawave.live.phase import cycle_positions
from intrawave.live.records import Record
from intrawave.live.ring import Trace, resample
from intrawave.live.vectors import TINY, dot

# The first guess is a constant envelope, which is close; each pass cuts the error by (σ₂/σ₁)².
POWER_PASSES = 12

_OFFSETS = np.arange(POINTS) / POINTS - 0.5


@functools.cache
def window_basis(mu: int) -> Floats:
    """The window ½(1 + cos(θ/μ)) times each basis function of the envelope, as [function, cycle, point]."""
    side = mu // 2
    turn = 2 * np.pi / mu * (np.arange(-side, side + 1)[:, None] + _OFFSETS)
    window = np.where(np.abs(turn) <= np.pi, 0.5 * (1 + np.cos(turn)), 0.0)
    waves = [np.sqrt(2) * wave(j * turn) for j in range(1, (mu + 1) // 2) for wave in (np.cos, np.sin)]
    return np.array([window, *(window * wave for wave in waves)])


@kernel
def window_cycles(landmarks: Record, serial: int, trace: Trace) -> Floats:
    """The cycles of the window about a landmark, uniform in θ and without their trend, one a row.

    Where the window would pass an end of the run, the cycle at that end stands in.
    """
    side = trace.design.mu // 2
    cycles, means = np.empty((2 * side + 1, POINTS)), np.zeros(2 * side + 1)
    origin = trace.ring[int(landmark(landmarks, serial).position) & (len(trace.ring) - 1)]
    for row in range(len(cycles)):
        member = min(max(serial - side + row, landmarks.first), landmarks.trusted - 1)
        positions = cycle_positions(landmarks, member, trace.design)
        spacing = positions[POINTS // 2 + 1] - positions[POINTS // 2]
        values = resample(trace, positions, spacing)
        total = 0.0
        for i in range(POINTS):
            cycles[row, i] = values[i] - origin
            total += values[i] - origin
        means[row] = total / POINTS
    for row in range(len(cycles)):
        # The parabola whose means over three neighbouring cycles are theirs.
        middle = min(max(row, 1), len(cycles) - 2)
        bend = means[middle - 1] - 2 * means[middle] + means[middle + 1]
        slope = 0.5 * (means[middle + 1] - means[middle - 1]) + (row - middle) * bend
        for i in range(POINTS):
            cycles[row, i] -= means[row] + slope * _OFFSETS[i] + 0.5 * bend * (_OFFSETS[i] ** 2 - 1 / 12)
    return cycles


@kernel
def rank_one_shape(cycles: Floats, basis: Floats) -> tuple[Floats, float]:
    """The first singular vector as a shape in the signal's units, and the share of the energy that it leaves."""
    count = len(basis)
    rows, steady = np.zeros((count, POINTS)), np.zeros(count)
    for r in range(count):
        row = rows[r]
        for c in range(len(cycles)):
            weights, cycle = basis[r, c], cycles[c]
            steady[r] += weights[0]
            for i in range(POINTS):
                row[i] += weights[i] * cycle[i]
        # The band k = 0 stays out, or an offset would take over the first singular vector.
        mean = 0.0
        for i in range(POINTS):
            mean += row[i]
        for i in range(POINTS):
            row[i] -= mean / POINTS
    gram, energy = np.empty((count, count)), TINY
    for r in range(count):
        for other in range(r + 1):
            gram[r, other] = gram[other, r] = dot(rows[r], rows[other])
        energy += gram[r, r]

    envelope, explained = _leading_vector(gram, energy, steady)
    along = length = 0.0
    for r in range(count):
        along += envelope[r] * steady[r]
        length += steady[r] ** 2
    scale = math.copysign(1 / math.sqrt(length), along)
    shape = np.zeros(POINTS)
    for r in range(count):
        for i in range(POINTS):
            shape[i] += scale * envelope[r] * rows[r, i]
    return shape, max(0.0, 1 - explained)


@kernel
def _leading_vector(gram: Floats, energy: float, guess: Floats) -> tuple[Floats, float]:
    """By power iteration, with its eigenvalue as a share of `energy`."""
    vector, product, length = guess.copy(), np.empty(len(guess)), 0.0
    for _ in range(POWER_PASSES):
        length = TINY
        for r in range(len(vector)):
            product[r] = 0.0
            for other in range(len(vector)):
                product[r] += gram[r, other] * vector[other]
            product[r] /= energy
            length += product[r] ** 2
        length = math.sqrt(length)
        for r in range(len(vector)):
            vector[r] = product[r] / length
    return vector, length
