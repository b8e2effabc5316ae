"""Score the monitor on machines, the grid and breathing, beside two plain methods.

    python -m benchmarks.fault_accuracy DATA

DATA has any of these folders of WFDB records, each with a truth.json that maps a record's name to its fields.

    faults    `set`, `healthy_until` and `alert_by`, in seconds
    steady    `set`; nothing happens
    rig       `pump`, `valve` and `all`: the seconds at which each was changed
    breaths   `breaths`: their times

The plain methods are told each signal's period, and learn from its first 24 cycles. One holds each cycle's RMS to a
band of six standard deviations, or 1.5% if that is more. The other does so for each sample of a cycle. The rig
never returns to its first state, so there they follow the median of the last 5 cycles, and are told the whole day's
spread about that.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from scipy import stats

import intrawave
from intrawave.arrays import Floats

RECENT_CYCLES = 5
LEARNT_CYCLES, DEVIATIONS, LEAST_SHARE = 24, 6, 0.015
# Cycles back within the band that end a plain method's episode.
HOLD = 4
# In seconds, where a set has no rhythm to go by.
BLOCK = 0.05
RIG_PERIOD, RIG_PROMPT, RIG_UNSETTLED = 60, 6 * 60, 12 * 60

# From samples, their rate and their period in seconds: when each episode began, and when each one returned.
Method = Callable[[Floats, float, float], tuple[Floats, Floats]]


def monitor(samples: Floats, fs: float, _period: float) -> tuple[Floats, Floats]:
    alerts = [event for event in intrawave.Monitor(fs=fs).push(samples) if event.type == "alert"]
    began, ended = ([alert.detected_at for alert in alerts if alert.reason == reason] for reason in (None, "returned"))
    return np.array(began), np.array(ended)


def _folded(samples: Floats, fs: float, period: float) -> Floats:
    """One row for each cycle."""
    points = round(fs * period)
    places = np.arange(int(len(samples) / (fs * period)) * points) * (fs * period / points)
    return np.interp(places, np.arange(len(samples)), samples).reshape(-1, points)


def _banded(rows: Floats, size: float, period: float) -> tuple[Floats, Floats]:
    off, spread = rows - rows[:LEARNT_CYCLES].mean(axis=0), rows[:LEARNT_CYCLES].std(axis=0)
    if period == RIG_PERIOD:
        off = rows - np.median([np.roll(rows, back + 1, axis=0) for back in range(RECENT_CYCLES)], axis=0)
        spread, size = stats.median_abs_deviation(off, scale="normal"), 0.0
    outside = (np.abs(off) > np.maximum(DEVIATIONS * spread, LEAST_SHARE * size)).any(axis=1)
    is_open = np.convolve(outside, np.ones(HOLD))[: len(outside)] > 0
    moves = np.diff(is_open.astype(int), prepend=0)
    return period * (np.flatnonzero(moves > 0) + 1), period * (np.flatnonzero(moves < 0) + 1)


def rms(samples: Floats, fs: float, period: float) -> tuple[Floats, Floats]:
    levels = _folded(samples, fs, period).std(axis=1, keepdims=True)
    return _banded(levels, levels[:LEARNT_CYCLES].mean(), period)


def limits(samples: Floats, fs: float, period: float) -> tuple[Floats, Floats]:
    cycles = _folded(samples, fs, period)
    return _banded(cycles, cycles[:LEARNT_CYCLES].std(), period)


METHODS: tuple[Method, ...] = (monitor, rms, limits)


def records(folder: Path) -> Iterator[tuple[Floats, float, dict[str, Any]]]:
    for name, truth in json.loads((folder / "truth.json").read_text()).items():
        record = wfdb.rdrecord(str(folder / name))
        yield record.p_signal.T, record.fs, truth


def period_of(samples: Floats, fs: float, truth: dict[str, Any]) -> float:
    if truth["set"] in ("bearing", "vibration"):
        return BLOCK
    return 1 / intrawave.extract(samples[: int(0.45 * fs)], fs=fs, frequency_range=(45, 65)).frequency


def faults(folder: Path) -> Iterator[str]:
    found = defaultdict(list)
    for channels, fs, truth in records(folder):
        period = period_of(channels[0], fs, truth)
        firsts = [min(np.concatenate([method(x, fs, period)[0] for x in channels]), default=0) for method in METHODS]
        found[truth["set"]].append([truth["healthy_until"] <= first <= truth["alert_by"] for first in firsts])
    for name, results in found.items():
        yield f"{name}: in time and not before, of {len(results)}: {np.sum(results, axis=0)}"


def steady(folder: Path) -> Iterator[str]:
    counts = defaultdict(list)
    for (samples,), fs, truth in records(folder):
        counts[truth["set"]].append([len(method(samples, fs, period_of(samples, fs, truth))[0]) for method in METHODS])
    for name, results in counts.items():
        yield f"{name}: alerts in {len(results)} records {np.sum(results, axis=0)}, at worst {np.max(results, axis=0)}"


def rig(folder: Path) -> Iterator[str]:
    noticed, false, hours = defaultdict(list), np.zeros(len(METHODS)), 0.0
    for (samples,), fs, truth in records(folder):
        results = [method(samples, fs, RIG_PERIOD) for method in METHODS]
        for part in ("pump", "valve"):
            for change in truth[part]:
                waits = [np.concatenate(moves) - change for moves in results]
                noticed[part].append([((wait > 0) & (wait <= RIG_PROMPT)).any() for wait in waits])
        since = np.arange(len(samples) + 1)[:, None] - np.array(truth["all"])
        quiet = ~((since >= 0) & (since < RIG_UNSETTLED)).any(axis=1)
        false += [quiet[began.astype(int)].sum() for began, _ in results]
        hours += quiet.sum() / 3600
    for part, results in noticed.items():
        yield f"{part}: steps noticed within six cycles, of {len(results)}: {np.sum(results, axis=0)}"
    yield f"alerts in {hours:.0f} quiet hours: {false}"


def breaths(folder: Path) -> Iterator[str]:
    right, lost, hours = [], 0, 0.0
    for (samples,), fs, truth in records(folder):
        events, seconds = intrawave.Monitor(fs=fs).push(samples), len(samples) / fs
        found = [event.time for event in events if event.type == "cycle"]
        ours, theirs = (sum(60 < time < seconds - 20 for time in times) for times in (found, truth["breaths"]))
        right.append(abs(ours / theirs - 1) <= 0.05)
        lost += sum(event.type == "alert" and event.kind == "signal_lost" and not event.reason for event in events)
        hours += seconds / 3600
    yield f"{sum(right)} of {len(right)} records counted within 5%; {lost} signal_lost in {hours:.1f} hours"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    print(f"methods: {[method.__name__ for method in METHODS]}")
    for score in (faults, steady, rig, breaths):
        if (data / score.__name__).is_dir():
            for line in score(data / score.__name__):
                print(f"{score.__name__}: {line}", flush=True)


if __name__ == "__main__":
    main()
