"""A signal on the grid of a faster one, in pieces. The rate never falls, so nothing can alias."""

import functools
from collections.abc import Iterator

import numpy as np

from intrawave.arrays import Floats

# The kernel is a windowed sinc that reaches this many samples each way, and is tabulated at this many fractions.
_REACH, _FRACTIONS = 8, 4096
_KAISER = 6.0
_TAPS = np.arange(1 - _REACH, _REACH + 1)


class Resampler:
    """Row n lies at `first + n * step`, counted in the signal's own samples. Beyond the signal, rows are missing."""

    def __init__(self, chunks: Iterator[Floats], first: float, step: float) -> None:
        self._chunks, self._first, self._step = chunks, first, step
        self._held: Floats = np.empty(0)
        self._held_from = 0

    def rows(self, start: int, stop: int) -> Floats:
        """Each call must go on from the last."""
        if self._step == 1 and self._first.is_integer():
            return self._samples(start + int(self._first), stop + int(self._first))
        places = np.rint((self._first + self._step * np.arange(start, stop)) * _FRACTIONS).astype(np.int64)
        before, fraction = np.divmod(places, _FRACTIONS)
        lowest = int(before[0] + _TAPS[0])
        return _between(self._samples(lowest, int(before[-1] + _TAPS[-1]) + 1), before - lowest, fraction)

    def _samples(self, start: int, stop: int) -> Floats:
        while self._held_from + len(self._held) < stop and (chunk := next(self._chunks, None)) is not None:
            self._held = np.concatenate([self._held, chunk])
        passed = min(max(start - self._held_from, 0), len(self._held))
        self._held, self._held_from = self._held[passed:], self._held_from + passed
        samples = np.full(stop - start, np.nan)
        inside = samples[max(self._held_from - start, 0) :][: len(self._held)]
        inside[:] = self._held[: len(inside)]
        return samples


def _between(samples: Floats, before: np.ndarray, fraction: np.ndarray) -> Floats:
    """Near a gap the line between two samples stands in for the kernel, so a gap grows by less than a sample."""
    base, bend = samples[before], np.zeros(len(before))
    for tap, weights in zip(_TAPS, _kernel(), strict=True):
        # As differences, so that a flat stretch stays exactly flat.
        bend += weights[fraction] * (samples[before + tap] - base)
    line = np.where(fraction == 0, 0, (samples[before + 1] - base) * fraction / _FRACTIONS)
    values: Floats = base + np.where(np.isnan(bend) | (fraction == 0), line, bend)
    return values


@functools.cache
def _kernel() -> Floats:
    distances = _TAPS[:, None] - np.arange(_FRACTIONS) / _FRACTIONS
    weights = np.sinc(distances) * np.i0(_KAISER * np.sqrt(1 - (distances / _REACH) ** 2))
    kernel: Floats = weights / weights.sum(axis=0)
    return kernel
