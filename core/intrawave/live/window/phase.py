"""The phase. Landmark n is at θ = 2πn; this finds where a uniform grid in θ falls between them."""

import itertools
import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, counting, store
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import clamp, hermite_terms
from intrawave.landmarks.queue import interval_after, landmark

# The slope at a landmark is that of the polynomial through this many landmarks.
STENCIL = 5
# A heartbeat does not stretch evenly. These spans keep their share of the cycle whatever the rate:
# an eighth either side of the landmark, a further eighth before it for the P wave...
COMPLEX_SECONDS, LEAD_IN_SECONDS = 0.1, 0.12
# ...and three eighths after it for the T wave, which ends here at 60 a minute and follows √interval (Bazett).
SYSTOLE_SECONDS = 0.44

_HALF = POINTS // 2
_EIGHTH = POINTS // 8
# The slope of the polynomial through n values, at one of them, as [n, that one, each value's weight].
_SLOPE_WEIGHTS = np.zeros((STENCIL + 1, STENCIL, STENCIL))
for _count in range(2, STENCIL + 1):
    for _at, _other in itertools.permutations(range(_count), 2):
        _thirds = set(range(_count)) - {_at, _other}
        _SLOPE_WEIGHTS[_count, _at, _other] = math.prod((_at - k) / (_other - k) for k in _thirds) / (_other - _at)


@kernel
def cycle_positions(positions: Floats, landmarks: Struct, serial: int, settings: Struct) -> None:
    """Write the positions of θ = −π … π about a landmark. Past the ends of the run the rate is taken to stay."""
    at = landmark(landmarks, serial).position
    before, after = interval_after(landmarks, serial - 1), interval_after(landmarks, serial)
    if not settings.profile.stretches_evenly:
        _heartbeat(positions, at, before, after, landmarks.period, settings.second)
        return
    slope = slope_at(landmarks, serial)
    _hermite(positions[:_HALF], at - before, before, slope_at(landmarks, serial - 1), slope, _HALF)
    _hermite(positions[_HALF:], at, after, slope, slope_at(landmarks, serial + 1), 0)


@kernel
def slope_at(landmarks: Struct, serial: int) -> float:
    """Samples a cycle at a landmark, limited so that the curve between landmarks keeps rising."""
    before, after = interval_after(landmarks, serial - 1), interval_after(landmarks, serial)
    if not landmarks.first <= serial < landmarks.trusted or landmarks.trusted - landmarks.first < 3:
        return after
    first = max(landmarks.first, min(serial - STENCIL // 2, landmarks.trusted - STENCIL))
    last = min(first + STENCIL, landmarks.trusted)
    if serial == landmarks.trusted - 1:
        # At the end a high order would magnify the landmarks' jitter.
        first = max(first, last - 4)
    slope, weights = 0.0, _SLOPE_WEIGHTS[last - first, serial - first]
    for other in range(first, last):
        slope += weights[other - first] * (landmark(landmarks, other).position - landmark(landmarks, serial).position)
    return clamp(slope, 0.7 * min(before, after), 1.5 * min(before, after))


@kernel
def _hermite(positions: Floats, start: float, length: float, slope: float, end_slope: float, first_point: int) -> None:
    """Part of the Hermite cubic from one landmark to the next."""
    square, cube = hermite_terms(length, slope, end_slope)
    for i in range(0, len(positions), LANES):
        u = (counting() + float(first_point + i)) * (1 / POINTS)
        store(positions, i, start + u * (slope + u * (square + u * cube)))


@kernel
def _heartbeat(positions: Floats, at: float, before: float, after: float, period: float, second: float) -> None:
    core, _, lead_in, rest = _spans(before, period, second)
    _line(positions[: 2 * _EIGHTH], at - core - lead_in - rest, rest)
    _line(positions[2 * _EIGHTH : 3 * _EIGHTH], at - core - lead_in, lead_in)
    _line(positions[3 * _EIGHTH : _HALF], at - core, core)
    core, systole, _, _ = _spans(after, period, second)
    _line(positions[_HALF : 5 * _EIGHTH], at, core)
    _line(positions[5 * _EIGHTH :], at + core, systole)


@kernel
def _spans(interval: float, period: float, second: float) -> tuple[float, float, float, float]:
    """An interval's parts: each half complex, the systole, the lead-in, and the rest that takes up the slack."""
    core = min(COMPLEX_SECONDS * second, 0.25 * interval)
    systole = max(SYSTOLE_SECONDS * math.sqrt(period * second) - core, 0.5 * core)
    lead_in = LEAD_IN_SECONDS * second
    squeeze = min(1.0, 0.95 * (interval - 2 * core) / (systole + lead_in))
    return core, squeeze * systole, squeeze * lead_in, interval - 2 * core - squeeze * (systole + lead_in)


@kernel
def _line(positions: Floats, start: float, length: float) -> None:
    step = length / len(positions)
    for i in range(0, len(positions), LANES):
        store(positions, i, start + (counting() + float(i)) * step)
