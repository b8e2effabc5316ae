"""What the ECG networks learn from: records as they are, altered copies, drawn hearts, and inputs with no heart."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy import signal

from intrawave.arrays import Floats
from training.ecg.artefacts import artefact, hum, noise
from training.ecg.drawn import drawn_heart
from training.ecg.grafts import Donor, donor, with_runs
from training.ecg.library import Library
from training.physionet import Record, Span, beat_height

RATES = (100, 125, 128, 200, 250, 256, 300, 360, 500)
# In seconds: an altered excerpt, and one that teaches how to start amid noise.
EXCERPT, START = 160, 20
# In beats a minute: a heart that is too fast to follow must give no beats, and not every second one.
TOO_FAST, QUICKEST = (360, 900), 240


@dataclasses.dataclass(frozen=True)
class Lesson:
    record: Record
    # How much its candidates count towards finding beats, and its beats towards telling ventricular ones.
    beat_weight: float
    ventricular_weight: float


def labelled_lessons(library: Library, rng: np.random.Generator) -> Iterator[Lesson]:
    noises, donors = library.noises, donors_of([lead for leads in library.labelled for lead in leads])
    for first, second in library.labelled:
        yield Lesson(first, 1.0, 1.0)
        # The labels were placed on the first lead, and some beats hardly show in the second.
        yield Lesson(second, 0.15, 0.5)
        for _ in range(4):
            yield Lesson(altered(first, noises, rng), 0.8, 0.5)
            turned = _turned(first, second, rng)
            yield Lesson(altered(turned, noises, rng, noise_chance=0.1), 0.4, 0.8)
            yield Lesson(altered(turned, noises, rng), 0.4, 0.5)
            for host in (first, turned):
                yield from _grafted(host, donors, noises, rng)
        for _ in range(12):
            yield Lesson(altered(first, noises, rng, noise_chance=1.0, seconds=START), 1.0, 0.3)
        for _ in range(12):
            yield Lesson(interrupted(first, noises, rng), 1.5, 0.2)
        for lead in (first, first, second):
            yield Lesson(altered(_quickened(lead, rng), noises, rng, noise_chance=0.3), 1.0, 0.3)
        yield Lesson(_too_fast(first, rng), 1.5, 0.0)
        yield Lesson(_too_fast(second, rng), 1.5, 0.0)
    for record in library.arrests:
        yield Lesson(record, 0.4, 0.0)
        for _ in range(4):
            yield Lesson(altered(record, noises, rng, noise_chance=0.0), 0.3, 0.0)
    for _ in range(120):
        yield Lesson(altered(drawn_heart(rng), noises, rng, noise_chance=0.3), 0.5, 0.3)
        yield Lesson(interrupted(drawn_heart(rng), noises, rng), 1.5, 0.0)
        slow = drawn_heart(rng, bpm=(22, 45))
        yield Lesson(altered(slow, noises, rng, noise_chance=0.2, seconds=2 * START), 2.0, 0.3)
        quick = _quickened(drawn_heart(rng, bpm=(50, 110)), rng)
        yield Lesson(altered(quick, noises, rng, noise_chance=0.2, seconds=START), 1.0, 0.3)


def model_labelled_lessons(
    patients: list[list[Record]], library: Library, rng: np.random.Generator
) -> Iterator[Lesson]:
    """`patients` has the leads of each, the surest first."""
    noises = library.noises
    donors = donors_of([lead for leads in (*library.labelled, *patients) for lead in leads])
    for leads in filter(None, patients):
        for number, lead in enumerate(leads):
            yield Lesson(lead, 0.15 if number else 0.3, 0.4)
        host = _turned(leads[0], leads[-1], rng)
        yield Lesson(altered(host, noises, rng), 0.5, 0.4)
        yield Lesson(altered(leads[0], noises, rng, noise_chance=1.0, seconds=START), 1.0, 0.3)
        if rng.random() < 0.5:
            yield from _grafted(host, donors, noises, rng)
        elif not leads[0].fibrillations:
            yield Lesson(interrupted(leads[0], noises, rng), 1.0, 0.0)
        for end in run_ends(leads[0])[:6]:
            for _ in range(8):
                run = _excerpt(_turned(leads[0], leads[-1], rng), end - 30, 35)
                yield Lesson(altered(run, noises, rng, noise_chance=0.2), 1.5, 1.5)


def donors_of(records: list[Record]) -> list[Donor]:
    return [
        found for record in records if record.ventricular.sum() > 2 and len((found := donor(record)).ventricular) > 2
    ]


def run_ends(record: Record, length: int = 4) -> Floats:
    """The time of each beat that makes a run of ventricular ones this long."""
    odd = np.append(False, record.ventricular)
    starts = np.flatnonzero(~odd[:-1] & odd[1:])
    ends = [start + length - 1 for start in starts if record.ventricular[start : start + length].sum() == length]
    return record.beats[ends]


def altered(
    record: Record,
    noises: dict[str, Floats],
    rng: np.random.Generator,
    noise_chance: float = 0.75,
    seconds: float = EXCERPT,
) -> Record:
    """An excerpt at another speed and rate, maybe inverted, with noise, hum, jumps of gain and clipping."""
    height, fs = beat_height(record), int(rng.choice(RATES))
    record = _excerpt(record, rng.uniform(0, max(0.0, record.seconds - seconds)), seconds)
    record = _resampled(record, fs, rng.uniform(0.8, 1.15))
    samples, count = record.samples * rng.choice([-1, 1]) / height, len(record.samples)
    if rng.random() < 0.25:
        samples += _taller_wave(record, rng)
    if rng.random() < 0.2:
        # Bedside monitors and wearables pass less than a diagnostic recorder does.
        samples = signal.sosfiltfilt(signal.butter(2, rng.uniform(10, 35), fs=fs, output="sos"), samples)
    if rng.random() < noise_chance:
        bursts = np.repeat(rng.random(12) < (0.6 if seconds > START else 1), -(-count // 12))[:count]
        added = noise(noises, rng, count, fs) * signal.lfilter([2 / fs], [1, 2 / fs - 1], bursts)
        samples += added / np.sqrt(8) / 10 ** (rng.uniform(0, 16) / 20)
    if rng.random() < 0.15:
        samples += 10 ** rng.uniform(-1.3, 0.5) * hum(rng, count, fs)
    elif rng.random() < 0.25 and seconds >= EXCERPT and record.seconds > EXCERPT / 2:
        samples *= np.repeat(np.exp(rng.uniform(-1.5, 1.5, 4)), -(-count // 4))[:count]
    elif rng.random() < 0.1:
        samples = samples.clip(*np.quantile(samples, [0.01, 0.98]))
    return dataclasses.replace(record, samples=samples)


def interrupted(record: Record, noises: dict[str, Floats], rng: np.random.Generator) -> Record:
    """A heart that gives way to an artefact and comes back; or the artefact alone."""
    heart = altered(record, noises, rng, noise_chance=0.0, seconds=75)
    start, end = (rng.uniform(25, 40), heart.seconds - 8) if rng.random() < 0.6 else (0.0, heart.seconds)
    samples, span = heart.samples.copy(), slice(int(start * heart.fs), int(end * heart.fs))
    samples[span] = artefact(noises, rng, len(samples[span]), int(heart.fs))
    kept = (heart.beats < start) | (heart.beats > end)
    doubts = [(a, min(b, start)) for a, b in heart.doubts if a < start]
    doubts += [(max(a, end), b) for a, b in heart.doubts if b > end]
    return Record(heart.name, samples, heart.fs, heart.beats[kept], heart.labels[kept], doubts=doubts)


def _grafted(
    host: Record, donors: list[Donor], noises: dict[str, Floats], rng: np.random.Generator
) -> Iterator[Lesson]:
    if record := with_runs(host, donors, rng):
        yield Lesson(altered(record, noises, rng, noise_chance=0.25), 0.5, 0.4)


def _taller_wave(record: Record, rng: np.random.Generator) -> Floats:
    """A peak to add to the P wave or the T wave of each conducted beat, since few patients have tall ones."""
    interval = float(np.median(np.diff(record.beats))) if len(record.beats) > 2 else 0.0
    if interval < 0.55 or record.fibrillations:
        return np.zeros(len(record.samples))
    if rng.random() < 0.6:
        delay, width, height = -rng.uniform(0.13, 0.28), rng.uniform(0.012, 0.028), rng.uniform(0.15, 0.6)
    else:
        delay, width, height = (
            rng.uniform(0.22, 0.36) * np.sqrt(interval),
            rng.uniform(0.028, 0.05),
            rng.uniform(0.3, 1.2),
        )
    peaks, bell = (
        np.zeros(len(record.samples)),
        signal.windows.gaussian(2 * int(0.2 * record.fs) + 1, width * record.fs),
    )
    at = ((record.beats[~record.ventricular] + delay) * record.fs).astype(int)
    peaks[at.clip(0, len(peaks) - 1)] = rng.choice([-1, 1]) * height * rng.normal(1, 0.08, len(at))
    return signal.oaconvolve(peaks, bell, "same")


def _turned(first: Record, second: Record, rng: np.random.Generator) -> Record:
    """The lead that lies at some angle to these two, which shows the same heart in other shapes."""
    if first is second:
        return first
    heights = beat_height(first), beat_height(second)
    for angle in rng.uniform(-np.pi / 2, np.pi / 2, 4):
        samples = np.cos(angle) / heights[0] * first.samples + np.sin(angle) / heights[1] * second.samples
        # Where the complexes cancel, there is nothing to learn from.
        if beat_height(turned := dataclasses.replace(first, samples=samples)) > 0.6:
            return turned
    return first


def _quickened(record: Record, rng: np.random.Generator) -> Record:
    """A child's heart, or a small animal's whose range is given only roughly: its waves are narrow too."""
    part = _excerpt(record, rng.uniform(0, max(0.0, record.seconds - 100)), 100)
    most = min(3.0, np.median(np.diff(part.beats)) * QUICKEST / 60)
    return _resampled(part, 500, 1 / rng.uniform(min(1.3, most), most))


def _too_fast(record: Record, rng: np.random.Generator) -> Record:
    part = _excerpt(record, rng.uniform(0, record.seconds - 200), 200)
    slowing = 60 / np.quantile(np.diff(part.beats), 0.8) / np.exp(rng.uniform(*np.log(TOO_FAST)))
    fs = int(rng.choice([250, 360, 500, 1000]))
    return Record(record.name, _resampled(part, fs, slowing).samples, fs, np.empty(0), np.empty(0, str))


def _excerpt(record: Record, start: float, seconds: float) -> Record:
    first = max(0, int(start * record.fs))
    samples = np.nan_to_num(record.samples[first : first + int(seconds * record.fs)])
    return _retimed(record, samples - np.median(samples), record.fs, first / record.fs, 1.0)


def _resampled(record: Record, fs: int, slowing: float) -> Record:
    up, down = max(1, round(40 * fs * slowing / record.fs)), 40
    samples = signal.resample_poly(record.samples, up, down, padtype="line")
    return _retimed(record, samples, fs, 0.0, up / down * record.fs / fs)


def _retimed(record: Record, samples: Floats, fs: float, start: float, slowing: float) -> Record:
    seconds, beats = len(samples) / fs, (record.beats - start) * slowing

    def moved(spans: list[Span]) -> list[Span]:
        return [(a, b) for a, b in (np.reshape(spans, (-1, 2)) - start) * slowing if b > 0 and a < seconds]

    kept = (beats > 0) & (beats < seconds)
    spans = moved(record.fibrillations)
    return Record(record.name, samples, fs, beats[kept], record.labels[kept], spans, doubts=moved(record.doubts))
