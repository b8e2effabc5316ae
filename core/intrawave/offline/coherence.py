"""How much of a signal repeats under a guess of its phase, and whether chance could do as much."""

from dataclasses import dataclass

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.offline.grid import Averager, fast_length, period_of
from intrawave.offline.low_rank import bands

# Cycles are compared within blocks this long, so that one slip or a slow change of shape costs little.
_BLOCK_CYCLES = 16
# A cycle may be this many times as large as the upper quartile before it is scaled down as an artefact.
_LARGEST_CYCLE = 1.5
# A cycle with less than this share of the upper quartile's power lies in a gap or past an end, and says nothing.
_QUIETEST_CYCLE = 0.15
# Evidence is pooled over the first few harmonics, and over more: a smooth shape has only the first few.
_POOLS = (1, 3, 8, 32)
_TINY = 1e-30


@dataclass(frozen=True, slots=True)
class Coherence:
    """Each field has one value a harmonic, from the fundamental up."""

    repeating: Floats
    """The power that neighbouring cycles share."""
    scattered: Floats
    """The power that they do not."""
    surprise: Floats
    """Summed over the blocks; on noise, each block adds an exponential variable of mean 1."""
    blocks: int

    def evidence(self, chosen: slice | np.ndarray = slice(None), *, least_surprise: float = 0) -> float:
        """By how many standard deviations the chosen harmonics repeat better than noise does.

        Over a long record a slight bias would add up, so a pool counts only if its mean is `least_surprise` or more.
        """
        surprise = self.surprise[chosen]
        pools = ((surprise[:n].sum(), len(surprise[:n]) * self.blocks) for n in _POOLS)
        return max((gamma_deviations(total, n) for total, n in pools if total > least_surprise * n), default=0.0)


def gamma_deviations(total: float, count: int) -> float:
    """A sum of `count` unit exponentials as a standard normal variable (Wilson and Hilferty)."""
    return float((np.cbrt(total / count) - 1 + 1 / (9 * count)) * 3 * np.sqrt(count))


def harmonic_limit(period: float) -> int:
    """The highest harmonic that lies below half the sampling rate."""
    return max(1, int(period / 2 - 0.25))


def levelled(rows: Floats) -> Floats:
    """The cycles, with the few that tower over the rest scaled down."""
    sizes = np.sqrt(np.einsum("jk,jk->j", rows, rows))
    alive = np.sort(sizes[sizes > 1e-6 * sizes.max()])
    if len(alive) == 0:
        return rows
    largest = _LARGEST_CYCLE * alive[3 * len(alive) // 4]
    scaled: Floats = rows * (largest / np.maximum(sizes, largest))[:, None]
    return scaled


def cycle_bands(signal: Averager, warp: Floats) -> Complexes:
    """The harmonics of each cycle."""
    rows = levelled(signal.cycles(warp))
    return open_bands(rows, harmonic_limit(min(rows.shape[1], period_of(warp))))


def open_bands(rows: Floats, harmonics: int) -> Complexes:
    """The bands of cycles whose end does not join their start. Empty cycles follow them, up to a quick FFT."""
    padded = np.zeros((fast_length(len(rows)), rows.shape[1]))
    padded[: len(rows)] = rows
    return bands(padded, harmonics)[: len(rows)]


def coherence(matrix: Complexes) -> Coherence:
    """From the harmonics of each cycle."""
    power = matrix.real**2 + matrix.imag**2
    loudness = power.sum(axis=1)
    heard = loudness >= _QUIETEST_CYCLE * np.sort(loudness)[3 * len(matrix) // 4]
    matrix, power, share = matrix[heard], power[heard], heard.mean()
    count = len(matrix)
    blocks = max(1, round(count / _BLOCK_CYCLES))
    starts = np.arange(blocks) * count // blocks
    sizes = np.diff(starts, append=count)[:, None]
    total = np.add.reduceat(power, starts)
    common = np.abs(np.add.reduceat(matrix, starts)) ** 2 / sizes
    scatter = np.maximum(total - common, 1e-6 * total) + _TINY
    scattered = scatter / np.maximum(sizes - 1, 1)
    return Coherence(
        repeating=(common - scattered).sum(axis=0) * share**2 / count,
        scattered=scattered.mean(axis=0) * share**2,
        surprise=((sizes - 1) * np.log1p(common / scatter)).sum(axis=0),
        blocks=blocks,
    )
