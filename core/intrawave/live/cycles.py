"""The work for one cycle: its μ-window shape, and what that means for the baseline and the alerts."""

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.baseline import BASELINE, forget, learn
from intrawave.live.blocks import BLOCK, empty_block, gather_block, nonlinearity_index
from intrawave.live.fourier import HARMONICS, POINTS, harmonics_of
from intrawave.live.landmarks import landmark
from intrawave.live.odd_cycles import ODDITY, judge_cycle
from intrawave.live.odd_rate import FREQUENT_SPAN, ODD_RATE, bouts_within, count_odd
from intrawave.live.phase import interval_after
from intrawave.live.quality import QUALITY, TROUBLE_BEGINS, accept_clipping, is_clean, is_comparable, is_missing
from intrawave.live.records import FLOAT, INT, Record, Records, layout
from intrawave.live.reports import OUTBOX, Finding, report
from intrawave.live.ring import Trace
from intrawave.live.shape_change import SHAPE_WATCH, WINDOW, Move, adopt, begin, compare, current
from intrawave.live.signature import separation, shape_of, signature_of
from intrawave.live.vectors import clamp, copy, swing
from intrawave.live.window_svd import rank_one_shape, window_cycles

ANALYSIS = layout(
    outbox=OUTBOX,
    # Of the latest cycle.
    interval=FLOAT,
    harmonics=INT,
    shape=(FLOAT, (POINTS,)),
    window=WINDOW,
    quality=QUALITY,
    baseline=BASELINE,
    learnt_at=FLOAT,
    learnt_period=FLOAT,
    watch=SHAPE_WATCH,
    oddity=ODDITY,
    odd_rate=ODD_RATE,
    block=BLOCK,
)


@kernel
def is_ready(landmarks: Record, design: Record) -> bool:
    """Whether the next cycle's window has all its landmarks, or never will."""
    waiting = landmarks.trusted - landmarks.analysed
    return bool(waiting > (0 if landmarks.closing else design.mu // 2))


@kernel
def analyse(analysis: Record, landmarks: Record, trace: Trace, basis: Floats, rows: Records) -> Move:
    design, serial = trace.design, landmarks.analysed
    landmarks.analysed += 1
    mark = landmark(landmarks, serial)
    before, after = interval_after(landmarks, serial - 1), interval_after(landmarks, serial)
    if before <= 0 or is_missing(trace.signal, mark.position, before):
        return Move.NONE
    cycles = window_cycles(landmarks, serial, trace)
    shape, residual = rank_one_shape(cycles, basis)
    analysis.interval, analysis.harmonics = before, int(clamp(0.25 * (before + after), 2.0, float(HARMONICS)))
    copy(analysis.shape, shape)
    window, quality = analysis.window, analysis.quality
    signature, window.size = signature_of(shape, design)
    copy(window.signature, signature)
    window.position = mark.position

    row = report(analysis.outbox, rows, Finding.CYCLE, mark.position)
    row.interval, row.amplitude, row.harmonics = before, swing(cycles[len(cycles) // 2]), analysis.harmonics
    write_shape(row.shape, shape, analysis.harmonics)
    row.nonlinearity, size = nonlinearity_index(row.shape)
    if design.is_ecg:
        odds = design.sensitivity**2 * mark.odd_chance
        window.odd_chance = odds / (odds + 1 - mark.odd_chance)
        window.hurried = mark.hurried
        row.distance, row.odd = mark.distance, window.odd_chance > 0.5
    else:
        start, end = mark.position - 0.5 * before, mark.position + 0.5 * after
        own = cycles[len(cycles) // 2]
        row.distance, row.odd = judge_cycle(analysis.oddity, own, start, end, landmarks.period, trace)

    window.clean = is_clean(quality, landmarks, serial, residual, design)
    # The last cycles of a run are bent by whatever ended it, except on an ECG, where they are beats all the same.
    if (landmarks.closing and not design.is_ecg) or not is_comparable(
        quality, window, before, analysis.baseline, trace
    ):
        return Move.NONE
    if analysis.baseline.ready or design.is_ecg:
        _count_odd(analysis, rows, mark.position, row.odd)
    if not analysis.baseline.ready:
        if window.clean:
            learn(analysis.baseline, window.signature, window.size, design)
        elif not row.odd and analysis.odd_rate.frequent:
            # In bigeminy every window has an odd beat, so the usual beat must stand for its window.
            alone, length = signature_of(cycles[len(cycles) // 2], design)
            learn(analysis.baseline, alone, length, design)
        if analysis.baseline.ready:
            begin(analysis.watch, analysis.baseline.mean)
            accept_clipping(quality)
        analysis.learnt_at, analysis.learnt_period = mark.position, landmarks.period
        return Move.NONE
    move = compare(analysis.watch, analysis.baseline.mean, window, design)
    if move != Move.NONE:
        _report_move(analysis, rows, move, design)
        analysis.block.count = 0
    elif window.clean and not row.odd and gather_block(analysis.block, row.shape, size, mark.position, design):
        block = report(analysis.outbox, rows, Finding.BLOCK, analysis.block.start)
        block.harmonics = analysis.harmonics
        empty_block(analysis.block, block)
    return move


@kernel
def write_shape(coefficients: Record, shape: Floats, harmonics: int) -> None:
    """The first `harmonics` coefficients. The mean of a window is trend, so c_0 is 0."""
    harmonics_of(shape, coefficients)
    coefficients[0] = 0j
    for k in range(harmonics, HARMONICS):
        coefficients[k] = 0j


@kernel
def _count_odd(analysis: Record, rows: Records, position: float, odd: bool) -> None:
    rate = analysis.odd_rate
    # Noise makes odd cycles of usual ones.
    if (analysis.quality.noisy_share > TROUBLE_BEGINS and not rate.frequent) or not count_odd(rate, position, odd):
        return
    if rate.frequent:
        bouts = bouts_within(rate, FREQUENT_SPAN)
        report(analysis.outbox, rows, Finding.ODD_FREQUENT, rate.first_at).detail = bouts
    else:
        report(analysis.outbox, rows, Finding.ODD_RARE, rate.dense_at)


@kernel
def _report_move(analysis: Record, rows: Records, move: Move, design: Record) -> None:
    watch, baseline = analysis.watch, analysis.baseline.mean
    finding = Finding.SHAPE_CHANGED
    if move != Move.CHANGED:
        finding = Finding.SHAPE_RETURNED if move == Move.RETURNED else Finding.SHAPE_ADOPTED
    now = watch.after if move == Move.CHANGED else current(watch)
    row = report(analysis.outbox, rows, finding, watch.moved_at)
    write_shape(row.shape, shape_of(now.signature, now.size, design), analysis.harmonics)
    write_shape(row.other, shape_of(baseline.signature, baseline.size, design), analysis.harmonics)
    row.harmonics, row.odd, row.interval = analysis.harmonics, watch.by_odd_run, analysis.interval
    row.distance = separation(now.signature, baseline.signature, design)
    if move == Move.ADOPTED:
        adopt(watch, baseline)


@kernel
def relearn(analysis: Record) -> None:
    forget(analysis.baseline)
    analysis.learnt_period = 0.0
    analysis.watch.changed = analysis.odd_rate.frequent = False
    analysis.odd_rate.cycles = analysis.block.count = analysis.oddity.cycles = analysis.quality.windows = 0
