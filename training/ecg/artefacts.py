"""What an ECG's input holds besides a heart, or in place of one. Sizes are in heights of a complex."""

import numpy as np
from scipy import signal

from intrawave.arrays import Floats

# Of the kinds of artefact, in their order below.
SHARES = (0.18, 0.32, 0.22, 0.1, 0.1, 0.05, 0.03)


def noise(noises: dict[str, Floats], rng: np.random.Generator, count: int, fs: int, recorded: bool = True) -> Floats:
    if recorded and rng.random() < 0.9:
        source = noises[rng.choice(["em", "em", "ma", "bw"])][:, rng.integers(2)]
        start = rng.integers(len(source) - count * 360 // fs - 720)
        return (
            rng.choice([-1, 1]) * signal.resample_poly(source[start : start + count * 360 // fs + 360], fs, 360)[:count]
        )
    white = rng.standard_normal(count) if rng.random() < 0.7 else rng.standard_t(rng.uniform(1.5, 4), count)
    made = signal.lfilter([1], [1, -rng.choice([0, 0, 0.9, 0.995])], white)
    if rng.random() < 0.65:
        made = signal.sosfilt(signal.butter(4, np.exp(rng.uniform(1, 3.8)), fs=fs, output="sos"), made)
    return made / made.std() * (0.5 if recorded else 1.0)


def hum(rng: np.random.Generator, count: int, fs: int) -> Floats:
    """Of about size 1, with a rate and a size that sway, and overtones that the sampling folds down."""
    time = np.arange(count) / fs
    rate = rng.choice([50, 60]) + rng.normal(0, 0.1) + rng.choice([0, 0.03]) * np.sin(rng.uniform(0, 0.3) * time)
    turn = 2 * np.pi * (np.cumsum(rate) / fs + rng.random())
    overtones = sum(rng.uniform(0, 0.1) / k * np.sin(k * turn + rng.uniform(0, 7)) for k in (2, 3, 5))
    sway = 1 + rng.choice([0, 0.1, 0.5]) * np.sin(rng.uniform(0.2, 8) * time)
    return sway * (np.sin(turn) + rng.integers(2) * overtones)


def artefact(noises: dict[str, Floats], rng: np.random.Generator, count: int, fs: int) -> Floats:
    """What an amplifier gives when it has no heart to show."""
    time, floor = np.arange(count) / fs, 10 ** rng.uniform(-3, -1.3) * rng.standard_normal(count)
    size, rate = 10 ** rng.uniform(-0.7, 0.9), 10 ** rng.uniform(-0.5, 0.8)
    events = rng.random(count) < rate / fs
    match rng.choice(["noise", "motion", "hum", "steps", "wave", "spikes", "flicker"], p=SHARES):
        case "noise":
            return 10 ** rng.uniform(-2.5, 0.3) * noise(noises, rng, count, fs, recorded=False)
        case "motion":
            return np.clip(10 ** rng.uniform(-1.5, 0.5) * noise(noises, rng, count, fs), -3 * size, 3 * size)
        case "hum":
            wander = rng.uniform(-0.6, 0.6) * rng.integers(2) + rng.choice([0, 0, 0.3]) * noise(noises, rng, count, fs)
            driven = 10 ** rng.uniform(-0.3, 1.5) * (hum(rng, count, fs) + wander) + floor
            return rng.uniform(1, 10) * driven.clip(-1, 1) + rng.integers(2) * floor
        case "steps":
            # An electrode that pops, or an amplifier that flips from rail to rail.
            made = np.cumsum(events * rng.standard_normal(count)) if rng.random() < 0.5 else np.cumsum(events) % 2
        case "wave":
            # A calibration signal, or a test generator.
            turn = 2 * np.pi * rate * time
            made = signal.square(turn, rng.uniform(0.2, 0.8)) if rng.random() < 0.7 else signal.sawtooth(turn)
        case "spikes" if fs >= 200:
            # A radio's bursts, or a pacemaker that the heart does not answer.
            steady = np.diff(np.floor(rate * time), prepend=0) > 0
            return rng.choice([-1, 1]) * size * (steady if rng.random() < 0.5 else events) + floor
        case _:
            # A converter's last bit.
            return 0.005 * np.round(rng.uniform(0.15, 0.5) * rng.standard_normal(count) + rng.uniform(-0.3, 0.3))
    low, high = 10 ** rng.uniform(-1.5, 0), rng.uniform(0.3, 0.95) * min(100, fs / 2)
    passed = signal.sosfilt(signal.butter(1, (low, high), "bandpass", fs=fs, output="sos"), made)
    return size * (passed if rng.random() < 0.7 else made) + floor
