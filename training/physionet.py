"""Labelled ECG records in PhysioNet's format."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import wfdb

from intrawave.arrays import Floats

BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")
VENTRICULAR_LABELS = list("VEr")
# A detection within this many seconds of a label is that beat (ANSI/AAMI EC57).
MATCH_SECONDS = 0.15

# From and to, in seconds.
Span = tuple[float, float]


@dataclass(frozen=True)
class Record:
    name: str
    samples: Floats
    fs: float
    beats: Floats
    labels: np.ndarray
    fibrillations: list[Span] = field(default_factory=list)
    # Every annotation that is not the record's commonest beat: other beats, rhythm changes, noise.
    remarks: Floats = field(default_factory=lambda: np.empty(0))
    # Nothing is known of these.
    doubts: list[Span] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.fs

    @property
    def ventricular(self) -> np.ndarray:
        return np.isin(self.labels, VENTRICULAR_LABELS)

    @property
    def undecided(self) -> np.ndarray:
        """Beats that may be called odd or not: fusion, unknown and aberrated ones, and a paced heart's own."""
        return np.isin(self.labels, [*"FQf?a", *("N" if "/" in self.labels else "")])

    def fibrillating(self, times: Floats) -> np.ndarray:
        return within(times, self.fibrillations)


def within(times: Floats, spans: list[Span]) -> np.ndarray:
    starts, ends = np.sort(np.reshape(spans, (-1, 2)), axis=0).T
    return np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "left")


def read_record(path: Path, other: bool = False) -> Record:
    """One lead of a record: MLII where there is one, else the first; or the `other` of two."""
    stem = str(path.with_suffix(""))
    signals, notes = wfdb.rdrecord(stem), wfdb.rdann(stem, "atr")
    lead = (signals.sig_name.index("MLII") if "MLII" in signals.sig_name else 0) ^ other
    times, symbols = notes.sample / signals.fs, np.array(notes.symbol)
    is_beat = np.isin(symbols, BEAT_LABELS)
    kinds, counts = np.unique(symbols[is_beat], return_counts=True)
    ends = [*times[symbols == "]"], signals.sig_len / signals.fs]
    return Record(
        name=path.stem,
        samples=np.ascontiguousarray(signals.p_signal[:, lead]),
        fs=float(signals.fs),
        beats=times[is_beat],
        labels=symbols[is_beat],
        fibrillations=[(start, next(end for end in ends if end >= start)) for start in times[symbols == "["]],
        remarks=times[symbols != kinds[counts.argmax()]],
    )


def read_folder(folder: Path, other: bool = False) -> Iterator[Record]:
    for path in sorted(folder.glob("*.atr")):
        yield read_record(path, other)


def recorded_noise(folder: Path) -> dict[str, Floats]:
    """Baseline wander, muscle noise and electrode motion from the MIT-BIH Noise Stress Test Database, at 360 Hz."""
    noises = {name: wfdb.rdrecord(str(folder / name)).p_signal for name in ("bw", "ma", "em")}
    return {name: (both - both.mean(axis=0)) / both.std(axis=0) for name, both in noises.items()}


def beat_height(record: Record) -> float:
    """The median swing of the record's complexes."""
    reach = round(0.05 * record.fs)
    peaks = (record.beats[1:-1][:: max(1, len(record.beats) // 60)] * record.fs).astype(int).clip(reach)
    return float(np.nanmedian([np.ptp(record.samples[peak - reach : peak + reach]) for peak in peaks]))


def nearest(times: Floats, others: Floats) -> tuple[np.ndarray, Floats]:
    """For each time, the index of the nearest of the sorted `others`, and how far off it is."""
    if len(others) == 0:
        return np.zeros(len(times), dtype=int), np.full(len(times), np.inf)
    right = np.searchsorted(others, times).clip(0, len(others) - 1)
    left = (right - 1).clip(0)
    index = np.where(np.abs(others[left] - times) <= np.abs(others[right] - times), left, right)
    return index, np.abs(others[index] - times)


def pair(beats: Floats, found: Floats) -> np.ndarray:
    """For each beat, the index of its detection or -1. A detection serves the beat nearest to it alone."""
    index, gap = nearest(beats, found)
    if len(found) == 0:
        return np.full(len(beats), -1)
    mutual = nearest(found, beats)[0][index] == np.arange(len(beats))
    return np.where(mutual & (gap <= MATCH_SECONDS), index, -1)
