"""The landmarks of a whole record, as a first guess at its phase."""

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import Structs
from intrawave.intake.ring import Trace
from intrawave.intake.settings import seconds_at
from intrawave.landmarks.networks import fitted_networks
from intrawave.landmarks.queue import is_ready, next_cycle, open_run
from intrawave.landmarks.tracker import (
    TRACKER,
    end_recording,
    end_tick,
    find,
    finder_name,
    load_finder,
    set_up,
    take_tick,
)
from intrawave.options import checked_options
from intrawave.profiles import Profile


def landmark_times(
    samples: Floats, fs: float, profile: Profile, frequency_range: tuple[float, float] | None = None
) -> Floats:
    """The time in seconds of each cycle that a monitor would report."""
    trackers = np.zeros(1, TRACKER)
    ring = set_up(trackers[0], checked_options(fs=fs, profile=profile, frequency_range=frequency_range))
    load_finder(finder_name(trackers[0]["settings"]))
    positions = np.empty(len(samples))
    count = _track(trackers, ring, fitted_networks(), np.require(samples, np.float64, ["C", "A", "W"]), positions)
    decimation = int(trackers["settings"]["decimation"][0])
    return np.array([seconds_at(position, decimation, fs) for position in positions[:count].tolist()])


@kernel
def _track(trackers: Structs, ring: Floats, networks: Structs, samples: Floats, positions: Floats) -> int:
    """Write the positions of the landmarks, and return how many there are."""
    tracker, taken, count, ended = trackers[0], 0, 0, False
    landmarks, trace = tracker.landmarks, Trace(tracker.settings, tracker.signal, ring, networks[0])
    while (tracker.busy or not ended) and count < len(positions):
        if not tracker.busy and taken < len(samples):
            taken += take_tick(tracker, ring, samples[taken:])
        elif not tracker.busy:
            end_recording(tracker)
            ended = True
        elif is_ready(landmarks, tracker.settings):
            positions[count], interval = next_cycle(landmarks, tracker.signal)
            count += interval > 0
        elif landmarks.closing:
            open_run(landmarks)
        elif not find(tracker, trace) and not landmarks.closing:
            end_tick(tracker)
    return count
