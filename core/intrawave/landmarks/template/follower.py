"""Following a rhythm from one landmark to the next."""

import math
from typing import NamedTuple

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store
from intrawave.compiled.network import log_odds
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import blend, clamp, copy, dot, normalise, running_share, vertex
from intrawave.intake.ring import Trace
from intrawave.landmarks.template.match import GRID, correlate, read_cycle, refine, taper, warp
from intrawave.landmarks.template.peaks import centring_shift, main_peak
from intrawave.landmarks.template.rhythm_evidence import RHYTHM_EVIDENCE, compare, weigh_shape

# Where the next landmark is sought, in periods after the last. A good match before `EARLY` ends the search.
NEAREST, EARLY, FARTHEST = 0.45, 1.15, 1.75
GOOD_FIT = 0.85
# In cycles.
TEMPLATE_MEMORY = 5.0
PERIOD_MEMORY = 4.0
HABIT_MEMORY = 8.0
# The spread of log intervals that is assumed at first, and the least that is ever assumed.
FIRST_JITTER, LEAST_JITTER = 0.1, 0.025
# How far off a landmark is placed, in cycles, for each unit by which its fit falls short of 1.
PLACING_ERROR = 0.06
# A cycle whose fit is below this share of the usual one is a miss.
MISS = 0.75
# With more cycles than this share that match nothing, the matches between them belong to a slower rhythm.
MOST_BLANKS = 0.2
# The rival template takes the usual one's place after winning this many cycles in a row.
RIVAL_WINS = 3
# A rhythm is steady after this many cycles, with this much evidence in the last one and less than this jitter.
# Its next landmark is then sought only where it is due, except once in so many cycles.
STEADY_CYCLES, STEADY_EVIDENCE, STEADY_JITTER, SEARCH_EVERY = 200, 2.0, 0.01, 16
# It must lie within this share of a cycle, and this much more for each unit of the usual misfit.
ON_TIME, NOISY_TIME = 0.004, 0.3
# And it must have no more than this many times that misfit, and this much more.
USUAL_MISFIT, USUAL_MARGIN = 1.6, 0.004
# In points of the template: a first step this short has placed it.
SETTLED = 0.1

FOLLOWER = layout(
    cycles=INT,
    position=FLOAT,
    interval=FLOAT,
    period=FLOAT,
    # The length of signal that the template covers. It follows the period, as far as the shape stretches.
    span=FLOAT,
    jitter=FLOAT,
    size=FLOAT,
    usual_fit=FLOAT,
    # Of the latest cycle: its correlation with the template, its power, and the log-odds of a rhythm against noise.
    fit=FLOAT,
    # The same, less a part for a jump in size, interval or tilt. The humps of a rich shape are alike in all but those.
    steady_fit=FLOAT,
    power=FLOAT,
    evidence=FLOAT,
    clues=RHYTHM_EVIDENCE,
    misses=INT,
    # A share of the latest cycles: those in which neither template found anything.
    blanks=FLOAT,
    template=(FLOAT, (GRID,)),
    # The latest other shape seen. With it an odd cycle keeps its own landmark, and never blurs the usual shape.
    rival=(FLOAT, (GRID,)),
    rival_wins=INT,
)


class Match(NamedTuple):
    position: float
    span: float
    fit: float
    size: float
    score: float


@kernel
def seed(follower: Struct, trace: Trace, start: float, period: float) -> None:
    """Start on the main peak within about a period of `start`."""
    follower.position = main_peak(trace, start, 1.125, period)
    follower.period = follower.span = follower.interval = period
    follower.cycles, follower.misses, follower.rival_wins = 1, 0, 0
    follower.jitter, follower.usual_fit, follower.blanks = FIRST_JITTER, 0.8, 0.0
    read_cycle(follower.template[:], trace, follower.position, period)
    follower.size = math.log(_make_unit(follower.template[:]))
    copy(follower.rival, follower.template)


@kernel
def needs_until(follower: Struct, reach: float) -> float:
    """The position up to which a search as far as `reach` periods reads the signal."""
    return float(follower.position + reach * follower.period + 0.5 * follower.span + 2)


@kernel
def follow(follower: Struct, trace: Trace, reach: float) -> bool:
    """Move to the next landmark within `reach` periods. Short of `FARTHEST`, only a good match will do."""
    if reach < FARTHEST and _is_steady(follower) and _glide(follower, trace):
        return True
    match = _best_match(follower, follower.template, trace, reach)
    if reach < FARTHEST and not _is_good(follower, match):
        return False
    by_rival = False
    if reach == FARTHEST and follower.usual_fit > GOOD_FIT and (match.fit < GOOD_FIT or match.score < 6):
        other = _best_match(follower, follower.rival, trace, reach)
        by_rival = other.fit > GOOD_FIT and other.score > match.score + 2 and other.size > 0.3 * math.exp(follower.size)
        # A wave's troughs are not odd cycles between its peaks: the period has doubled.
        by_rival &= _likeness(follower.rival, follower.template) > -0.6
        match = other if by_rival else match
    template = follower.rival if by_rival else follower.template
    position, span, pull = match.position, match.span, 0.0
    if match.fit > 0:
        position, span = refine(trace, template, position, span, 0.0)
        pull = _pull(follower, position, span, match.fit)
    cycle = scratch(GRID)
    read_cycle(cycle, trace, position + pull, span)
    _weigh(follower, template, cycle, trace, position + pull, span)
    span = _learn_pace(follower, trace.settings, position, pull, span)
    read_cycle(cycle, trace, follower.position, span)
    _learn_shape(follower, cycle, trace, span, by_rival)
    return True


@kernel
def _is_steady(follower: Struct) -> bool:
    is_known = follower.cycles > STEADY_CYCLES and follower.cycles % SEARCH_EVERY > 0
    is_usual = follower.misses == 0 and follower.rival_wins == 0 and follower.evidence > STEADY_EVIDENCE
    return bool(is_known and is_usual and follower.jitter < STEADY_JITTER)


@kernel
def _glide(follower: Struct, trace: Trace) -> bool:
    """Take a cycle that is on time and fits as usual, on the evidence of the last. Any other is left to the search."""
    cycle, due = scratch(GRID), follower.position + follower.period
    position, span = refine(trace, follower.template, due, follower.span, SETTLED)
    pull = _pull(follower, position, span, follower.fit)
    read_cycle(cycle, trace, position + pull, span)
    fit, size, odd_tilt = compare(follower.template, cycle)
    misfit = 1 - follower.usual_fit
    is_on_time = abs(position - due) < (ON_TIME + NOISY_TIME * misfit) * span
    if not (is_on_time and 1 - fit < USUAL_MISFIT * misfit + USUAL_MARGIN):
        return False
    _note(follower, fit, size, odd_tilt, position + pull - follower.position)
    _learn_shape(follower, cycle, trace, _learn_pace(follower, trace.settings, position, pull, span), False)
    return True


@kernel
def _pull(follower: Struct, position: float, span: float, fit: float) -> float:
    """The poorer the match, the more its place is a guess, and the more the rhythm's steadiness counts."""
    doubt = (PLACING_ERROR * (1 - fit)) ** 2
    early = clamp(follower.position + follower.period - position, -0.03 * span, 0.03 * span)
    return float(early * doubt / (doubt + max(follower.jitter, LEAST_JITTER) ** 2))


@kernel
def _likeness(a: Floats, b: Floats) -> float:
    first, second = scratch(GRID), scratch(GRID)
    taper(first, a)
    taper(second, b)
    return dot(first, second)


@kernel
def _is_good(follower: Struct, match: Match) -> bool:
    if abs(math.log((match.position - follower.position) / follower.period)) < 2 * LEAST_JITTER:
        # A broad wave fits well enough on time, though its true place lies just out of reach.
        return bool(match.fit > max(GOOD_FIT * min(1.0, follower.usual_fit / 0.95), 2 * follower.usual_fit - 1.04))
    return bool(
        match.fit > max(GOOD_FIT, follower.usual_fit - 0.05) and abs(math.log(match.size) - follower.size) < 0.5
    )


@kernel
def _best_match(follower: Struct, template: Floats, trace: Trace, reach: float) -> Match:
    """The peak of the correlation that is likeliest by its fit, timing and size. If all are poor, one period on."""
    step = follower.span / GRID
    first = follower.position + max(NEAREST * follower.period, 0.6 * trace.settings.shortest)
    shifts = max(LANES, int((follower.position + reach * follower.period - first) / step))
    stretches = int(clamp(follower.jitter / 0.025, 1.0, 4.0))
    found = scratch((3, shifts))
    correlate(found, trace, template, first, follower.span, stretches)
    fits, stretched, sizes = found[0], found[1], found[2]
    best, most, on_time = -1, -2.0, round((follower.position + follower.period - first) / step)
    # Where the correlation has no peak near the expected place, that place is itself a candidate.
    for shift in range(max(1, on_time - 4), min(shifts - 1, on_time + 5)):
        on_time = -1 if fits[shift - 1] < fits[shift] >= fits[shift + 1] else on_time
    spread = max(1.3 * follower.jitter, LEAST_JITTER)
    for shift in range(1, shifts - 1):
        if fits[shift] > 0 and (shift == on_time or fits[shift - 1] < fits[shift] >= fits[shift + 1]):
            lateness = math.log((first + shift * step - follower.position) / follower.period)
            timing = math.log(math.exp(-0.5 * (lateness / spread) ** 2) + 0.03 * math.exp(-3 * lateness**2))
            odd_size = min((math.log(sizes[shift]) - follower.size) ** 2, 1.5)
            score = -4 * math.log(1.03 - fits[shift] ** 2) + timing - 2 * odd_size
            if score - (shift == on_time) * 0.5 > most:
                best, most = shift, score
    if best < 0:
        return Match(follower.position + follower.period, follower.span, 0.0, 1.0, most)
    # To pass over a match that is as good would skip a cycle, or hold a lock on half the rate.
    for shift in range(1, best - int(0.9 * NEAREST * follower.period / step)):
        as_good = fits[shift] > GOOD_FIT and 1 - fits[shift] < 1.5 * (1 - fits[best]) + 0.01
        if as_good and fits[shift - 1] < fits[shift] >= fits[shift + 1] and sizes[shift] > 0.5 * sizes[best]:
            best = shift
            break
    part = 0.0 if best == on_time else vertex(fits[best - 1], fits[best], fits[best + 1])
    return Match(first + (best + part) * step, follower.span * math.exp(stretched[best]), fits[best], sizes[best], most)


@kernel
def _weigh(follower: Struct, template: Floats, cycle: Floats, trace: Trace, position: float, span: float) -> None:
    clues, interval = follower.clues, position - follower.position
    fit, size, odd_tilt = weigh_shape(clues, template, cycle)
    clues.samples = math.log(min(span, 2.0 * GRID) / 32)
    clues.lateness = math.log(0.01 + abs(math.log(interval / follower.period))) + 3
    clues.swerve = math.log(0.01 + abs(math.log(interval / follower.interval))) + 3
    clues.odd_size = math.log(0.03 + abs(math.log(size) - follower.size)) + 2
    clues.maturity = min(follower.cycles, 5) / 5
    follower.evidence = log_odds(trace.networks.rhythm, clues.values)
    _note(follower, fit, size, odd_tilt, interval)


@kernel
def _note(follower: Struct, fit: float, size: float, odd_tilt: float, interval: float) -> None:
    jumps = (math.log(size) - follower.size) ** 2 + math.log(interval / follower.interval) ** 2
    follower.steady_fit = fit - min(0.3 * jumps, 0.1) - min(0.4 * odd_tilt**2, 0.3)
    follower.fit, follower.power, follower.interval = fit, size**2, interval


@kernel
def _learn_pace(follower: Struct, settings: Struct, position: float, pull: float, span: float) -> float:
    """Take the step to a match, pulled towards the beat. Returns the span at which the cycle there joins a template."""
    follower.cycles += 1
    follower.blanks += ((follower.fit < 0.5 * follower.usual_fit) - follower.blanks) / HABIT_MEMORY
    if follower.blanks > MOST_BLANKS:
        follower.evidence = min(follower.evidence, -1.0)
    missed = follower.fit < MISS * follower.usual_fit
    follower.misses = follower.misses + 1 if missed else 0
    lateness = math.log((position - follower.position) / follower.period)
    share = running_share(follower.cycles, HABIT_MEMORY)
    follower.usual_fit += share * (follower.fit - follower.usual_fit) * (0.25 if missed else 1.0)
    if missed:
        span = follower.span
    else:
        # A poor match is as likely misplaced as late, and must not loosen the timing that could have placed it.
        sure = clamp((follower.fit - 0.75) / 0.2, 0.4, 1.0)
        follower.jitter += share * (min(sure * abs(lateness), 0.3, 3 * follower.jitter + 0.02) - follower.jitter)
        limit = 2.5 * follower.jitter + 0.03
        follower.period *= math.exp(running_share(follower.cycles, PERIOD_MEMORY) * clamp(lateness, -limit, limit))
        follower.period = clamp(follower.period, 0.8 * settings.shortest, 1.25 * settings.slowest)
    # Left to itself the template's scale would drift away from the period.
    span = clamp(span * (follower.period / span) ** 0.1, 0.7 * follower.period, 1.4 * follower.period)
    follower.position, follower.span = position + pull, span * (follower.period / span) ** 0.3
    return span


@kernel
def _learn_shape(follower: Struct, cycle: Floats, trace: Trace, span: float, by_rival: bool) -> None:
    """It uses up `cycle`."""
    size = _make_unit(cycle)
    follower.size += running_share(follower.cycles, 3.0) * clamp(math.log(size) - follower.size, -1.0, 1.0)
    follower.rival_wins = follower.rival_wins + 1 if by_rival else 0
    if by_rival:
        blend(follower.rival, cycle, 0.4)
        if follower.rival_wins == RIVAL_WINS:
            copy(cycle, follower.rival)
            copy(follower.rival, follower.template)
            copy(follower.template, cycle)
    elif follower.misses > 0 and follower.cycles > 3:
        peak = main_peak(trace, follower.position - 0.5 * follower.period, 0.9, follower.period)
        read_cycle(follower.rival[:], trace, peak, span)
        _make_unit(follower.rival[:])
        # A new shape too noisy for one cycle to stand for it must be learnt before the rhythm is given up.
        blend(follower.template, cycle, 0.3 if follower.misses > RIVAL_WINS else 0.02)
    else:
        # The noisier the cycles, the more of them a template needs.
        memory = TEMPLATE_MEMORY * (1 + 3 * (1 - follower.usual_fit))
        blend(follower.template, cycle, running_share(follower.cycles, memory))
        shift = centring_shift(follower.template, follower.cycles)
        if shift != 0:
            warp(cycle, follower.template, shift, 1.0)
            copy(follower.template, cycle)


@kernel
def _make_unit(cycle: Floats) -> float:
    """Scale a cycle to have length 1 once tapered. Returns the length that it had."""
    tapered = scratch(GRID)
    taper(tapered, cycle)
    size = normalise(tapered)
    for i in range(0, GRID, LANES):
        store(cycle, i, load(cycle, i) * (1 / size))
    return size
