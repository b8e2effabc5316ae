"""What the ECG networks learn from: labelled records as they are, altered copies, drawn hearts and bare noise."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from intrawave.arrays import Floats
from training.physionet import Record, beat_height, read_folder, recorded_noise

# Seconds in an altered excerpt. Short ones also teach how to start.
EXCERPT_SECONDS = 240
RATES = (100, 128, 200, 250, 360, 500)


@dataclasses.dataclass(frozen=True)
class Lesson:
    record: Record
    # How much its candidates count towards finding beats, and its beats towards telling ventricular ones.
    beat_weight: float
    ventricular_weight: float


def lessons(data: Path, excerpts: int = 6) -> Iterator[Lesson]:
    """`data` holds PhysioNet's mitdb, svdb, cudb and nstdb. A lesson keeps the name of the record it came from."""
    rng, noises = np.random.default_rng(0), recorded_noise(data / "nstdb")
    for database in ("mitdb", "svdb"):
        for first, second in zip(read_folder(data / database), read_folder(data / database, lead=1), strict=True):
            yield Lesson(first, 1.0, 1.0)
            # The labels were placed on the first lead, and some beats hardly show in the second.
            yield Lesson(second, 0.15, 0.5)
            for _ in range(excerpts):
                yield Lesson(altered(first, noises, rng), 0.8, 0.5)
    # These records label every beat as normal, and not very exactly.
    for record in read_folder(data / "cudb"):
        yield Lesson(record, 0.4, 0.0)
        for _ in range(excerpts // 2):
            yield Lesson(altered(record, noises, rng, noise_chance=0.0), 0.3, 0.0)
    for _ in range(20 * excerpts):
        yield Lesson(altered(drawn_heart(rng), noises, rng, noise_chance=0.3), 0.5, 0.3)
    for _ in range(20 * excerpts):
        yield Lesson(bare_noise(noises, rng), 1.5, 0.0)


def altered(record: Record, noises: dict[str, Floats], rng: np.random.Generator, noise_chance: float = 0.75) -> Record:
    """An excerpt at another speed and rate, maybe inverted, with noise, jumps of gain and clipping."""
    start = rng.uniform(0, max(0.0, record.seconds - EXCERPT_SECONDS))
    first = int(start * record.fs)
    samples = np.nan_to_num(record.samples[first : first + int(EXCERPT_SECONDS * record.fs)])
    height, fs = beat_height(record), int(rng.choice(RATES))
    up = round(fs * rng.uniform(0.8, 1.15))
    samples = signal.resample_poly(samples - np.median(samples), up, round(record.fs)) * rng.choice([-1, 1])
    slowing = up / fs
    if rng.random() < 0.2:
        # Bedside monitors and wearables pass less than a diagnostic recorder does.
        samples = signal.sosfiltfilt(signal.butter(2, rng.uniform(10, 35), fs=fs, output="sos"), samples)
    if rng.random() < noise_chance:
        bursts = np.repeat(rng.random(12) < 0.6, -(-len(samples) // 12))[: len(samples)]
        noise = _noise(noises, rng, len(samples), fs) * signal.lfilter([2 / fs], [1, 2 / fs - 1], bursts)
        samples += noise * height / np.sqrt(8) / 10 ** (rng.uniform(2, 18) / 20)
    if rng.random() < 0.3:
        gains = np.exp(rng.uniform(-1.5, 1.5, 6))
        samples *= np.repeat(gains, -(-len(samples) // 6))[: len(samples)]
    elif rng.random() < 0.1:
        samples = samples.clip(*np.quantile(samples, [0.01, 0.98]))

    def moved(times: Floats) -> Floats:
        return (np.asarray(times) - first / record.fs) * slowing

    kept = (moved(record.beats) > 0) & (moved(record.beats) < len(samples) / fs)
    spans = [(float(moved(start)), float(moved(end))) for start, end in record.fibrillations]
    return Record(record.name, samples, fs, moved(record.beats)[kept], record.labels[kept], spans, np.empty(0))


def drawn_heart(rng: np.random.Generator, fs: int = 500) -> Record:
    """Bell curves for waves, over a wider range of rates, widths and T waves than the records have."""
    time = np.arange(120 * fs) / fs
    samples = rng.uniform(0.002, 0.03) * rng.standard_normal(len(time))
    rates, unsteady = np.exp(rng.uniform(np.log(25), np.log(230), 2)), rng.choice([0.01, 0.03, 0.15], p=[0.4, 0.4, 0.2])
    wide, t_wave = (
        rng.choice([rng.uniform(0.7, 1.6), rng.uniform(1.6, 4)], p=[0.75, 0.25]),
        rng.choice([rng.uniform(-0.4, 0.5), rng.uniform(0.5, 1.6)]),
    )
    complex_ = [(-rng.uniform(0, 0.25), -0.028, 0.008), (1, 0, 0.01), (-rng.uniform(0, 1.1), 0.028, 0.009)]
    p_wave = (rng.uniform(0, 0.25), -rng.uniform(0.13, 0.22), 0.022)
    t_delay, t_width, ectopy = rng.uniform(0.24, 0.33), rng.uniform(0.035, 0.06), rng.choice([0, 0.03, 0.1, 0.3])
    tall, broad = rng.choice([-1, 1]) * rng.uniform(0.6, 2.0), rng.uniform(0.026, 0.05)
    late, squeezed_in = (-rng.uniform(0.2, 1.3) * tall, rng.uniform(0.18, 0.3), 0.06), rng.random() < 0.3
    ectopic = [(tall, 0, broad), (-tall * rng.uniform(0, 0.5), 0.07, 0.025), late]
    beats, labels, at, run = [], [], rng.uniform(0, 1), 0
    while at < time[-1]:
        interval = 60 / np.interp(at, time[[0, -1]], rates)
        root, label = np.sqrt(interval), "V" if run else "N"
        usual = [*((h, wide * d, wide * w) for h, d, w in complex_), p_wave, (t_wave, t_delay * root, t_width * root)]
        near = slice(max(0, int((at - 0.4) * fs)), int((at + 0.8) * fs))
        for height, delay, width in ectopic if run else usual:
            samples[near] += height * np.exp(-0.5 * ((time[near] - at - delay) / width) ** 2)
        beats.append(at)
        labels.append(label)
        starts = label == "N" and at > 15 and interval > 0.5 and wide < 1.6 and rng.random() < ectopy
        run = rng.choice([1, 2, 6], p=[0.85, 0.1, 0.05]) if starts else max(0, run - 1)
        timing = rng.uniform(0.55, 0.75) if run else 1.35 if label == "V" else np.exp(unsteady * rng.standard_normal())
        if squeezed_in and interval > 0.7 and (run or label == "V"):
            # An interpolated beat leaves the rhythm undisturbed.
            timing = 0.44 if run else 0.6
        at += max(0.24, timing * interval)
    return Record("drawn", samples, fs, np.array(beats), np.array(labels), [], np.empty(0))


def bare_noise(noises: dict[str, Floats], rng: np.random.Generator) -> Record:
    """No heart at all, or one that stops."""
    heart = drawn_heart(rng)
    noise = _noise(noises, rng, len(heart.samples), int(heart.fs), recorded=rng.random() < 0.3)
    stops = rng.choice([0, 20])
    samples = np.where(np.arange(len(noise)) < stops * heart.fs, heart.samples, noise * 10 ** rng.uniform(-2.5, 0))
    kept = heart.beats < stops
    return Record("noise", samples, heart.fs, heart.beats[kept], heart.labels[kept], [], np.empty(0))


def _noise(noises: dict[str, Floats], rng: np.random.Generator, count: int, fs: int, recorded: bool = True) -> Floats:
    if recorded and rng.random() < 0.9:
        source = noises[rng.choice(["em", "em", "ma", "bw"])][:, rng.integers(2)]
        start = rng.integers(len(source) - count * 360 // fs - 720)
        return (
            rng.choice([-1, 1]) * signal.resample_poly(source[start : start + count * 360 // fs + 360], fs, 360)[:count]
        )
    white = rng.standard_normal(count) if rng.random() < 0.7 else rng.standard_t(rng.uniform(1.5, 4), count)
    noise = signal.lfilter([1], [1, -rng.choice([0, 0, 0.9, 0.995])], white)
    if rng.random() < 0.65:
        noise = signal.sosfilt(signal.butter(4, np.exp(rng.uniform(1, 3.8)), fs=fs, output="sos"), noise)
    return noise / noise.std() * (0.5 if recorded else 1.0)
