"""A signature is a shape made fit for comparing: weighted, with no offset, and of unit length."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.fourier import POINTS
from intrawave.live.records import Record
from intrawave.live.vectors import dot, normalise, sliding_dot, vertex

# On an ECG the complex and the ST segment count most. The T wave moves with the rate, and wander bends the rest.
ECG_EMPHASIS = np.interp(
    np.arange(POINTS) / POINTS - 0.5, (-0.3, -0.15, -0.08, 0.12, 0.25, 0.45), (0.1, 0.3, 1.0, 1.0, 0.5, 0.1)
)
# How many points an ECG's landmark may have jumped, from R to S say; and the correlation that shows it has not.
ECG_REACH, ECG_IN_PLACE = 12, 0.93
_ECG_LEVEL = ECG_EMPHASIS**2 / (ECG_EMPHASIS**2).sum()


@kernel
def signature_of(shape: Floats, design: Record) -> tuple[Floats, float]:
    """The signature, and the length that was divided out."""
    signature = shape.copy()
    if design.is_ecg:
        level = dot(_ECG_LEVEL, shape)
        for i in range(POINTS):
            signature[i] = ECG_EMPHASIS[i] * (shape[i] - level)
    return signature, normalise(signature)


@kernel
def shape_of(signature: Floats, size: float, design: Record) -> Floats:
    """The shape that has this signature, up to an offset."""
    shape = np.empty(POINTS)
    for i in range(POINTS):
        shape[i] = size * signature[i] / (ECG_EMPHASIS[i] if design.is_ecg else 1.0)
    return shape


@kernel
def separation(a: Floats, b: Floats, design: Record) -> float:
    """The distance between two signatures: 0 for the same shape, √2 for unrelated ones, 2 for opposite ones.

    A shift of phase is no change of shape, but an ECG's landmark can move only within the complex.
    """
    fit = _best_shift(a, b, design)[1]
    return math.sqrt(max(2 - 2 * fit, 0.0))


@kernel
def aligned(signature: Floats, reference: Floats, design: Record) -> Floats:
    """The signature, shifted in phase to fit the reference best."""
    result = signature.copy()
    shift = _best_shift(reference, signature, design)[0] + POINTS
    if shift == POINTS:
        return result
    at = int(shift)
    part = shift - at
    for i in range(POINTS):
        b = signature[(at + i) % POINTS]
        a = signature[(at + i - 1) % POINTS] - b
        c, d = signature[(at + i + 1) % POINTS] - b, signature[(at + i + 2) % POINTS] - b
        result[i] = b + part * (c - a / 3 - d / 6 + part * ((a + c) / 2 + part * ((d - a) / 6 - c / 2)))
    normalise(result)
    return result


@kernel
def _best_shift(a: Floats, b: Floats, design: Record) -> tuple[float, float]:
    """How many points `b` must move left to fit `a` best, and the correlation there."""
    if design.is_ecg and dot(a, b) > ECG_IN_PLACE:
        return 0.0, dot(a, b)
    reach = ECG_REACH if design.is_ecg else POINTS // 2 + 1
    wrapped = np.empty(POINTS + 2 * reach)
    for i in range(len(wrapped)):
        wrapped[i] = b[(i + POINTS - reach) % POINTS]
    fits = sliding_dot(a, wrapped, 2 * reach + 1)
    best = reach
    for shift in range(1, 2 * reach):
        if fits[shift] > fits[best]:
            best = shift
    before, after = fits[best - 1], fits[best + 1]
    part = vertex(before, fits[best], after)
    return best - reach + part, fits[best] + 0.25 * part * (after - before)
