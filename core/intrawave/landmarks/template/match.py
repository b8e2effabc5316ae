"""Matching a template against the signal, in shift and in stretch, whatever the gain and the local trend."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, floor, fours, load, scratch, store
from intrawave.compiled.vectors import TINY, clamp, dot, normalise, sliding_dot
from intrawave.intake.ring import Trace, strip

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
def read_cycle(cycle: Floats, trace: Trace, position: float, span: float) -> None:
    strip(cycle, trace, position - MIDDLE * span / GRID, span / GRID)


@kernel
def taper(result: Floats, values: Floats) -> None:
    """Write a cycle as it is compared: tapered, and without its level and tilt. It may replace itself."""
    level, tilt = dot(_LEVEL_WEIGHTS, values), dot(_TILT_WEIGHTS, values)
    for i in range(0, GRID, LANES):
        store(result, i, load(_TAPER, i) * load(values, i) - level * load(_LEVEL, i) - tilt * load(_TILT, i))


@kernel
def tilt_of(values: Floats) -> float:
    """The straight-line trend that `taper` takes out."""
    return dot(_TILT_WEIGHTS, values)


@kernel
def warp(result: Floats, template: Floats, shift: float, stretch: float) -> None:
    """Write the template, taken as periodic, moved left by `shift` points and widened by the factor `stretch`."""
    tiled = scratch(3 * GRID)
    for i in range(0, 3 * GRID, LANES):
        store(tiled, i, load(template, i % GRID))
    for i in range(0, GRID, LANES):
        position = MIDDLE + shift + load(_OFFSETS, i) / stretch + float(GRID)
        at = floor(position)
        here, after, _, _ = fours(tiled, at)
        store(result, i, (1.0 - (position - at)) * here + (position - at) * after)


@kernel
def correlate(found: Floats, trace: Trace, template: Floats, first: float, span: float, stretches: int) -> None:
    """Write three rows, for each shift from `first` on: the best correlation, its log stretch, the signal's size."""
    fits, stretched, sizes = found[0], found[1], found[2]
    step, shifts = span / GRID, len(fits)
    values, squares, pattern = scratch(GRID + shifts), scratch(GRID + shifts), scratch(GRID)
    levels, tilts, products = scratch(shifts), scratch(shifts), scratch(shifts)
    strip(values, trace, first - MIDDLE * step, step)
    for i in range(len(values)):
        squares[i] = values[i] ** 2
    sliding_dot(sizes, _WEIGHTS, squares)
    sliding_dot(levels, _LEVEL_WEIGHTS, values)
    sliding_dot(tilts, _TILT_WEIGHTS, values)
    for shift in range(shifts):
        # Where the signal is flat, what is left is rounding.
        sizes[shift] = math.sqrt(
            max(sizes[shift] - levels[shift] ** 2 - tilts[shift] ** 2, 1e-12 * sizes[shift]) + TINY
        )

    for k in range(-stretches, stretches + 1):
        warp(pattern, template, 0.0, math.exp(k * STRETCH_STEP))
        taper(pattern, pattern)
        normalise(pattern)
        for i in range(0, GRID, LANES):
            store(pattern, i, load(pattern, i) * load(_TAPER, i))
        sliding_dot(products, pattern, values)
        # A stretch must earn its place, since more tries flatter noise.
        handicap = 1 - 0.004 * abs(k)
        for shift in range(shifts):
            fit = handicap * products[shift] / sizes[shift]
            if k == -stretches or fit > fits[shift]:
                fits[shift], stretched[shift] = fit, k * STRETCH_STEP


@kernel
def refine(trace: Trace, template: Floats, position: float, span: float, settled: float) -> tuple[float, float]:
    """Two Gauss-Newton steps on a match's position and span; or one, if that moves it by less than `settled` points."""
    pattern, slopes, spreads, values = scratch(GRID), scratch(GRID), scratch(GRID), scratch(GRID)
    slopes[0], slopes[GRID - 1] = template[1] - template[0], template[GRID - 1] - template[GRID - 2]
    for start in range(1, GRID - 1, LANES):
        i = min(start, GRID - 1 - LANES)
        store(slopes, i, 0.5 * (load(template, i + 1) - load(template, i - 1)))
    for i in range(0, GRID, LANES):
        store(spreads, i, load(slopes, i) * load(_OFFSETS, i))
    taper(pattern, template)
    taper(slopes, slopes)
    taper(spreads, spreads)
    size = normalise(pattern)
    slope_along, spread_along = dot(slopes, pattern), dot(spreads, pattern)
    for i in range(0, GRID, LANES):
        store(slopes, i, (load(slopes, i) - slope_along * load(pattern, i)) * (1 / size))
        store(spreads, i, (load(spreads, i) - spread_along * load(pattern, i)) * (1 / size))
    for _ in range(2):
        read_cycle(values, trace, position, span)
        taper(values, values)
        normalise(values)
        fit = max(dot(values, pattern), 0.2)
        # The worse the fit, the less a stretch is believed.
        a, b, c = dot(slopes, slopes) + 1e-9, dot(slopes, spreads), dot(spreads, spreads) + 0.02 + 10 * (1 - fit)
        pull, push = dot(values, slopes) / fit, dot(values, spreads) / fit
        shift = clamp((c * pull - b * push) / (a * c - b * b), -1.0, 1.0)
        squeeze = clamp((a * push - b * pull) / (a * c - b * b), -STRETCH_STEP / 2, STRETCH_STEP / 2)
        position, span = position - shift * span / GRID, span * (1 - squeeze)
        if abs(shift) + abs(squeeze) * MIDDLE < settled:
            break
    return position, span
