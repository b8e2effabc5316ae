"""Peaks of the spectrum that noise of any colour would not make."""

from dataclasses import dataclass

import numpy as np

from intrawave.arrays import Floats
from intrawave.offline.grid import fast_length

# A longer record is cut into pieces of this many samples, and their spectra are averaged.
_LONGEST_PIECE = 1 << 17
# The share of a piece at each end that is faded out, so that strong slow waves do not leak.
_FADE = 0.15
# The fade makes neighbouring frequencies alike: this share of them counts as independent.
_INDEPENDENT = 0.8
# Natural logarithm of the odds against chance that one peak must reach, beyond the number of places tried.
_LEAST_SURPRISE = 7.0
# A peak is at least this many times as high as the spectrum on each side.
_LEAST_HEIGHT = 2.0


@dataclass(frozen=True, slots=True)
class Peak:
    rate: float
    """In cycles a sample."""
    width: float
    power: float
    """What it holds above the spectrum around it, as |c|² of a harmonic."""

    def is_overtone_of(self, other: "Peak") -> bool:
        multiple = round(self.rate / other.rate)
        return 2 <= multiple <= 4 and abs(self.rate / other.rate - multiple) < 0.05 and other.power > self.power


def spectral_peaks(values: Floats, lowest: float, highest: float, present: float) -> list[Peak]:
    """The peaks between two rates, of any width up to their rate. `present` is the share of samples that are."""
    power, length, pieces = _spectrum(values)
    independent = _INDEPENDENT * pieces * present
    sums = np.concatenate([np.cumsum(power[::-1])[::-1], [0.0]])
    found: list[Peak] = []
    width = 3
    while 2 * width <= highest * length + 3:
        first = max(int(lowest * length) - width // 2, width // 2, 3)
        low = np.arange(first, int(highest * length), max(1, width // 4))
        flank = np.minimum(np.maximum(width, 24), (low * 0.4).astype(np.intp) + 1)
        guard = 1 + np.minimum(width, low) // 4
        low, flank, guard = (
            each[(low - guard - flank >= 0) & (low + 2 * width + 25 + guard < len(sums))]
            for each in (low, flank, guard)
        )
        inside = (sums[low] - sums[low + width]) / width
        left = (sums[low - guard - flank] - sums[low - guard]) / flank
        right = (sums[low + width + guard] - sums[low + width + guard + flank]) / flank
        around = np.maximum(left, right) + 1e-24
        surprise = _surprise(inside / around, independent * width, independent * 2 * flank)
        # Slow peaks have few rivals, so each is judged against the number of places below it.
        real = (surprise > _LEAST_SURPRISE + 1.5 * np.log(low / width + 1)) & (inside > _LEAST_HEIGHT * around)
        excess = (inside - around) * width
        for place in sorted(np.flatnonzero(real), key=lambda place: -excess[place] * low[place])[:24]:
            band = np.arange(low[place], low[place] + width)
            centre = float(band @ power[band] / power[band].sum())
            found.append(Peak(centre / length, width / length, float(excess[place])))
        width *= 2
    return _distinct([peak for peak in found if lowest <= peak.rate <= highest])


def _spectrum(values: Floats) -> tuple[Floats, int, float]:
    """The power at each frequency, the length of the transform, and the number of pieces averaged."""
    pieces = -(-len(values) // _LONGEST_PIECE)
    size = len(values) // pieces
    ramp = np.linspace(-1, 1, size)
    fade = np.sin(np.pi / 2 * np.minimum(1, (1 - np.abs(ramp)) / (2 * _FADE))) ** 2
    length = fast_length(size)
    power = np.zeros(length // 2 + 1)
    for piece in values[: pieces * size].reshape(pieces, size):
        level = piece - piece.mean() - ramp * (ramp @ piece) / (ramp @ ramp)
        power += np.abs(np.fft.rfft(level * fade, length)) ** 2
    return power / (pieces * length * (fade @ fade)), length, pieces * size / length


def _surprise(ratio: Floats, inside: float, outside: np.ndarray) -> Floats:
    """The log likelihood ratio for two means of exponential variables being different."""
    ratio = np.maximum(ratio, 1)
    pooled = (inside * ratio + outside) / (inside + outside)
    surprise: Floats = (inside + outside) * np.log(pooled) - inside * np.log(ratio)
    return surprise


def _distinct(peaks: list[Peak]) -> list[Peak]:
    """Of peaks that overlap, the one with most power, unless a narrower one has nearly as much."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.power / peak.width**0.1):
        if all(abs(peak.rate - other.rate) > (peak.width + other.width) / 2 for other in kept):
            kept.append(peak)
    return kept
