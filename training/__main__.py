"""Fit the monitor's small networks, and write them to core/intrawave/landmarks/networks.json.

    python -m training ecg DATA    # DATA has mitdb, svdb, cudb, nstdb, vfdb, icu, af and st: see docs/accuracy.md
    python -m training rhythm      # needs no recordings

Fit again after any change to a network's evidence.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from intrawave.landmarks import networks
from training.ecg.fitting import fit_ecg
from training.ecg.library import read_library
from training.rhythm_fitting import fit_rhythm

PATH = Path(networks.__file__).with_name("networks.json")


def save(fitted: dict[str, Any]) -> None:
    text = json.dumps(json.loads(PATH.read_text()) | fitted)
    PATH.write_text(text.replace("], ", "],\n").replace("{", "{\n").replace("}, ", "},\n") + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    choices = parser.add_subparsers(dest="networks", required=True)
    choices.add_parser("ecg").add_argument("data", type=Path)
    choices.add_parser("rhythm")
    arguments = parser.parse_args()
    save(fit_ecg(read_library(arguments.data)) if arguments.networks == "ecg" else fit_rhythm())


if __name__ == "__main__":
    main()
