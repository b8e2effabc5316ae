"""Score the alerts for ST shifts, fibrillation, pauses and irregular intervals.

    python -m benchmarks.heart_alerts DATA

DATA has any of these folders of WFDB records. The last three have a truth.json that maps a record's name to its fields.

    cudb, vfdb   PhysioNet's, with their annotations
    st           `microvolts`: the shift, or 0 for a stretch with none
    af           `af`: whether the first channel, an ECG, is in atrial fibrillation
    icu          `alarm` and `true`: the CinC 2015 alarm at the record's end
"""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

import intrawave
from intrawave.arrays import Floats

# In seconds.
SETTLING, PROMPT, SHORTEST_FIBRILLATION, AFTERMATH = 30, 10, 8, 20


def alerts_of(record: wfdb.Record) -> list[intrawave.Alert]:
    monitor = intrawave.Monitor(fs=record.fs, profile="ecg", unit="mV")
    return [event for event in monitor.push(record.p_signal[:, 0]) + monitor.flush() if event.type == "alert"]


def open_each_second(record: wfdb.Record, alerts: list[intrawave.Alert], *causes: str) -> Floats:
    """As a subscriber saw it. A run of odd beats counts only if it is critical."""
    moves = np.zeros(int(record.sig_len / record.fs) + 2)
    for alert in alerts:
        if alert.cause in causes and (alert.cause != "odd_run" or alert.severity == "critical"):
            moves[int(alert.detected_at) + bool(alert.reason)] += -1 if alert.reason else 1
    return np.minimum(np.cumsum(moves), 1)[:-1]


def labelled(folder: Path) -> Iterator[tuple[wfdb.Record, dict[str, Any]]]:
    for name, truth in json.loads((folder / "truth.json").read_text()).items():
        yield wfdb.rdrecord(str(folder / name)), truth


def st(folder: Path) -> str:
    caught, false, hours = [], 0, 0.0
    for record, truth in labelled(folder):
        figures = [a.figure for a in alerts_of(record) if a.cause == "st_shift" and a.figure and not a.reason]
        if truth["microvolts"]:
            caught.append(any((each["value"] - (each["usual"] or 0)) * truth["microvolts"] > 0 for each in figures))
        else:
            false, hours = false + len(figures), hours + record.sig_len / record.fs / 3600
    return f"{sum(caught)} of {len(caught)} shifts alerted with the right sign; {false} false in {hours:.1f} hours"


def fibrillation(folder: Path, watch: Callable[[wfdb.Record], list[intrawave.Alert]] = alerts_of) -> str:
    prompt, named, wrong = [], [], []
    for path in sorted(folder.glob("*.atr")):
        record, notes = wfdb.rdrecord(str(path.with_suffix(""))), wfdb.rdann(str(path.with_suffix("")), "atr")
        alerts = watch(record)
        called, urgent = (open_each_second(record, alerts, "fibrillation", *more) for more in ((), ("odd_run",)))
        # 1 in fibrillation or flutter, and a half in ventricular tachycardia.
        truth = np.zeros(len(called))
        for at, symbol, note in zip(notes.sample // int(record.fs), notes.symbol, notes.aux_note, strict=True):
            if symbol in "[]":
                truth[at:] = symbol == "["
            elif folder.name == "vfdb":
                truth[at:] = {"(VF": 1, "(VT": 0.5}.get(note[:3], 0)
        for start, end in np.flatnonzero(np.diff(truth == 1, prepend=False, append=False)).reshape(-1, 2):
            if start > SETTLING and end - start >= SHORTEST_FIBRILLATION:
                prompt.append(urgent[start : start + PROMPT + 1].any())
                named.append(called[start : end + PROMPT].any())
        wrong += list(called[np.convolve(truth, np.ones(AFTERMATH))[: len(truth)] == 0])
    return (
        f"of {len(prompt)}, {sum(prompt)} critical within {PROMPT} s and {sum(named)} named at some time; "
        f"named in {np.mean(wrong):.2%} of the other time"
    )


def af(folder: Path) -> str:
    right = []
    for record, truth in labelled(folder):
        share = open_each_second(record, alerts_of(record), "irregular")[120:].mean()
        right.append(share > 0.5 if truth["af"] else share < 0.1)
    return f"{sum(right)} of {len(right)} rightly called irregular or not"


def icu(folder: Path) -> str:
    paused: dict[bool, list[bool]] = {True: [], False: []}
    for record, truth in labelled(folder):
        if truth["alarm"] == "Asystole":
            paused[truth["true"]].append(open_each_second(record, alerts_of(record), "pause")[-13:].any())
    true, false = (f"{sum(paused[each])} of {len(paused[each])}" for each in (True, False))
    return f"a pause on the first lead at {true} true alarms of asystole, and at {false} false ones"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for name, score in {"st": st, "cudb": fibrillation, "vfdb": fibrillation, "af": af, "icu": icu}.items():
        if (data / name).is_dir():
            print(f"{name}: {score(data / name)}", flush=True)


if __name__ == "__main__":
    main()
