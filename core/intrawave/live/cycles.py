"""The work for one cycle: its μ-window shape, and what that means for the baseline and the alerts."""

from intrawave.arrays import Floats
from intrawave.jit import inlined, kernel
from intrawave.lanes import scratch
from intrawave.live.baseline import BASELINE, forget, learn
from intrawave.live.blocks import BLOCK, empty_block, gather_block, nonlinearity_index
from intrawave.live.fourier import HARMONICS, POINTS, harmonics_of
from intrawave.live.landmarks import landmark
from intrawave.live.odd_cycles import ODDITY, judge_cycle
from intrawave.live.odd_rate import ODD_RATE, count_odd, latest_bouts
from intrawave.live.phase import interval_after
from intrawave.live.quality import QUALITY, TROUBLE_BEGINS, accept_clipping, is_clean, is_comparable, is_missing
from intrawave.live.records import COMPLEX, FLOAT, INT, Record, Records, layout
from intrawave.live.reports import OUTBOX, Finding, report
from intrawave.live.ring import Trace
from intrawave.live.shape_change import SHAPE_WATCH, WINDOW, Move, adopt, begin, compare, current
from intrawave.live.signature import recover_shape, separation, write_signature
from intrawave.live.vectors import clamp, swing
from intrawave.live.window_svd import rank_one_shape, window_cycles

ANALYSIS = layout(
    outbox=OUTBOX,
    # Of the latest cycle.
    interval=FLOAT,
    harmonics=INT,
    shape=(COMPLEX, (HARMONICS,)),
    shape_size=FLOAT,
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
    """Report the next cycle, and judge its window."""
    design, serial, window = trace.design, landmarks.analysed, analysis.window
    cycles, shape = scratch((design.mu // 2 * 2 + 1, POINTS)), scratch(POINTS)
    if not report_landmark(analysis, landmarks, trace, rows):
        return Move.NONE
    row, own = rows[analysis.outbox.count - 1], cycles[len(cycles) // 2]
    window_cycles(cycles, landmarks, serial, trace)
    residual = rank_one_shape(shape, cycles, basis)
    _describe(analysis, landmarks, serial, shape, own, trace, row)
    window.position, window.size = row.position, write_signature(window.signature, shape, design)
    window.clean = is_clean(analysis.quality, landmarks, serial, residual, design)
    # The last cycles of a run are bent by whatever ended it, except on an ECG, where they are beats all the same.
    bent = landmarks.closing and not design.is_ecg
    if bent or not is_comparable(analysis.quality, window, row.interval, analysis.baseline, trace):
        return Move.NONE
    if analysis.baseline.ready or design.is_ecg:
        _count_odd(analysis, rows, row.position, row.odd)
    if analysis.baseline.ready:
        return _judge(analysis, row.odd, design, rows)
    _learn(analysis, own, row.odd, design)
    analysis.learnt_at, analysis.learnt_period = row.position, landmarks.period
    return Move.NONE


@kernel
def report_landmark(analysis: Record, landmarks: Record, trace: Trace, rows: Records) -> bool:
    """Move past the next landmark, and report its position and interval unless it lies in a gap."""
    position = landmark(landmarks, landmarks.analysed).position
    interval = interval_after(landmarks, landmarks.analysed - 1)
    landmarks.analysed += 1
    if interval <= 0 or is_missing(trace.signal, position, interval):
        return False
    report(analysis.outbox, rows, Finding.CYCLE, position).interval = analysis.interval = interval
    return True


@inlined
def _describe(
    analysis: Record, landmarks: Record, serial: int, shape: Floats, own: Floats, trace: Trace, row: Record
) -> None:
    """Fill in a cycle's report, from its window's shape and from its own values."""
    design, window, mark = trace.design, analysis.window, landmark(landmarks, serial)
    before, after = row.interval, interval_after(landmarks, serial)
    row.harmonics = analysis.harmonics = int(clamp(0.25 * (before + after), 2.0, float(HARMONICS)))
    write_shape(analysis.shape, shape, row.harmonics)
    for k in range(HARMONICS):
        row.shape[k] = analysis.shape[k]
    row.amplitude = swing(own)
    row.nonlinearity, analysis.shape_size = nonlinearity_index(analysis.shape)
    if design.is_ecg:
        odds = design.sensitivity**2 * mark.odd_chance
        window.odd_chance, window.hurried = odds / (odds + 1 - mark.odd_chance), mark.hurried
        row.distance, row.odd = mark.distance, window.odd_chance > 0.5
    else:
        start, end = mark.position - 0.5 * before, mark.position + 0.5 * after
        row.distance, row.odd = judge_cycle(analysis.oddity, own, start, end, landmarks.period, trace)


@kernel
def _learn(analysis: Record, own: Floats, odd: bool, design: Record) -> None:
    window, baseline, alone = analysis.window, analysis.baseline, scratch(POINTS)
    if window.clean:
        learn(baseline, window.signature[:], window.size, design)
    elif not odd and analysis.odd_rate.frequent:
        # In bigeminy every window has an odd beat, so the usual beat must stand for its window.
        learn(baseline, alone, write_signature(alone, own, design), design)
    if baseline.ready:
        begin(analysis.watch, baseline.mean)
        accept_clipping(analysis.quality)


@inlined
def _judge(analysis: Record, odd: bool, design: Record, rows: Records) -> Move:
    """Compare the window with the baseline. While nothing moves, clean windows fill a block."""
    window, block = analysis.window, analysis.block
    move = compare(analysis.watch, analysis.baseline.mean, window, design)
    if move != Move.NONE:
        _report_move(analysis, rows, move, design)
        block.count = 0
    elif window.clean and not odd and gather_block(block, analysis.shape, analysis.shape_size, window.position, design):
        row = report(analysis.outbox, rows, Finding.BLOCK, block.start)
        row.harmonics = analysis.harmonics
        empty_block(block, row, design)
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
        bouts = latest_bouts(rate)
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
    shape = scratch(POINTS)
    for coefficients, mean in ((row.shape, now), (row.other, baseline)):
        recover_shape(shape, mean.signature, mean.size, design)
        write_shape(coefficients, shape, analysis.harmonics)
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
