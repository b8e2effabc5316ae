"""The loop that runs the compiled stages in order. `advance` is the only kernel that Python calls."""

from enum import IntEnum

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import INT, Struct, Structs, layout
from intrawave.intake.ring import Trace
from intrawave.landmarks.ecg.ventricular import accept_latest, start_afresh
from intrawave.landmarks.queue import is_ready, is_tracking, open_run
from intrawave.landmarks.template.acquire import SAME_PERIOD
from intrawave.landmarks.tracker import TRACKER, end_recording, end_tick, find, may_have_mended_lock, take_tick
from intrawave.live.cycles import ANALYSIS, judge_window, relearn, report_cycle
from intrawave.live.findings import MOST_AT_ONCE, Finding, report
from intrawave.live.watches.episode import close
from intrawave.live.watches.lock import end_run, holds, is_crisp
from intrawave.live.watches.odd_run import break_off, in_odd_run
from intrawave.live.watches.presence import PRESENCE, review
from intrawave.live.watches.shape import adopt_shape
from intrawave.live.watches.st_level import adopt_st
from intrawave.live.watches.terms import adopt_terms, coast, forget_terms, judge_stretch
from intrawave.live.window.quality import accept_clipping

# A baseline learnt within this many of the present periods, at a shorter period, came from a wrong lock.
YOUNG_PERIODS = 24.0
# So did one of a lock that never held, if the next lock's period differs by this ratio.
OTHER_PERIOD = 1.15


class Command(IntEnum):
    NONE = 0
    FLUSH = 1
    ACCEPT = 2
    RELEARN = 3


STATE = layout(command=INT, presence=PRESENCE, tracker=TRACKER, analysis=ANALYSIS)


@kernel
def advance(
    states: Structs, ring: Floats, basis: Floats, networks: Structs, samples: Floats, rows: Structs
) -> tuple[int, int, bool]:
    """Take samples until they run out; or pause, when `rows` is nearly full or holds more than cycles.

    Returns the samples taken, the rows filled, and whether it has paused.
    """
    state = states[0]
    tracker, analysis = state.tracker, state.analysis
    settings, signal, landmarks = tracker.settings, tracker.signal, tracker.landmarks
    trace, outbox = Trace(settings, signal, ring, networks[0]), analysis.outbox
    outbox.count = taken = 0
    outbox.has_news = False
    _obey(state)
    while outbox.count + MOST_AT_ONCE <= len(rows) and not outbox.has_news:
        outbox.known_at = signal.taken
        if not tracker.busy:
            taken += take_tick(tracker, ring, samples[taken:])
            if not tracker.busy:
                return taken, outbox.count, False
        elif is_ready(landmarks, settings):
            if report_cycle(analysis, landmarks, trace, basis, rows) and judge_window(analysis, landmarks, trace, rows):
                accept_latest(tracker.finder.ecg.judge, tracker.finder.ecg.families)
        elif landmarks.closing:
            if landmarks.mistaken:
                relearn(analysis, settings)
                analysis.lock.earned = state.presence.tracked = False
                report(outbox, rows, Finding.RELEARNING.value, landmarks.latest)
            open_run(landmarks)
            break_off(analysis.form.run)
            end_run(analysis.lock, signal.present, settings)
            analysis.block.count = 0
        else:
            was_tracking = is_tracking(landmarks)
            worked = find(tracker, trace)
            if not was_tracking and is_tracking(landmarks):
                _doubt_baseline(analysis, tracker, rows)
            if not worked and not landmarks.closing:
                if settings.profile.watches_terms and signal.present:
                    _judge_between_cycles(analysis, landmarks, trace, rows)
                review(state.presence, analysis, landmarks, trace, rows)
                end_tick(tracker)
    return taken, outbox.count, True


@kernel
def _judge_between_cycles(analysis: Struct, landmarks: Struct, trace: Trace, rows: Structs) -> None:
    terms, lock = analysis.terms, analysis.lock
    in_charge = analysis.baseline.ready and holds(lock) and is_crisp(lock) and is_tracking(landmarks)
    # Landmarks that are lent come a few at a time, so none is overdue.
    if in_charge and not landmarks.lent:
        coast(terms, landmarks.period, trace, analysis.outbox, rows)
    judge_stretch(terms, not in_charge, trace, analysis.outbox, rows)


@kernel
def _doubt_baseline(analysis: Struct, tracker: Struct, rows: Structs) -> None:
    """A run has begun. A ripple or a harmonic is found long before the slower wave that it belongs to can be."""
    landmarks, lock = tracker.landmarks, analysis.lock
    if analysis.learnt_period == 0:
        return
    ratio = landmarks.period / analysis.learnt_period
    young = landmarks.latest - analysis.learnt_at < YOUNG_PERIODS * landmarks.period
    mended = young and ratio > SAME_PERIOD and may_have_mended_lock(tracker)
    if mended or (tracker.settings.profile.earns_lock and not lock.earned and max(ratio, 1 / ratio) > OTHER_PERIOD):
        relearn(analysis, tracker.settings)
        lock.earned, lock.slips = False, lock.slips - (mended and lock.slips > 0)
        report(analysis.outbox, rows, Finding.RELEARNING.value, landmarks.latest)


@kernel
def _obey(state: Struct) -> None:
    analysis, ecg, settings = state.analysis, state.tracker.finder.ecg, state.tracker.settings
    if state.command == Command.FLUSH:
        end_recording(state.tracker)
    elif state.command == Command.ACCEPT:
        if in_odd_run(analysis.form.run):
            accept_latest(ecg.judge, ecg.families)
        adopt_shape(analysis.form, analysis.baseline.mean, in_odd_run(analysis.form.run), settings)
        close(analysis.form.run.episode)
        adopt_terms(analysis.terms)
        adopt_st(analysis.st)
        accept_clipping(analysis.quality)
        analysis.block.count = 0
    elif state.command == Command.RELEARN:
        relearn(analysis, settings)
        forget_terms(analysis.terms, 0)
        if settings.profile.finder_judges:
            start_afresh(ecg.judge, ecg.families)
    state.command = Command.NONE.value
