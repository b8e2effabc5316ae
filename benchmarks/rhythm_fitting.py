"""Fitting the network that tells a cycle of a rhythm from a chance match in noise."""

from typing import Any

import numba
import numpy as np

from benchmarks.network_fitting import Cases, fit
from benchmarks.rhythm_lessons import rhythm_lessons
from intrawave.arrays import Floats
from intrawave.live.condition import SIGNAL
from intrawave.live.design import checked_options, design_for
from intrawave.live.network import networks_from
from intrawave.live.records import Records
from intrawave.live.ring import Trace
from intrawave.live.template.follower import EARLY, FARTHEST, FOLLOWER, follow, seed
from intrawave.live.template.rhythm_evidence import RHYTHM_EVIDENCE

LESSONS = 4000
DECAY = 3e-5
# Each lesson is followed from this many starts, for this many cycles.
STARTS, FOLLOWED = 4, 9


# Not cached: Numba would not notice a change to the kernels that it calls.
@numba.njit(error_model="numpy")
def _probe(
    followers: Records, designs: Records, signals: Records, networks: Records, ring: Floats, period: float, rows: Floats
) -> None:
    follower, trace = followers[0], Trace(designs[0], signals[0], ring, networks[0])
    for row in range(len(rows)):
        if row % FOLLOWED == 0:
            seed(follower, trace, (2 + 1.4 * row) * period, period)
        if not follow(follower, trace, EARLY):
            follow(follower, trace, FARTHEST)
        for i in range(rows.shape[1]):
            rows[row, i] = follower.clues.values[i]


def fit_rhythm() -> dict[str, Any]:
    names, groups = RHYTHM_EVIDENCE.names[:-1], []
    designs, signals, networks = design_for(checked_options(fs=1)), np.zeros(1, SIGNAL), networks_from({})
    for samples, period, has_rhythm in rhythm_lessons(LESSONS):
        ring, rows = np.zeros(designs["ring_size"][0]), np.empty((STARTS * FOLLOWED, len(names)))
        ring[: len(samples)], signals["end"] = samples, len(samples)
        _probe(np.zeros(1, FOLLOWER), designs, signals, networks, ring, period, rows)
        groups.append(Cases(rows.astype(np.float32), np.full(len(rows), has_rhythm), np.ones(len(rows))))
    return {"rhythm": fit(names, groups, DECAY)}
