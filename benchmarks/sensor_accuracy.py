"""Score the monitor on pulses, breaths, anomalies, regime changes and mains current.

    python -m benchmarks.sensor_accuracy DATA

DATA has any of these folders; each that is there is scored.

    capnobase   CapnoBase's 8-minute cases, as MATLAB v7.3 files
    af          MIMIC PERform AF as WFDB records of ECG and PPG at 125 Hz; those in fibrillation are named af_…
    ucr         series of the UCR anomaly archive, named …_TRAINED_START_END.txt
    utsa        series of the FLOSS segmentation set as NAME.txt, and truth.tsv with columns `name` and `changes`
    mains       appliance records of the HFHAD-C repository, as hex text
"""

import argparse
import csv
import itertools
import json
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import wfdb

import intrawave
from intrawave.arrays import Floats
from intrawave.options import Profile
from training.physionet import pair

CAPNOBASE_FS = 300
# In seconds: the part of each case that is scored.
CAPNOBASE_SPAN = (60, 470)
MAINS_PERIOD = 128
# Appliances whose mean cycles lie this far apart should be told apart, within this many cycles.
UNLIKE, MAINS_CYCLES = 0.3, 16


def events_of(samples: Floats, fs: float, profile: Profile = "auto") -> list[intrawave.Event]:
    monitor = intrawave.Monitor(fs=fs, profile=profile)
    return monitor.push(samples) + monitor.flush()


def capnobase(folder: Path) -> Iterator[str]:
    def scored(times: Floats) -> Floats:
        return times[(times > CAPNOBASE_SPAN[0]) & (times < CAPNOBASE_SPAN[1])]

    def cycles(events: list[intrawave.Event]) -> Floats:
        return scored(np.array([event.time for event in events if event.type == "cycle"]))

    marks, cases = {"pleth": "peak", "ecg": "peak", "co2": "startexp"}, sorted(folder.glob("*.mat"))
    counted, hits, total, alerts, hours = dict.fromkeys(marks, 0), 0, 0, 0, 0.0
    for path, name in itertools.product(cases, marks):
        with h5py.File(path) as case:
            samples = case[f"signal/{name}/y"][()].ravel()
            labels = scored((case[f"labels/{name}/{marks[name]}/x"][()].ravel() - 1) / CAPNOBASE_FS)
        counted[name] += abs(len(cycles(events_of(samples, CAPNOBASE_FS))) - len(labels)) <= max(2, len(labels) / 50)
        if name == "pleth":
            events = events_of(samples, CAPNOBASE_FS, "pulse")
            hits += (pair(labels, cycles(events)) >= 0).sum()
            total += len(labels) + len(cycles(events))
            alerts += sum(event.type == "alert" and event.state == "firing" for event in events)
            hours += len(samples) / CAPNOBASE_FS / 3600
    yield f"pulses F1 {2 * hits / total:.4f}, with {alerts / hours:.1f} alerts an hour"
    yield f"of {len(cases)} cases, counted within 2% with no hint: {counted}"


def af(folder: Path) -> Iterator[str]:
    beats = pulses = lost = 0
    hours = 0.0
    for path in sorted(folder.glob("af_*.hea")):
        record = wfdb.rdrecord(str(path.with_suffix("")))
        ecg, ppg = record.p_signal.T
        events = events_of(ppg, record.fs, "pulse")
        beats += sum(event.type == "cycle" for event in events_of(ecg, record.fs, "ecg"))
        pulses += sum(event.type == "cycle" for event in events)
        lost += sum(e.type == "alert" and e.kind == "signal_lost" and e.state == "firing" for e in events)
        hours += record.sig_len / record.fs / 3600
    yield f"{pulses / beats:.1%} as many pulses as the ECG has beats, with {lost / hours:.1f} signal_lost an hour"


def ucr(folder: Path) -> Iterator[str]:
    found = []
    for path in sorted(folder.glob("*.txt")):
        trained, start, end = (int(number) for number in path.stem.split("_")[-3:])
        events = events_of(np.loadtxt(path).ravel(), 1)
        cycles = [event for event in events if event.type == "cycle" and event.time > trained]
        strangest = max(cycles, key=lambda cycle: cycle.distance)
        slack = max(100, 1 / np.median([cycle.frequency for cycle in cycles]))
        found.append(start - slack <= strangest.time <= end + slack)
    yield f"the most distant cycle is the anomaly in {sum(found)} of {len(found)} series"


def covering(changes: list[float], found: list[float], length: int) -> float:
    """The mean, over samples, of the best Jaccard index that the sample's true segment has with a found one."""
    true_part, found_part = (np.searchsorted(np.sort(cuts), np.arange(length), "right") for cuts in (changes, found))
    shared = np.zeros((len(changes) + 1, len(found) + 1))
    np.add.at(shared, (true_part, found_part), 1)
    jaccard = shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared)
    return float(jaccard.max(axis=1)[true_part].mean())


def utsa(folder: Path) -> Iterator[str]:
    scores = []
    for row in csv.DictReader((folder / "truth.tsv").read_text().splitlines(), delimiter="\t"):
        samples = np.loadtxt(folder / f"{row['name']}.txt").ravel()
        alerts = [event for event in events_of(samples, 1) if event.type == "alert"]
        moves = sorted(alert.time for alert in alerts if alert.reason in (None, "returned"))
        # One change may raise alerts of several kinds.
        cuts = [time for last, time in itertools.pairwise([-np.inf, *moves]) if time - last > len(samples) / 50]
        scores.append(covering(json.loads(row["changes"]), cuts, len(samples)))
    yield f"mean covering {np.mean(scores):.3f} over {len(scores)} series, from {min(scores):.2f} to {max(scores):.2f}"


def mains(folder: Path) -> Iterator[str]:
    currents = []
    for path in sorted(folder.glob("*.txt")):
        current = np.frombuffer(bytes.fromhex(path.read_text())[4:], "<i2")[::2].astype(float)
        currents.append((current - current.mean()) / current.std())
    delays = []
    for before, after in itertools.permutations(currents, 2):
        last, first = (np.abs(np.fft.rfft(part))[1:] for part in (before[-MAINS_PERIOD:], after[:MAINS_PERIOD]))
        if np.linalg.norm(last / np.linalg.norm(last) - first / np.linalg.norm(first)) > UNLIKE:
            events = events_of(np.concatenate([before, after]), MAINS_PERIOD)
            fired = [e.detected_at for e in events if e.type == "alert" and e.kind == "shape_change" and not e.reason]
            swap = len(before) / MAINS_PERIOD
            delays.append(min((time - swap for time in fired if time > swap), default=np.inf))
    prompt = sum(0 < delay <= MAINS_CYCLES for delay in delays)
    yield f"{prompt} of {len(delays)} swaps alerted within {MAINS_CYCLES} cycles; median {np.median(delays):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for score in (capnobase, af, ucr, utsa, mains):
        if (data / score.__name__).is_dir():
            for line in score(data / score.__name__):
                print(f"{score.__name__}: {line}", flush=True)


if __name__ == "__main__":
    main()
