"""Real runs of ventricular beats are few, so runs are put together from real beats and let into real rhythms."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from intrawave.arrays import Floats
from training.physionet import Record, beat_height, within

# The times in seconds at which a beat is kept, about its mark. Its complex ends here, and what follows can be hurried.
TIMES, COMPLEX_ENDS = np.arange(-0.14, 0.46, 0.004), 0.1
MOST_KEPT = 60
# The usual beats before the first run, and the fewest and most between two.
LEAD_IN, SPACING = 25, (8, 20)
LENGTHS = (2, 3, 4, 4, 4, 5, 5, 6, 8, 14)
SHORTEST_INTERVAL = 0.2


@dataclass(frozen=True)
class Donor:
    """A lead's beats at `TIMES`, in heights of its complexes."""

    usual: Floats
    ventricular: Floats


def donor(record: Record) -> Donor:
    gaps, height = np.diff(record.beats, prepend=np.inf, append=-np.inf), beat_height(record)
    # The next beat must not show. In a run it always would, but then that beat is of the same kind.
    apart = (gaps[1:] > 0.55) | ((gaps[1:] > 0.3) & record.ventricular & np.append(record.ventricular[1:], False))

    def waves(chosen: np.ndarray) -> Floats:
        indices = np.flatnonzero(chosen & apart & (gaps[:-1] > 0.3))
        indices = indices[:: 1 + len(indices) // MOST_KEPT]
        times = np.minimum(TIMES, gaps[indices + 1, None] - 0.12)
        cut = _read_at(record.samples, (record.beats[indices, None] + times) * record.fs)
        return (cut - np.linspace(cut[:, :3].mean(axis=1), cut[:, -3:].mean(axis=1), len(TIMES), axis=1)) / height

    return Donor(waves(~record.ventricular & ~record.undecided), waves(record.ventricular))


def with_runs(host: Record, donors: list[Donor], rng: np.random.Generator, seconds: float = 100) -> Record | None:
    """An excerpt with runs let in: of the host's own ventricular beats or a donor's, and of its usual ones."""
    own, start = donor(host), rng.uniform(0, max(0.0, host.seconds - seconds))
    chosen = (host.beats > start + 1) & (host.beats < min(start + seconds, host.seconds - 1))
    beats, labels, height = host.beats[chosen], host.labels[chosen], beat_height(host)
    if len(beats) < 2 * LEAD_IN or len(own.usual) == 0 or host.fibrillating(beats).any():
        return None
    plain = ~(host.ventricular | host.undecided)[chosen]
    first, interval = int(start * host.fs), float(np.median(np.diff(beats)))
    source = np.nan_to_num(host.samples[first : first + int((seconds + 1) * host.fs)])
    beats, fs = beats - first / host.fs, host.fs
    doubts = [(begin - first / fs, end - first / fs) for begin, end in host.doubts]
    odd_waves = own.ventricular if len(own.ventricular) and rng.random() < 0.8 else None
    if odd_waves is None:
        odd_waves = donors[rng.integers(len(donors))].ventricular
        odd_waves = odd_waves * rng.choice([-1, 1]) * np.exp(rng.normal(0.15, 0.4)) / np.ptp(odd_waves, axis=1).mean()

    # Room is made between a beat's T wave and the next one's P wave, where the baseline is held.
    cuts, runs, at = [], [], LEAD_IN
    while at < len(beats) - 3:
        cut = beats[at + 1] - min(0.28, 0.35 * (beats[at + 1] - beats[at]))
        if plain[at] and plain[at + 1] and not within(np.array([cut]), doubts)[0]:
            label, offsets, waves = _run(own.usual, odd_waves, interval, rng)
            room = offsets[-1] + max(0.5, interval * rng.uniform(0.8, 1.6)) - (beats[at + 1] - beats[at])
            cuts.append((cut, max(0, round(room * fs))))
            runs.append((at, label, offsets, waves))
            at += rng.integers(*SPACING)
        at += 1
    places, rooms = np.reshape(cuts, (-1, 2)).T

    def moved(times: Floats) -> Floats:
        return times + np.append(0, np.cumsum(rooms))[np.searchsorted(places, times)] / fs

    indices = np.repeat((places * fs).astype(int), rooms.astype(int))
    # Without the record's own hiss, a run would be known by its smoothness.
    hiss = np.median(np.abs(np.diff(source, 2))) * 0.6 * rng.standard_normal(len(indices))
    samples, marks, kinds = np.insert(source, indices, source[indices] + hiss), [moved(beats)], [labels]
    for at, label, offsets, waves in runs:
        times = marks[0][at] + offsets
        _add(samples, fs, times, height * waves, rng)
        marks, kinds = [*marks, times], [*kinds, np.full(len(times), label)]
    order = np.argsort(np.concatenate(marks))
    spans = [(begin, end) for begin, end in moved(np.reshape(doubts, (-1, 2)))]
    return Record(host.name, samples, fs, np.concatenate(marks)[order], np.concatenate(kinds)[order], doubts=spans)


def _run(usual: Floats, ventricular: Floats, interval: float, rng: np.random.Generator) -> tuple[str, Floats, Floats]:
    """The run's label, the time of each of its beats since the one before it, and their waves."""
    count, is_odd = rng.choice(LENGTHS), rng.random() < 0.65
    fastest = SHORTEST_INTERVAL if is_odd else 0.28
    pace = np.exp(rng.uniform(np.log(fastest), np.log(max(0.4, interval * (1.05 if is_odd else 0.8)))))
    gaps = np.maximum(pace * np.exp(rng.normal(0, rng.choice([0.02, 0.06, 0.15]), count)), fastest)
    gaps[0] = max(gaps[0], 0.3, interval * rng.uniform(0.45, 0.8))
    pool = ventricular if is_odd else usual
    if rng.random() < 0.75:
        pool = pool[np.argsort(((pool - pool[rng.integers(len(pool))]) ** 2).sum(axis=1))[:6]]
    waves = pool[rng.integers(len(pool), size=count)]
    if is_odd:
        # Beats of a run fuse with conducted ones, and turn.
        other = usual if rng.random() < 0.6 else ventricular
        shares = rng.uniform(0, rng.choice([0.1, 0.3, 0.6]), (count, 1))
        waves = (1 - shares) * waves + shares * other[rng.integers(len(other), size=count)]
    return (
        "V" if is_odd else "S",
        np.cumsum(gaps),
        waves * np.exp(rng.normal(0, 0.07) + rng.normal(0, 0.08, (count, 1))),
    )


def _add(samples: Floats, fs: float, times: Floats, waves: Floats, rng: np.random.Generator) -> None:
    pace, taper = np.median(np.diff(times)), signal.windows.tukey(len(TIMES), 0.15)
    stretch, hurry = rng.uniform(0.9, 1.15), np.clip((pace - 0.12) / 0.4, 0.3, 1.0)
    delays = stretch * np.where(TIMES > COMPLEX_ENDS, COMPLEX_ENDS + hurry * (TIMES - COMPLEX_ENDS), TIMES)
    for time, wave in zip(times, waves, strict=True):
        near = np.arange(int((time + delays[0]) * fs), min(int((time + delays[-1]) * fs), len(samples)))
        samples[near] += np.interp(near / fs - time, delays, taper * wave)


def _read_at(samples: Floats, positions: Floats) -> Floats:
    left = positions.astype(int).clip(0, len(samples) - 2)
    return np.nan_to_num(samples[left] + (positions - left).clip(0, 1) * (samples[left + 1] - samples[left]))
