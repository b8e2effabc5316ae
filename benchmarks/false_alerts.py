"""Count the alerts on signals in which nothing happens, at each sensitivity.

python -m benchmarks.false_alerts [--seed N] [--streams N]
"""

import argparse

import numpy as np

import intrawave
from benchmarks.families import FAMILIES

SENSITIVITIES = (0.5, 1, 2, 4)
CYCLES = 2500
PER_CYCLES = 100_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--streams", type=int, default=20, help=f"of {CYCLES:,} cycles, in each family")
    arguments = parser.parse_args()
    print(f"alerts in {PER_CYCLES:,} cycles (and those above info), at sensitivities {SENSITIVITIES}")
    for number, family in enumerate(FAMILIES):
        counts = np.zeros((len(SENSITIVITIES), 2))
        for stream in range(arguments.streams):
            samples, fs = family(np.random.default_rng([arguments.seed, number, stream]), CYCLES)
            for row, sensitivity in zip(counts, SENSITIVITIES, strict=True):
                events = intrawave.Monitor(fs=fs, sensitivity=sensitivity).push(samples)
                severities = [event.severity for event in events if event.type == "alert" and not event.reason]
                row += len(severities), len(severities) - severities.count("info")
        counts *= PER_CYCLES / (CYCLES * arguments.streams)
        print(
            f"| {family.__name__} | {' | '.join(f'{every:.0f} ({loud:.0f})' for every, loud in counts)} |", flush=True
        )


if __name__ == "__main__":
    main()
