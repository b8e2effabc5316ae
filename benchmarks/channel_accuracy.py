"""Score streams with several channels, and their cost.

    python -m benchmarks.channel_accuracy DATA [--held-out]

DATA has the folders that `python -m training ecg` takes, and `faults` as `benchmarks.fault_accuracy` does. With
--held-out, each third of the records is scored with ECG networks that were fitted without it.
"""

import argparse
import functools
import json
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import wfdb

import intrawave
from benchmarks.ecg_accuracy import (
    ALARM_SECONDS,
    UNSCORED,
    Events,
    Watcher,
    beat_times,
    count_beats,
    held_out_networks,
    score,
    summary,
    watcher,
)
from benchmarks.heart_alerts import fibrillation, labelled
from intrawave.arrays import Floats
from training.physionet import read_folder

# The causes that agree with each of the bedside monitors' alarms.
AGREEING = {
    "Asystole": ("pause",),
    "Bradycardia": ("slow", "pause"),
    "Tachycardia": ("fast",),
    "Ventricular_Tachycardia": ("odd_run", "fibrillation"),
    "Ventricular_Flutter_Fib": ("fibrillation",),
}
PULSES = ("PLETH", "ABP")
# The challenge's score charges this much for a true alarm that is missed.
COST_OF_A_MISS = 5
WIDTHS = (1, 2, 4, 16)


def fired(events: Events) -> list[intrawave.Alert]:
    return [event for event in events if event.type == "alert" and event.state == "firing"]


def alarms(folder: Path, watch: Watcher) -> str:
    outcomes: Counter[tuple[str, bool, bool]] = Counter()
    for record, truth in labelled(folder):
        channels = [
            {"name": n, "profile": "pulse"} if n in PULSES else {"name": n, "unit": "mV"} for n in record.sig_name
        ]
        events = watch(record.record_name, record.p_signal, record.fs, channels=channels)
        ends = [event for event in events if event.type == "alert" and event.reason]
        since = record.sig_len / record.fs - ALARM_SECONDS
        raised = any(end.cause in AGREEING[truth["alarm"]] and end.detected_at >= since for end in ends)
        outcomes[truth["alarm"], truth["true"], raised] += 1
    kept, missed, false, gone = (
        sum(outcomes[alarm, *outcome] for alarm in AGREEING)
        for outcome in ((True, True), (True, False), (False, True), (False, False))
    )
    lines = []
    for alarm in AGREEING:
        true, untrue = ((outcomes[alarm, each, True], outcomes[alarm, each, False]) for each in (True, False))
        lines.append(f"  {alarm}: kept {true[0]} of {sum(true)} true, and {untrue[0]} of {sum(untrue)} false")
    points = 100 * (kept + gone) / (kept + gone + false + COST_OF_A_MISS * missed)
    head = f"score {points:.1f}; kept {kept} of {kept + missed} true alarms, and {false} of {false + gone} false ones"
    return "\n".join([head, *lines])


def off_in_turn(leads: Floats, fs: float, motion: Floats) -> Floats:
    """Of every four minutes, the first lead is electrode motion in one, and the second is missing in another."""
    minute, spoilt = (np.arange(len(leads)) / fs - UNSCORED) // 60, leads.copy()
    moving = (minute >= 0) & (minute % 4 == 0)
    spoilt[moving, 0], spoilt[(minute >= 0) & (minute % 4 == 2), 1] = 2 * motion[: len(leads)][moving], np.nan
    return spoilt


def two_leads(data: Path, name: str, watch: Watcher) -> str:
    motion, channels = wfdb.rdrecord(str(data / "nstdb" / "em")).p_signal, ["first", "second"]
    whole, alone, spoilt, further = Counter[str](), Counter[str](), Counter[str](), 0
    for number, record in enumerate(read_folder(data / name)):
        leads = wfdb.rdrecord(str(data / name / record.name)).p_signal
        events = watch(record.name, leads, record.fs, channels=channels)
        whole += score(record, lambda *_, found=events: found, {})
        alone += score(record, watch, {})
        if name == "mitdb":
            leads = off_in_turn(leads, record.fs, motion[:, number % 2])
            troubled = watch(record.name, leads, record.fs, channels=channels)
            spoilt += count_beats(record, beat_times(troubled), "beats")
            before, after = (sum(alert.severity == "critical" for alert in fired(each)) for each in (events, troubled))
            further += max(after - before, 0)
    lines = [summary("both leads", whole), summary("one lead", alone)]
    if spoilt:
        f1 = 2 * spoilt["beats hits"] / (spoilt.total() + spoilt["beats hits"])
        lines.append(f"each off in turn: beats F1 {f1:.4f}; {further} further critical alerts")
    return "\n  ".join(["", *lines])


def alerts_of_leads(watch: Watcher, record: wfdb.Record) -> list[intrawave.Alert]:
    events = watch(record.record_name, record.p_signal, record.fs, channels=["first", "second"], unit="mV")
    return [event for event in events if event.type == "alert"]


def three_phases(folder: Path) -> str:
    counts: Counter[str] = Counter()
    for name, truth in json.loads((folder / "truth.json").read_text()).items():
        record = wfdb.rdrecord(str(folder / name))
        if record.n_sig > 1:
            together = fired(intrawave.Monitor(fs=record.fs, channels=record.sig_name).push(record.p_signal))
            apart = [alert for own in record.p_signal.T for alert in fired(intrawave.Monitor(fs=record.fs).push(own))]
            counts["faults"] += 1
            for way, alerts in (("together", together), ("apart", apart)):
                moments = np.array([alert.detected_at for alert in alerts])
                is_prompt = ((moments >= truth["healthy_until"]) & (moments <= truth["alert_by"])).any()
                counts[f"{way}, in time"] += is_prompt
                counts[f"{way}, while healthy"] += (moments < truth["healthy_until"]).any()
                counts[f"{way}, alerts"] += len(alerts)
    return "; ".join(f"{name} {count}" for name, count in counts.items())


def cost(signal: Floats, **options: object) -> str:
    """CPU time and memory for each channel, over those of a stream with one."""
    figures = []
    for width in WIDTHS:
        rows = signal[:, None] + np.random.default_rng(0).normal(0, 0.01, (len(signal), width))
        seconds = []
        for _ in range(3):
            monitor = intrawave.Monitor(channels=[f"c{n}" for n in range(width)] if width > 1 else None, **options)
            start = time.process_time()
            monitor.push(rows)
            seconds.append(time.process_time() - start)
        figures.append(np.array([min(seconds), sys.getsizeof(monitor)]) / width)
    ratios = (figure / figures[0] for figure in figures[1:])
    return "; ".join(
        f"{n}: {cpu:.2f} CPU, {size:.2f} memory" for n, (cpu, size) in zip(WIDTHS[1:], ratios, strict=True)
    )


def report(data: Path, watch: Watcher) -> None:
    print("icu:", alarms(data / "icu", watch), flush=True)
    for name in ("mitdb", "svdb"):
        print(f"{name}:{two_leads(data, name, watch)}", flush=True)
    print("vfdb:", fibrillation(data / "vfdb", functools.partial(alerts_of_leads, watch)))
    print("three phases:", three_phases(data / "faults"))
    print("cost of a lead:", cost(next(read_folder(data / "mitdb")).samples, fs=360, profile="ecg"))
    print("cost of a phase:", cost(np.sin(2 * np.pi * np.arange(500_000) / 128), fs=6400))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--held-out", action="store_true")
    arguments = parser.parse_args()
    report(arguments.data, watcher(held_out_networks(arguments.data) if arguments.held_out else {}))


if __name__ == "__main__":
    main()
