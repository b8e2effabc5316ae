"""A signature is a shape made fit for comparing: weighted, with no offset, and of unit length."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, highest, load, lowest, scratch, store, total, zeros
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import copy, cubic, dot, normalise, vertex

# Shifts are screened on the sums of this many stretches of a cycle.
STRETCHES = 8
_STRETCH = POINTS // STRETCHES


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
    tiled, sums, fits = scratch(3 * POINTS), scratch(3 * POINTS), scratch(LANES)
    _tile(tiled, b)
    _sum_stretches(sums, tiled)
    coarse, lengths = scratch(STRETCHES), dot(a, a) + dot(b, b)
    for stretch in range(STRETCHES):
        coarse[stretch] = total(load(a, stretch * _STRETCH) + load(a, stretch * _STRETCH + LANES))
    best, most = POINTS, in_place
    # Lanes of shifts, from those about 0 outwards.
    for turn in range(2 * ((reach + LANES // 2 - 1) // LANES) + 1):
        start = POINTS - LANES // 2 + LANES * ((turn + 1) // 2) * (1 if turn % 2 else -1)
        start = min(max(start, POINTS - reach + 1), POINTS + reach - LANES)
        # Two cycles lie no nearer than their stretches' means do, which rules out most shifts at a glance.
        squares = zeros()
        for stretch in range(STRETCHES):
            apart = load(sums, start + stretch * _STRETCH) - coarse[stretch]
            squares += apart * apart
        if lowest(squares) / _STRETCH <= lengths - 2 * most:
            _fit_lanes(fits, a, tiled, start)
            for lane in range(LANES if highest(load(fits, 0)) > most else 0):
                if fits[lane] > most:
                    best, most = start + lane, fits[lane]
    before, after = dot(a, tiled[best - 1 :]), dot(a, tiled[best + 1 :])
    part = vertex(before, most, after)
    return best - POINTS + part, most + 0.25 * part * (after - before)


@kernel
def _sum_stretches(sums: Floats, tiled: Floats) -> None:
    """Write the sum of the stretch from each point of a tiled cycle on."""
    for i in range(0, POINTS, LANES):
        first = second = zeros()
        for point in range(i, i + LANES):
            first, second = first + load(tiled, point), second + load(tiled, point + LANES)
        for tile in range(0, len(sums), POINTS):
            store(sums, tile + i, first + second)


@kernel
def _fit_lanes(fits: Floats, a: Floats, tiled: Floats, start: int) -> None:
    first = second = third = fourth = zeros()
    for i in range(0, POINTS, 4):
        first += a[i] * load(tiled, start + i)
        second += a[i + 1] * load(tiled, start + i + 1)
        third += a[i + 2] * load(tiled, start + i + 2)
        fourth += a[i + 3] * load(tiled, start + i + 3)
    store(fits, 0, first + second + (third + fourth))


@kernel
def _tile(tiled: Floats, cycle: Floats) -> None:
    for i in range(0, len(tiled), LANES):
        store(tiled, i, load(cycle, i % POINTS))
