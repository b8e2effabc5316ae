"""Fit the weights that tell fibrillation from other rhythms and from noise.

    python -m training.fibrillation DATA

DATA has PhysioNet's cudb, vfdb and nstdb, and as `icu` the CinC 2015 alarms with a truth.json. The shares that are
printed come from fits that left out each quarter of the records in turn.
"""

import argparse
import json
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from intrawave.arrays import Floats
from intrawave.live.watches import lull

FOLDS, RIDGE, STEP_SECONDS = 4, 3.0, 1.5
# Fibrillation is the rarer by far.
WEIGHT = 2.0
# For each sample: 1 in fibrillation, 0 outside it, and NaN where either answer will do.
Labelled = tuple[str, str, Floats, float, Floats]


def labelled(data: Path) -> Iterator[Labelled]:
    for path in sorted([*data.glob("cudb/*.atr"), *data.glob("vfdb/*.atr")]):
        record, notes = wfdb.rdrecord(str(path.with_suffix(""))), wfdb.rdann(str(path.with_suffix("")), "atr")
        truth = np.zeros(record.sig_len)
        for at, symbol, note in zip(notes.sample, notes.symbol, notes.aux_note, strict=True):
            if symbol in "[]":
                truth[at:] = symbol == "["
            elif path.parent.name == "vfdb":
                truth[at:] = np.nan if note.startswith("(VT") else note.startswith("(VF")
        for lead in record.p_signal.T:
            yield path.parent.name, path.stem, lead, record.fs, truth
    for name in ("bw", "em", "ma"):
        record = wfdb.rdrecord(str(data / "nstdb" / name))
        for number, lead in enumerate(record.p_signal.T):
            yield "noise", f"{name}{number}", lead, record.fs, np.zeros(len(lead))
    for name, alarm in json.loads((data / "icu" / "truth.json").read_text()).items():
        record = wfdb.rdrecord(str(data / "icu" / name))
        for title, lead in zip(record.sig_name, record.p_signal[-int(24 * record.fs) :].T, strict=True):
            if not alarm["true"] and title not in ("PLETH", "ABP", "RESP"):
                yield "false alarms", name, lead, record.fs, np.zeros(len(lead))


def windows(samples: Floats, fs: float, truth: Floats) -> Iterator[tuple[Floats, float]]:
    length = round(lull.SECONDS * fs)
    for start in range(0, len(samples) - length, round(STEP_SECONDS * fs)):
        part, share = samples[start : start + length], truth[start : start + length].mean()
        there = np.flatnonzero(np.isfinite(part))
        if share in (0, 1) and len(there) > 0.7 * length and np.ptp(part[there]) > 0:
            yield lull.evidence_of(lull.means_of(np.interp(np.arange(length), there, part[there]))), share


def fitted(evidence: Floats, truth: Floats) -> Floats:
    """Logistic regression, by Newton's method."""
    weights, counts = np.zeros(evidence.shape[1]), 1 + (WEIGHT - 1) * truth
    ridge = RIDGE * np.diag(evidence.var(axis=0))
    for _ in range(15):
        chance = 1 / (1 + np.exp(-np.clip(evidence @ weights, -30, 30)))
        curvature = (evidence.T * counts * chance * (1 - chance)) @ evidence + ridge
        weights -= np.linalg.solve(curvature, evidence.T @ (counts * (chance - truth)) + ridge @ weights)
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    rows = [
        (source, zlib.crc32(name.encode()) % FOLDS, *window)
        for source, name, *lead in labelled(parser.parse_args().data)
        for window in windows(*lead)
    ]
    sources, folds, evidence, truth = (np.array(column) for column in zip(*rows, strict=True))
    called = np.zeros(len(truth), bool)
    for fold in range(FOLDS):
        out = folds == fold
        called[out] = evidence[out] @ fitted(evidence[~out], truth[~out]) > lull.SURELY
    for source, label in sorted(set(zip(sources, truth, strict=True))):
        these = called[(sources == source) & (truth == label)]
        print(f"{source}, {'in' if label else 'outside'} fibrillation: {these.mean():.1%} of {len(these)} called so")
    weights = [float(f"{weight:.5g}") for weight in fitted(evidence, truth)]
    Path(lull.__file__).with_name("fibrillation.json").write_text(json.dumps(weights) + "\n")


if __name__ == "__main__":
    main()
