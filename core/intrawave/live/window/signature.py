"""A signature is a shape made fit for comparing: weighted, with no offset, and of unit length."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import copy, cubic, dot, highest_at, normalise, sliding_dot, summit


@kernel
def write_signature(signature: Floats, shape: Floats, settings: Struct) -> float:
    """Returns the length that was divided out."""
    level = dot(settings.levelling, shape)
    for i in range(0, POINTS, LANES):
        store(signature, i, load(settings.emphasis, i) * (load(shape, i) - level))
    return normalise(signature)


@kernel
def recover_shape(shape: Floats, signature: Floats, size: float, settings: Struct) -> None:
    """Write the shape that has this signature, up to an offset."""
    for i in range(POINTS):
        shape[i] = size * signature[i] / settings.emphasis[i]


@kernel
def separation(a: Floats, b: Floats, settings: Struct) -> float:
    """The distance between two signatures: 0 for the same shape, √2 for unrelated ones, 2 for opposite ones.

    A shift of phase is no change of shape, but an ECG's landmark can move only within the complex.
    """
    fit = _best_shift(a, b, settings)[1]
    return math.sqrt(max(2 - 2 * fit, 0.0))


@kernel
def align(result: Floats, signature: Floats, reference: Floats, settings: Struct) -> None:
    """Write the signature, shifted in phase to fit the reference best."""
    shift = _best_shift(reference, signature, settings)[0] + POINTS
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
def _best_shift(a: Floats, b: Floats, settings: Struct) -> tuple[float, float]:
    """How many points `b` must move left to fit `a` best, and the correlation there."""
    in_place = dot(a, b)
    if in_place > settings.profile.in_place_fit:
        return 0.0, in_place
    reach = int(settings.profile.landmark_reach * POINTS) + 1
    tiled, fits = scratch(3 * POINTS), scratch(2 * reach + 1)
    _tile(tiled, b)
    sliding_dot(fits, a, tiled[POINTS - reach :])
    shift, fit = summit(fits, highest_at(fits, 1, 2 * reach, reach))
    return shift - reach, fit


@kernel
def _tile(tiled: Floats, cycle: Floats) -> None:
    for i in range(0, len(tiled), LANES):
        store(tiled, i, load(cycle, i % POINTS))
