"""The loop that runs the compiled stages in order. `advance` is the only kernel that Python calls."""

from enum import IntEnum

from intrawave.arrays import Floats
from intrawave.jit import inlined, kernel
from intrawave.live.condition import SIGNAL, take
from intrawave.live.cycles import ANALYSIS, analyse, is_ready, relearn, report_landmark
from intrawave.live.design import DESIGN
from intrawave.live.ecg.finder import ECG_FINDER, find_beats
from intrawave.live.ecg.ventricular import accept_latest, start_afresh
from intrawave.live.landmarks import LANDMARKS, is_tracking, open_run
from intrawave.live.presence import PRESENCE, review, stillness_limit
from intrawave.live.quality import accept_clipping
from intrawave.live.records import FLAG, INT, Record, Records, either, layout
from intrawave.live.reports import MOST_AT_ONCE, Finding, report
from intrawave.live.ring import Trace
from intrawave.live.shape_change import Move, adopt, break_off, in_odd_run
from intrawave.live.template.acquire import SAME_PERIOD
from intrawave.live.template.finder import TEMPLATE_FINDER, find_cycles

# A baseline learnt within this many of the present periods, at a shorter period, came from a wrong lock.
YOUNG_PERIODS = 24.0


class Command(IntEnum):
    NONE = 0
    FLUSH = 1
    ACCEPT = 2
    RELEARN = 3


STATE = layout(
    design=DESIGN,
    # Cycles are reported by their position alone, with no shape and no alerts about it.
    landmarks_only=FLAG,
    command=INT,
    # A tick has ended, and the stages have not finished with it.
    busy=FLAG,
    # The signal has ended or stood still too long: the finder is to decide what it can and close the run.
    ending=FLAG,
    presence=PRESENCE,
    signal=SIGNAL,
    landmarks=LANDMARKS,
    finder=either(ecg=ECG_FINDER, template=TEMPLATE_FINDER),
    analysis=ANALYSIS,
)


@kernel
def advance(
    states: Records, ring: Floats, basis: Floats, networks: Records, samples: Floats, rows: Records
) -> tuple[int, int]:
    """Take samples until they run out or `rows` is nearly full. Returns the samples taken and the rows filled."""
    state = states[0]
    design, signal, landmarks, analysis = state.design, state.signal, state.landmarks, state.analysis
    trace, outbox = Trace(design, signal, ring, networks[0]), analysis.outbox
    outbox.count = taken = 0
    _obey(state)
    while outbox.count + MOST_AT_ONCE <= len(rows):
        outbox.known_at = signal.taken
        if not state.busy:
            to_tick = design.tick * design.decimation - signal.taken % (design.tick * design.decimation)
            count = min(to_tick, len(samples) - taken)
            take(signal, design, ring, samples[taken : taken + count])
            taken += count
            if count < to_tick:
                break
            _end_tick(state)
        elif state.landmarks_only and is_ready(landmarks, design):
            report_landmark(analysis, landmarks, trace, rows)
        elif is_ready(landmarks, design):
            was_odd = in_odd_run(analysis.watch)
            if analyse(analysis, landmarks, trace, basis, rows) == Move.ADOPTED and was_odd:
                accept_latest(state.finder.ecg.judge, state.finder.ecg.families)
        elif landmarks.closing:
            open_run(landmarks)
            break_off(analysis.watch)
            analysis.block.count = 0
        elif not (signal.present and _find(state, trace, rows)) and not landmarks.closing:
            review(state.presence, analysis, landmarks, trace, rows)
            state.busy = False
    return taken, outbox.count


@kernel
def _end_tick(state: Record) -> None:
    signal, design = state.signal, state.design
    state.busy = True
    state.ending = signal.present and signal.still_run >= design.decimation * stillness_limit(state.landmarks, design)


@inlined
def _find(state: Record, trace: Trace, rows: Records) -> bool:
    landmarks = state.landmarks
    if state.design.is_ecg:
        worked = find_beats(state.finder.ecg, landmarks, trace, state.ending)
    else:
        was_tracking = is_tracking(landmarks)
        worked = find_cycles(state.finder.template, landmarks, trace, state.ending)
        if not was_tracking and is_tracking(landmarks) and not state.finder.template.rate_jumped:
            _doubt_baseline(state.analysis, landmarks, rows)
    if state.ending and not worked:
        state.signal.present = state.ending = False
    return worked


@kernel
def _doubt_baseline(analysis: Record, landmarks: Record, rows: Records) -> None:
    """A ripple or a harmonic is found long before the slower wave that it belongs to can be."""
    young = landmarks.latest - analysis.learnt_at < YOUNG_PERIODS * landmarks.period
    if young and landmarks.period > SAME_PERIOD * analysis.learnt_period > 0:
        relearn(analysis)
        report(analysis.outbox, rows, Finding.RELEARNING, landmarks.latest)


@kernel
def _obey(state: Record) -> None:
    analysis, ecg = state.analysis, state.finder.ecg
    if state.command == Command.FLUSH:
        state.busy, state.ending = True, state.signal.present
    elif state.command == Command.ACCEPT:
        if in_odd_run(analysis.watch):
            accept_latest(ecg.judge, ecg.families)
        adopt(analysis.watch, analysis.baseline.mean)
        accept_clipping(analysis.quality)
        analysis.block.count = 0
    elif state.command == Command.RELEARN:
        relearn(analysis)
        if state.design.is_ecg:
            start_afresh(ecg.judge, ecg.families)
    state.command = Command.NONE.value
