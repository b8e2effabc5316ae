"""Fitting the network that tells a cycle of a rhythm from a chance match in noise."""

from typing import Any

import numba
import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.linking import WholeCompiler
from intrawave.compiled.structs import Structs
from intrawave.intake.condition import SIGNAL
from intrawave.intake.ring import Trace
from intrawave.intake.settings import settings_for
from intrawave.landmarks.networks import networks_from
from intrawave.landmarks.template.follower import EARLY, FARTHEST, FOLLOWER, follow, seed
from intrawave.landmarks.template.rhythm_evidence import RHYTHM_EVIDENCE
from intrawave.options import checked_options
from training.network_fitting import Cases, fit
from training.rhythm_lessons import rhythm_lessons

LESSONS = 4000
DECAY = 3e-5
# Each lesson is followed from this many starts, for this many cycles.
STARTS, FOLLOWED = 4, 9


# Not cached: Numba would not notice a change to the kernels that it calls.
@numba.njit(error_model="numpy", pipeline_class=WholeCompiler)
def _probe(
    followers: Structs,
    all_settings: Structs,
    signals: Structs,
    networks: Structs,
    ring: Floats,
    period: float,
    rows: Floats,
) -> None:
    follower, trace = followers[0], Trace(all_settings[0], signals[0], ring, networks[0])
    for row in range(len(rows)):
        if row % FOLLOWED == 0:
            seed(follower, trace, (2 + 1.4 * row) * period, period)
        if not follow(follower, trace, EARLY):
            follow(follower, trace, FARTHEST)
        for i in range(rows.shape[1]):
            rows[row, i] = follower.clues.values[i]


def fit_rhythm() -> dict[str, Any]:
    names, groups = RHYTHM_EVIDENCE.names[:-1], []
    all_settings, signals, networks = settings_for(checked_options(fs=1)), np.zeros(1, SIGNAL), networks_from({})
    for samples, period, has_rhythm in rhythm_lessons(LESSONS):
        ring, rows = np.zeros(all_settings["ring_size"][0]), np.empty((STARTS * FOLLOWED, len(names)))
        ring[: len(samples)], signals["end"] = samples, len(samples)
        _probe(np.zeros(1, FOLLOWER), all_settings, signals, networks, ring, period, rows)
        groups.append(Cases(rows.astype(np.float32), np.full(len(rows), has_rhythm), np.ones(len(rows))))
    return {"rhythm": fit(names, groups, DECAY)}
