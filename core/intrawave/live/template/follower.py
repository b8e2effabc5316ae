"""Following a rhythm from one landmark to the next."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.records import FLOAT, INT, Record, layout
from intrawave.live.ring import Trace, strip
from intrawave.live.template.match import GRID, MIDDLE, correlate, cycle_at, freedom, refine, tapered, warped
from intrawave.live.vectors import blend, clamp, copy, dot, normalise, running_share, vertex

# Where the next landmark is sought, in periods after the last. A good match before `EARLY` ends the search.
NEAREST, EARLY, FARTHEST = 0.45, 1.15, 1.75
GOOD_FIT = 0.85
# In cycles.
TEMPLATE_MEMORY = 5.0
PERIOD_MEMORY = 4.0
HABIT_MEMORY = 8.0
# The spread of log intervals that is assumed at first, and the least that is ever assumed.
FIRST_JITTER, LEAST_JITTER = 0.1, 0.025
# The most that a landmark moves towards the template's peak in one cycle, in points of the template.
CENTRING = 0.25

FOLLOWER = layout(
    cycles=INT,
    position=FLOAT,
    period=FLOAT,
    # The length of signal that the template covers. It follows the period, as far as the shape stretches.
    span=FLOAT,
    jitter=FLOAT,
    size=FLOAT,
    usual_fit=FLOAT,
    # Of the latest cycle: its correlation with the template, its power, and the log-odds of a rhythm against noise.
    fit=FLOAT,
    power=FLOAT,
    evidence=FLOAT,
    misses=INT,
    template=(FLOAT, (GRID,)),
)


@kernel
def seed(follower: Record, trace: Trace, start: float, period: float) -> None:
    """Start on the highest peak within about a period of `start`, or on a trough that stands out far more."""
    step, reach = period / GRID, GRID + GRID // 8
    values = strip(trace, start - (GRID // 2) * step, step, reach + GRID)
    level = 0.0
    for i in range(GRID):
        level += values[i] / GRID
    high = low = 0
    highest, lowest = -np.inf, np.inf
    for i in range(reach):
        height = values[i + GRID // 2] - level
        if height > highest:
            high, highest = i, height
        if height < lowest:
            low, lowest = i, height
        level += (values[i + GRID] - values[i]) / GRID
    trough = -lowest > 1.6 * highest and not trace.design.is_pulse
    follower.position = start + (low if trough else high) * step
    follower.period = follower.span = period
    follower.cycles, follower.misses, follower.jitter, follower.usual_fit = 1, 0, FIRST_JITTER, 0.8
    cycle, size = _unit_cycle(trace, follower.position, period)
    follower.size = math.log(size)
    copy(follower.template, cycle)


@kernel
def needs_until(follower: Record, reach: float) -> float:
    """The position up to which a search as far as `reach` periods reads the signal."""
    return float(follower.position + reach * follower.period + 0.5 * follower.span + 2)


@kernel
def follow(follower: Record, trace: Trace, reach: float) -> bool:
    """Move to the next landmark within `reach` periods. Short of `FARTHEST`, only a good match will do."""
    step = follower.span / GRID
    first = follower.position + max(NEAREST * follower.period, 0.6 * trace.design.shortest)
    shifts = max(3, int((follower.position + reach * follower.period - first) / step))
    stretches = int(clamp(follower.jitter / 0.025, 1.0, 4.0))
    fits, stretched, sizes = correlate(trace, follower.template, first, follower.span, shifts, stretches)
    best = _choose(follower, fits, sizes, first, step)
    if reach < FARTHEST and (best < 0 or not _is_good(follower, fits[best], sizes[best], first + best * step)):
        return False
    position, span = follower.position + follower.period, follower.span
    if best >= 0:
        position = first + (best + vertex(fits[best - 1], fits[best], fits[best + 1])) * step
        position, span = refine(trace, follower.template, position, span * math.exp(stretched[best]))
    _weigh(follower, trace, position, span)
    _learn(follower, trace, position, span)
    return True


@kernel
def _is_good(follower: Record, fit: float, size: float, position: float) -> bool:
    if abs(math.log((position - follower.position) / follower.period)) < 2 * LEAST_JITTER:
        return bool(fit > GOOD_FIT * min(1.0, follower.usual_fit / 0.95))
    return bool(fit > max(GOOD_FIT, follower.usual_fit - 0.05) and abs(math.log(size) - follower.size) < 0.5)


@kernel
def _choose(follower: Record, fits: Floats, sizes: Floats, first: float, step: float) -> int:
    """The peak of the correlation that is likeliest by its fit, timing and size, or -1 if all are poor."""
    best, most = -1, -3.0
    spread = max(1.3 * follower.jitter, LEAST_JITTER)
    for shift in range(1, len(fits) - 1):
        if fits[shift] > 0 and fits[shift - 1] < fits[shift] >= fits[shift + 1]:
            lateness = math.log((first + shift * step - follower.position) / follower.period)
            timing = math.log(math.exp(-0.5 * (lateness / spread) ** 2) + 0.03 * math.exp(-3 * lateness**2))
            odd_size = min((math.log(sizes[shift]) - follower.size) ** 2, 1.5)
            score = -4 * math.log(1.03 - fits[shift] ** 2) + timing - 2 * odd_size
            if score > most:
                best, most = shift, score
    if best < 0:
        return best
    # To pass over a match that is as good would skip a cycle, or hold a lock on half the rate.
    for shift in range(1, best - int(NEAREST * follower.period / step)):
        as_good = fits[shift] > GOOD_FIT and 1 - fits[shift] < 1.5 * (1 - fits[best]) + 0.01
        if as_good and fits[shift - 1] < fits[shift] >= fits[shift + 1] and sizes[shift] > 0.5 * sizes[best]:
            return shift
    return best


@kernel
def _weigh(follower: Record, trace: Trace, position: float, span: float) -> None:
    """How much likelier this cycle is under a rhythm than under noise of the same colour."""
    pattern, values = tapered(follower.template), tapered(cycle_at(trace, position, span))
    normalise(pattern)
    size = normalise(values)
    fit = clamp(dot(pattern, values), 0.0, 1.0)
    # Level, tilt, shift and stretch each use up a sample.
    degrees = clamp(freedom(pattern, values) - 1.5, 1.0, max(span - 5, 2.0))
    lateness = math.log((position - follower.position) / follower.period)
    regularity = math.log(0.5 + 3.5 * math.exp(-0.5 * (lateness / 0.03) ** 2))
    odd_size = min((math.log(size) - follower.size) ** 2, 1.0)
    follower.evidence = -0.5 * degrees * math.log(1.003 - fit**2) + regularity - 2 * odd_size - math.log(degrees) - 2.0
    follower.fit, follower.power = fit, size**2


@kernel
def _learn(follower: Record, trace: Trace, position: float, span: float) -> None:
    follower.cycles += 1
    missed = follower.fit < 0.7 * follower.usual_fit
    follower.misses = follower.misses + 1 if missed else 0
    lateness = math.log((position - follower.position) / follower.period)
    share = running_share(follower.cycles, HABIT_MEMORY)
    follower.usual_fit += share * (follower.fit - follower.usual_fit) * (0.25 if missed else 1.0)
    if missed:
        span = follower.span
    else:
        follower.jitter += share * (min(abs(lateness), 0.3) - follower.jitter)
        limit = 2.5 * follower.jitter + 0.03
        follower.period *= math.exp(running_share(follower.cycles, PERIOD_MEMORY) * clamp(lateness, -limit, limit))
        follower.period = clamp(follower.period, 0.8 * trace.design.shortest, 1.25 * trace.design.longest)
    # Left to itself the template's scale would drift away from the period.
    span = clamp(span * (follower.period / span) ** 0.1, 0.7 * follower.period, 1.4 * follower.period)
    follower.position, follower.span = position, span * (follower.period / span) ** 0.3
    cycle, size = _unit_cycle(trace, position, span)
    follower.size += running_share(follower.cycles, 3.0) * clamp(math.log(size) - follower.size, -1.5, 1.5)
    # One miss is an odd cycle; more may be a new shape, which must be learnt before the rhythm is given up.
    share = 0.05 if follower.misses == 1 else 0.35 if missed else running_share(follower.cycles, TEMPLATE_MEMORY)
    blend(follower.template, cycle, share)
    _centre(follower, trace.design.is_pulse)


@kernel
def _unit_cycle(trace: Trace, position: float, span: float) -> tuple[Floats, float]:
    cycle = cycle_at(trace, position, span)
    size = normalise(tapered(cycle))
    for i in range(GRID):
        cycle[i] /= size
    return cycle, size


@kernel
def _centre(follower: Record, upward: bool) -> None:
    """Keep the landmark on the template's peak, or errors of matching would add up and carry it round the cycle."""
    template, level = follower.template, 0.0
    for i in range(GRID):
        level += template[i] / GRID
    sign = 1.0 if upward or template[GRID // 2] + template[GRID // 2 - 1] > 2 * level else -1.0
    peak = GRID // 2
    for i in range(GRID // 4, 3 * GRID // 4):
        if sign * template[i] > sign * template[peak]:
            peak = i
    # The centre of the peak's upper part, which stays put on a flat or noisy top.
    floor, mass, moment = level + 0.7 * (template[peak] - level), 1e-12, 0.0
    for side in (-1, 1):
        i = peak if side > 0 else peak - 1
        while 0 <= i < GRID and sign * (template[i] - floor) > 0:
            mass += sign * (template[i] - floor)
            moment += sign * (template[i] - floor) * (i - MIDDLE)
            i += side
    shift = clamp(0.2 * moment / mass, -CENTRING, CENTRING)
    if abs(shift) > 0.05:
        copy(template, warped(template, shift, 1.0))
