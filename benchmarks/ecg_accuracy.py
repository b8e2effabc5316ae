"""Score the monitor on folders of PhysioNet ECG records, beside SleepECG and NeuroKit2.

    python -m benchmarks.ecg_accuracy FOLDER...               # any records with .atr annotations
    python -m benchmarks.ecg_accuracy FOLDER... --held-out DATA

With --held-out, each third of the records is scored with networks that were fitted without it, on the rest of DATA.
Scoring follows ANSI/AAMI EC57: the first five minutes and fibrillation are left out of the beat counts.
"""

import argparse
import dataclasses
import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import intrawave
from intrawave.arrays import Floats
from intrawave.compiled.structs import Structs
from intrawave.landmarks.networks import fitted_networks, networks_from
from training.ecg_fitting import fit_ecg
from training.ecg_lessons import lessons
from training.physionet import Record, beat_height, nearest, pair, read_folder, recorded_noise

FOLDS = 3
# In seconds.
UNSCORED = 300
ALERT_WITHIN = 10
EXPLAINED_WITHIN = 15
SETTLED = 30
RUN_BEATS = 4
NOISE_DECIBELS = {"bw": 0, "ma": 6, "em": 6}
NOISY_RECORDS = 6


def sleepecg_beats(record: Record) -> Floats:
    import sleepecg

    return sleepecg.detect_heartbeats(np.nan_to_num(record.samples), record.fs) / record.fs


def neurokit_beats(record: Record) -> Floats:
    import neurokit2

    cleaned = neurokit2.ecg_clean(np.nan_to_num(record.samples), sampling_rate=record.fs)
    return neurokit2.ecg_peaks(cleaned, sampling_rate=record.fs)[1]["ECG_R_Peaks"] / record.fs


PEERS: dict[str, Callable[[Record], Floats]] = {"SleepECG": sleepecg_beats, "NeuroKit2": neurokit_beats}


def scored(record: Record, times: Floats) -> np.ndarray:
    return (times >= UNSCORED) & (times <= record.seconds - 1) & ~record.fibrillating(times)


def count_beats(record: Record, found: Floats, name: str) -> Counter[str]:
    pairs, wanted = pair(record.beats, found), scored(record, record.beats)
    spare = np.delete(found, pairs[pairs >= 0])
    return outcome(name, (pairs[wanted] >= 0).sum(), scored(record, spare).sum(), (pairs[wanted] < 0).sum())


def count_odd(record: Record, times: Floats, odd: np.ndarray) -> Counter[str]:
    pairs, wanted = pair(record.beats, times), record.ventricular & scored(record, record.beats)
    flagged = np.append(odd, False)[pairs]
    false = odd & scored(record, times)
    false[pairs[(pairs >= 0) & (record.ventricular | record.undecided)]] = False
    return outcome("odd", (wanted & flagged).sum(), false.sum(), (wanted & ~flagged).sum())


def outcome(name: str, hits: int, false: int, missed: int) -> Counter[str]:
    return Counter({f"{name} hits": int(hits), f"{name} false": int(false), f"{name} missed": int(missed)})


def run_starts(record: Record) -> Iterator[float]:
    for is_run, group in itertools.groupby(range(len(record.beats)), lambda i: record.labels[i] == "V"):
        members = list(group)
        if is_run and len(members) >= RUN_BEATS:
            yield record.beats[members[0]]


def count_alerts(record: Record, alerts: list[intrawave.Alert]) -> Counter[str]:
    closed = {(alert.kind, alert.episode): alert.detected_at for alert in alerts if alert.state == "resolved"}
    firing = [alert for alert in alerts if alert.state == "firing"]

    def alerted(start: float, *kinds: str) -> bool:
        return any(
            alert.kind in kinds
            and alert.detected_at <= start + ALERT_WITHIN
            and closed[alert.kind, alert.episode] >= start
            for alert in firing
        )

    runs = [alerted(start, "shape_change") for start in run_starts(record) if start > SETTLED]
    chaos = [alerted(start, "shape_change", "signal_lost") for start, _ in record.fibrillations if start > SETTLED]
    onsets = np.array([alert.time for alert in firing if alert.kind != "odd_cycles"])
    return Counter(
        {
            "runs": len(runs),
            "runs alerted": sum(runs),
            "fibrillations": len(chaos),
            "fibrillations alerted": sum(chaos),
            "alerts": len(firing),
            "shape alerts": sum(alert.kind in ("shape_change", "nonlinearity") for alert in firing),
            "unexplained": int((nearest(onsets, record.remarks)[1] > EXPLAINED_WITHIN).sum()),
            "seconds": round(record.seconds),
        }
    )


def score(record: Record, networks: Structs) -> Counter[str]:
    with mock.patch("intrawave.live.driver.fitted_networks", return_value=networks):
        monitor = intrawave.Monitor(fs=record.fs, profile="ecg")
    events = monitor.push(record.samples) + monitor.flush()
    cycles = [event for event in events if event.type == "cycle"]
    times, odd = np.array([cycle.time for cycle in cycles]), np.array([cycle.odd for cycle in cycles], dtype=bool)
    counts = count_beats(record, times, "Intrawave") + count_odd(record, times, odd)
    with warnings.catch_warnings(action="ignore"):
        for name, beats in PEERS.items():
            counts += count_beats(record, beats(record), name)
    return counts + count_alerts(record, [event for event in events if event.type == "alert"])


def with_noise(record: Record, noise: Floats, decibels: float) -> Record:
    """The noise stress test's schedule: five clean minutes, then two noisy and two clean in turn."""
    time = np.arange(len(record.samples)) / record.fs
    gate = np.clip(np.sin(np.pi * (time - UNSCORED) / 120) * 40, 0, 1) * (time > UNSCORED)
    size = beat_height(record) / np.sqrt(8) / 10 ** (decibels / 20)
    return dataclasses.replace(record, samples=record.samples + size * gate * noise[: len(time)])


def summary(name: str, counts: Counter[str]) -> str:
    def f1(of: str) -> str:
        hits, false, missed = (counts[f"{of} {part}"] for part in ("hits", "false", "missed"))
        return f"{2 * hits / (2 * hits + false + missed):.4f}" if hits + missed else "-"

    hours = counts["seconds"] / 3600
    return (
        f"{name}: beats F1 {', '.join(f'{f1(finder)} {finder}' for finder in ('Intrawave', *PEERS))}; "
        f"odd F1 {f1('odd')} ({counts['odd false']} false, {counts['odd missed']} missed); "
        f"runs {counts['runs alerted']}/{counts['runs']}; "
        f"fibrillations {counts['fibrillations alerted']}/{counts['fibrillations']}; "
        f"an hour: {counts['alerts'] / hours:.1f} alerts, {counts['shape alerts'] / hours:.2f} of shape, "
        f"{counts['unexplained'] / hours:.2f} unexplained"
    )


def held_out_networks(data: Path, names: list[str]) -> dict[str, Structs]:
    course, networks = list(lessons(data)), {}
    for fold in range(FOLDS):
        left_out = names[fold::FOLDS]
        fitted = networks_from(fit_ecg([lesson for lesson in course if lesson.record.name not in left_out]))
        networks |= dict.fromkeys(left_out, fitted)
    return networks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--held-out", type=Path, metavar="DATA", help="a folder with mitdb, svdb, cudb and nstdb")
    parser.add_argument(
        "--noise", type=Path, metavar="NSTDB", help="also score the calmest 360 Hz records with this noise"
    )
    parser.add_argument("--records", action="store_true", help="print a line for each record too")
    arguments = parser.parse_args()
    groups = {folder.name: list(read_folder(folder)) for folder in arguments.folders}
    every = [record for records in groups.values() for record in records]
    networks = held_out_networks(arguments.held_out, [record.name for record in every]) if arguments.held_out else {}
    if arguments.noise:
        calm = sorted((record for record in every if record.fs == 360), key=lambda record: len(record.remarks))
        for name, noise in recorded_noise(arguments.noise).items():
            level = NOISE_DECIBELS[name]
            groups[f"{name} at {level} dB"] = [
                with_noise(record, noise[:, 0], level) for record in calm[:NOISY_RECORDS]
            ]
    for name, records in groups.items():
        scores = [score(record, networks.get(record.name, fitted_networks())) for record in records]
        if arguments.records:
            for record, counts in zip(records, scores, strict=True):
                print(" ", summary(record.name, counts))
        print(summary(name, sum(scores, Counter())), flush=True)


if __name__ == "__main__":
    main()
