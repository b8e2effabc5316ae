"""The patients whom the ECG networks learn from.

Where a database labels no beats, they are model-labelled: by an earlier fit, where that is sure of them, and by their
peaks in runs of ventricular beats. VFDB marks its runs. For the intensive-care alarms that experts found to be true
ventricular tachycardia, `icu_runs.tsv` has the span of each plain run, the lead that shows it best and which way its
peaks point there; that table is model-labelled too.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import wfdb
from scipy import ndimage, signal, stats

from intrawave.arrays import Floats
from intrawave.compiled.structs import Structs
from training.ecg.probe import Observation, observe
from training.physionet import MATCH_SECONDS, Record, Span, nearest, read_folder, recorded_noise, within

# A lead is sure of a beat if no log-odds within this many beats of it are nearer to 0 than this.
SURE_BEATS, SURE_ODDS = 2, 3.5
LONGEST_INTERVAL = 2.0
# Chances of being ventricular between these leave a beat's kind undecided.
PLAINLY_USUAL, PLAINLY_ODD = 0.2, 0.9
# A lead that shows fewer of the sure beats than this share may have no heart in it at all.
LEAST_SHOWN = 0.7
# In seconds: the most that is taken of a record that labels nothing, and of one run.
LONGEST_RECORD, LONGEST_RUN = 600, 20


@dataclass(frozen=True)
class Unlabelled:
    name: str
    leads: list[Floats]
    fs: float
    # The spans of ventricular runs, and their beats.
    runs: list[tuple[Span, Floats]] = field(default_factory=list)
    fibrillations: list[Span] = field(default_factory=list)
    doubts: list[Span] = field(default_factory=list)


@dataclass(frozen=True)
class Library:
    # Both leads, with every beat's kind.
    labelled: list[tuple[Record, Record]]
    # Their beats are marked, not very exactly, and all as normal.
    arrests: list[Record]
    unlabelled: list[Unlabelled]
    noises: dict[str, Floats]

    @property
    def names(self) -> list[str]:
        return [record.name for record in (*(leads[0] for leads in self.labelled), *self.arrests, *self.unlabelled)]

    def without(self, names: set[str]) -> "Library":
        return Library(
            [leads for leads in self.labelled if leads[0].name not in names],
            [record for record in self.arrests if record.name not in names],
            [record for record in self.unlabelled if record.name not in names],
            self.noises,
        )


def read_library(data: Path) -> Library:
    """`data` holds mitdb, svdb, cudb, nstdb, vfdb, icu, af and st."""
    labelled = []
    for folder in (data / "mitdb", data / "svdb"):
        labelled += zip(read_folder(folder), read_folder(folder, other=True), strict=True)
    unlabelled = [*read_rhythms(data / "vfdb"), *read_alarms(data / "icu")]
    unlabelled += [_read(path, 1, LONGEST_RECORD) for name in ("af", "st") for path in _paths(data / name, "*.hea")]
    return Library(labelled, list(read_folder(data / "cudb")), unlabelled, recorded_noise(data / "nstdb"))


def read_alarms(folder: Path) -> Iterator[Unlabelled]:
    with Path(__file__).with_name("icu_runs.tsv").open() as lines:
        runs = {row["record"]: row for row in csv.DictReader(lines, delimiter="\t")}
    for path in _paths(folder, "*.hea"):
        record = _read(path, 2)
        if row := runs.get(record.name):
            span = float(row["start"]), float(row["end"])
            record.runs.append((span, _peaks(record.leads[int(row["lead"])], record.fs, span, int(row["sign"]))))
        yield record


def read_rhythms(folder: Path) -> Iterator[Unlabelled]:
    """Records whose annotations each name the rhythm that begins there."""
    for path in _paths(folder, "*.atr"):
        record, notes = _read(path, 2), wfdb.rdann(str(path.with_suffix("")), "atr")
        times = [*notes.sample / record.fs, len(record.leads[0]) / record.fs]
        for note, start, end in zip(notes.aux_note, times, times[1:], strict=False):
            rhythm = note.strip("(\0")
            if rhythm == "VT":
                span = start, min(end, start + LONGEST_RUN)
                peaks = _peaks(record.leads[0], record.fs, span, 0)
                # Uneven peaks are not all of the run's beats.
                if len(peaks) > 3 and np.diff(peaks).max() < 1.7 * np.median(np.diff(peaks)):
                    record.runs.append((span, peaks))
            if rhythm in ("VF", "VFIB"):
                record.fibrillations.append((start, end))
            elif rhythm in ("VT", "VFL", "ASYS"):
                record.doubts.append((start, end))
        yield record


def model_labelled(record: Unlabelled, networks: Structs) -> list[Record]:
    """The leads that show the heart, labelled from the surest of them, which comes first."""
    seen = [observe(lead, record.fs, networks) for lead in record.leads]
    sureness = [_sureness(observation) for observation in seen]
    order = np.argsort([-sure.sum() for sure in sureness], kind="stable")
    beats, sure = seen[order[0]].beats, sureness[order[0]] & ~within(seen[order[0]].beats, record.doubts)
    sure &= ~within(beats, record.fibrillations)
    if sure.sum() < 10:
        return []
    chances, shown = np.tile(seen[order[0]].odd_chances, (len(seen), 1)), []
    for lead in order:
        index, gap = nearest(beats, seen[lead].beats)
        agreed = (gap < MATCH_SECONDS) & np.append(sureness[lead], False)[index]
        chances[lead, agreed] = seen[lead].odd_chances[index[agreed]]
        shown += [lead] * int((gap[sure] < MATCH_SECONDS).mean() > LEAST_SHOWN)
    odd = (chances.max(axis=0) > PLAINLY_ODD) & (chances.min(axis=0) > PLAINLY_USUAL)
    labels = np.where(odd, "V", np.where(chances.max(axis=0) < PLAINLY_USUAL, "N", "?"))

    outside = ~within(beats, [span for span, _ in record.runs])
    known = [(beats[i], beats[i + 1]) for i in np.flatnonzero((sure & outside)[:-1] & (sure & outside)[1:])]
    known += [span for span, _ in record.runs] + record.fibrillations
    kept = outside & sure
    times = np.concatenate([beats[kept], *(peaks for _, peaks in record.runs)])
    labels = np.concatenate([labels[kept], np.full(len(times) - kept.sum(), "V")])[np.argsort(times)]
    doubts = _between(known, len(record.leads[0]) / record.fs)
    return [
        Record(record.name, record.leads[lead], record.fs, np.sort(times), labels, record.fibrillations, doubts=doubts)
        for lead in shown
    ]


def _sureness(seen: Observation) -> np.ndarray:
    if len(seen.beats) < 2:
        return np.zeros(len(seen.beats), dtype=bool)
    times, odds = seen.candidates.times, seen.candidates.answers
    is_last_look = np.append(np.diff(times) != 0, True)
    doubtful = np.append(np.diff(seen.beats) > LONGEST_INTERVAL, True)
    doubtful[nearest(times[is_last_look & (np.abs(odds) < SURE_ODDS)], seen.beats)[0]] = True
    return ~ndimage.maximum_filter1d(doubtful, 2 * SURE_BEATS + 1, mode="constant", cval=True)


def _between(known: list[Span], seconds: float) -> list[Span]:
    """What the known spans leave over, less a margin for the beats at their ends."""
    doubts, reached = [], -1.0
    for start, end in [*sorted(known), (seconds + 1, seconds + 1)]:
        if start - reached > MATCH_SECONDS:
            doubts.append((reached + MATCH_SECONDS / 2, start - MATCH_SECONDS / 2))
        reached = max(reached, end)
    return doubts


def _peaks(samples: Floats, fs: float, span: Span, sign: int) -> Floats:
    """The beats of a run, whose peaks point this way; or with 0, the way that it is skewed."""
    first, last = (round(time * fs) for time in span)
    start = max(0, first - round(2 * fs))
    band = signal.butter(2, (1.5, 15), "bandpass", fs=fs, output="sos")
    run = signal.sosfiltfilt(band, np.nan_to_num(samples[start : last + round(2 * fs)]))[first - start : last - start]
    run = run * (sign or np.sign(stats.skew(run)))
    peaks = signal.find_peaks(run, height=0, distance=0.15 * fs)[0]
    return (first + peaks[run[peaks] > 0.45 * np.quantile(run[peaks], 0.8)]) / fs


def _paths(folder: Path, pattern: str) -> list[Path]:
    if not (paths := sorted(folder.glob(pattern))):
        raise FileNotFoundError(f"{folder} has no records")
    return paths


def _read(path: Path, leads: int, seconds: float | None = None) -> Unlabelled:
    read = wfdb.rdrecord(str(path.with_suffix("")), channels=list(range(leads)))
    kept = read.p_signal[: None if seconds is None else int(seconds * read.fs)]
    return Unlabelled(path.stem, [np.ascontiguousarray(lead) for lead in kept.T], float(read.fs))
