"""Seeded families of signals in which nothing happens, however rough they are."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from intrawave.arrays import Floats

# Makes about this many cycles at a sampling rate of one cycle a second: the samples, and that rate.
Family = Callable[[np.random.Generator, int], tuple[Floats, float]]
HARMONICS = 6


def wander(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """Gaussian, with a variance of 1, and forgetful after about `memory` steps."""
    keep = np.exp(-1 / memory)
    return signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(count), zi=[keep * rng.normal()])[0]


def _cycles(
    rng: np.random.Generator,
    count: int,
    noise: float,
    gain: float = 0.0,
    rate: float = 0.0,
    shape: float = 0.0,
    jitter: float = 0.0,
) -> tuple[Floats, float]:
    """A random shape with white noise. Its gain, rate and shape wander by these shares, and its cycles jitter."""
    period = rng.uniform(30, 160)

    def drifting(size: float) -> Floats:
        return size * wander(rng, count + 1, rng.uniform(5, 60))

    marks = np.cumsum(period * np.exp(drifting(rate) + jitter * rng.standard_normal(count + 1)))
    cycle = np.interp(np.arange(marks[0], marks[-1]), marks, np.arange(count + 1))

    def spread(values: Floats) -> Floats:
        return np.interp(cycle, np.arange(count + 1), values)

    sizes = np.append(1, rng.uniform(0, 1.2, HARMONICS - 1) / np.arange(2, HARMONICS + 1))
    wave = sum(
        (size + spread(drifting(shape * (k < 4)))) * np.cos(2 * np.pi * (k * cycle + rng.random()))
        for k, size in enumerate(sizes, 1)
    )
    samples = np.exp(spread(drifting(gain))) * wave + spread(drifting(gain))
    return samples + noise * rng.standard_normal(len(cycle)), period


def precise(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    return _cycles(rng, count, 0.005, gain=0.001, rate=0.0005)


def noisy(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    return _cycles(rng, count, rng.uniform(0.1, 0.4))


def coloured(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    samples, period = _cycles(rng, count, 0.01)
    return samples + 0.1 * wander(rng, len(samples), period * rng.uniform(0.05, 2)), period


def wandering(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    return _cycles(rng, count, 0.03, gain=0.1, rate=0.05, shape=0.05)


def jittering(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    return _cycles(rng, count, 0.05, gain=0.03, jitter=0.05)


def spiky(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    """Noise with heavy tails."""
    samples, period = _cycles(rng, count, 0.0)
    return samples + 0.05 * rng.standard_t(4, len(samples)), period


def slipping(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    """A resonance that noise drives. It fades at random, and comes back in any phase."""
    period = rng.uniform(10, 40)
    resonator = signal.iirpeak(1, rng.uniform(5, 30), fs=period)
    return signal.lfilter(*resonator, rng.standard_normal(int(count * period))), period


def knocking(rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    """Impacts that repeat, each ringing in a phase of its own, as in a worn bearing."""
    period = rng.uniform(80, 200)
    marks = np.cumsum(period * rng.normal(1, 0.01, count)).astype(int)
    knocks = np.zeros(marks[-1] + 1, complex)
    knocks[marks] = rng.uniform(0.7, 1.3, count) * np.exp(2j * np.pi * rng.random(count))
    ringing = signal.lfilter([1], [1, -np.exp(-8 / period + 2j * np.pi * rng.uniform(0.1, 0.3))], knocks)
    return ringing.real + 0.03 * rng.standard_normal(len(knocks)), period


FAMILIES: tuple[Family, ...] = (precise, noisy, coloured, wandering, jittering, spiky, slipping, knocking)
