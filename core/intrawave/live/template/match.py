"""Matching a template against the signal, in shift and in stretch, whatever the gain and the local trend."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.ring import Trace, strip
from intrawave.live.vectors import TINY, clamp, dot, normalise, sliding_dot

# A template is one cycle in this many points, with its landmark between the middle two.
GRID = 64
MIDDLE = (GRID - 1) / 2
# The step between the stretches tried, as a log. Refinement covers what lies between.
STRETCH_STEP = 0.08

_OFFSETS = np.arange(GRID) - MIDDLE
# The ends of a cycle count for less: they move most when the rate does.
_TAPER = np.sqrt(1 - (2 * _OFFSETS / GRID) ** 4)
_WEIGHTS = _TAPER**2
_LEVEL = _TAPER / np.linalg.norm(_TAPER)
_TILT = _TAPER * _OFFSETS / np.linalg.norm(_TAPER * _OFFSETS)
_LEVEL_WEIGHTS, _TILT_WEIGHTS = _LEVEL * _TAPER, _TILT * _TAPER


@kernel
def cycle_at(trace: Trace, position: float, span: float) -> Floats:
    return strip(trace, position - MIDDLE * span / GRID, span / GRID, GRID)


@kernel
def tapered(values: Floats) -> Floats:
    """A cycle as it is compared: tapered, and without its level and tilt."""
    level, tilt = dot(_LEVEL_WEIGHTS, values), dot(_TILT_WEIGHTS, values)
    result = np.empty(GRID)
    for i in range(GRID):
        result[i] = _TAPER[i] * values[i] - level * _LEVEL[i] - tilt * _TILT[i]
    return result


@kernel
def tilt_of(values: Floats) -> float:
    """The straight-line trend that `tapered` takes out."""
    return dot(_TILT_WEIGHTS, values)


@kernel
def warped(template: Floats, shift: float, stretch: float) -> Floats:
    """The template, taken as periodic, moved left by `shift` points and widened by the factor `stretch`."""
    result = np.empty(GRID)
    for i in range(GRID):
        position = MIDDLE + shift + _OFFSETS[i] / stretch + GRID
        at = int(position)
        part = position - at
        result[i] = (1 - part) * template[at % GRID] + part * template[(at + 1) % GRID]
    return result


@kernel
def correlate(
    trace: Trace, template: Floats, first: float, span: float, shifts: int, stretches: int
) -> tuple[Floats, Floats, Floats]:
    """For each shift from `first` on: the best correlation, its log stretch, and the signal's size there."""
    step = span / GRID
    values = strip(trace, first - MIDDLE * step, step, GRID + shifts)
    squares = np.empty(len(values))
    for i in range(len(values)):
        squares[i] = values[i] ** 2
    sizes = sliding_dot(_WEIGHTS, squares, shifts)
    levels, tilts = sliding_dot(_LEVEL_WEIGHTS, values, shifts), sliding_dot(_TILT_WEIGHTS, values, shifts)
    for shift in range(shifts):
        # Where the signal is flat, what is left is rounding.
        sizes[shift] = math.sqrt(
            max(sizes[shift] - levels[shift] ** 2 - tilts[shift] ** 2, 1e-12 * sizes[shift]) + TINY
        )

    fits, stretched = np.empty(shifts), np.zeros(shifts)
    for k in range(-stretches, stretches + 1):
        pattern = tapered(warped(template, 0.0, math.exp(k * STRETCH_STEP)))
        normalise(pattern)
        for i in range(GRID):
            pattern[i] *= _TAPER[i]
        products = sliding_dot(pattern, values, shifts)
        # A stretch must earn its place, since more tries flatter noise.
        handicap = 1 - 0.004 * abs(k)
        for shift in range(shifts):
            fit = handicap * products[shift] / sizes[shift]
            if k == -stretches or fit > fits[shift]:
                fits[shift], stretched[shift] = fit, k * STRETCH_STEP
    return fits, stretched, sizes


@kernel
def refine(trace: Trace, template: Floats, position: float, span: float) -> tuple[float, float]:
    """Two Gauss-Newton steps on the position and the span of a match."""
    slopes, spreads = np.empty(GRID), np.empty(GRID)
    for i in range(GRID):
        left, right = max(i - 1, 0), min(i + 1, GRID - 1)
        slopes[i] = (template[right] - template[left]) / (right - left)
        spreads[i] = slopes[i] * _OFFSETS[i]
    pattern, slopes, spreads = tapered(template), tapered(slopes), tapered(spreads)
    size = normalise(pattern)
    slope_along, spread_along = dot(slopes, pattern), dot(spreads, pattern)
    for i in range(GRID):
        slopes[i] = (slopes[i] - slope_along * pattern[i]) / size
        spreads[i] = (spreads[i] - spread_along * pattern[i]) / size
    for _ in range(2):
        values = tapered(cycle_at(trace, position, span))
        normalise(values)
        fit = max(dot(values, pattern), 0.2)
        # The worse the fit, the less a stretch is believed.
        a, b, c = dot(slopes, slopes) + 1e-9, dot(slopes, spreads), dot(spreads, spreads) + 0.02 + 10 * (1 - fit)
        pull, push = dot(values, slopes) / fit, dot(values, spreads) / fit
        position -= clamp((c * pull - b * push) / (a * c - b * b), -1.0, 1.0) * span / GRID
        span *= 1 - clamp((a * push - b * pull) / (a * c - b * b), -STRETCH_STEP / 2, STRETCH_STEP / 2)
    return position, span
