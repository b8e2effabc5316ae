"""The monitor's status, and whether a tracked signal has been lost."""

from enum import IntEnum

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.intake.ring import Trace
from intrawave.landmarks.queue import CAPACITY, is_tracking, landmark
from intrawave.landmarks.tracker import SHORTEST_GAP, search_limit, slowest_period, stillness_limit
from intrawave.live.findings import Finding, Subject, report, report_move
from intrawave.live.watches.episode import Move
from intrawave.live.watches.lock import doubt_of, holds, is_crisp
from intrawave.live.watches.terms import lose_level
from intrawave.live.window.quality import TROUBLE_BEGINS, TROUBLE_ENDS

# A signal is lost after this many periods of absence, or once a search has found no rhythm in it.
ABSENT_PERIODS = 4.0
# Brief returns between gaps put that off only this many times over.
LONGEST_WAIT = 3.0
# A signal counts as tracked after this many cycles, and as back after this many.
TRACKED_CYCLES, RETURN_CYCLES = 20, 6
# In seconds: an ECG with no beat for this long, or no trusted one for this long, is looked at this often.
LULL_SECONDS, DOUBT_SECONDS, LOOK_SECONDS = 3.9, 5.2, 0.48


class Condition(IntEnum):
    """The names of `intrawave.events.State`."""

    LEARNING = 0
    TRACKING = 1
    NOISY = 2
    CLIPPED = 3
    FLAT = 4
    GAP = 5
    NO_RHYTHM = 6


PRESENCE = layout(
    state=INT,
    announced=FLAG,
    tracked=FLAG,
    lost=FLAG,
    # The serial number of the first landmark since the loss, and when a lull was last reported.
    lost_before=INT,
    looked_at=FLOAT,
    # The seconds by which the first look comes sooner, where other channels will confirm what it sees.
    haste=FLOAT,
)


def longest_absence(settings: Struct) -> int:
    """After this many working samples of absence, more of it changes nothing."""
    return int(2 * ABSENT_PERIODS * slowest_period(settings) + 2 * settings["tick"])


@kernel
def review(presence: Struct, analysis: Struct, landmarks: Struct, trace: Trace, rows: Structs) -> None:
    settings, signal = trace.settings, trace.signal
    still = signal.still_run / settings.decimation
    since = float(signal.end)
    state = Condition.LEARNING
    if settings.profile.has_complexes and presence.tracked and signal.present:
        _look(presence, analysis, landmarks, trace, rows)
    if is_tracking(landmarks):
        state = _while_tracking(presence, analysis)
        presence.tracked |= analysis.baseline.ready or landmarks.trusted - landmarks.first >= TRACKED_CYCLES
        first = max(landmarks.first, presence.lost_before)
        if presence.lost and landmarks.trusted - first >= RETURN_CYCLES and _is_sure(analysis.lock):
            presence.lost, began = False, landmark(landmarks, max(first, landmarks.count - CAPACITY)).position
            report_move(analysis.outbox, rows, Move.RETURNED.value, Subject.SIGNAL.value, began, landmarks.period)
    elif signal.present and signal.missing_run >= SHORTEST_GAP * settings.shortest * settings.decimation:
        state, since = Condition.GAP, signal.end - signal.missing_run / settings.decimation
    elif signal.present:
        since = max(landmarks.latest, signal.resumed)
        searched, patience = signal.end - since, search_limit(landmarks, settings) * doubt_of(analysis.lock) ** 2
        patience = ABSENT_PERIODS * landmarks.period if landmarks.stopped else patience
        state = Condition.NO_RHYTHM if searched > patience else Condition.LEARNING
        if searched <= patience and presence.state == Condition.NO_RHYTHM:
            state = Condition.NO_RHYTHM
        if searched > patience or signal.end - landmarks.latest > LONGEST_WAIT * patience:
            _lose(presence, analysis, landmarks, rows, Condition.NO_RHYTHM if searched > patience else Condition.GAP)
    elif still >= stillness_limit(landmarks, settings):
        missing = 2 * signal.missing_run >= stillness_limit(landmarks, settings) * settings.decimation
        state = Condition.GAP if missing else Condition.FLAT
        since = max(0.0, signal.end - (signal.missing_run / settings.decimation if missing else still))
        # A crisp wave that stands still has plainly stopped, and no other watch would tell of so brief a stop.
        at_once = settings.profile.watches_terms and not missing and is_crisp(analysis.lock)
        if at_once or still >= ABSENT_PERIODS * landmarks.period:
            _lose(presence, analysis, landmarks, rows, state)
    elif presence.announced:
        return
    if state != presence.state or not presence.announced:
        began = since if state in (Condition.GAP, Condition.FLAT, Condition.NO_RHYTHM) else float(signal.end)
        report(analysis.outbox, rows, Finding.STATUS.value, began if presence.announced else 0.0).detail = state.value
        presence.state, presence.announced = state.value, True


@kernel
def _look(presence: Struct, analysis: Struct, landmarks: Struct, trace: Trace, rows: Structs) -> None:
    end, second, newest = trace.signal.end, trace.settings.second, landmarks.latest
    if landmarks.count > landmarks.first:
        newest = landmark(landmarks, landmarks.count - 1).position
    is_lull = end - newest >= (LULL_SECONDS - presence.haste) * second
    is_lull |= end - landmarks.latest >= DOUBT_SECONDS * second
    if is_lull and end - presence.looked_at >= LOOK_SECONDS * second:
        presence.looked_at = end
        report(analysis.outbox, rows, Finding.LULL.value, newest).interval = landmarks.period


@kernel
def _while_tracking(presence: Struct, analysis: Struct) -> Condition:
    if analysis.quality.clipped_share > (TROUBLE_ENDS if presence.state == Condition.CLIPPED else TROUBLE_BEGINS):
        return Condition.CLIPPED
    if not analysis.baseline.ready:
        return Condition.LEARNING
    if analysis.quality.noisy_share > (TROUBLE_ENDS if presence.state == Condition.NOISY else TROUBLE_BEGINS):
        return Condition.NOISY
    return Condition.TRACKING


@kernel
def _is_sure(lock: Struct) -> bool:
    """A lock that keeps slipping is one episode."""
    return holds(lock) or not lock.earned


@kernel
def _lose(presence: Struct, analysis: Struct, landmarks: Struct, rows: Structs, cause: Condition) -> None:
    if presence.tracked and not presence.lost and (analysis.lock.earned or cause != Condition.NO_RHYTHM):
        presence.lost, at = True, landmarks.latest + 0.5 * landmarks.period
        lose_level(analysis.terms)
        row = report_move(analysis.outbox, rows, Move.CHANGED.value, Subject.SIGNAL.value, at, landmarks.period)
        row.detail, row.drifted = cause.value, cause == Condition.NO_RHYTHM and landmarks.stopped
