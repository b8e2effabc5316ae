"""When to try each octave while there is no rhythm, and how much evidence starts a run."""

import math

from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, clamp, dot, mean_of
from intrawave.intake.ring import ENVELOPE_WIDTH, Trace, oldest, resample, strip
from intrawave.landmarks.template.acquire import (
    MOST_OCTAVES,
    SAME_PERIOD,
    SHORTEST_ENVELOPE,
    SURVEY,
    TRIAL,
    best_octave,
    is_beaten,
    octaves,
    try_octave,
)
from intrawave.landmarks.template.hum import hides_slower

# The evidence that starts a run. It grows with the log of the cycles spent searching, as chance has more tries.
PROOF, PROOF_GROWTH = 9.0, 2.5
# A rhythm whose power is this many times below the signal's squared swings over this many cycles may be a ripple
# or a converter's steps. It needs this much more evidence for each further factor of e.
FAINT_RATIO, FAINT_CYCLES, FAINT_PROOF = 1.0, 256, 10.0
# A rhythm this many times faster than the familiar one is not taken until that has been gone this many periods.
HUM_RATIO, HUM_PERIODS = 4.5, 14.0
# Trials take turns at these lengths in cycles: a short one answers soon, a long one finds a faint rhythm.
TRIAL_CYCLES = (6, 12, 6, 24)
# An octave is tried once a cycle at first, and after a long search once in this many cycles, or in this many seconds
# if that is longer: the fastest octaves of a fast sensor would else take nearly all the time.
SLOWEST_SEARCH, SLOWEST_SECONDS = 24.0, 0.05
# Impacts may repeat where their ringing does not. The envelope is tried where it has this many times the power of
# the wave itself, on this many cycles, and needs this much more evidence. The wave is preferred if it fits this well.
RINGING, ENVELOPE_CYCLES, ENVELOPE_PROOF, FAIR_FIT = 2.0, 12, 12.0, 0.8

SEARCH = layout(
    since=INT,
    # A search at the same sample would find the same, and fail the same way.
    last_at=INT,
    next_try=(FLOAT, (MOST_OCTAVES,)),
    tries=(INT, (MOST_OCTAVES,)),
    soonest_try=FLOAT,
    # The last run was short. The envelope is then tried at once, on a timetable that no restart changes.
    slipped=FLAG,
    next_envelope_try=(FLOAT, (MOST_OCTAVES,)),
    # The rhythm that was last followed for long, if its period is above 0.
    familiar=TRIAL,
    survey=SURVEY,
)


@kernel
def restart(search: Struct, now: int) -> None:
    search.since, search.soonest_try = now, 0.0
    for octave in range(MOST_OCTAVES):
        search.next_try[octave], search.tries[octave] = 0.0, 0


@kernel
def seek(search: Struct, latest: float, trace: Trace, final: bool) -> int:
    """Try the octaves that are due. Returns the one whose trial has found a rhythm, or -1."""
    end, found = trace.signal.end, -1
    if end > search.last_at and (final or end >= search.soonest_try):
        searched = end - max(search.since, trace.signal.resumed)
        search.soonest_try, search.last_at = math.inf, end
        found = _seek_envelope(search, searched, trace)
        for octave in range(octaves(trace.settings)):
            if found < 0 and (final or end >= search.next_try[octave]):
                shortest = trace.settings.shortest * 2.0**octave
                cycles = TRIAL_CYCLES[search.tries[octave] % len(TRIAL_CYCLES)]
                search.tries[octave] += 1
                search.next_try[octave] = end + _wait(shortest, searched, trace.settings)
                proof = PROOF + PROOF_GROWTH * math.log(1 + searched / shortest / 8)
                spare = try_octave(search.survey, trace, octave, cycles) - proof
                if spare >= 0 and _is_believed(search, search.survey.trials[octave], spare, latest, trace):
                    found = best_octave(search.survey, trace, cycles, proof, search.familiar.period)
                    if found >= 0 and hides_slower(trace, search.survey.trials[found], search.familiar.period):
                        found = -1
            search.soonest_try = min(search.soonest_try, search.next_try[octave])
    return found


@kernel
def _wait(shortest: float, searched: float, settings: Struct) -> float:
    return clamp(searched / 24, shortest, max(SLOWEST_SEARCH * shortest, SLOWEST_SECONDS * settings.rate))


@kernel
def _seek_envelope(search: Struct, searched: float, trace: Trace) -> int:
    """Leaves the ring to be read as its envelope only if that has a rhythm."""
    signal, survey, found = trace.signal, search.survey, -1
    for octave in range(octaves(trace.settings)):
        shortest = trace.settings.shortest * 2.0**octave
        is_due = signal.end >= search.next_envelope_try[octave] and (search.slipped or search.tries[octave] > 1)
        if found < 0 and is_due and SHORTEST_ENVELOPE <= shortest < trace.settings.longest:
            search.next_envelope_try[octave] = signal.end + 4 * _wait(shortest, searched, trace.settings)
            proof = PROOF + ENVELOPE_PROOF + PROOF_GROWTH * math.log(1 + searched / shortest / 8)
            if _rings(trace, 1.4 * shortest) and try_octave(survey, trace, octave, ENVELOPE_CYCLES) >= proof:
                signal.envelope = 0.0
                if try_octave(survey, trace, octave, ENVELOPE_CYCLES) < PROOF or survey.trials[octave].fit < FAIR_FIT:
                    signal.envelope = 1.0
                    found = best_octave(survey, trace, ENVELOPE_CYCLES, proof, search.familiar.period)
    signal.envelope *= found >= 0
    return found


@kernel
def _rings(trace: Trace, period: float) -> bool:
    """Whether most of the power is far above this rate. Leaves the ring to be read as its envelope."""
    values, signal, step = scratch(64), trace.signal, ENVELOPE_WIDTH * period
    signal.envelope = 0.0
    if signal.end - oldest(trace) < 65 * step:
        return False
    strip(values, trace, signal.end - 64 * step, step)
    wave = dot(values, values) / 64 - mean_of(values) ** 2
    signal.envelope = step
    for i in range(64):
        values[i] = signal.end - (i + 1) * step
    resample(trace, values, step)
    return bool(dot(values, values) / 64 > RINGING * wave)


@kernel
def _is_believed(search: Struct, trial: Struct, spare_evidence: float, latest: float, trace: Trace) -> bool:
    familiar = search.familiar
    # A multiple of the lost rhythm shows in the signal from before the loss.
    echoes = 0 < SAME_PERIOD * familiar.period < trial.period and trial.start < latest - 2 * trial.period
    if echoes and not is_beaten(familiar, trial, familiar.period):
        return False
    # Hum shows whenever a signal pauses.
    if HUM_RATIO * trial.period < familiar.period and trace.signal.end - latest < HUM_PERIODS * familiar.period:
        return False
    span = min(trace.signal.end - oldest(trace), FAINT_CYCLES * trial.period)
    values, faintness = scratch(64), 0.0
    strip(values, trace, trace.signal.end - span, span / 64)
    for value in values:
        faintness += clamp(math.log((value - values[-2]) ** 2 / trial.power / FAINT_RATIO + TINY), 0.0, 4.0) / 64
    return bool(spare_evidence >= FAINT_PROOF * faintness)
