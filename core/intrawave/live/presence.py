"""The monitor's status, and whether a tracked signal has been lost."""

from enum import IntEnum

from intrawave.jit import kernel
from intrawave.live.landmarks import is_tracking, landmark
from intrawave.live.quality import TROUBLE_BEGINS, TROUBLE_ENDS
from intrawave.live.records import FLAG, INT, Record, Records, layout
from intrawave.live.reports import Finding, report
from intrawave.live.ring import Trace

# A signal that stands still for this many periods is absent. A heart's is absent after this many seconds.
STILL_PERIODS, STILL_SECONDS = 2.0, 1.5
# It is lost after this many periods of absence, or this many in which it moves but shows no rhythm.
ABSENT_PERIODS, SEARCH_PERIODS = 4.0, 14.0
ECG_SEARCH_SECONDS = 6.0
# Brief returns between gaps put that off only this many times over.
LONGEST_WAIT = 3.0
# A signal counts as tracked after this many cycles, and as back after this many.
TRACKED_CYCLES, RETURN_CYCLES = 20, 6


class Condition(IntEnum):
    """The names of `intrawave.events.State`."""

    LEARNING = 0
    TRACKING = 1
    NOISY = 2
    CLIPPED = 3
    FLAT = 4
    GAP = 5
    NO_RHYTHM = 6


PRESENCE = layout(state=INT, announced=FLAG, tracked=FLAG, lost=FLAG)


@kernel
def stillness_limit(landmarks: Record, design: Record) -> float:
    """How many working samples the input may stand still."""
    period = landmarks.period if landmarks.period > 0 else design.longest / STILL_PERIODS
    if design.is_ecg:
        return float(max(STILL_SECONDS * design.second, period))
    return float(STILL_PERIODS * period)


def longest_absence(design: Record) -> int:
    """After this many working samples of absence, more of it changes nothing."""
    slowest = 1.25 * max(design["longest"], STILL_SECONDS * design["second"] * design["is_ecg"])
    return int(2 * ABSENT_PERIODS * slowest + 2 * design["tick"])


@kernel
def review(presence: Record, analysis: Record, landmarks: Record, trace: Trace, rows: Records) -> None:
    design, signal = trace.design, trace.signal
    still = signal.still_run / design.decimation
    since = float(signal.end)
    state = Condition.LEARNING
    if is_tracking(landmarks):
        state = _while_tracking(presence, analysis)
        presence.tracked |= analysis.baseline.ready or landmarks.trusted - landmarks.first >= TRACKED_CYCLES
        if presence.lost and landmarks.trusted - landmarks.first >= RETURN_CYCLES:
            presence.lost = False
            report(analysis.outbox, rows, Finding.SIGNAL_BACK, landmark(landmarks, landmarks.first).position)
    elif signal.present:
        since = max(landmarks.latest, signal.resumed)
        searched, patience = signal.end - since, _patience(landmarks, design)
        state = Condition.NO_RHYTHM if searched > patience else Condition.LEARNING
        if searched <= patience and presence.state == Condition.NO_RHYTHM:
            state = Condition.NO_RHYTHM
        if searched > patience or signal.end - landmarks.latest > LONGEST_WAIT * patience:
            _lose(presence, analysis, landmarks, rows, Condition.NO_RHYTHM if searched > patience else Condition.GAP)
    elif still >= stillness_limit(landmarks, design):
        missing = 2 * signal.missing_run >= stillness_limit(landmarks, design) * design.decimation
        state = Condition.GAP if missing else Condition.FLAT
        since = max(0.0, signal.end - (signal.missing_run / design.decimation if missing else still))
        if still >= ABSENT_PERIODS * landmarks.period:
            _lose(presence, analysis, landmarks, rows, state)
    elif presence.announced:
        return
    if state != presence.state or not presence.announced:
        began = since if state in (Condition.GAP, Condition.FLAT, Condition.NO_RHYTHM) else float(signal.end)
        report(analysis.outbox, rows, Finding.STATUS, began if presence.announced else 0.0).detail = state.value
        presence.state, presence.announced = state.value, True


@kernel
def _patience(landmarks: Record, design: Record) -> float:
    if design.is_ecg:
        return float(max(ECG_SEARCH_SECONDS * design.second, 2.4 * design.longest) * (1 if landmarks.period > 0 else 2))
    return float(SEARCH_PERIODS * (landmarks.period if landmarks.period > 0 else design.longest / 2))


@kernel
def _while_tracking(presence: Record, analysis: Record) -> Condition:
    if analysis.quality.clipped_share > (TROUBLE_ENDS if presence.state == Condition.CLIPPED else TROUBLE_BEGINS):
        return Condition.CLIPPED
    if not analysis.baseline.ready:
        return Condition.LEARNING
    if analysis.quality.noisy_share > (TROUBLE_ENDS if presence.state == Condition.NOISY else TROUBLE_BEGINS):
        return Condition.NOISY
    return Condition.TRACKING


@kernel
def _lose(presence: Record, analysis: Record, landmarks: Record, rows: Records, cause: Condition) -> None:
    if presence.tracked and not presence.lost:
        presence.lost = True
        row = report(analysis.outbox, rows, Finding.SIGNAL_LOST, landmarks.latest + 0.5 * landmarks.period)
        row.detail, row.interval = cause.value, landmarks.period
