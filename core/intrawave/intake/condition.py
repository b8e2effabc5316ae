"""Raw samples into the ring buffer, with gaps bridged, hum removed, and damage noted."""

from typing import Any, NamedTuple

import numpy as np

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.compiled.jit import formula, kernel
from intrawave.compiled.lanes import LANES, after, highest, load, lowest, prefetch, store, total, zeros
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.intake.archive import ARCHIVE, file_away
from intrawave.intake.ring import sample

# A flat top or bottom is clipping if it is hit this many times and never passed, has this many samples...
CLIPPED_HITS, CLIPPED_SAMPLES = 3, 3
# ...and is entered or left by this many of the converter's steps. A rounded peak is left by one or two.
CLIPPED_STEPS = 3.5
# In a smooth wave, the step across a jump counts for no more than this many times the largest before it.
JUMP_GROWTH = 1.5
# The latest spans of each kind of damage that are remembered.
SPANS = 16
# The most samples that are screened at once. A tick of ECG has fewer.
MOST_SCREENED = 64
# Samples are fetched this far ahead: the work between two ticks hides their sequence from the processor.
FETCH_AHEAD = 96
_HUGE = 1e300

FILTER = layout(x1=FLOAT, x2=FLOAT, y1=FLOAT, y2=FLOAT)
DAMAGE = layout(count=INT, starts=(INT, (SPANS,)), ends=(INT, (SPANS,)))
RAIL = layout(level=FLOAT, hits=INT)
SIGNAL = layout(
    # Raw samples taken, and the sum of those that do not yet make a working sample.
    taken=INT,
    partial_count=INT,
    partial_sum=FLOAT,
    # The tick under way lasts until `taken` has reached this, which makes it this many ticks longer than others.
    rests_until=INT,
    rested=INT,
    # The ring holds working samples up to `end`, unbroken since `start`.
    start=INT,
    end=INT,
    # Those from here on still have their hum. None do once `take` returns.
    filtered=INT,
    # False at first, and once the input has stood still for too long, until it moves again.
    present=FLAG,
    resumed=INT,
    # While this is above 0, the ring is read as its envelope: the RMS about the mean of this many samples.
    envelope=FLOAT,
    held=FLOAT,
    # Raw samples since the value last changed, and since the last one that was not missing.
    still_run=INT,
    missing_run=INT,
    last_step=FLOAT,
    least_step=FLOAT,
    # The largest recent step, which fades with each tick that moves.
    usual_step=FLOAT,
    # The largest step of the latest tick.
    tick_step=FLOAT,
    # The samples, from the last one on, that are passed over as wild. The one after them is taken, whatever it is.
    passed_over=INT,
    top=RAIL,
    bottom=RAIL,
    hum_50=FILTER,
    hum_60=FILTER,
    gaps=DAMAGE,
    clips=DAMAGE,
    archive=ARCHIVE,
)


class Filter(NamedTuple):
    """A `FILTER` as a value, which a loop can keep in registers. `y1` is the latest output."""

    x1: float
    x2: float
    y1: float
    y2: float


class Band(NamedTuple):
    """A `BAND` as a value."""

    high_pass: bool
    gain: float
    first: float
    second: float


@kernel
def band_of(kept: Struct) -> Band:
    return Band(kept.high_pass, kept.gain, kept.first, kept.second)


@kernel
def recall(kept: Struct) -> Filter:
    return Filter(kept.x1, kept.x2, kept.y1, kept.y2)


@kernel
def keep(kept: Struct, state: Filter) -> None:
    kept.x1, kept.x2, kept.y1, kept.y2 = state


@kernel
def at_rest(value: float) -> Filter:
    """A filter that has settled on a constant input, so that an offset causes no transient."""
    return Filter(value, value, 0.0, 0.0)


@kernel
def band_pass(band: Band, state: Filter, value: float) -> Filter:
    # The latest output comes last, since the next sample has to wait for it.
    passed = band.gain * (value - state.x2) + band.second * state.y2
    return Filter(value, state.x1, passed + band.first * state.y1, state.y1)


@kernel
def _hum_pass(band: Band, state: Filter, value: float) -> Filter:
    """Only hum can lie so near half the rate that its band is a high-pass."""
    return band_pass(band, Filter(state.x1, state.x1 if band.high_pass else state.x2, state.y1, state.y2), value)


@kernel
def take(signal: Struct, settings: Struct, ring: Floats, samples: Floats) -> None:
    tick = settings.tick * settings.decimation
    signal.tick_step *= len(samples) == 0 or signal.taken % tick > 0 or signal.taken < signal.rests_until
    if not _take_together(signal, settings, ring, samples):
        _take_singly(signal, settings, ring, samples)
    _remove_hum(signal, settings, ring)
    if settings.slowest > settings.longest and signal.present:
        # A gap is yet to be bridged.
        settled = signal.end - min(signal.missing_run, settings.reach // 2)
        file_away(signal.archive, ring, max(signal.start, signal.end - settings.reach), settled)
    signal.taken += len(samples)
    if len(samples) > 0 and signal.taken % tick == 0 and signal.taken >= signal.rests_until:
        ticks, signal.rested = 1 + signal.rested, 0
        if signal.still_run < ticks * tick:
            signal.usual_step *= 1 - min(ticks * settings.tick / settings.longest, 0.5)


@kernel
def _take_singly(signal: Struct, settings: Struct, ring: Floats, samples: Floats) -> None:
    for value in samples:
        step = value - signal.held
        largest = JUMP_GROWTH * signal.usual_step if signal.passed_over and settings.profile.is_smooth else np.inf
        if signal.passed_over:
            signal.passed_over -= 1
        elif 0 < settings.wild_steps * signal.usual_step < abs(step) <= LARGEST_SAMPLE:
            signal.passed_over = settings.wild_samples
        if signal.passed_over or not abs(value) <= LARGEST_SAMPLE:
            signal.missing_run += 1
            signal.still_run += 1
        elif value == signal.held:
            signal.missing_run = 0
            signal.still_run += 1
        else:
            if signal.still_run >= CLIPPED_SAMPLES - 1 or signal.missing_run > 0 or not signal.present:
                _move_again(signal, settings, ring, value)
            signal.held, signal.last_step, signal.still_run, signal.missing_run = value, step, 0, 0
            _note_extremes(signal, abs(step), min(abs(step), largest), value, value)

        working = signal.held
        if settings.decimation > 1:
            signal.partial_sum += working
            signal.partial_count += 1
            if signal.partial_count < settings.decimation:
                continue
            working = signal.partial_sum / settings.decimation
            signal.partial_sum, signal.partial_count = 0.0, 0
        ring[np.uintp(signal.end & (len(ring) - 1))] = working
        signal.end += 1


@kernel
def _take_together(signal: Struct, settings: Struct, ring: Floats, samples: Floats) -> bool:
    """Do just what `_take_singly` would and say so, or do nothing if a sample may be missing, wild or clipped.

    A converter repeats its values at random, and a branch for each sample would be guessed wrong all the time.
    """
    count, at = len(samples), signal.end & (len(ring) - 1)
    settled = signal.present and signal.missing_run == 0 and signal.still_run < CLIPPED_SAMPLES - 1
    if not (settled and settings.decimation == 1 and LANES + 3 <= count <= min(MOST_SCREENED, len(ring) - at)):
        return False
    # The size of each step, and of the two before it.
    low = high = load(samples, 0)
    size = _apart(low, after(signal.held, low))
    previous = after(abs(signal.last_step) * (1 - signal.still_run), size)
    earlier, last = after(abs(signal.last_step), previous), count - LANES
    least, most, wild, edges = zeros() + np.inf, zeros(), zeros(), zeros()
    for start in range(0, count, LANES):
        i = min(start, last)
        prefetch(samples, i + FETCH_AHEAD)
        if i:
            size = _apart(load(samples, i), load(samples, i - 1))
            previous = _apart(load(samples, i - 1), load(samples, i - 2))
            earlier = _apart(load(samples, i - 2), load(samples, i - 3))
        low, high, most = min(low, load(samples, i)), max(high, load(samples, i)), max(most, size)
        least = min(size + (1.0 - (size > 0.0)) * _HUGE, least)
        wild += 1.0 - (settings.wild_steps * signal.usual_step > size)
        # The steps into and out of plateaus.
        edges = max(edges, (earlier + size) * (1.0 - (previous + min(earlier, size) > 0.0)))
    steep = highest(edges) > CLIPPED_STEPS * min(lowest(least), signal.least_step)
    if total(wild) > 0 or steep or highest(most) == 0 or max(highest(high), -lowest(low)) > LARGEST_SAMPLE:
        return False

    moved = count - 1
    while moved and samples[moved] == samples[moved - 1]:
        moved -= 1
    signal.last_step = samples[moved] - (samples[moved - 1] if moved else signal.held)
    signal.held, signal.still_run = samples[moved], count - 1 - moved
    _note_extremes(signal, lowest(least), highest(most), lowest(low), highest(high))
    for i in range(0, count, LANES):
        store(ring, at + min(i, last), load(samples, min(i, last)))
    signal.end += count
    return True


@formula
def _apart(a: Any, b: Any) -> Any:
    return max(a - b, b - a)


@kernel
def _note_extremes(signal: Struct, least_step: float, largest_step: float, low: float, high: float) -> None:
    # The first step is from NaN, which no comparison passes.
    signal.least_step = least_step if least_step < signal.least_step else signal.least_step
    signal.usual_step = largest_step if largest_step > signal.usual_step else signal.usual_step
    signal.tick_step = largest_step if largest_step > signal.tick_step else signal.tick_step
    signal.top.hits *= high <= signal.top.level
    signal.bottom.hits *= low >= signal.bottom.level


@kernel
def _remove_hum(signal: Struct, settings: Struct, ring: Floats) -> None:
    if settings.removes_hum and signal.present:
        hum_50, hum_60 = recall(signal.hum_50), recall(signal.hum_60)
        band_50, band_60 = band_of(settings.hum_50), band_of(settings.hum_60)
        for at in range(signal.filtered, signal.end):
            hum_50 = _hum_pass(band_50, hum_50, sample(ring, at))
            hum_60 = _hum_pass(band_60, hum_60, hum_50.x1 - hum_50.y1)
            ring[np.uintp(at & (len(ring) - 1))] = hum_60.x1 - hum_60.y1
        keep(signal.hum_50, hum_50)
        keep(signal.hum_60, hum_60)
    signal.filtered = signal.end


@kernel
def _move_again(signal: Struct, settings: Struct, ring: Floats, value: float) -> None:
    """The input takes a new value after an absence, a gap or a plateau."""
    if not signal.present:
        # A plateau may be part of a slow wave that has yet to be found, so the ring keeps what came before it.
        plateau = signal.missing_run == 0 and 0 < signal.still_run < settings.longest * settings.decimation
        signal.present, signal.resumed, signal.filtered = True, signal.end, signal.end
        signal.start = signal.start if plateau and settings.profile.keeps_plateaus else signal.end
        signal.partial_sum = value * signal.partial_count
        signal.least_step = np.inf
        keep(signal.hum_50, at_rest(value))
        keep(signal.hum_60, at_rest(value))
    elif signal.missing_run > 0:
        _remove_hum(signal, settings, ring)
        length = min(signal.missing_run // settings.decimation, signal.end - signal.start, len(ring))
        for back in range(1, length + 1):
            ring[(signal.end - back) & (len(ring) - 1)] += (value - signal.held) * (1 - back / (length + 1))
        if length > 1:
            _note(signal.gaps, signal.end - length, signal.end)
    elif (value - signal.held) * signal.last_step < 0:
        steepest = max(abs(value - signal.held), abs(signal.last_step))
        if steepest > CLIPPED_STEPS * signal.least_step:
            rail = signal.top if signal.last_step > 0 else signal.bottom
            rail.hits = rail.hits + 1 if signal.held == rail.level else 1
            rail.level = signal.held
            # A wave that rests at zero has not met a limit.
            if rail.hits >= CLIPPED_HITS and rail.level != 0:
                _note(signal.clips, signal.end - signal.still_run // settings.decimation - 1, signal.end)


@kernel
def _note(damage: Struct, start: int, end: int) -> None:
    damage.starts[damage.count % SPANS], damage.ends[damage.count % SPANS] = start, end
    damage.count += 1


@kernel
def longest_damage(damage: Struct, start: float, end: float) -> float:
    """The longest overlap of a remembered span with the one given."""
    longest = 0.0
    for i in range(min(damage.count, SPANS)):
        longest = max(longest, min(damage.ends[i], end) - max(damage.starts[i], start))
    return longest
