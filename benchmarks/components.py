"""Split each CapnoBase PPG into two waves, and compare their rates with the labelled pulses and breaths.

python -m benchmarks.components FOLDER
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from intrawave.offline.components import separate

FS = 300
# A rate counts as right within this many cycles a minute.
TOLERANCE = 1.0


class Rates(NamedTuple):
    """In cycles a minute. `second` is NaN where no second wave was found."""

    labelled_pulse: float
    pulse: float
    labelled_breath: float
    second: float


def compare(path: Path) -> Rates:
    import h5py

    with h5py.File(path) as case:
        samples, pulses, breaths = (
            np.ravel(case[name]) for name in ("signal/pleth/y", "labels/pleth/peak/x", "labels/co2/startexp/x")
        )
    found, _ = separate(samples, fs=FS, components=2, profile="pulse")
    rates = [60 * result.frequency for result in found]
    # The pulse is the wave that the profile found, and breaths come more slowly.
    pulse, second = max(rates), min(rates) if len(rates) == 2 else np.nan
    return Rates(60 * FS / np.diff(pulses).mean(), pulse, 60 * FS / np.diff(breaths).mean(), second)


def main() -> None:
    parser = argparse.ArgumentParser(description="Pulse and breath rates from CapnoBase's PPG.")
    parser.add_argument("folder", type=Path, help="holds the cases as MATLAB files, such as 0009_8min.mat")
    paths = sorted(parser.parse_args().folder.glob("*.mat"))
    if not paths:
        parser.error("there are no .mat files in that folder")
    print("case  pulse: labelled  found   breath: labelled  found")
    table = []
    for path in paths:
        table.append(compare(path))
        print("{}  {:15.1f} {:6.1f} {:18.1f} {:6.1f}".format(path.name[:4], *table[-1]))
    labelled_pulse, pulse, labelled_breath, second = np.transpose(table)
    pulses, breaths = (np.sum(abs(error) <= TOLERANCE) for error in (pulse - labelled_pulse, second - labelled_breath))
    print(f"Of {len(paths)} cases, within {TOLERANCE:g} a minute: pulse {pulses}, breath {breaths}", end="; ")
    print(f"no second wave in {np.isnan(second).sum()}")


if __name__ == "__main__":
    main()
