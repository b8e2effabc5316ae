"""Seeded faults against real nodes under load. Exits with 1 if anything is lost, or the service is late to return."""

import argparse
import collections
import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.faults.runner import Plan, run_and_tell
from tests.faults.world import STORES

# Seconds: beyond a node's patience with NATS and the lease, or with SQLite beyond a client's wait for a connection.
_LONGEST = {"nats": 30, "sqlite": 15}


def _summarise(outcomes):
    kinds = collections.Counter(kind for outcome in outcomes for kind in outcome.kinds)
    print(f"{kinds.total()} faults:", ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))
    print(f"{sum(one.samples for one in outcomes)} samples and {sum(one.alerts for one in outcomes)} alerts compared")
    for figure in ("acknowledging", "alerting"):
        if seconds := [value for outcome in outcomes for value in getattr(outcome, figure)]:
            median, most, worst = np.percentile(seconds, [50, 95, 100])
            print(f"{figure} after {len(seconds)} rounds: median {median:.1f} s, 95% {most:.1f} s, worst {worst:.1f} s")


def main():
    parser = argparse.ArgumentParser("python -m tests.faults", description=__doc__)
    parser.add_argument("store", choices=STORES)
    parser.add_argument("--seed", type=int, default=1, help="the first seed (default 1)")
    parser.add_argument("--seeds", type=int, default=1, help="how many, each on an empty store (default 1)")
    parser.add_argument("--faults", type=int, default=50, help="for each seed (default 50)")
    parser.add_argument("--jobs", type=int, default=1, help="seeds that run at once (default 1)")
    parser.add_argument("--limit", type=float, default=60, help="seconds for the service to return (default 60)")
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.seeds)
    plans = [Plan(given.store, seed, given.faults, _LONGEST[given.store]) for seed in seeds]
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as jobs:
        outcomes = list(jobs.map(functools.partial(run_and_tell, limit=given.limit), plans))
    _summarise(outcomes)
    late = sum(seconds > given.limit for outcome in outcomes for seconds in outcome.alerting)
    failed = sum(outcome.failure is not None for outcome in outcomes)
    print(f"{failed} seeds failed, and {late} rounds took over {given.limit:g} s")
    return bool(failed or late)


if __name__ == "__main__":
    raise SystemExit(main())
