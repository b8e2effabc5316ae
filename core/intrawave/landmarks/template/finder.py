"""The landmarks of any other signal: follow a rhythm, check the lock, and notice its loss."""

import math

from intrawave.compiled.jit import apart, kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import clamp, running_share
from intrawave.intake.archive import SPAN
from intrawave.intake.ring import Trace, is_archived, read_at_period
from intrawave.landmarks.queue import add, close_run, is_tracking, trust
from intrawave.landmarks.template.acquire import SAME_PERIOD, STRONGEST, TRIAL, WEAKEST, best_octave, is_beaten
from intrawave.landmarks.template.follower import EARLY, FARTHEST, FOLLOWER, MOST_BLANKS, follow, needs_until, seed
from intrawave.landmarks.template.hum import hides_slower
from intrawave.landmarks.template.search import PROOF, SEARCH, restart, seek

# A rhythm that is being followed gets this much benefit of the doubt in each cycle, in log-odds.
BENEFIT = 1.5
# Evidence against it adds up, and ends the run here; that takes at least this many cycles.
MOST_DOUBT, FEWEST_DOUBTFUL = 12.0, 5.0
# The most cycles that wait to be trusted, where the ring holds as many.
MOST_UNTRUSTED = 20
# How often a run may put off its start by a cycle.
MOST_RESEEDS = 3
# Up to this many doubtful cycles before a loss are still reported: they show what went wrong.
PARTING_CYCLES = 2
# A cycle has faded if it fits poorly, with less than this share of the power. This many show that cycles have stopped.
FADED, FADED_CYCLES = 0.02, 3
# A run that ends within this many cycles has slipped.
SLIP_CYCLES = 200
# The lock is checked against all octaves at this interval in cycles; sooner while it is young or in question.
AUDIT_CYCLES, PROMPT_AUDIT_CYCLES = 32, 3
# The interval then grows to this share of the time for which the lock has been sure, up to this many cycles.
SURE_SHARE, RAREST_AUDIT = 0.5, 2048
# It is sure no longer once its misfit is this many times the least since then, and this much more.
WORSE_FIT, WORSE_MARGIN = 1.5, 0.01
# Nor is it sure for this many cycles after that or its start: in noise, it takes several audits to find a fault.
WARY_CYCLES = 256
# A period is familiar after this many cycles, and the follower's record is a mean over this many.
FAMILIAR_CYCLES, RECORD_CYCLES = 24, 12.0
# After this many cycles unlike the template, a new period would pass for a new shape, so an audit must tell.
# It comes this many cycles after the first of them.
STRANGE_CYCLES, FIRST_AUDIT_CYCLES = 3, 6
# A cycle is unlike it with twice the usual misfit and this much more: the first such cycle, and those that follow.
STRANGE_MARGINS = (0.12, 0.02)

TEMPLATE_FINDER = layout(
    following=FLAG,
    follower=FOLLOWER,
    # The early look for the next landmark found nothing good.
    looked=FLAG,
    reseeds=INT,
    doubt=FLOAT,
    # Cycles since the template stopped fitting, while that is unexplained; and how well it fitted before.
    strange=INT,
    trusted_fit=FLOAT,
    trusted_power=FLOAT,
    # The latest cycles in a row that have faded.
    faded=INT,
    audit_at=INT,
    audit_cycles=INT,
    # The cycle from which the lock is sure, the record's best fit since then, and the cycle last audited.
    sure_since=INT,
    sure_fit=FLOAT,
    audited=INT,
    # Audits in a row that found another period. Two end the run.
    objections=INT,
    # The last run ended because the signal changed its rate, and not because the lock was wrong.
    rate_jumped=FLAG,
    # How the follower has done of late.
    record=TRIAL,
    search=SEARCH,
)


@apart
def find_cycles(finder: Struct, landmarks: Struct, trace: Trace, final: bool) -> bool:
    """Do the next piece of work, and say if there was one. With `final`, wait for no more samples."""
    follower = finder.follower
    reach = FARTHEST if finder.looked else EARLY
    if not finder.following:
        octave = seek(finder.search, landmarks.latest, trace, final)
        if octave >= 0:
            trial = finder.search.survey.trials[octave]
            finder.audit_at, finder.audit_cycles = trial.cycles + PROMPT_AUDIT_CYCLES, min(trial.cycles + 1, 12)
            finder.following, finder.looked, finder.doubt, finder.objections, finder.strange = True, False, 0.0, 0, 0
            finder.reseeds, finder.faded, finder.record = 0, 0, trial
            finder.sure_since, finder.sure_fit, finder.audited = WARY_CYCLES, 0.0, 0
            read_at_period(trace, trial.period)
            _seed(follower, landmarks, trace, trial.start, trial.guess)
            return True
    elif needs_until(follower, reach) <= trace.signal.end:
        finder.looked = not follow(follower, trace, reach)
        if not finder.looked:
            _consider(finder, landmarks, trace)
            caught_up = needs_until(follower, FARTHEST) > trace.signal.end
            if finder.following and caught_up and _audit_is_due(finder):
                _audit(finder, landmarks, trace)
            read_at_period(trace, follower.period)
        return True
    if final:
        if finder.strange and finder.doubt < MOST_DOUBT / 4:
            trust(landmarks, landmarks.count)
        _stop(finder, landmarks, trace)
    return False


@kernel
def idle_until(finder: Struct) -> float:
    """The position before which `find_cycles` has nothing to do."""
    if finder.following:
        return needs_until(finder.follower, FARTHEST if finder.looked else EARLY)
    return float(finder.search.soonest_try)


@kernel
def _audit_is_due(finder: Struct) -> bool:
    cycles = finder.follower.cycles
    pause = min(SURE_SHARE * (finder.audited - finder.sure_since), RAREST_AUDIT)
    return bool(cycles >= finder.audit_at and cycles >= finder.audited + pause)


@kernel
def _stop(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    if is_tracking(landmarks):
        restart(finder.search, trace.signal.end)
        finder.search.slipped = finder.follower.cycles < SLIP_CYCLES
        young = trace.signal.end < 2 * SLIP_CYCLES * finder.follower.period
        landmarks.mistaken = young and hides_slower(trace, finder.record, finder.search.familiar.period)
    close_run(landmarks)
    finder.following = False


@kernel
def _seed(follower: Struct, landmarks: Struct, trace: Trace, start: float, period: float) -> None:
    landmarks.count = landmarks.trusted
    seed(follower, trace, start, period)
    _add(follower, landmarks)


@kernel
def _add(follower: Struct, landmarks: Struct) -> None:
    if landmarks.latest == 0 or follower.position > landmarks.latest + 0.4 * follower.period:
        add(landmarks, follower.position)


@kernel
def _consider(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    """Weigh the cycle just followed: trust it, hold it back, or give up."""
    follower, record = finder.follower, finder.record
    support = follower.evidence + BENEFIT
    finder.doubt = max(0.0, finder.doubt - clamp(support, -MOST_DOUBT / FEWEST_DOUBTFUL, MOST_DOUBT / 2))
    if follower.cycles == 2 and finder.reseeds < MOST_RESEEDS and follower.fit < record.fit - 0.1:
        finder.reseeds, finder.doubt = finder.reseeds + 1, 0.0
        # A run starts where the rhythm does, and not with a template of whatever came before.
        _seed(follower, landmarks, trace, follower.position - 0.5 * follower.period, follower.period)
        return
    if follower.evidence > 0 or is_tracking(landmarks):
        _add(follower, landmarks)
    else:
        landmarks.count = landmarks.trusted
    share = running_share(follower.cycles + 3, RECORD_CYCLES)
    record.period = follower.period
    record.fit += share * (follower.steady_fit - record.fit)
    record.mean_evidence += share * (clamp(follower.evidence, WEAKEST, STRONGEST) - record.mean_evidence)
    record.power += share * (follower.power - record.power)

    margin = STRANGE_MARGINS[1] if finder.strange else STRANGE_MARGINS[0]
    unlike = follower.misses > 0 or follower.rival_wins > 0 or 1 - follower.fit > 2 * (1 - finder.trusted_fit) + margin
    unlike &= is_tracking(landmarks)
    finder.strange = finder.strange + 1 if unlike or finder.strange >= STRANGE_CYCLES else 0
    finder.sure_fit = max(finder.sure_fit, record.fit)
    is_worse = 1 - record.fit > WORSE_FIT * (1 - finder.sure_fit) + WORSE_MARGIN
    if is_worse or finder.strange >= STRANGE_CYCLES or finder.objections or finder.doubt >= MOST_DOUBT / 4:
        finder.sure_since, finder.sure_fit = follower.cycles + WARY_CYCLES, record.fit
    if finder.strange == STRANGE_CYCLES:
        finder.audit_at = follower.cycles + FIRST_AUDIT_CYCLES - STRANGE_CYCLES
    span = SPAN if is_archived(trace, follower.period) else trace.settings.reach
    room = min(MOST_UNTRUSTED, span / follower.period - trace.settings.mu - 1)
    full = landmarks.count - landmarks.trusted >= room
    faded = follower.power < FADED * finder.trusted_power and (follower.misses > 0 or follower.evidence < 0)
    finder.faded = finder.faded + 1 if faded and is_tracking(landmarks) else 0
    if finder.faded >= FADED_CYCLES:
        landmarks.stopped, finder.rate_jumped = True, False
        _stop(finder, landmarks, trace)
    elif finder.faded and not full:
        return
    elif finder.doubt < MOST_DOUBT / 4 and (
        (support > 0 and not finder.strange) or (full and record.mean_evidence > 1)
    ):
        _vouch(finder, landmarks)
    elif finder.doubt >= MOST_DOUBT or full:
        if is_tracking(landmarks):
            trust(landmarks, min(landmarks.trusted + PARTING_CYCLES, landmarks.count))
            finder.rate_jumped = False
        _stop(finder, landmarks, trace)


@kernel
def _vouch(finder: Struct, landmarks: Struct) -> None:
    finder.strange, finder.trusted_fit = 0, finder.follower.usual_fit
    finder.trusted_power = math.exp(2 * finder.follower.size)
    if landmarks.count > landmarks.trusted:
        landmarks.period = finder.follower.period
        trust(landmarks, landmarks.count)
    if finder.follower.cycles > FAMILIAR_CYCLES:
        finder.search.familiar = finder.record


@kernel
def _audit(finder: Struct, landmarks: Struct, trace: Trace) -> None:
    """Guard against a lock on a harmonic, on a multiple of the period, or on a ripple."""
    follower, search, strange = finder.follower, finder.search, finder.strange >= STRANGE_CYCLES
    cycles = min(finder.strange, finder.audit_cycles + finder.strange // 2) if strange else finder.audit_cycles
    octave = best_octave(search.survey, trace, cycles, PROOF, search.familiar.period)
    trial = search.survey.trials[max(octave, 0)]
    confirmed = octave >= 0 and 1 / SAME_PERIOD < trial.period / follower.period < SAME_PERIOD
    wrong = octave >= 0 and not confirmed
    if wrong and trial.period > follower.period:
        if strange:
            # A longer rhythm counts only if it lies in the strange cycles, and not in the old ones behind them.
            wrong = trial.start > landmarks.latest - 3 * trial.period
        else:
            # A few odd cycles spoil a short trial at the right period, but not the follower's longer record.
            wrong = is_beaten(finder.record, trial, search.familiar.period)
    finder.objections = finder.objections + 1 if wrong else 0
    calm, finder.audited = not wrong and not strange, follower.cycles
    finder.audit_at = follower.cycles + (min(follower.cycles // 2, AUDIT_CYCLES) if calm else PROMPT_AUDIT_CYCLES)
    if wrong and trial.period < follower.period:
        finder.audit_at = follower.cycles + 1
    if follower.cycles < SLIP_CYCLES and hides_slower(trace, finder.record, search.familiar.period):
        _stop(finder, landmarks, trace)
    elif confirmed and strange and follower.blanks <= MOST_BLANKS:
        finder.doubt = 0.0
        _vouch(finder, landmarks)
    elif finder.objections >= (1 if strange else 2):
        search.familiar, finder.rate_jumped = trial, strange
        _stop(finder, landmarks, trace)
