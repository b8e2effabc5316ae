"""Run the parts of the speed benchmark, and print each figure beside its target.

All load goes to servers that it starts on loopback. The exit status is 1 if a part fails or misses a target.
"""

import argparse
import dataclasses
import json
import math
import os
import platform
import re
import sys
import time
import traceback
from fractions import Fraction
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.signal import resample_poly

import intrawave
from benchmarks.speed import library
from benchmarks.speed.capacity import capacity
from benchmarks.speed.load import FS
from benchmarks.speed.rows import Setup
from benchmarks.speed.soak import soak
from benchmarks.speed.sockets import sockets
from benchmarks.speed.stalls import stalls
from tests.recordings import toy_ecg

SERVER_PARTS = {"sockets": sockets, "capacity": capacity, "soak": soak, "stalls": stalls}
PARTS = library.PARTS | SERVER_PARTS
STORES = {"sqlite": "SQLite", "jetstream": "JetStream, three NATS servers"}
SHORTEST_ECG = 300
MOST_STOLEN = 0.05


def main(argv=None):
    arguments = _parse(argv)
    setup = Setup(
        _ecg(arguments.recording, arguments.channel), FS, arguments.quick, soak_seconds=arguments.soak_seconds
    )
    print(_machine() + "\n--quick: these figures mean nothing." * arguments.quick)
    results, troubles, began = [], [], time.monotonic()
    for name in arguments.parts or PARTS:
        for store in _stores(name, arguments.store):
            title = f"{name} on {STORES[store]}" if store else name
            print(f"\n{title}: {PARTS[name].__doc__.splitlines()[0]}", flush=True)
            before = psutil.cpu_times()
            try:
                for row in PARTS[name](dataclasses.replace(setup, store=store) if store else setup):
                    is_missed = row.missed and not arguments.quick
                    print(_line(row, is_missed), flush=True)
                    results.append({"part": name, "store": store, **dataclasses.asdict(row)})
                    troubles += [f"missed: {title}: {row.label}"] * is_missed
            except ImportError as error:
                print(f"  skipped: {error}; pip install -e '.[benchmarks]'")
            except pytest.skip.Exception as error:
                print(f"  skipped: {error}")
            except Exception:
                traceback.print_exc()
                troubles.append(f"failed: {title}")
            if (stolen := _share_stolen(before)) > MOST_STOLEN:
                print(f"  The host kept {stolen:.0%} of the cores' time from this virtual machine: run it again later.")
    print(f"\nThat took {time.monotonic() - began:.0f} s.", *troubles, sep="\n")
    if arguments.json:
        arguments.json.write_text(json.dumps({"machine": _machine(), "rows": results}, indent=1, default=float))
    return int(bool(troubles))


def _stores(part, asked):
    if part not in SERVER_PARTS:
        return [None]
    # Stalls come from the server's own work, so one store shows them.
    return asked or (["sqlite"] if part == "stalls" else STORES)


def _parse(argv):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    add(
        "--store",
        action="append",
        choices=STORES,
        help="for the parts that start a server (default: both; stalls: sqlite)",
    )
    add("--recording", type=Path, metavar="FILE", help="five minutes of ECG or more (default: SleepECG's sample)")
    add("--channel", help="the recording's")
    add("--soak-seconds", type=float, default=Setup.soak_seconds, metavar="S", help="default %(default)s")
    add("--quick", action="store_true", help="tiny sizes, to see that it runs")
    add("--json", type=Path, metavar="FILE", help="also write the figures here")
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if not 3 <= arguments.soak_seconds <= 86_400:
        parser.error("--soak-seconds must be from 3 to 86400")
    return arguments


def _ecg(path, channel):
    if path is None:
        samples, fs = toy_ecg()
    else:
        try:
            recording = intrawave.read(path, channel=channel)
        except intrawave.IntrawaveError as error:
            sys.exit(str(error))
        samples, fs = np.nan_to_num(recording.samples), recording.fs
    if len(samples) < SHORTEST_ECG * fs:
        sys.exit(f"the recording must last {SHORTEST_ECG} s or more")
    samples = resample_poly(samples, *Fraction(FS / fs).limit_denominator(1000).as_integer_ratio())
    samples.flags.writeable = False
    return samples


def _machine():
    described = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", described.read_text() if described.exists() else "")
    return (
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; {platform.system()}, Python {platform.python_version()}; "
        f"load average {psutil.getloadavg()[0]:.1f}"
    )


def _share_stolen(before):
    after = psutil.cpu_times()
    return (getattr(after, "steal", 0) - getattr(before, "steal", 0)) / max(sum(after) - sum(before), 1)


def _line(row, is_missed):
    bounds = (("≤", row.at_most), ("≥", row.at_least), ("aim", row.aim))
    target = ", ".join(f"{sign} {_figure(bound)}" for sign, bound in bounds if bound is not None)
    verdict = "MISSED" if is_missed else ""
    return f"  {row.label:<58} {_figure(row.value):>8} {row.unit:<8} {target:<20} {verdict:<6} {row.note}".rstrip()


def _figure(value):
    return f"{value:,.0f}" if 100 <= abs(value) < math.inf else f"{value:.3g}"


if __name__ == "__main__":
    sys.exit(main())
