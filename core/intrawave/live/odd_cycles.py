"""How strange one cycle is, outside the ECG profile: far from the running shape, and from all that came before."""

import math

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.fourier import POINTS
from intrawave.live.records import FLOAT, INT, Record, layout
from intrawave.live.ring import Trace, oldest, strip
from intrawave.live.signature import aligned
from intrawave.live.vectors import TINY, blend, copy, dot, normalise, running_share, sliding_dot, vertex

# A cycle is odd beyond this distance from the running shape and this multiple of the usual distance.
LEAST_ODD, ODD_SCATTERS = 0.3, 3.5
# In cycles.
SHAPE_MEMORY, SCATTER_MEMORY, FEWEST_KNOWN = 16.0, 48.0, 8
# The ring is searched for the like of a cycle beyond this multiple of the usual distance, this many cycles back,
# at this many points a cycle.
SEARCH_SCATTERS, SEARCH_CYCLES, SEARCH_POINTS = 1.5, 400, 64
# The share of its distance that a cycle keeps even if its like has been seen.
KEPT = 0.1

ODDITY = layout(cycles=INT, odd_run=INT, scatter=FLOAT, usual=(FLOAT, (POINTS,)))


@kernel
def judge_cycle(
    oddity: Record, cycle: Floats, start: float, end: float, period: float, trace: Trace
) -> tuple[float, bool]:
    """The distance of a cycle that lies between two positions, and whether it is odd."""
    oddity.cycles += 1
    signature = cycle.copy()
    normalise(signature)
    if oddity.cycles == 1:
        copy(oddity.usual, signature)
    signature = aligned(signature, oddity.usual, trace.design)
    distance = math.sqrt(max(2 - 2 * dot(signature, oddity.usual), 0.0))
    known = oddity.cycles > FEWEST_KNOWN
    odd = known and distance * trace.design.sensitivity > max(LEAST_ODD, ODD_SCATTERS * oddity.scatter)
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


@kernel
def _novelty(trace: Trace, start: float, end: float, period: float) -> float:
    """The distance from the signal between two positions to the nearest earlier stretch: a left matrix profile."""
    step = period / SEARCH_POINTS
    width = 4 * int(max(end - start, period) / step / 4)
    start = 0.5 * (start + end - width * step)
    shifts = min(int((start - oldest(trace)) / step), SEARCH_CYCLES * SEARCH_POINTS) - width // 2
    if shifts < SEARCH_POINTS:
        return 0.0
    values = strip(trace, start - (shifts + width // 2) * step, step, shifts + width // 2 + width)
    pattern, mean = values[-width:].copy(), 0.0
    for value in pattern:
        mean += value / width
    for i in range(width):
        pattern[i] -= mean
    normalise(pattern)
    fits = sliding_dot(pattern, values, shifts)
    total = squares = 0.0
    for i in range(width):
        total, squares = total + values[i], squares + values[i] ** 2
    for shift in range(shifts):
        fits[shift] /= math.sqrt(max(squares - total**2 / width, 1e-9 * abs(squares)) + TINY)
        total += values[shift + width] - values[shift]
        squares += values[shift + width] ** 2 - values[shift] ** 2
    best = 1
    for shift in range(1, shifts - 1):
        if fits[shift] > fits[best]:
            best = shift
    part = vertex(fits[best - 1], fits[best], fits[best + 1])
    fit = fits[best] + 0.25 * part * (fits[best + 1] - fits[best - 1])
    return math.sqrt(min(max(2 - 2 * fit, 0.0), 2.0))
