"""The loop that runs the compiled stages in order. `advance` is the only kernel that Python calls."""

from enum import IntEnum

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import INT, Struct, Structs, layout
from intrawave.intake.ring import Trace
from intrawave.landmarks.ecg.ventricular import accept_latest, start_afresh
from intrawave.landmarks.queue import is_ready, is_tracking, open_run
from intrawave.landmarks.template.acquire import SAME_PERIOD
from intrawave.landmarks.tracker import TRACKER, end_recording, find, may_have_mended_lock, take_tick
from intrawave.live.cycles import ANALYSIS, judge_window, relearn, report_cycle
from intrawave.live.findings import MOST_AT_ONCE, Finding, report
from intrawave.live.watches.presence import PRESENCE, review
from intrawave.live.watches.shape_change import Move, adopt, break_off, in_odd_run
from intrawave.live.window.quality import accept_clipping

# A baseline learnt within this many of the present periods, at a shorter period, came from a wrong lock.
YOUNG_PERIODS = 24.0


class Command(IntEnum):
    NONE = 0
    FLUSH = 1
    ACCEPT = 2
    RELEARN = 3


STATE = layout(command=INT, presence=PRESENCE, tracker=TRACKER, analysis=ANALYSIS)


@kernel
def advance(
    states: Structs, ring: Floats, basis: Floats, networks: Structs, samples: Floats, rows: Structs
) -> tuple[int, int]:
    """Take samples until they run out or `rows` is nearly full. Returns the samples taken and the rows filled."""
    state = states[0]
    tracker, analysis = state.tracker, state.analysis
    settings, signal, landmarks = tracker.settings, tracker.signal, tracker.landmarks
    trace, outbox = Trace(settings, signal, ring, networks[0]), analysis.outbox
    outbox.count = taken = 0
    _obey(state)
    while outbox.count + MOST_AT_ONCE <= len(rows):
        outbox.known_at = signal.taken
        if not tracker.busy:
            taken += take_tick(tracker, ring, samples[taken:])
            if not tracker.busy:
                break
        elif is_ready(landmarks, settings):
            was_odd = in_odd_run(analysis.watch)
            if report_cycle(analysis, landmarks, trace, basis, rows):
                move = judge_window(analysis, landmarks, trace, rows)
                if move == Move.ADOPTED and was_odd:
                    accept_latest(tracker.finder.ecg.judge, tracker.finder.ecg.families)
        elif landmarks.closing:
            open_run(landmarks)
            break_off(analysis.watch)
            analysis.block.count = 0
        else:
            was_tracking = is_tracking(landmarks)
            worked = find(tracker, trace)
            if not was_tracking and is_tracking(landmarks) and may_have_mended_lock(tracker):
                _doubt_baseline(analysis, landmarks, rows)
            if not worked and not landmarks.closing:
                review(state.presence, analysis, landmarks, trace, rows)
                tracker.busy = False
    return taken, outbox.count


@kernel
def _doubt_baseline(analysis: Struct, landmarks: Struct, rows: Structs) -> None:
    """A ripple or a harmonic is found long before the slower wave that it belongs to can be."""
    young = landmarks.latest - analysis.learnt_at < YOUNG_PERIODS * landmarks.period
    if young and landmarks.period > SAME_PERIOD * analysis.learnt_period > 0:
        relearn(analysis)
        report(analysis.outbox, rows, Finding.RELEARNING, landmarks.latest)


@kernel
def _obey(state: Struct) -> None:
    analysis, ecg = state.analysis, state.tracker.finder.ecg
    if state.command == Command.FLUSH:
        end_recording(state.tracker)
    elif state.command == Command.ACCEPT:
        if in_odd_run(analysis.watch):
            accept_latest(ecg.judge, ecg.families)
        adopt(analysis.watch, analysis.baseline.mean)
        accept_clipping(analysis.quality)
        analysis.block.count = 0
    elif state.command == Command.RELEARN:
        relearn(analysis)
        if state.tracker.settings.profile.finder_judges:
            start_afresh(ecg.judge, ecg.families)
    state.command = Command.NONE.value
