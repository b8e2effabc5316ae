"""Finding a rhythm with no hint. Autocorrelation suggests a period in each octave, and following it is the test."""

import math

import numpy as np

from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, clamp, sliding_dot, vertex
from intrawave.intake.ring import Trace, oldest_for, read_at_period, strip
from intrawave.landmarks.template.follower import EARLY, FARTHEST, FOLLOWER, MOST_BLANKS, follow, needs_until, seed

# The ring's bound leaves room for no more.
MOST_OCTAVES = 20
# Points in the shortest period of an octave.
LAG = 12
_LAGS = 2 * LAG + 4
# A period is tried if its autocorrelation reaches this, or if the signal is spiky: irregular spikes have none.
LEAST_CORRELATION = 0.15
SPIKY_KURTOSIS = 4.5
FEWEST_CYCLES = 5
# One cycle's evidence counts within these limits, so that no single cycle decides.
WEAKEST, STRONGEST = -3.0, 4.0
# A multiple of the period fits about as well as the period, so the shorter of two rhythms is taken. The longer wins
# if it fits this well and leaves this many times less unexplained; a rhythm followed for long is harder to unseat.
CLEAR_FIT, CLEAR_RATIO = 0.9, 2.5
CLEAR_FIT_AGAINST_FAMILIAR, CLEAR_RATIO_AGAINST_FAMILIAR = 0.97, 4.0
# It also wins if the shorter has less than this share of its power: that one is a ripple.
RIPPLE = 0.02
# And it wins if it fits no worse, and the shorter has less than this share of its evidence in a cycle.
SHAKY = 0.4
# Periods within this ratio are the same rhythm.
SAME_PERIOD = 1.45
# In samples: a shorter cycle has no room for ringing, so its envelope is not followed.
SHORTEST_ENVELOPE = 32

TRIAL = layout(
    tried_at=INT,
    start=FLOAT,
    guess=FLOAT,
    cycles=INT,
    period=FLOAT,
    evidence=FLOAT,
    mean_evidence=FLOAT,
    fit=FLOAT,
    power=FLOAT,
    least_power=FLOAT,
)
SURVEY = layout(trials=(TRIAL, (MOST_OCTAVES,)), follower=FOLLOWER)


@kernel
def octaves(settings: Struct) -> int:
    return min(MOST_OCTAVES, max(1, math.ceil(math.log2(settings.slowest / settings.shortest))))


@kernel
def suggest(trace: Trace, shortest: float, cycles: int) -> float:
    """A period within about an octave of `shortest` that the latest cycles hint at, or 0."""
    step = shortest / LAG
    count = min(int((trace.signal.end - oldest_for(trace, shortest)) / step), (cycles + 1) * 2 * LAG)
    if count < (FEWEST_CYCLES + 1) * LAG:
        return 0.0
    # The values end in zeros, for the longest lag to run into.
    values, sums, correlations = scratch(count + _LAGS), scratch(count + 1), scratch(_LAGS)
    strip(values[:count], trace, trace.signal.end - (count - 0.5) * step - 0.5, step)
    for i in range(count, len(values)):
        values[i] = 0.0
    sums[0] = 0.0
    for i in range(count):
        sums[i + 1] = sums[i] + values[i]
    power = fourth = 0.0
    for i in range(count):
        reach = min(LAG, i, count - 1 - i)
        values[i] -= (sums[i + reach + 1] - sums[i - reach]) / (2 * reach + 1)
        power += values[i] ** 2
        fourth += values[i] ** 4

    sliding_dot(correlations, values[:count], values)
    for lag in range(LAG - 2, _LAGS):
        correlations[lag] *= count / (count - lag) / (power + TINY)
    best, most = 0.0, LEAST_CORRELATION
    for lag in range(LAG - 1, _LAGS - 1):
        before, at, after = correlations[lag - 1], correlations[lag], correlations[lag + 1]
        if before < at >= after and at > most:
            best, most = lag + vertex(before, at, after), at + 0.1
    if best == 0 and fourth * count > SPIKY_KURTOSIS * power**2:
        best = 1.4 * LAG
    return best * step


@kernel
def try_octave(survey: Struct, trace: Trace, octave: int, cycles: int) -> float:
    """Follow an octave's suggestion through the latest `cycles` cycles. Returns the evidence of a rhythm."""
    trial, follower, settings = survey.trials[octave], survey.follower, trace.settings
    trial.evidence, trial.tried_at = -np.inf, trace.signal.end
    read_at_period(trace, 1.4 * settings.shortest * 2.0**octave)
    guess = suggest(trace, settings.shortest * 2.0**octave, cycles)
    if guess == 0 or guess > 1.15 * settings.slowest:
        return -np.inf
    trial.guess = guess
    trial.start = max(
        oldest_for(trace, settings.shortest * 2.0**octave) + 0.3 * guess, trace.signal.end - (cycles + 1.9) * guess
    )
    seed(follower, trace, trial.start, guess)
    first, evidence, fit, power = follower.position, 0.0, 0.0, 0.0
    trial.least_power = np.inf
    while follower.cycles <= 2 * cycles and evidence > 2 * WEAKEST and catch_up(follower, trace):
        evidence += clamp(follower.evidence, WEAKEST, STRONGEST)
        fit += follower.steady_fit
        power += follower.power
        trial.least_power = min(trial.least_power, follower.power)
    trial.cycles = follower.cycles - 1
    if trial.cycles >= FEWEST_CYCLES and follower.blanks <= MOST_BLANKS:
        trial.mean_evidence = evidence / trial.cycles
        trial.period = (follower.position - first) / trial.cycles
        trial.evidence, trial.fit, trial.power = evidence, fit / trial.cycles, power / trial.cycles
    return float(trial.evidence)


@kernel
def catch_up(follower: Struct, trace: Trace) -> bool:
    """Follow one more cycle, if the ring has enough of the signal to decide on it."""
    if needs_until(follower, EARLY) <= trace.signal.end and follow(follower, trace, EARLY):
        return True
    return needs_until(follower, FARTHEST) <= trace.signal.end and follow(follower, trace, FARTHEST)


@kernel
def best_octave(survey: Struct, trace: Trace, cycles: int, proof: float, familiar: float) -> int:
    """The octave of the fundamental among those whose evidence reaches `proof`, or -1."""
    best = -1
    for octave in range(octaves(trace.settings)):
        shortest, trial = trace.settings.shortest * 2.0**octave, survey.trials[octave]
        if trace.signal.envelope > 0 and not SHORTEST_ENVELOPE <= shortest < trace.settings.longest:
            continue
        # A slow octave that has shown nothing is not worth another look so soon.
        if (
            shortest > trace.settings.longest
            and trial.evidence < proof
            and trace.signal.end < trial.tried_at + shortest
        ):
            continue
        if try_octave(survey, trace, octave, cycles) < proof:
            continue
        if best < 0 or is_beaten(survey.trials[best], survey.trials[octave], familiar):
            best = octave
    return best


@kernel
def is_beaten(shorter: Struct, longer: Struct, familiar: float) -> bool:
    if longer.period < SAME_PERIOD * shorter.period:
        return bool(longer.fit > shorter.fit)
    # In every cycle, so that one jolt does not make every other rhythm a ripple.
    if shorter.power < RIPPLE * longer.least_power:
        return True
    if longer.fit > max(CLEAR_FIT, shorter.fit) and shorter.mean_evidence < SHAKY * longer.mean_evidence:
        return True
    if familiar / SAME_PERIOD < shorter.period < familiar * SAME_PERIOD:
        least, ratio = CLEAR_FIT_AGAINST_FAMILIAR, CLEAR_RATIO_AGAINST_FAMILIAR
    else:
        least, ratio = min(CLEAR_FIT, shorter.fit + 0.25), CLEAR_RATIO if shorter.fit > 0.65 else 1.0
    return bool(longer.fit > least and 1 - shorter.fit > ratio * (1 - longer.fit) + 0.03)
