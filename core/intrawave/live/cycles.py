"""The work for one cycle: its μ-window shape, and what that means for the baseline and the alerts."""

from intrawave.arrays import Floats
from intrawave.compiled.fourier import HARMONICS, POINTS, harmonics_of
from intrawave.compiled.jit import inlined, kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import COMPLEX, FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.compiled.vectors import clamp, copy, swing
from intrawave.intake.ring import Trace
from intrawave.landmarks.queue import interval_after, landmark, next_cycle
from intrawave.live.findings import OUTBOX, Finding, report
from intrawave.live.watches.baseline import BASELINE, forget, learn
from intrawave.live.watches.blocks import BLOCK, empty_block, gather_block, nonlinearity_index
from intrawave.live.watches.odd_cycles import ODDITY, judge_cycle
from intrawave.live.watches.odd_rate import ODD_RATE, count_odd, latest_bouts
from intrawave.live.watches.shape_change import SHAPE_WATCH, WINDOW, Move, adopt, begin, compare, current
from intrawave.live.window.quality import QUALITY, TROUBLE_BEGINS, accept_clipping, is_clean, is_comparable
from intrawave.live.window.signature import recover_shape, separation, write_signature
from intrawave.live.window.svd import rank_one_shape, window_cycles

ANALYSIS = layout(
    outbox=OUTBOX,
    # Of the latest cycle.
    interval=FLOAT,
    harmonics=INT,
    shape=(COMPLEX, (HARMONICS,)),
    shape_size=FLOAT,
    own=(FLOAT, (POINTS,)),
    odd=FLAG,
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
def report_cycle(analysis: Struct, landmarks: Struct, trace: Trace, basis: Floats, rows: Structs) -> bool:
    """Report the next cycle, and take its window. Says if there was one: a landmark may lie in a gap."""
    settings, serial, window = trace.settings, landmarks.analysed, analysis.window
    cycles, shape = scratch((settings.mu // 2 * 2 + 1, POINTS)), scratch(POINTS)
    position, interval = next_cycle(landmarks, trace.signal)
    if interval <= 0:
        return False
    row, own = report(analysis.outbox, rows, Finding.CYCLE, position), cycles[len(cycles) // 2]
    row.interval = analysis.interval = interval
    window_cycles(cycles, landmarks, serial, trace)
    residual = rank_one_shape(shape, cycles, basis)
    _describe(analysis, landmarks, serial, shape, own, trace, row)
    copy(analysis.own, own)
    window.position, window.size = position, write_signature(window.signature, shape, settings)
    window.clean, analysis.odd = is_clean(analysis.quality, landmarks, serial, residual, settings), row.odd
    return True


@kernel
def judge_window(analysis: Struct, landmarks: Struct, trace: Trace, rows: Structs) -> Move:
    """Learn the baseline from the latest window, or compare the two."""
    settings, window, odd = trace.settings, analysis.window, analysis.odd
    bent = landmarks.closing and settings.profile.last_cycles_are_bent
    if bent or not is_comparable(analysis.quality, window, analysis.interval, analysis.baseline, trace):
        return Move.NONE
    if analysis.baseline.ready or settings.profile.finder_judges:
        _count_odd(analysis, rows, window.position, odd)
    if analysis.baseline.ready:
        return _judge(analysis, odd, settings, rows)
    _learn(analysis, analysis.own[:], odd, settings)
    analysis.learnt_at, analysis.learnt_period = window.position, landmarks.period
    return Move.NONE


@inlined
def _describe(
    analysis: Struct, landmarks: Struct, serial: int, shape: Floats, own: Floats, trace: Trace, row: Struct
) -> None:
    """Fill in a cycle's report, from its window's shape and from its own values."""
    settings, window, mark = trace.settings, analysis.window, landmark(landmarks, serial)
    before, after = row.interval, interval_after(landmarks, serial)
    row.harmonics = analysis.harmonics = int(clamp(0.25 * (before + after), 2.0, float(HARMONICS)))
    write_shape(analysis.shape, shape, row.harmonics)
    for k in range(HARMONICS):
        row.shape[k] = analysis.shape[k]
    row.amplitude = swing(own)
    row.nonlinearity, analysis.shape_size = nonlinearity_index(analysis.shape)
    if settings.profile.finder_judges:
        odds = settings.sensitivity**2 * mark.odd_chance
        window.odd_chance, window.hurried = odds / (odds + 1 - mark.odd_chance), mark.hurried
        row.distance, row.odd = mark.distance, window.odd_chance > 0.5
    else:
        start, end = mark.position - 0.5 * before, mark.position + 0.5 * after
        row.distance, row.odd = judge_cycle(analysis.oddity, own, start, end, landmarks.period, trace)


@kernel
def _learn(analysis: Struct, own: Floats, odd: bool, settings: Struct) -> None:
    window, baseline, alone = analysis.window, analysis.baseline, scratch(POINTS)
    if window.clean:
        learn(baseline, window.signature[:], window.size, settings)
    elif not odd and analysis.odd_rate.frequent:
        # In bigeminy every window has an odd beat, so the usual beat must stand for its window.
        learn(baseline, alone, write_signature(alone, own, settings), settings)
    if baseline.ready:
        begin(analysis.watch, baseline.mean)
        accept_clipping(analysis.quality)


@inlined
def _judge(analysis: Struct, odd: bool, settings: Struct, rows: Structs) -> Move:
    """Compare the window with the baseline. While nothing moves, clean windows fill a block."""
    window, block = analysis.window, analysis.block
    move = compare(analysis.watch, analysis.baseline.mean, window, settings)
    if move != Move.NONE:
        _report_move(analysis, rows, move, settings)
        block.count = 0
    elif (
        window.clean and not odd and gather_block(block, analysis.shape, analysis.shape_size, window.position, settings)
    ):
        row = report(analysis.outbox, rows, Finding.BLOCK, block.start)
        row.harmonics = analysis.harmonics
        empty_block(block, row, settings)
    return move


@kernel
def write_shape(coefficients: Struct, shape: Floats, harmonics: int) -> None:
    """The first `harmonics` coefficients. The mean of a window is trend, so c_0 is 0."""
    harmonics_of(shape, coefficients)
    coefficients[0] = 0j
    for k in range(harmonics, HARMONICS):
        coefficients[k] = 0j


@kernel
def _count_odd(analysis: Struct, rows: Structs, position: float, odd: bool) -> None:
    rate = analysis.odd_rate
    # Noise makes odd cycles of usual ones.
    if (analysis.quality.noisy_share > TROUBLE_BEGINS and not rate.frequent) or not count_odd(rate, position, odd):
        return
    if rate.frequent:
        bouts = latest_bouts(rate)
        report(analysis.outbox, rows, Finding.ODD_FREQUENT, rate.first_at).detail = bouts
    else:
        report(analysis.outbox, rows, Finding.ODD_RARE, rate.dense_at)


@kernel
def _report_move(analysis: Struct, rows: Structs, move: Move, settings: Struct) -> None:
    watch, baseline = analysis.watch, analysis.baseline.mean
    finding = Finding.SHAPE_CHANGED
    if move != Move.CHANGED:
        finding = Finding.SHAPE_RETURNED if move == Move.RETURNED else Finding.SHAPE_ADOPTED
    now = watch.after if move == Move.CHANGED else current(watch)
    row = report(analysis.outbox, rows, finding, watch.moved_at)
    shape = scratch(POINTS)
    for coefficients, mean in ((row.shape, now), (row.other, baseline)):
        recover_shape(shape, mean.signature, mean.size, settings)
        write_shape(coefficients, shape, analysis.harmonics)
    row.harmonics, row.odd, row.interval = analysis.harmonics, watch.by_odd_run, analysis.interval
    row.distance = separation(now.signature, baseline.signature, settings)
    if move == Move.ADOPTED:
        adopt(watch, baseline)


@kernel
def relearn(analysis: Struct) -> None:
    forget(analysis.baseline)
    analysis.learnt_period = 0.0
    analysis.watch.changed = analysis.odd_rate.frequent = False
    analysis.odd_rate.cycles = analysis.block.count = analysis.oddity.cycles = analysis.quality.windows = 0
