"""The nonlinearity that blocks of cycles show. One window is too noisy to tell."""

import math
from dataclasses import dataclass, field

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.live.watches.blocks import LARGEST_OSCILLATOR_INDEX, OVERTONE_NOISES, OVERTONES, SAME_OVERTONES
from intrawave.oscillator import Oscillator, fit_oscillator

# The degree is fitted to this many blocks together, in their first harmonics, and holds once two fits agree.
DEGREE_BLOCKS, DEGREE_HARMONICS = 2, 16
# The window's own error in a coefficient, as shares of the fundamental and of the overtones. No pooling removes it.
WINDOW_ERROR, WINDOW_SHARE = 5e-4, 0.015
# A longer polynomial fits nearly any wave.
HIGHEST_PLAIN_DEGREE, MOST_PLAIN_TERMS = 5, 3
# Most waves fit no oscillator. After this many tries on the same overtones, only every so many are made.
RETRIES, RETRY_EVERY = 4, 8


@dataclass(frozen=True, slots=True)
class Block:
    """The mean coefficients of some windows, each of unit length, and the variance of that mean."""

    mean: Complexes
    noise: Floats


@dataclass(frozen=True)
class Reading:
    """One block's index, with the standard error that its noise gives it."""

    time: float
    cycles: int
    index: float
    error: float


@dataclass
class DegreeMeter:
    """`degree` is the restoring force's, once two fits in a row agree. It then stays until the overtones move."""

    degree: int | None = None
    since: float = 0.0
    overtones: list[float] = field(default_factory=list)
    last_fit: int | None = None
    last_fit_time: float = 0.0
    # The fits that have fallen due since the overtones moved.
    tries: int = 0
    # Each waiting block's time, then its real parts, imaginary parts and noise: plain lists, for the snapshot.
    waiting: list[tuple[float, list[list[float]]]] = field(default_factory=list)

    def take(self, block: Block, reading: Reading) -> None:
        size = abs(block.mean[1])
        if reading.index > LARGEST_OSCILLATOR_INDEX or size == 0:
            self.degree, self.last_fit, self.waiting = None, None, []
            return
        # With the fundamental at 1, blocks add up wherever their landmarks lay.
        count = min(len(block.mean), DEGREE_HARMONICS)
        mean = block.mean[:count] * (size / block.mean[1]) ** np.arange(count) / size
        parts = np.array([mean.real, mean.imag, block.noise[:count] / size**2])
        self.waiting.append((reading.time, parts.tolist()))
        if len(self.waiting) >= DEGREE_BLOCKS:
            self._fit()

    @property
    def is_settled(self) -> bool:
        """Whether more blocks with the same overtones would tell it next to nothing."""
        return not (self.waiting or self.last_fit) and (bool(self.degree) or self.tries > RETRIES)

    def _fit(self) -> None:
        count = min(len(parts[0]) for _, parts in self.waiting)
        real, imag, noise = np.mean([[part[:count] for part in parts] for _, parts in self.waiting], axis=0)
        mean, noise = real + 1j * imag, noise / len(self.waiting)
        began, self.waiting = self.waiting[0][0], []
        overtones = [float(part[k]) if k < count else 0.0 for k in range(2, 2 + OVERTONES) for part in (real, imag)]
        limit = SAME_OVERTONES + OVERTONE_NOISES * math.sqrt(noise[2 : 2 + OVERTONES].sum())
        same = self.overtones and math.dist(overtones, self.overtones) < limit
        self.tries = self.tries + 1 if same else 0
        if same and (self.degree or (self.tries > RETRIES and self.tries % RETRY_EVERY and not self.last_fit)):
            return
        error = WINDOW_ERROR + WINDOW_SHARE * float(np.linalg.norm(mean[2:]))
        oscillator = fit_oscillator(mean, np.sqrt(noise + error**2))
        fit = oscillator.degree if oscillator and _is_plain(oscillator) else None
        self.degree, self.since, self.overtones = fit if fit == self.last_fit else None, self.last_fit_time, overtones
        self.last_fit, self.last_fit_time = None if self.degree else fit, began


def _is_plain(oscillator: Oscillator) -> bool:
    terms = np.count_nonzero(oscillator.force[2:]) + np.count_nonzero(oscillator.damping)
    return bool(oscillator.degree <= HIGHEST_PLAIN_DEGREE and terms <= MOST_PLAIN_TERMS)
