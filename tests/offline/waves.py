"""Signals with a known shape, and how far a found shape is from it."""

from dataclasses import dataclass

import numpy as np

from benchmarks.paper_figures import shape_error
from intrawave import Shape

RICH = Shape([0, 0.5, 0.3j, -0.2, 0.1 + 0.1j, 0.05])


@dataclass(frozen=True)
class Wave:
    samples: np.ndarray
    phase: np.ndarray
    envelope: np.ndarray
    shape: Shape

    def error_of(self, result):
        return shape_error(result.shape, self.shape)


def wave(shape=RICH, *, period=90.7, cycles=40.4, swing=0.1, swing_cycles=17, sway=0.25, noise=0.05, seed=0):
    """A wave whose rate swings by the share `swing` and whose envelope sways by `sway`, at one sample a second."""
    rng = np.random.default_rng(seed)
    count = np.arange(int(period * cycles)) / period
    starts = rng.uniform(0, 2 * np.pi, 3)
    phase = 2 * np.pi * count + swing * swing_cycles * np.sin(2 * np.pi * count / swing_cycles + starts[0]) + starts[1]
    envelope = 1 + sway * np.cos(2 * np.pi * count / 23 + starts[2])
    return Wave(envelope * shape(phase) + rng.normal(0, noise, len(count)), phase, envelope / envelope.mean(), shape)


def heart(intervals, fs=250, seed=0):
    """A drawn ECG with a QRS complex of fixed width: the samples, and the time of each beat."""
    beats = 0.4 + np.concatenate([[0], np.cumsum(intervals)])
    time = np.arange(int((beats[-1] + 0.4) * fs)) / fs
    since = time[:, None] - beats
    samples = (np.exp(-((since / 0.015) ** 2)) + 0.2 * np.exp(-(((since - 0.22) / 0.06) ** 2))).sum(axis=1)
    return samples + np.random.default_rng(seed).normal(0, 0.01, len(time)), beats
