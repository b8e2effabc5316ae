"""What the rhythm network learns from: made-up rhythms of many shapes, and noise of many colours."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

from intrawave.arrays import Floats

CYCLES = 60


def rhythm_lessons(count: int) -> Iterator[tuple[Floats, float, bool]]:
    """Samples, the period to try on them, and whether they have a rhythm."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        period = float(np.exp(rng.uniform(np.log(8), np.log(400))))
        yield rhythm(rng, period), period, True
        yield noise(rng, int(CYCLES * period), period), period, False
        if rng.random() < 0.2:
            # The humps of a rich shape are no rhythm.
            yield rhythm(rng, period * rng.uniform(2.5, 7), kind=1)[: int(CYCLES * period)], period, False


def rhythm(rng: np.random.Generator, period: float, kind: int | None = None) -> Floats:
    count = int(CYCLES * period)
    unsteady, swelling = (
        np.exp(rng.uniform(np.log(0.003), np.log(0.2))),
        np.exp(rng.uniform(np.log(0.01), np.log(0.35))),
    )
    intervals = period * np.exp(unsteady * _wander(rng, 2 * CYCLES, rng.choice([0.1, 1, 4])))
    cycle = np.interp(np.arange(count), np.cumsum(intervals) - intervals[0], np.arange(2 * CYCLES))
    cycle = ndimage.gaussian_filter1d(cycle, period / 4, mode="nearest")
    gains = np.exp(swelling * _wander(rng, 2 * CYCLES, rng.choice([0.5, 3])))
    wave = np.interp(cycle, np.arange(2 * CYCLES), gains) * np.interp(
        cycle % 1, np.linspace(0, 1, 512), _shape(rng, period, kind)
    )
    # A real shape varies from cycle to cycle, most of all where a clock keeps its time.
    for _ in range(3):
        share = (0.35 if unsteady < 0.04 else 0.15) * rng.random() ** 2 * _wander(rng, 2 * CYCLES, rng.choice([0.3, 2]))
        wave += np.interp(cycle, np.arange(2 * CYCLES), share) * np.interp(
            cycle % 1, np.linspace(0, 1, 512), _shape(rng, period)
        )
    # Only white noise averages out over a long cycle. A rhythm that is unsteady too cannot be told from noise.
    white = rng.random() < 0.5
    loudest = (1.1 * np.sqrt(max(period, 24) / 64) if white else 0.5) * (1 if unsteady < 0.06 else 0.4)
    hiss = rng.standard_normal(count) if white else noise(rng, count, period, odd_kinds=False)
    return wave + loudest * rng.uniform(0.1, 1) ** 1.5 * hiss + rng.uniform(0, 1) ** 2 * _wander(rng, count, 2 * period)


def _shape(rng: np.random.Generator, period: float, kind: int | None = None) -> Floats:
    theta, kind = np.linspace(0, 2 * np.pi, 512), rng.integers(4) if kind is None else kind
    if kind == 0:
        shape = np.cos(theta + rng.uniform(0, 1) ** 2 * np.sin(rng.integers(1, 3) * theta))
    elif kind == 1:
        k = np.arange(1, int(min(16, period / 3)) + 1)[:, None]
        shape = (
            rng.uniform(0.3, 1, k.shape) / k ** rng.uniform(0.3, 2) * np.cos(k * theta + 7 * rng.random(k.shape))
        ).sum(0)
    elif kind == 2:
        sharpness = np.minimum(np.exp(rng.uniform(1, 6, (3, 1))), (period / 6) ** 2)
        bumps = np.exp(sharpness * (np.cos(theta - 7 * rng.random((3, 1))) - 1))
        shape = np.array([1, *rng.uniform(-0.5, 0.5, 2)]) @ bumps
    else:
        shape = np.tanh(rng.uniform(1, min(20, period / 4)) * (np.cos(theta) + rng.uniform(-0.6, 0.6)))
    return (shape - shape.mean()) / shape.std()


def noise(rng: np.random.Generator, count: int, period: float, odd_kinds: bool = True) -> Floats:
    white, kind = rng.standard_normal(count), rng.integers(10 if odd_kinds else 6)
    if kind < 2:
        samples = white
    elif kind < 4:
        spectrum = np.fft.rfft(white)
        samples = np.fft.irfft(
            spectrum / np.maximum(np.arange(len(spectrum)), CYCLES / 8) ** rng.uniform(0.2, 1.3), count
        )
    elif kind < 6:
        corner = min(0.9, 2 / period * np.exp(rng.uniform(-1, 2.5)))
        samples = signal.sosfilt(signal.butter(rng.choice([1, 2, 4]), corner, output="sos"), white)
    elif kind == 6:
        samples = rng.standard_t(rng.uniform(1.5, 4), count)
    elif kind == 7:
        samples = np.round(rng.uniform(0.2, 1) * white)
    elif kind == 8:
        # A slow signal through a coarse converter.
        samples = np.round(rng.uniform(0.5, 8) * _wander(rng, count, rng.uniform(1, 6) * period))
    else:
        # A slow sensor, read more often than it updates.
        samples = _wander(rng, count, rng.uniform(1, 8) * period)[(np.arange(count) // period * period).astype(int)]
    return (samples - samples.mean()) / (samples.std() or 1)


def _wander(rng: np.random.Generator, count: int, smoothness: float) -> Floats:
    spectrum = np.fft.rfft(rng.standard_normal(count))
    values = np.fft.irfft(spectrum * np.exp(-2 * (np.pi * smoothness * np.fft.rfftfreq(count)) ** 2), count)
    return (values - values.mean()) / (values.std() or 1)
