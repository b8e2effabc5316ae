"""A signature is a shape made fit for comparing: weighted, with no offset, and of unit length."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.lanes import LANES, load, scratch, store
from intrawave.live.fourier import POINTS
from intrawave.live.records import Record
from intrawave.live.vectors import copy, cubic, dot, highest_at, normalise, sliding_dot, summit

# On an ECG the complex and the ST segment count most. The T wave moves with the rate, and wander bends the rest.
ECG_EMPHASIS = np.interp(
    np.arange(POINTS) / POINTS - 0.5, (-0.3, -0.15, -0.08, 0.12, 0.25, 0.45), (0.1, 0.3, 1.0, 1.0, 0.5, 0.1)
)
# How many points an ECG's landmark may have jumped, from R to S say; and the correlation that shows it has not.
ECG_REACH, ECG_IN_PLACE = 12, 0.93
_ECG_LEVEL = ECG_EMPHASIS**2 / (ECG_EMPHASIS**2).sum()


@kernel
def write_signature(signature: Floats, shape: Floats, design: Record) -> float:
    """Returns the length that was divided out."""
    if design.is_ecg:
        level = dot(_ECG_LEVEL, shape)
        for i in range(0, POINTS, LANES):
            store(signature, i, load(ECG_EMPHASIS, i) * (load(shape, i) - level))
    else:
        copy(signature, shape)
    return normalise(signature)


@kernel
def recover_shape(shape: Floats, signature: Floats, size: float, design: Record) -> None:
    """Write the shape that has this signature, up to an offset."""
    for i in range(POINTS):
        shape[i] = size * signature[i] / (ECG_EMPHASIS[i] if design.is_ecg else 1.0)


@kernel
def separation(a: Floats, b: Floats, design: Record) -> float:
    """The distance between two signatures: 0 for the same shape, √2 for unrelated ones, 2 for opposite ones.

    A shift of phase is no change of shape, but an ECG's landmark can move only within the complex.
    """
    fit = _best_shift(a, b, design)[1]
    return math.sqrt(max(2 - 2 * fit, 0.0))


@kernel
def align(result: Floats, signature: Floats, reference: Floats, design: Record) -> None:
    """Write the signature, shifted in phase to fit the reference best."""
    shift = _best_shift(reference, signature, design)[0] + POINTS
    if shift == POINTS:
        copy(result, signature)
        return
    tiled, part = scratch(3 * POINTS), shift - int(shift)
    _tile(tiled, signature)
    for i in range(0, POINTS, LANES):
        at = int(shift) + i
        store(result, i, cubic(load(tiled, at - 1), load(tiled, at), load(tiled, at + 1), load(tiled, at + 2), part))
    normalise(result)


@kernel
def _best_shift(a: Floats, b: Floats, design: Record) -> tuple[float, float]:
    """How many points `b` must move left to fit `a` best, and the correlation there."""
    in_place = dot(a, b)
    if design.is_ecg and in_place > ECG_IN_PLACE:
        return 0.0, in_place
    reach = ECG_REACH if design.is_ecg else POINTS // 2 + 1
    tiled, fits = scratch(3 * POINTS), scratch(2 * reach + 1)
    _tile(tiled, b)
    sliding_dot(fits, a, tiled[POINTS - reach :])
    shift, fit = summit(fits, highest_at(fits, 1, 2 * reach, reach))
    return shift - reach, fit


@kernel
def _tile(tiled: Floats, cycle: Floats) -> None:
    for i in range(0, len(tiled), LANES):
        store(tiled, i, load(cycle, i % POINTS))
