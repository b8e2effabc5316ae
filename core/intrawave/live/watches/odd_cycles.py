"""How strange one cycle is, outside the ECG profile: far from the running shape, and from all that came before."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import allocating, kernel
from intrawave.compiled.lanes import LANES, scratch
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import (
    TINY,
    blend,
    copy,
    dot,
    highest_at,
    normalise,
    running_share,
    sliding_dot,
    summit,
)
from intrawave.intake.ring import Trace, oldest, strip
from intrawave.live.window.signature import align

# A cycle is odd beyond this distance from the running shape and this multiple of the usual distance.
LEAST_ODD, ODD_SCATTERS = 0.3, 3.5
# In cycles.
SHAPE_MEMORY, SCATTER_MEMORY, FEWEST_KNOWN = 16.0, 48.0, 8
# The ring is searched for the like of a cycle beyond this multiple of the usual distance, this many cycles back,
# at this many points a cycle.
SEARCH_SCATTERS, SEARCH_CYCLES, SEARCH_POINTS = 1.5, 400, 64
# The share of its distance that a cycle keeps even if its like has been seen.
KEPT = 0.1

ODDITY = layout(cycles=INT, odd_run=INT, distance=FLOAT, scatter=FLOAT, usual=(FLOAT, (POINTS,)))


@kernel
def judge_cycle(
    oddity: Struct, cycle: Floats, start: float, end: float, period: float, trace: Trace
) -> tuple[float, bool]:
    """The distance of a cycle that lies between two positions, and whether it is odd."""
    oddity.cycles += 1
    own, signature = scratch(POINTS), scratch(POINTS)
    copy(own, cycle)
    normalise(own)
    if oddity.cycles == 1:
        copy(oddity.usual, own)
    align(signature, own, oddity.usual, trace.settings)
    distance = oddity.distance = math.sqrt(max(2 - 2 * dot(signature, oddity.usual), 0.0))
    known = oddity.cycles > FEWEST_KNOWN
    odd = known and distance * trace.settings.sensitivity > max(LEAST_ODD, ODD_SCATTERS * oddity.scatter)
    oddity.odd_run = oddity.odd_run + 1 if odd else 0
    # Odd cycles that keep coming are the new usual.
    if not odd or oddity.odd_run > 3:
        blend(oddity.usual, signature, running_share(oddity.cycles, SHAPE_MEMORY))
        normalise(oddity.usual)
    stray = min(distance, 2 * oddity.scatter + 0.02) if known else distance
    oddity.scatter += running_share(oddity.cycles - 1, SCATTER_MEMORY) * (stray - oddity.scatter)

    usual = SEARCH_SCATTERS * oddity.scatter
    if known and distance > usual:
        novelty = max(_novelty(trace, start, end, period), usual)
        distance = KEPT * distance + (1 - KEPT) * novelty
    return distance, odd


@allocating
def _novelty(trace: Trace, start: float, end: float, period: float) -> float:
    """The distance from the signal between two positions to the nearest earlier stretch: a left matrix profile."""
    step = period / SEARCH_POINTS
    width = 4 * int(max(end - start, period) / step / 4)
    start = 0.5 * (start + end - width * step)
    shifts = min(int((start - oldest(trace)) / step), SEARCH_CYCLES * SEARCH_POINTS) - width // 2
    if shifts < SEARCH_POINTS:
        return 0.0
    # These are too large for the stack. The pattern ends in zeros, up to a whole number of lanes.
    values, fits, pattern = np.empty(shifts + width // 2 + width), np.empty(shifts), np.zeros(width + width % LANES)
    strip(values, trace, start - (shifts + width // 2) * step, step)
    mean = 0.0
    for value in values[-width:]:
        mean += value / width
    for i in range(width):
        pattern[i] = values[i - width] - mean
    normalise(pattern)
    sliding_dot(fits, pattern, values)
    total = squares = 0.0
    for i in range(width):
        total, squares = total + values[i], squares + values[i] ** 2
    for shift in range(shifts):
        fits[shift] /= math.sqrt(max(squares - total**2 / width, 1e-9 * abs(squares)) + TINY)
        total += values[shift + width] - values[shift]
        squares += values[shift + width] ** 2 - values[shift] ** 2
    fit = summit(fits, highest_at(fits, 1, shifts - 1, 1))[1]
    return math.sqrt(min(max(2 - 2 * fit, 0.0), 2.0))
