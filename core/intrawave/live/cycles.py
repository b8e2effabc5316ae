"""The work for one cycle: its μ-window shape, and then each watch in turn."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.fourier import HARMONICS, POINTS, harmonics_of
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import COMPLEX, FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.compiled.vectors import TINY, clamp, copy, dot, normalise, swing
from intrawave.intake.ring import Trace
from intrawave.landmarks.queue import interval_after, landmark, next_cycle
from intrawave.live.findings import OUTBOX, Finding, Subject, report, report_move
from intrawave.live.watches.baseline import BASELINE, forget, learn
from intrawave.live.watches.blocks import BLOCK, empty_block, gather_block, is_calm, nonlinearity_index
from intrawave.live.watches.edge import blur_of, note_edge
from intrawave.live.watches.episode import Move, close
from intrawave.live.watches.irregular import IRREGULARITY, judge_intervals
from intrawave.live.watches.limits import LIMITS, judge_limits
from intrawave.live.watches.lock import HELD, LOCK, doubt_of, holds, note_cycle
from intrawave.live.watches.odd_cycles import ODDITY, judge_cycle
from intrawave.live.watches.odd_rate import ODD_RATE, count_odd, latest_bouts
from intrawave.live.watches.odd_run import judge_run
from intrawave.live.watches.shape import SHAPE, WINDOW, adopt_shape, forget_shape, judge_shape
from intrawave.live.watches.st_level import ST_LEVEL, adopt_st, is_shifted, judge_st, measure_st, tell_st
from intrawave.live.watches.terms import TERMS, forget_terms, judge_cycle_terms, measure_cycle
from intrawave.live.watches.variation import POOL
from intrawave.live.watches.watch import TOLD
from intrawave.live.window.quality import (
    QUALITY,
    TROUBLE_BEGINS,
    accept_clipping,
    is_bent_by_clipping,
    is_clean,
    is_whole,
    jolt_of,
    most_bend,
)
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
    amplitude=FLOAT,
    odd=FLAG,
    window=WINDOW,
    quality=QUALITY,
    lock=LOCK,
    baseline=BASELINE,
    learnt_at=FLOAT,
    learnt_period=FLOAT,
    form=SHAPE,
    terms=TERMS,
    rate_limits=LIMITS,
    amplitude_limits=LIMITS,
    st=ST_LEVEL,
    irregularity=IRREGULARITY,
    oddity=ODDITY,
    odd_rate=ODD_RATE,
    block=BLOCK,
)


@kernel
def report_cycle(analysis: Struct, landmarks: Struct, trace: Trace, basis: Floats, rows: Structs) -> bool:
    """Report the next cycle, and take its window. Says if there was one: a landmark may lie in a gap."""
    settings, serial, window = trace.settings, landmarks.analysed, analysis.window
    count = settings.mu // 2 * 2 + 1
    cycles, means, shape = scratch((count, POINTS)), scratch(count), scratch(POINTS)
    position, interval = next_cycle(landmarks, trace.signal)
    if interval <= 0:
        return False
    row, own = report(analysis.outbox, rows, Finding.CYCLE.value, position), cycles[len(cycles) // 2]
    row.interval, analysis.interval, row.fit = interval, interval, False
    window_cycles(cycles, means, landmarks, serial, trace)
    residual = rank_one_shape(shape, cycles, basis)
    _describe(analysis, landmarks, serial, shape, own, trace, row)
    if settings.profile.watches_terms:
        measure_cycle(analysis.terms, cycles, shape, means, trace.signal.envelope > 0)
        note_edge(analysis.terms.edge, shape, interval)
        row.residual = analysis.terms.residual
        if landmarks.lent:
            # A cycle that is buried is mostly noise, and only its window shows the wave.
            analysis.terms.level = math.sqrt(dot(shape, shape) / POINTS + TINY)
    else:
        row.residual = math.sqrt(residual * dot(own, own) / POINTS)
    if landmarks.lent:
        # However buried this channel's cycles are, the lock is another's.
        note_cycle(analysis.lock, 0.0, 1.0, 1.0, settings)
    else:
        note_cycle(analysis.lock, analysis.oddity.distance, row.amplitude, interval, settings)
    copy(analysis.own, own)
    window.position, window.size = position, write_signature(window.signature, shape, settings)
    window.clean = is_clean(analysis.quality, landmarks, serial, residual, settings)
    if settings.profile.has_complexes and window.clean:
        measure_st(analysis.st, shape, row.residual, settings)
    row.st_level = analysis.st.pool[-1] if analysis.st.count else math.nan
    window.error, window.jolt = residual, jolt_of(means, shape)
    if settings.profile.watches_terms:
        # The SVD also leaves much that is no noise, such as a swaying gain, and a rise of the noise may hide in that.
        window.error += 0.5 * (row.residual / analysis.terms.level) ** 2
    analysis.odd, analysis.amplitude = row.odd, row.amplitude
    return True


@kernel
def judge_window(analysis: Struct, landmarks: Struct, trace: Trace, rows: Structs) -> bool:
    """Give the latest cycle to every watch. Says if a run of odd beats has become the baseline."""
    settings, window, baseline, interval = trace.settings, analysis.window, analysis.baseline, analysis.interval
    outbox, position, lock, adopted = analysis.outbox, window.position, analysis.lock, False
    bent = landmarks.closing and settings.profile.last_cycles_are_bent
    # The first cycles of a run have stand-ins for their neighbours.
    bent |= lock.cycles <= (settings.mu + 2) // 4 and settings.profile.watches_terms
    if bent or not is_whole(analysis.quality, position, interval, trace) or (lock.earned and not holds(lock)):
        return False
    rows[outbox.count - 1].fit = True
    armed, analysis.form.watch.variation.doubt = baseline.ready and lock.earned, doubt_of(lock)
    window.clipped = is_bent_by_clipping(analysis.quality, window, baseline, settings)
    if not window.clipped:
        if armed or settings.profile.finder_judges:
            _count_odd(analysis, rows, position, analysis.odd)
        adopted = _judge_shape(analysis, armed, settings, rows)
        if not baseline.ready:
            _learn(analysis, analysis.own[:], analysis.odd, settings)
            analysis.learnt_at, analysis.learnt_period = position, landmarks.period
    if settings.profile.watches_terms:
        judge_cycle_terms(analysis.terms, window, interval, armed, analysis.form, trace, outbox, rows)
    # At the start and amid noise, some of the cycles are false.
    is_settled = lock.credit > 2 * HELD or (armed and analysis.quality.windows > 2 * HELD)
    if is_settled and analysis.quality.noisy_share < TROUBLE_BEGINS:
        rate, amplitude = analysis.rate_limits, analysis.amplitude_limits
        # Among irregular intervals, a few short ones in a row are chance.
        usual = analysis.irregularity.interval if analysis.irregularity.episode.open else interval
        judge_limits(rate, Subject.RATE_LIMIT.value, 1 / usual, position, interval, settings, outbox, rows)
        judge_limits(
            amplitude, Subject.AMPLITUDE_LIMIT.value, analysis.amplitude, position, interval, settings, outbox, rows
        )
        if settings.profile.should_be_regular:
            judge_intervals(analysis.irregularity, analysis.odd, position, interval, settings, outbox, rows)
    return adopted


@kernel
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
    row.amplitude, row.following = swing(own), after * (serial + 1 < landmarks.trusted)
    row.nonlinearity, analysis.shape_size = nonlinearity_index(analysis.shape)
    if settings.profile.finder_judges:
        odds = settings.sensitivity**2 * mark.odd_chance
        window.odd_chance, window.hurried = odds / (odds + 1 - mark.odd_chance), mark.hurried
        row.distance, row.odd = mark.distance, window.odd_chance > 0.5
        row.beat_odds, row.odd_chance = mark.beat_odds, window.odd_chance
    else:
        start, end = mark.position - 0.5 * before, mark.position + 0.5 * after
        row.distance, row.odd = judge_cycle(analysis.oddity, own, start, end, landmarks.period, trace)


@kernel
def _learn(analysis: Struct, own: Floats, odd: bool, settings: Struct) -> None:
    window, baseline, alone = analysis.window, analysis.baseline, scratch(POINTS)
    failures = baseline.failures
    if window.clean:
        learn(baseline, window.signature[:], window.size, settings)
    elif not odd and analysis.odd_rate.frequent:
        # In bigeminy every window has an odd beat, so the usual beat must stand for its window.
        learn(baseline, alone, write_signature(alone, own, settings), settings)
    if baseline.ready:
        accept_clipping(analysis.quality)
    elif baseline.failures > failures:
        # What the watches have learnt so far came from a bad start.
        forget_shape(analysis.form, settings)
        forget_terms(analysis.terms, Subject.OFFSET.value)
        analysis.st.learnt = 0


@kernel
def _judge_shape(analysis: Struct, armed: bool, settings: Struct, rows: Structs) -> bool:
    """While nothing moves, clean windows also fill a block."""
    window, block, form, baseline = analysis.window, analysis.block, analysis.form, analysis.baseline
    move = run = Move.NONE
    # Runs may be so many that no baseline can be learnt.
    if settings.profile.finder_judges and (
        baseline.ready or analysis.odd_rate.cycles > 2 * HELD or form.run.episode.open
    ):
        run = judge_run(form.run, baseline.mean, window, form.watch.least, analysis.interval, settings)
        if run != Move.NONE:
            _report_shape(analysis, rows, run, Subject.ODD_RUN.value, form.run.episode.moved_at, settings)
    if window.clean:
        blur = blur_of(analysis.terms.edge, analysis.interval) / window.size
        form.watch.variation.floor = max(most_bend(analysis.quality, settings), blur)
        move = judge_shape(form, baseline, window, analysis.interval, armed, settings)
        subject, told, at = Subject.SHAPE.value, move, form.watch.episode.moved_at
        if settings.profile.has_complexes:
            subject, told, at = _judge_st(analysis, move, settings)
        if told != Move.NONE:
            _report_shape(analysis, rows, told, subject, at, settings)
    if move == Move.ADOPTED or run == Move.ADOPTED:
        adopt_shape(form, baseline.mean, run == Move.ADOPTED, settings)
        adopt_st(analysis.st)
    if move != Move.NONE or run != Move.NONE or not armed:
        block.count = 0
    elif (
        window.clean
        and not analysis.odd
        and gather_block(block, analysis.shape, analysis.shape_size, window.position, settings)
    ):
        row = rows[analysis.outbox.count]
        row.harmonics, row.interval = analysis.harmonics, analysis.interval
        empty_block(block, row, settings)
        if not is_calm(block.calm, row):
            report(analysis.outbox, rows, Finding.BLOCK.value, block.start)
    return run == Move.ADOPTED


@kernel
def _judge_st(analysis: Struct, move: Move, settings: Struct) -> tuple[int, Move, float]:
    """What to tell, given the shape's move: its subject, the move and when. A shift is told as such, and only once."""
    meter, episode = analysis.st, analysis.form.watch.episode
    if move == Move.NONE:
        if episode.open and not meter.stands_for_shape:
            return Subject.SHAPE.value, move, 0.0
        move = judge_st(meter, analysis.window.position, analysis.interval, settings)
        if meter.stands_for_shape and meter.episode.open:
            episode.stayed_for = min(episode.stayed_for, meter.episode.stayed_for)
        return Subject.ST_SHIFT.value, move, meter.episode.moved_at
    stood, shifted = meter.stands_for_shape, is_shifted(meter, settings)
    meter.stands_for_shape = move == Move.CHANGED and shifted
    if meter.stands_for_shape:
        is_known = meter.episode.open and abs(meter.pool[-1] - meter.home[-1] - meter.told) < abs(meter.told)
        return Subject.ST_SHIFT.value, Move.NONE if is_known else tell_st(meter, episode.moved_at), episode.moved_at
    if stood and move == Move.RETURNED and shifted:
        return Subject.SHAPE.value, Move.NONE, 0.0
    close(meter.episode)
    return Subject.ST_SHIFT.value if stood and move != Move.CHANGED else Subject.SHAPE.value, move, episode.moved_at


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
    bouts = latest_bouts(rate)
    move, at = (Move.CHANGED, rate.first_at) if rate.frequent else (Move.RETURNED, rate.dense_at)
    report_move(analysis.outbox, rows, move.value, Subject.ODD_CYCLES.value, at, analysis.interval).detail = bouts


@kernel
def _report_shape(analysis: Struct, rows: Structs, move: Move, subject: int, at: float, settings: Struct) -> None:
    form, baseline, now, shape = analysis.form, analysis.baseline.mean, scratch(POINTS), scratch(POINTS)
    row, size = report_move(analysis.outbox, rows, move.value, subject, at, analysis.interval), form.size
    if subject == Subject.ST_SHIFT.value:
        copy(now, form.rows[POOL])
    elif subject == Subject.SHAPE.value:
        copy(now, form.rows[TOLD if move == Move.CHANGED else POOL])
        row.notable, row.drifted = form.watch.size >= form.watch.notable, form.watch.drifted
    elif move == Move.RETURNED:
        copy(now, analysis.window.signature[:])
        size = analysis.window.size
    else:
        copy(now, form.run.mean.signature[:])
        size, row.interval = form.run.mean.size, (form.run.positions[0] - form.run.positions[2]) / 2
    normalise(now)
    recover_shape(shape, now, size, settings)
    write_shape(row.shape, shape, analysis.harmonics)
    recover_shape(shape, baseline.signature[:], baseline.size, settings)
    write_shape(row.other, shape, analysis.harmonics)
    row.harmonics, row.value = analysis.harmonics, separation(now, baseline.signature, settings)
    if subject == Subject.ST_SHIFT.value:
        row.value, row.usual = analysis.st.pool[-1], analysis.st.home[-1]


@kernel
def relearn(analysis: Struct, settings: Struct) -> None:
    """Forget all that rests on the rhythm."""
    forget(analysis.baseline)
    forget_shape(analysis.form, settings)
    forget_terms(analysis.terms, Subject.OFFSET.value)
    adopt_st(analysis.st)
    analysis.learnt_period, analysis.odd_rate.frequent, analysis.st.learnt = 0.0, False, 0
    analysis.odd_rate.cycles = analysis.block.count = analysis.oddity.cycles = analysis.quality.windows = 0
