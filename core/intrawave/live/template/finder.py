"""Stage 2 for the `auto` and `pulse` profiles: acquire a rhythm, follow it, check it, and notice its loss."""

import math

from intrawave.jit import kernel
from intrawave.live.landmarks import add, close_run, is_tracking, trust
from intrawave.live.records import FLAG, FLOAT, INT, Record, layout
from intrawave.live.ring import Trace
from intrawave.live.template.acquire import MOST_OCTAVES, SURVEY, best_octave, octaves, try_octave
from intrawave.live.template.follower import EARLY, FARTHEST, FOLLOWER, follow, needs_until, seed
from intrawave.live.vectors import clamp

# The evidence that starts a run. It grows with the log of the cycles spent searching, as chance has more tries.
PROOF, PROOF_GROWTH = 9.0, 2.5
# Trials take turns at these lengths in cycles: a short one answers soon, a long one finds a faint rhythm.
TRIAL_CYCLES = (6, 12, 6, 24)
# An octave is tried once a cycle at first, and after a long search once in this many cycles.
SLOWEST_SEARCH = 24.0
# Doubt grows by about 1 for each cycle that looks like noise, and ends the run here.
MOST_DOUBT = 5.0
MOST_UNTRUSTED = 10
# Up to this many doubtful cycles before a loss are still reported: they show what went wrong.
PARTING_CYCLES = 2
# The lock is checked against all octaves at this interval in cycles, and more often while it is young.
AUDIT_CYCLES = 32
# Two audits in a row that find a period this many times longer or shorter end the run.
WRONG_PERIOD = 1.45

TEMPLATE_FINDER = layout(
    following=FLAG,
    follower=FOLLOWER,
    # The early look for the next landmark found nothing good.
    looked=FLAG,
    doubt=FLOAT,
    audit_at=INT,
    objections=INT,
    searching_since=INT,
    # A search at the same sample would find the same, and fail the same way.
    searched_at=INT,
    next_try=(FLOAT, (MOST_OCTAVES,)),
    tries=(INT, (MOST_OCTAVES,)),
    soonest_try=FLOAT,
    survey=SURVEY,
)


@kernel
def find_cycles(finder: Record, landmarks: Record, trace: Trace, final: bool) -> bool:
    """Do the next piece of work, and say if there was one. With `final`, wait for no more samples."""
    follower, end = finder.follower, trace.signal.end
    if not finder.following:
        if end > finder.searched_at and (final or end >= finder.soonest_try):
            _search(finder, landmarks, trace, final)
        if not finder.following and final:
            stop(finder, landmarks, trace)
        return bool(finder.following)
    if not finder.looked and needs_until(follower, EARLY) <= end:
        finder.looked = not follow(follower, trace, EARLY)
        if not finder.looked:
            _consider(finder, landmarks, trace)
        return True
    if needs_until(follower, FARTHEST) <= end:
        follow(follower, trace, FARTHEST)
        finder.looked = False
        _consider(finder, landmarks, trace)
        return True
    if final:
        stop(finder, landmarks, trace)
    return False


@kernel
def stop(finder: Record, landmarks: Record, trace: Trace) -> None:
    if is_tracking(landmarks):
        finder.searching_since, finder.soonest_try = trace.signal.end, 0.0
        for octave in range(MOST_OCTAVES):
            finder.next_try[octave], finder.tries[octave] = 0.0, 0
    close_run(landmarks)
    finder.following = False


@kernel
def _search(finder: Record, landmarks: Record, trace: Trace, final: bool) -> None:
    end = trace.signal.end
    searched = end - max(finder.searching_since, trace.signal.start)
    finder.soonest_try, finder.searched_at = math.inf, end
    for octave in range(octaves(trace.design)):
        if not finder.following and (final or end >= finder.next_try[octave]):
            shortest = trace.design.shortest * 2.0**octave
            cycles = TRIAL_CYCLES[finder.tries[octave] % len(TRIAL_CYCLES)]
            finder.tries[octave] += 1
            finder.next_try[octave] = end + shortest * clamp(searched / shortest / 24, 1.0, SLOWEST_SEARCH)
            proof = PROOF + PROOF_GROWTH * math.log(1 + searched / shortest / 8)
            if try_octave(finder.survey, trace, octave, cycles) >= proof:
                _start(finder, landmarks, trace, best_octave(finder.survey, trace, cycles, min(proof, 1.5 * PROOF)))
        finder.soonest_try = min(finder.soonest_try, finder.next_try[octave])


@kernel
def _start(finder: Record, landmarks: Record, trace: Trace, octave: int) -> None:
    """Follow the winning trial again from its start, this time for the record."""
    if octave < 0:
        return
    trial = finder.survey.trials[octave]
    seed(finder.follower, trace, trial.start, trial.guess)
    finder.following, finder.looked, finder.doubt, finder.objections = True, False, 0.0, 0
    finder.audit_at = 2 * trial.cycles
    _add(finder.follower, landmarks)


@kernel
def _add(follower: Record, landmarks: Record) -> None:
    if landmarks.latest == 0 or follower.position > landmarks.latest + 0.4 * follower.period:
        add(landmarks, follower.position)


@kernel
def _consider(finder: Record, landmarks: Record, trace: Trace) -> None:
    follower = finder.follower
    # A rhythm that is being followed needs less evidence than one that is being sought.
    support = follower.evidence + 1.0 + 2.0 * (follower.fit > max(0.9 * follower.usual_fit, 0.6))
    if support <= 0 and not is_tracking(landmarks):
        # A run starts where the rhythm does, not in whatever came before.
        landmarks.count = landmarks.trusted
    else:
        _add(follower, landmarks)
    finder.doubt = max(0.0, finder.doubt - clamp(support / 2, -1.0, 3.0))
    if finder.doubt == 0:
        landmarks.period = follower.period
        trust(landmarks, landmarks.count)
    if finder.doubt >= MOST_DOUBT or landmarks.count - landmarks.trusted >= MOST_UNTRUSTED:
        if is_tracking(landmarks):
            trust(landmarks, min(landmarks.trusted + PARTING_CYCLES, landmarks.count))
        stop(finder, landmarks, trace)
    elif follower.cycles >= finder.audit_at and needs_until(follower, FARTHEST) > trace.signal.end:
        _audit(finder, landmarks, trace)


@kernel
def _audit(finder: Record, landmarks: Record, trace: Trace) -> None:
    """Guard against a lock on a harmonic, on a multiple of the period, or on a ripple."""
    follower = finder.follower
    octave = best_octave(finder.survey, trace, TRIAL_CYCLES[0], PROOF)
    ratio = finder.survey.trials[octave].period / follower.period if octave >= 0 else 1.0
    # A few odd cycles spoil a short trial at the right period, but not the follower's record of good fits.
    right = 1 / WRONG_PERIOD < ratio < WRONG_PERIOD or (1 < ratio < 4.5 and follower.usual_fit > 0.9)
    finder.objections = 0 if right else finder.objections + 1
    finder.audit_at = follower.cycles + (min(follower.cycles // 2, AUDIT_CYCLES) if right else 4)
    if finder.objections >= 2:
        stop(finder, landmarks, trace)
