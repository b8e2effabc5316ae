"""The monitor's status, and whether a tracked signal has been lost."""

from enum import IntEnum

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, INT, Struct, Structs, layout
from intrawave.intake.ring import Trace
from intrawave.landmarks.queue import is_tracking, landmark
from intrawave.landmarks.tracker import search_limit, slowest_period, stillness_limit
from intrawave.live.findings import Finding, report
from intrawave.live.window.quality import TROUBLE_BEGINS, TROUBLE_ENDS

# A signal is lost after this many periods of absence, or once a search has found no rhythm in it.
ABSENT_PERIODS = 4.0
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


def longest_absence(settings: Struct) -> int:
    """After this many working samples of absence, more of it changes nothing."""
    return int(2 * ABSENT_PERIODS * slowest_period(settings) + 2 * settings["tick"])


@kernel
def review(presence: Struct, analysis: Struct, landmarks: Struct, trace: Trace, rows: Structs) -> None:
    settings, signal = trace.settings, trace.signal
    still = signal.still_run / settings.decimation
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
        searched, patience = signal.end - since, search_limit(landmarks, settings)
        state = Condition.NO_RHYTHM if searched > patience else Condition.LEARNING
        if searched <= patience and presence.state == Condition.NO_RHYTHM:
            state = Condition.NO_RHYTHM
        if searched > patience or signal.end - landmarks.latest > LONGEST_WAIT * patience:
            _lose(presence, analysis, landmarks, rows, Condition.NO_RHYTHM if searched > patience else Condition.GAP)
    elif still >= stillness_limit(landmarks, settings):
        missing = 2 * signal.missing_run >= stillness_limit(landmarks, settings) * settings.decimation
        state = Condition.GAP if missing else Condition.FLAT
        since = max(0.0, signal.end - (signal.missing_run / settings.decimation if missing else still))
        if still >= ABSENT_PERIODS * landmarks.period:
            _lose(presence, analysis, landmarks, rows, state)
    elif presence.announced:
        return
    if state != presence.state or not presence.announced:
        began = since if state in (Condition.GAP, Condition.FLAT, Condition.NO_RHYTHM) else float(signal.end)
        report(analysis.outbox, rows, Finding.STATUS, began if presence.announced else 0.0).detail = state.value
        presence.state, presence.announced = state.value, True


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
def _lose(presence: Struct, analysis: Struct, landmarks: Struct, rows: Structs, cause: Condition) -> None:
    if presence.tracked and not presence.lost:
        presence.lost = True
        row = report(analysis.outbox, rows, Finding.SIGNAL_LOST, landmarks.latest + 0.5 * landmarks.period)
        row.detail, row.interval = cause.value, landmarks.period
