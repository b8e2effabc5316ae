"""A caller's samples, checked and brought to a common scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intrawave.arrays import LARGEST_SAMPLE, Floats, as_samples
from intrawave.errors import InputError, NoRhythmError
from intrawave.options import FEWEST_SAMPLES_A_CYCLE

# Fewer cycles than this cannot show that a signal repeats.
FEWEST_CYCLES = 3
# A sample this many times the signal's range outside that range is a glitch, and counts as missing.
_GLITCH_RANGES = 10
# Excursions within this share of their mean interval are one.
_SAME_SPIKE = 0.1
# The share of samples at each extreme that the range leaves out.
_RANGE_TAIL = 0.002
# The range is measured on about this many samples.
_RANGE_SAMPLES = 20_000
# Variation below this share of the largest sample is the rounding of float64.
_ROUNDING = 1e-14


@dataclass(frozen=True, slots=True)
class Record:
    """The samples are `offset + scale * values`. Missing ones are bridged by straight lines."""

    values: Floats
    present: NDArray[np.bool_]
    offset: float
    scale: float

    def samples(self) -> Floats:
        """In the caller's units, with NaN where they are missing."""
        return np.where(self.present, self.offset + self.scale * self.values, np.nan)

    def only(self, part: NDArray[np.bool_]) -> "Record":
        """With all else missing."""
        present = self.present & part
        return standardised(self.offset + self.scale * self.values[present], present)


def prepare(samples: ArrayLike) -> Record:
    """The samples at zero mean and unit variance."""
    raw = as_samples(samples)
    if len(raw) == 0:
        raise InputError("there are no samples")
    present = np.abs(raw) <= LARGEST_SAMPLE
    count, fewest = np.count_nonzero(present), FEWEST_CYCLES * FEWEST_SAMPLES_A_CYCLE
    if count < fewest:
        raise NoRhythmError(
            f"too few samples to show a rhythm: {count} are present of {len(raw)}, and {fewest} or more are needed"
        )
    present &= ~_glitches(raw, raw if count == len(raw) else raw[present])
    return standardised(raw if present.all() else raw[present], present)


def standardised(kept: Floats, present: NDArray[np.bool_]) -> Record:
    """From the samples that are present."""
    if len(kept) < FEWEST_CYCLES * FEWEST_SAMPLES_A_CYCLE // 2:
        raise NoRhythmError(f"too few samples to show a rhythm: {len(kept)} can be used")
    offset = float(kept.mean())
    reach = float(np.ptp(kept))
    if reach <= _ROUNDING * abs(offset) or reach < np.finfo(float).tiny:
        raise NoRhythmError(f"the signal is flat: every sample is {offset:g}")
    values = (kept - offset) / reach
    spread = float(np.sqrt(values @ values / len(values)))
    values /= spread
    return Record(bridged(values, present), present, offset, reach * spread)


def bridged(kept: Floats, present: NDArray[np.bool_]) -> Floats:
    """The samples that are present, each in its place, with straight lines between them."""
    return kept if len(kept) == len(present) else np.interp(np.arange(len(present)), np.flatnonzero(present), kept)


def spans_of(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row for each run of True: its start, and the place after its end."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _glitches(raw: Floats, finite: Floats) -> NDArray[np.bool_]:
    # Picked at random, because a fixed stride could fall on the same part of every cycle.
    picks = np.random.default_rng(0).integers(len(finite), size=_RANGE_SAMPLES)
    some = np.sort(finite[picks] if len(finite) > _RANGE_SAMPLES else finite)
    tail = max(1, int(_RANGE_TAIL * len(some)))
    low, high = some[tail], some[-1 - tail]
    margin = _GLITCH_RANGES * (high - low)
    outside: NDArray[np.bool_] = (raw < low - margin) | (raw > high + margin)
    # Narrow pulses on a quiet line lie as far out, or just about, but they are the signal: they come again and again.
    if margin > 0 and outside.any() and not _recurs(outside):
        return outside & (not _recurs((raw < low - margin / 2) | (raw > high + margin / 2)))
    return np.zeros_like(outside)


def _recurs(outside: NDArray[np.bool_]) -> bool:
    intervals = np.diff(spans_of(outside)[:, 0])
    # A spike with two sides leaves the range twice.
    intervals = intervals[intervals * len(intervals) > _SAME_SPIKE * intervals.sum()]
    return bool(len(intervals) >= FEWEST_CYCLES and np.std(intervals) < np.mean(intervals) / 3)
