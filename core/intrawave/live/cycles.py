"""The work for one cycle: its μ-window shape, and what that means for the baseline and the alerts."""

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.baseline import BASELINE, forget, learn
from intrawave.live.blocks import BLOCK, empty_block, gather_block, nonlinearity_index
from intrawave.live.condition import longest_damage
from intrawave.live.fourier import HARMONICS, POINTS, harmonics_of
from intrawave.live.landmarks import landmark
from intrawave.live.odd_cycles import FREQUENT_SPAN, ODD_RATE, ODDITY, bouts_within, count_odd, judge_cycle
from intrawave.live.phase import interval_after
from intrawave.live.records import FLAG, FLOAT, INT, Record, Records, layout
from intrawave.live.reports import OUTBOX, Finding, report
from intrawave.live.ring import Trace
from intrawave.live.shape_change import SHAPE_WATCH, WINDOW, Move, adopt, begin, compare, current
from intrawave.live.signature import separation, shape_of, signature_of
from intrawave.live.vectors import clamp, copy, running_share, swing
from intrawave.live.window_svd import rank_one_shape, window_cycles

# A gap longer than this share of a cycle spoils the window.
HARMLESS_GAP = 0.03
# Clipping bends a shape by less than this; a window farther from the baseline has changed for another reason.
CLIPPING_DISTANCE = 0.8
# A window is noisy when its noise, as a share of the signal, is above this and this many times the usual.
LEAST_NOISE, NOISE_RATIO = 0.25, 2.5
ECG_LEAST_NOISE = 0.06
# In cycles: the memory of the usual noise, and of the share of windows that are noisy or clipped.
NOISE_MEMORY, CONDITION_MEMORY = 200.0, 6.0

ANALYSIS = layout(
    outbox=OUTBOX,
    cycles=INT,
    # Of the latest cycle.
    interval=FLOAT,
    harmonics=INT,
    shape=(FLOAT, (POINTS,)),
    window=WINDOW,
    usual_noise=FLOAT,
    noisy_share=FLOAT,
    clipped_share=FLOAT,
    # A signal that was flat-topped while its baseline was learnt is so by nature.
    flat_topped=FLAG,
    baseline=BASELINE,
    learnt_at=FLOAT,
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
    if (
        before <= 0
        or longest_damage(trace.signal.gaps, mark.position - 0.2 * before, mark.position + 0.2 * after) > 0.3 * before
    ):
        return Move.NONE
    cycles = window_cycles(landmarks, serial, trace)
    shape, residual = rank_one_shape(cycles, basis)
    own = cycles[len(cycles) // 2]
    analysis.cycles += 1
    analysis.interval, analysis.harmonics = before, int(clamp(0.25 * (before + after), 2.0, float(HARMONICS)))
    copy(analysis.shape, shape)

    row = report(analysis.outbox, rows, Finding.CYCLE, mark.position)
    row.interval, row.amplitude = before, swing(own)
    write_shape(row.shape, shape, analysis.harmonics)
    row.harmonics = analysis.harmonics
    row.nonlinearity, size = nonlinearity_index(row.shape)
    window = analysis.window
    if design.is_ecg:
        # The odds of a ventricular beat are weighed by the dial.
        odds = design.sensitivity**2 * mark.odd_chance
        window.odd_chance = odds / (odds + 1 - mark.odd_chance)
        row.distance, row.odd = mark.distance, window.odd_chance > 0.5
    else:
        period = landmarks.period
        row.distance, row.odd = judge_cycle(analysis.oddity, own, before / period, after / period, design.sensitivity)
    signature, window.size = signature_of(shape, design)
    copy(window.signature, signature)
    window.position = mark.position
    if not _assess(analysis, landmarks, serial, trace, mark.noise if design.is_ecg else residual**0.5):
        return Move.NONE

    if not analysis.baseline.ready:
        if window.clean:
            learn(analysis.baseline, window.signature, window.size, design)
        if analysis.baseline.ready:
            begin(analysis.watch, analysis.baseline.mean)
            analysis.flat_topped, analysis.learnt_at = analysis.clipped_share > 0.5, mark.position
        return Move.NONE
    _count_odd(analysis, rows, mark.position, row.odd)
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
def _assess(analysis: Record, landmarks: Record, serial: int, trace: Trace, noise: float) -> bool:
    """Note whether the window is clean, and say whether it can be compared at all."""
    design, window, side = trace.design, analysis.window, trace.design.mu // 2
    reach = (side + 0.3) * analysis.interval
    start, end = window.position - reach, window.position + reach
    clipped = longest_damage(trace.signal.clips, start, end) > 0
    analysis.clipped_share += (clipped - analysis.clipped_share) / CONDITION_MEMORY

    least = ECG_LEAST_NOISE if design.is_ecg else LEAST_NOISE
    noisy = analysis.cycles > 8 and noise > max(least, NOISE_RATIO * analysis.usual_noise)
    analysis.noisy_share += (noisy - analysis.noisy_share) / CONDITION_MEMORY
    usual = min(noise, 2 * analysis.usual_noise + 0.01) if analysis.cycles > 8 else noise
    analysis.usual_noise += running_share(analysis.cycles, NOISE_MEMORY) * (usual - analysis.usual_noise)

    window.clean = not noisy
    for member in range(max(serial - 1, landmarks.first), min(serial + 2, landmarks.trusted)):
        window.clean &= landmark(landmarks, member).odd_chance < 0.5
    if longest_damage(trace.signal.gaps, start, end) > HARMLESS_GAP * analysis.interval:
        return False
    if clipped and analysis.baseline.ready and not analysis.flat_topped:
        return separation(window.signature, analysis.baseline.mean.signature, design) > CLIPPING_DISTANCE
    return True


@kernel
def _count_odd(analysis: Record, rows: Records, position: float, odd: bool) -> None:
    rate = analysis.odd_rate
    # Noise makes odd cycles of usual ones.
    if (analysis.noisy_share > 0.4 and not rate.frequent) or not count_odd(rate, position, odd):
        return
    if rate.frequent:
        bouts = bouts_within(rate, FREQUENT_SPAN)
        report(analysis.outbox, rows, Finding.ODD_FREQUENT, rate.first_at).detail = bouts
    else:
        report(analysis.outbox, rows, Finding.ODD_RARE, position)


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
    analysis.watch.changed = analysis.odd_rate.frequent = False
    analysis.odd_rate.cycles = analysis.block.count = analysis.oddity.cycles = analysis.cycles = 0
