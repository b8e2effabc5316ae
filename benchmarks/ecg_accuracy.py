"""Score the monitor on folders of PhysioNet ECG records, beside SleepECG and NeuroKit2.

    python -m benchmarks.ecg_accuracy FOLDER...               # any records with .atr annotations
    python -m benchmarks.ecg_accuracy FOLDER... --held-out DATA

With --held-out, each third of the records is scored with networks that were fitted without it, on the rest of DATA.
--alarms and --rhythms add real runs of ventricular beats, and --noise adds noisy, short and spoilt copies.
Scoring follows ANSI/AAMI EC57: the first five minutes and fibrillation are left out of the beat counts.
"""

import argparse
import dataclasses
import itertools
import json
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import intrawave
from intrawave.arrays import Floats
from intrawave.compiled.structs import Structs
from intrawave.landmarks.networks import fitted_networks, networks_from
from training.ecg.fitting import fit_ecg
from training.ecg.lessons import interrupted
from training.ecg.library import Unlabelled, read_alarms, read_library, read_rhythms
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
SHORT_SECONDS, SHORT_DECIBELS = (10, 15, 20, 30), (12, 6, 0)
# Each record gives way to this many artefacts, in which this many beats may be found before they count as invented.
ARTEFACTS, FORGIVEN = 6, 3
# An alarm's record ends with the alarm. An alert agrees with it if it is open in this many last seconds.
ALARM_SECONDS = 12

Events = list[intrawave.Event]
Watcher = Callable[..., Events]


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


def is_open(events: Events, start: float, end: float, *kinds: str) -> bool:
    """Whether a subscriber saw an episode of these kinds open at some moment of this time."""
    alerts = [event for event in events if event.type == "alert" and event.kind in kinds]
    closed = {(alert.kind, alert.episode): alert.detected_at for alert in alerts if alert.state == "resolved"}
    return any(a.state == "firing" and a.detected_at <= end and closed[a.kind, a.episode] >= start for a in alerts)


def beat_times(events: Events) -> Floats:
    return np.array([event.time for event in events if event.type == "cycle"])


def count_alerts(record: Record, alerts: list[intrawave.Alert]) -> Counter[str]:
    firing = [alert for alert in alerts if alert.state == "firing"]

    def alerted(start: float, *kinds: str) -> bool:
        return is_open(alerts, start, start + ALERT_WITHIN, *kinds)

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


def watcher(networks: dict[str, Structs]) -> Watcher:
    """Runs a monitor with the networks that go with a record's name, or else with the shipped ones."""

    def watch(name: str, samples: Floats, fs: float, **options: Any) -> Events:
        with mock.patch("intrawave.live.driver.fitted_networks", return_value=networks.get(name, fitted_networks())):
            monitor = intrawave.Monitor(fs=fs, profile="ecg", **options)
        return monitor.push(samples) + monitor.flush()

    return watch


def score(record: Record, watch: Watcher, peers: dict[str, Callable[[Record], Floats]]) -> Counter[str]:
    events = watch(record.name, record.samples, record.fs)
    cycles = [event for event in events if event.type == "cycle"]
    times, odd = np.array([cycle.time for cycle in cycles]), np.array([cycle.odd for cycle in cycles], dtype=bool)
    counts = count_beats(record, times, "Intrawave") + count_odd(record, times, odd)
    counts += Counter(cycles=len(cycles), delay=sum(cycle.detected_at - cycle.time for cycle in cycles))
    with warnings.catch_warnings(action="ignore"):
        for name, beats in peers.items():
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
        f"reported after {counts['delay'] / max(1, counts['cycles']):.2f} s; "
        f"odd F1 {f1('odd')} ({counts['odd false']} false, {counts['odd missed']} missed); "
        f"runs {counts['runs alerted']}/{counts['runs']}; "
        f"fibrillations {counts['fibrillations alerted']}/{counts['fibrillations']}; "
        f"an hour: {counts['alerts'] / hours:.1f} alerts, {counts['shape alerts'] / hours:.2f} of shape, "
        f"{counts['unexplained'] / hours:.2f} unexplained"
    )


def runs_alerted(records: list[Unlabelled], watch: Watcher) -> str:
    """Each lead counts for itself. A run that the finder cannot follow may show as a lost signal."""
    shape, either = [], []
    for record in records:
        for lead in record.leads if record.runs else ():
            events = watch(record.name, lead, record.fs)
            for (start, _), _ in record.runs:
                shape.append(is_open(events, start, start + ALERT_WITHIN, "shape_change"))
                either.append(is_open(events, start, start + ALERT_WITHIN, "shape_change", "signal_lost"))
    return f"runs {sum(shape)}/{len(shape)}, or as a lost signal {sum(either)}"


def false_alarms_kept(records: list[Unlabelled], truth: dict[str, dict[str, object]], watch: Watcher) -> str:
    kept = []
    for record in records:
        if truth[record.name] == {"alarm": "Ventricular_Tachycardia", "true": False}:
            end = len(record.leads[0]) / record.fs
            kept += [
                is_open(watch(record.name, lead, record.fs), end - ALARM_SECONDS, end, "shape_change")
                for lead in record.leads
            ]
    return f"false alarms of a run with a shape_change open {sum(kept)}/{len(kept)}"


def short_records(records: list[Record], noises: dict[str, Floats], decibels: float, watch: Watcher) -> str:
    """Excerpts from a cold start, with muscle noise or electrode motion throughout; and that noise alone."""
    rng, counts = np.random.default_rng(1), Counter()
    for record, seconds, kind in itertools.product(records, SHORT_SECONDS, ("ma", "em")):
        count, source = int(seconds * record.fs), noises[kind][:, rng.integers(2)]
        first, other = rng.integers(len(record.samples) - count), rng.integers(len(source) - count)
        noise = source[other : other + count] * beat_height(record) / np.sqrt(8) / 10 ** (decibels / 20)
        found = beat_times(watch(record.name, record.samples[first : first + count] + noise, record.fs))
        beats = record.beats - first / record.fs
        hits = (pairs := pair(beats[(beats > 0) & (beats < seconds)], found) >= 0).sum()
        invented = len(beat_times(watch(record.name, noise, record.fs))) > 0
        counts.update(tries=1, none=len(found) == 0, invented=invented, hits=hits, all=len(found) + len(pairs))
    return (
        f"no beats in {counts['none']}/{counts['tries']}; beats F1 {2 * counts['hits'] / counts['all']:.3f}; "
        f"beats in the noise alone {counts['invented']}/{counts['tries']}"
    )


def artefacts_with_beats(records: list[Record], noises: dict[str, Floats], watch: Watcher) -> str:
    rng, invented = np.random.default_rng(1), []
    for record in ARTEFACTS * records:
        spoilt = interrupted(record, noises, rng)
        found = beat_times(watch(record.name, spoilt.samples, spoilt.fs))
        invented.append(len(found) - (pair(spoilt.beats, found) >= 0).sum() > FORGIVEN)
    return f"beats invented in {sum(invented)}/{len(invented)}"


def held_out_networks(data: Path) -> dict[str, Structs]:
    library, networks = read_library(data), {}
    for fold in range(FOLDS):
        left_out = library.names[fold::FOLDS]
        networks |= dict.fromkeys(left_out, networks_from(fit_ecg(library.without(set(left_out)))))
    return networks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--held-out", type=Path, metavar="DATA", help="the folder that `python -m training ecg` takes")
    parser.add_argument("--noise", type=Path, metavar="NSTDB", help="also score the 360 Hz records with this noise")
    parser.add_argument("--alarms", type=Path, metavar="ICU", help="also score the runs before intensive-care alarms")
    parser.add_argument("--rhythms", type=Path, metavar="VFDB", help="also score the runs that these records mark")
    parser.add_argument("--alone", action="store_true", help="leave out SleepECG and NeuroKit2")
    parser.add_argument("--records", action="store_true", help="print a line for each record too")
    arguments = parser.parse_args()
    groups = {folder.name: list(read_folder(folder)) for folder in arguments.folders}
    every = [record for records in groups.values() for record in records]
    watch = watcher(held_out_networks(arguments.held_out) if arguments.held_out else {})
    if arguments.alarms:
        alarms, truth = list(read_alarms(arguments.alarms)), json.loads((arguments.alarms / "truth.json").read_text())
        print(f"alarms: {runs_alerted(alarms, watch)}; {false_alarms_kept(alarms, truth, watch)}")
    if arguments.rhythms:
        print("rhythms:", runs_alerted(list(read_rhythms(arguments.rhythms)), watch))
    if arguments.noise:
        calm = sorted((record for record in every if record.fs == 360), key=lambda record: len(record.remarks))
        noises = recorded_noise(arguments.noise)
        print("artefacts:", artefacts_with_beats(calm, noises, watch))
        for level in SHORT_DECIBELS:
            print(f"short records at {level} dB:", short_records(calm, noises, level, watch))
        for name, noise in noises.items():
            level = NOISE_DECIBELS[name]
            groups[f"{name} at {level} dB"] = [
                with_noise(record, noise[:, 0], level) for record in calm[:NOISY_RECORDS]
            ]
    for name, records in groups.items():
        scores = [score(record, watch, {} if arguments.alone else PEERS) for record in records]
        if arguments.records:
            for record, counts in zip(records, scores, strict=True):
                print(" ", summary(record.name, counts))
        print(summary(name, sum(scores, Counter())), flush=True)


if __name__ == "__main__":
    main()
