"""Stage 1: raw samples into the ring buffer, with gaps bridged, hum removed, and damage noted."""

import numpy as np

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.jit import kernel
from intrawave.live.records import FLAG, FLOAT, INT, Record, layout

# A plateau at the signal's extreme is clipping if it has this many samples...
CLIPPED_SAMPLES = 3
# ...and is entered or left by this many of the converter's steps. A rounded peak is left by one or two.
CLIPPED_STEPS = 3.5
# The latest spans of each kind of damage that are remembered.
SPANS = 16

FILTER = layout(x1=FLOAT, x2=FLOAT, y1=FLOAT, y2=FLOAT)
DAMAGE = layout(count=INT, starts=(INT, (SPANS,)), ends=(INT, (SPANS,)))
SIGNAL = layout(
    # Raw samples taken, and the sum of those that do not yet make a working sample.
    taken=INT,
    partial_count=INT,
    partial_sum=FLOAT,
    # The ring holds working samples up to `end`, unbroken since `start`.
    start=INT,
    end=INT,
    # False at first, and once the input has stood still for too long, until it moves again.
    present=FLAG,
    held=FLOAT,
    # Raw samples since the value last changed, and since the last one that was not missing.
    still_run=INT,
    missing_run=INT,
    last_step=FLOAT,
    least_step=FLOAT,
    highest=FLOAT,
    lowest=FLOAT,
    hum_50=FILTER,
    hum_60=FILTER,
    gaps=DAMAGE,
    clips=DAMAGE,
)


@kernel
def band_pass(band: Record, state: Record, value: float) -> float:
    passed: float = band.gain * (value - state.x2) + band.second * state.y2 + band.first * state.y1
    state.x2, state.x1, state.y2, state.y1 = state.x1, value, state.y1, passed
    return passed


@kernel
def settle(state: Record, value: float) -> None:
    """Put a filter at rest on a constant input, so that an offset causes no transient."""
    state.x1 = state.x2 = value
    state.y1 = state.y2 = 0.0


@kernel
def take(signal: Record, design: Record, ring: Floats, samples: Floats) -> None:
    mask = len(ring) - 1
    for value in samples:
        if not abs(value) <= LARGEST_SAMPLE:
            signal.missing_run += 1
            signal.still_run += 1
        elif value == signal.held:
            signal.missing_run = 0
            signal.still_run += 1
        else:
            step = abs(value - signal.held)
            if signal.still_run >= CLIPPED_SAMPLES - 1 or signal.missing_run > 0 or not signal.present:
                _move_again(signal, design, ring, value)
            signal.held, signal.last_step, signal.least_step = value, step, min(step, signal.least_step)
            signal.highest, signal.lowest = max(value, signal.highest), min(value, signal.lowest)
            signal.still_run = signal.missing_run = 0

        working = signal.held
        if design.decimation > 1:
            signal.partial_sum += working
            signal.partial_count += 1
            if signal.partial_count < design.decimation:
                continue
            working = signal.partial_sum / design.decimation
            signal.partial_sum, signal.partial_count = 0.0, 0
        if design.removes_hum and signal.present:
            working -= band_pass(design.hum_50, signal.hum_50, working)
            working -= band_pass(design.hum_60, signal.hum_60, working)
        ring[signal.end & mask] = working
        signal.end += 1
    signal.taken += len(samples)


@kernel
def _move_again(signal: Record, design: Record, ring: Floats, value: float) -> None:
    """The input takes a new value after an absence, a gap or a plateau."""
    if not signal.present:
        signal.present, signal.start = True, signal.end
        signal.partial_sum = value * signal.partial_count
        signal.highest = signal.lowest = value
        signal.least_step = np.inf
        settle(signal.hum_50, value)
        settle(signal.hum_60, value)
    elif signal.missing_run > 0:
        length = min(signal.missing_run // design.decimation, signal.end - signal.start, len(ring))
        for back in range(1, length + 1):
            ring[(signal.end - back) & (len(ring) - 1)] += (value - signal.held) * (1 - back / (length + 1))
        if length > 1:
            _note(signal.gaps, signal.end - length, signal.end)
    elif not signal.lowest < signal.held < signal.highest:
        steepest = max(abs(value - signal.held), signal.last_step)
        if steepest > CLIPPED_STEPS * signal.least_step:
            _note(signal.clips, signal.end - signal.still_run // design.decimation - 1, signal.end)


@kernel
def _note(damage: Record, start: int, end: int) -> None:
    damage.starts[damage.count % SPANS], damage.ends[damage.count % SPANS] = start, end
    damage.count += 1


@kernel
def longest_damage(damage: Record, start: float, end: float) -> float:
    """The longest overlap of a remembered span with the one given."""
    longest = 0.0
    for i in range(min(damage.count, SPANS)):
        longest = max(longest, min(damage.ends[i], end) - max(damage.starts[i], start))
    return longest


@kernel
def narrow_extremes(signal: Record) -> None:
    """Forget the extremes by degrees, so that one wild sample does not hide later clipping."""
    signal.highest = 0.5 * (signal.highest + signal.held)
    signal.lowest = 0.5 * (signal.lowest + signal.held)
