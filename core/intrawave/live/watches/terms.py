"""The terms of the model that are plain numbers: the envelope, the mean, the rate and the residual."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store, total, zeros
from intrawave.compiled.structs import FLOAT, INT, Struct, Structs, layout
from intrawave.compiled.vectors import TINY, dot, mean_of, running_share, swing
from intrawave.intake.condition import longest_damage
from intrawave.intake.ring import Trace, oldest, sample, strip
from intrawave.live.findings import Subject, report_move
from intrawave.live.watches.edge import EDGE, slip_of
from intrawave.live.watches.episode import Move, close
from intrawave.live.watches.variation import POOL, VARIANCE_MEMORY, learn_anew, start_over
from intrawave.live.watches.watch import (
    HOME,
    ORIGIN,
    ROWS,
    SUSTAINED,
    TOLD,
    WATCH,
    adopt,
    forget_watch,
    has_just_moved,
    has_leapt,
    take_reading,
)

TERM_COUNT = Subject.RESIDUAL.value + 1
# A residual below this share of the wave's RMS is as good as none, and one below the second is never a warning.
QUIET, FAINT = 0.005, 0.1
# Of white noise's power, this share lies outside the span between the neighbouring cycles.
OUTSIDE_SHARE = 0.59
# Cycles that are overdue by this many periods are read without their landmarks.
OVERDUE = 3.4
# With no rhythm, the signal is read in stretches of this share of the longest cycle, and judged after this many.
STRETCH, FEWEST_STRETCHES = 1 / 8, 24

TERMS = layout(
    # Of the latest cycle: its mean, its RMS and the RMS of what does not repeat.
    mean=FLOAT,
    level=FLOAT,
    residual=FLOAT,
    edge=EDGE,
    # The usual amplitude for each unit of RMS, and the cycles that it rests on.
    cycles=INT,
    form=FLOAT,
    # How many times the level is above its baseline, or 1.
    gain=FLOAT,
    # The offset's least step, least drift and notable size, for each unit of RMS.
    offset_sizes=(FLOAT, (3,)),
    # Where the level was last read, and where the next stretch begins.
    level_at=FLOAT,
    stretch_at=INT,
    watches=(WATCH, (TERM_COUNT,)),
    rows=(FLOAT, (TERM_COUNT, ROWS, LANES)),
)
_RMS, _CREST, _OFFSET, _LEVEL, _RATE, _RESIDUAL = range(TERM_COUNT)


@kernel
def measure_cycle(terms: Struct, cycles: Floats, shape: Floats, means: Floats, of_envelope: bool) -> None:
    """Read the terms off the middle one of a window's cycles, whose means were `means`.

    What does not repeat lies outside the span between the cycles before and after, and their mean at this cycle's
    gain. A step lies within it, and so does a sag.
    """
    middle, squares = len(cycles) // 2, zeros()
    own, earlier, later = cycles[middle], cycles[middle - 1], cycles[middle + 1]
    around = dot(earlier, earlier) + 2 * dot(earlier, later) + dot(later, later) + TINY
    gain = max(dot(own, earlier) + dot(own, later), 0.0) / around
    for i in range(0, POINTS, LANES):
        before, after, value = load(earlier, i), load(later, i), load(own, i)
        scaled = gain * (before + after)
        outside = value - min(max(value, min(min(before, after), scaled)), max(max(before, after), scaled))
        squares += outside * outside
    power, residual = dot(own, own) / POINTS + TINY, total(squares) / POINTS
    terms.residual = math.sqrt(residual / OUTSIDE_SHARE)
    # An envelope's mean is the level of the signal itself.
    terms.mean = terms.mean if of_envelope else means[middle]
    terms.level = math.sqrt(max(power - residual, 0.25 * power) + of_envelope * means[middle] ** 2)
    if not terms.watches[_LEVEL].episode.open:
        form = swing(shape) / math.sqrt(dot(shape, shape) / POINTS + of_envelope * means[middle] ** 2 + TINY)
        terms.form += running_share(terms.cycles + 1, 16.0) * (form - terms.form)


@kernel
def judge_cycle_terms(
    terms: Struct,
    window: Struct,
    interval: float,
    armed: bool,
    form: Struct,
    trace: Trace,
    outbox: Struct,
    rows: Structs,
) -> None:
    """`form` is the shape's state, which has had this window."""
    settings, watches, level, position = trace.settings, terms.watches, terms.level, window.position
    terms.cycles += 1
    for term in range(_OFFSET, TERM_COUNT):
        watches[term].variation.doubt = form.watch.variation.doubt
    # Noise makes the other terms unsure, and is no change of theirs.
    error = (terms.residual / level) ** 2 / min(interval, 32.0)
    slip = slip_of(terms.edge, interval)
    watches[_LEVEL].variation.floor = 0.5 * (slip / level) ** 2 * terms.edge.slips
    if position > terms.level_at + 0.5 * interval:
        terms.level_at = position
        _judge(terms, _LEVEL, math.log(level), error + window.jolt, position, interval, armed, settings, outbox, rows)
    _judge(terms, _RATE, -math.log(interval), error, position, interval, armed, settings, outbox, rows)
    if window.clipped:
        watches[_OFFSET].pending = watches[_RESIDUAL].pending = 0
        return

    # A change of gain or of shape moves the mean as well.
    offset, scale = watches[_OFFSET], max(level, math.exp(terms.rows[_LEVEL, HOME, 0]))
    sizes, moved = terms.offset_sizes, has_just_moved(form.watch, form.rows[:], SUSTAINED)
    offset.least, offset.least_drift, offset.notable = scale * sizes[0], scale * sizes[1], scale * sizes[2]
    moved |= has_just_moved(watches[_LEVEL], terms.rows[_LEVEL], SUSTAINED)
    alone = not (moved or watches[_LEVEL].episode.open or form.watch.episode.open)
    _judge(terms, _OFFSET, terms.mean, error * level**2, position, interval, armed and alone, settings, outbox, rows)
    if moved and not offset.episode.open:
        start_over(offset.variation, terms.rows[_OFFSET], 1)
        terms.rows[_OFFSET, HOME, 0], offset.pending = terms.mean, 0

    for term in (_OFFSET, _RATE):
        moved |= has_just_moved(watches[term], terms.rows[term], SUSTAINED)
    watches[_RESIDUAL].explained = moved or has_leapt(watches[_RATE], terms.rows[_RATE], SUSTAINED)
    # A gain raises the residual with it.
    terms.gain = max(1.0, scale / math.exp(terms.rows[_LEVEL, HOME, 0]))
    value = math.log(math.hypot(terms.residual, QUIET * scale + slip) / terms.gain)
    _judge(terms, _RESIDUAL, value, 0.0, position, interval, armed, settings, outbox, rows)
    if watches[_RESIDUAL].episode.open and SUSTAINED < watches[_RESIDUAL].episode.stayed < VARIANCE_MEMORY:
        learn_anew(form.watch.variation)


@kernel
def coast(terms: Struct, period: float, trace: Trace, outbox: Struct, rows: Structs) -> None:
    """A fault can hide the landmarks just when the level matters most. Read it a period at a time until they come."""
    values, signal = scratch(POINTS), trace.signal
    if signal.end < terms.level_at + OVERDUE * period or signal.envelope > 0 or terms.level_at - period < oldest(trace):
        return
    for _ in range(2):
        terms.level_at += period
        start = terms.level_at - period / 2
        is_still = signal.still_run > period / 2 * trace.settings.decimation
        if is_still or longest_damage(signal.gaps, start, start + period):
            continue
        strip(values, trace, start, period / POINTS)
        power = max(dot(values, values) / POINTS - mean_of(values) ** 2, 0.0)
        level = max(math.sqrt(power), 1e-3 * math.exp(terms.rows[_LEVEL, HOME, 0]))
        # The period may be wrong by now, and a cycle that does not end where it began may hold a jump of the mean.
        error = 0.03**2 + (0.2 * (values[POINTS - 1] - values[0]) / level) ** 2
        _judge(terms, _LEVEL, math.log(level), error, terms.level_at, period, True, trace.settings, outbox, rows)


@kernel
def judge_stretch(terms: Struct, armed: bool, trace: Trace, outbox: Struct, rows: Structs) -> None:
    """Read the next stretch of the signal, if it is whole. This needs no rhythm."""
    signal, settings = trace.signal, trace.settings
    length = max(int(STRETCH * settings.longest), 64)
    start = terms.stretch_at = max(terms.stretch_at, oldest(trace))
    if signal.end < start + length:
        return
    terms.stretch_at += length
    if signal.still_run >= length // 4 * settings.decimation or longest_damage(signal.gaps, start, start + length) > 0:
        return
    first, sums, squares, low, high = sample(trace.ring, start), 0.0, 0.0, 0.0, 0.0
    for at in range(start, start + length):
        value = sample(trace.ring, at) - first
        sums, squares, low, high = sums + value, squares + value**2, min(low, value), max(high, value)
    mean, middle = sums / length, start + length / 2
    rms = math.sqrt(max(squares / length - mean**2, 0.0))
    if rms > 0:
        armed &= terms.watches[_RMS].variation.count >= FEWEST_STRETCHES
        _judge(terms, _RMS, math.log(rms), 0.0, middle, float(length), armed, settings, outbox, rows)
        crest = math.log(max(high - mean, mean - low) / rms)
        terms.watches[_CREST].explained = has_just_moved(terms.watches[_RMS], terms.rows[_RMS], SUSTAINED)
        _judge(terms, _CREST, crest, 0.0, middle, float(length), armed, settings, outbox, rows)


@kernel
def _judge(
    terms: Struct,
    term: int,
    value: float,
    error: float,
    position: float,
    interval: float,
    armed: bool,
    settings: Struct,
    outbox: Struct,
    rows: Structs,
) -> None:
    watch, vectors, reading = terms.watches[term], terms.rows[term], scratch(LANES)
    store(reading, 0, zeros())
    reading[0], was_open = value, watch.episode.open
    move = take_reading(watch, vectors, reading, error, position, interval, armed, settings)
    if not (armed or watch.episode.open) and term <= _OFFSET and watch.variation.count > FEWEST_STRETCHES:
        # Another watch is in charge, and what it has told is not news later.
        vectors[HOME, 0] = vectors[POOL, 0]
    if move == Move.NONE:
        return
    row = report_move(outbox, rows, move.value, term, watch.episode.moved_at, interval)
    row.value = vectors[TOLD if move == Move.CHANGED else POOL, 0]
    row.usual = vectors[HOME if was_open else ORIGIN, 0]
    row.notable, row.drifted = watch.size >= watch.notable, watch.drifted
    row.detail = watch.lasted if move == Move.CHANGED else watch.away
    if term != _OFFSET:
        scale = terms.form if term == _LEVEL else 1.0
        row.value, row.usual = scale * math.exp(row.value), scale * math.exp(row.usual)
    if term == _RESIDUAL:
        row.value *= terms.gain
        row.notable &= row.value > FAINT * terms.level
    if move == Move.ADOPTED:
        adopt(watch, vectors)


@kernel
def adopt_terms(terms: Struct) -> None:
    for term in range(TERM_COUNT):
        adopt(terms.watches[term], terms.rows[term])


@kernel
def forget_terms(terms: Struct, first: int) -> None:
    """Learn afresh every term from `first` on."""
    terms.cycles, terms.edge.cycles, terms.edge.slips = 0, 0, False
    for term in range(first, TERM_COUNT):
        forget_watch(terms.watches[term], terms.rows[term])


@kernel
def lose_level(terms: Struct) -> None:
    """The signal is lost, which says all that a fall of its level would, or a last cycle that was cut short."""
    terms.watches[_RESIDUAL].pending = 0
    for term in (_RMS, _LEVEL):
        if terms.rows[term, TOLD, 0] < terms.rows[term, HOME, 0]:
            close(terms.watches[term].episode)
