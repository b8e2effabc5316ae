"""Finding a rhythm with no hint. Autocorrelation suggests a period in each octave, and following it is the test."""

import math

import numpy as np

from intrawave.jit import kernel
from intrawave.live.records import FLOAT, INT, Record, layout
from intrawave.live.ring import Trace, oldest, strip
from intrawave.live.template.follower import EARLY, FARTHEST, FOLLOWER, follow, needs_until, seed
from intrawave.live.vectors import TINY, clamp, vertex

# The ring's bound leaves room for no more.
MOST_OCTAVES = 20
# Points in the shortest period of an octave.
LAG = 12
# A period is tried if its autocorrelation reaches this, or if the signal is spiky: irregular spikes have none.
LEAST_CORRELATION = 0.15
SPIKY_KURTOSIS = 4.5
FEWEST_CYCLES = 5
# One cycle's evidence counts within these limits, so that no single cycle decides.
WEAKEST, STRONGEST = -4.0, 5.0
# A longer period fits at least as well as its divisors. The shorter wins at this fit, or one nearly as good...
AMPLE_FIT = 0.88
# ...unless it has less than this share of the longer one's power: then it is a ripple.
RIPPLE = 0.15

TRIAL = layout(start=FLOAT, guess=FLOAT, cycles=INT, period=FLOAT, evidence=FLOAT, fit=FLOAT, power=FLOAT)
SURVEY = layout(trials=(TRIAL, (MOST_OCTAVES,)), follower=FOLLOWER)


@kernel
def octaves(design: Record) -> int:
    return min(MOST_OCTAVES, max(1, math.ceil(math.log2(design.longest / design.shortest))))


@kernel
def suggest(trace: Trace, shortest: float, cycles: int) -> float:
    """A period within about an octave of `shortest` that the latest cycles hint at, or 0."""
    step = shortest / LAG
    count = min(int((trace.signal.end - oldest(trace)) / step), (cycles + 1) * 2 * LAG)
    if count < (FEWEST_CYCLES + 1) * LAG:
        return 0.0
    values = strip(trace, trace.signal.end - (count - 0.5) * step - 0.5, step, count)
    sums = np.zeros(count + 1)
    for i in range(count):
        sums[i + 1] = sums[i] + values[i]
    power = fourth = 0.0
    for i in range(count):
        reach = min(LAG, i, count - 1 - i)
        values[i] -= (sums[i + reach + 1] - sums[i - reach]) / (2 * reach + 1)
        power += values[i] ** 2
        fourth += values[i] ** 4

    correlations = np.zeros(2 * LAG + 4)
    for lag in range(LAG - 2, 2 * LAG + 4):
        for i in range(count - lag):
            correlations[lag] += values[i] * values[i + lag]
        correlations[lag] *= count / (count - lag) / (power + TINY)
    best, most = 0.0, LEAST_CORRELATION
    for lag in range(LAG - 1, 2 * LAG + 3):
        before, at, after = correlations[lag - 1], correlations[lag], correlations[lag + 1]
        if before < at >= after and at > most:
            best, most = lag + vertex(before, at, after), at + 0.1
    if best == 0 and fourth * count > SPIKY_KURTOSIS * power**2:
        best = 1.4 * LAG
    return best * step


@kernel
def try_octave(survey: Record, trace: Trace, octave: int, cycles: int) -> float:
    """Follow an octave's suggestion through the latest `cycles` cycles. Returns the evidence of a rhythm."""
    trial, follower, design = survey.trials[octave], survey.follower, trace.design
    trial.evidence = -np.inf
    guess = suggest(trace, design.shortest * 2.0**octave, cycles)
    if guess == 0 or guess > 1.15 * design.longest:
        return -np.inf
    trial.guess = guess
    trial.start = max(oldest(trace) + 0.3 * guess, trace.signal.end - (cycles + 1.9) * guess)
    seed(follower, trace, trial.start, guess)
    first, evidence, fit, power = follower.position, 0.0, 0.0, TINY
    while follower.cycles <= 2 * cycles and evidence > 2 * WEAKEST and catch_up(follower, trace):
        evidence += clamp(follower.evidence, WEAKEST, STRONGEST)
        fit += follower.fit * follower.power
        power += follower.power
    trial.cycles = follower.cycles - 1
    if trial.cycles >= FEWEST_CYCLES:
        trial.period = (follower.position - first) / trial.cycles
        trial.evidence, trial.fit, trial.power = evidence, fit / power, power / trial.cycles
    return float(trial.evidence)


@kernel
def catch_up(follower: Record, trace: Trace) -> bool:
    """Follow one more cycle, if the ring has enough of the signal to decide on it."""
    if needs_until(follower, EARLY) <= trace.signal.end and follow(follower, trace, EARLY):
        return True
    return needs_until(follower, FARTHEST) <= trace.signal.end and follow(follower, trace, FARTHEST)


@kernel
def best_octave(survey: Record, trace: Trace, cycles: int, proof: float) -> int:
    """The octave of the fundamental among those whose evidence reaches `proof`, or -1."""
    count, best_fit = octaves(trace.design), 0.0
    for octave in range(count):
        if try_octave(survey, trace, octave, cycles) >= proof:
            best_fit = max(best_fit, survey.trials[octave].fit)
    for octave in range(count):
        trial = survey.trials[octave]
        if trial.evidence < proof or (trial.fit < AMPLE_FIT and 1 - trial.fit > 1.6 * (1 - best_fit) + 0.03):
            continue
        ripple = False
        for longer in range(octave + 1, count):
            other = survey.trials[longer]
            ripple |= other.evidence >= proof and other.fit > 0.7 and trial.power < RIPPLE * other.power
        if not ripple or trace.design.is_pulse:
            return octave
    return -1
