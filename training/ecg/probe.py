"""Running the beat finder alone, to see the evidence that its networks are given."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.linking import WholeCompiler
from intrawave.compiled.structs import Structs
from intrawave.intake.ring import Trace
from intrawave.landmarks.ecg.beat_evidence import BEAT_EVIDENCE
from intrawave.landmarks.ecg.candidates import candidate
from intrawave.landmarks.ecg.finder import find_beats
from intrawave.landmarks.ecg.ventricular import VENTRICULAR_EVIDENCE
from intrawave.landmarks.queue import is_ready, landmark, next_cycle, open_run
from intrawave.landmarks.tracker import TRACKER, end_recording, load_finder, set_up, take_tick
from intrawave.options import checked_options

NAMES = {"beat": BEAT_EVIDENCE.names[:-1], "ventricular": VENTRICULAR_EVIDENCE.names[:-1]}
_BEAT_WIDTH, _VENTRICULAR_WIDTH = len(NAMES["beat"]), len(NAMES["ventricular"])


@dataclass(frozen=True)
class Questions:
    """Each time that a network was asked: about what moment in seconds, its answer, and the evidence."""

    times: Floats
    answers: Floats
    evidence: np.ndarray


@dataclass(frozen=True)
class Observation:
    # The answers are log-odds. A doubtful candidate is weighed several times.
    candidates: Questions
    # The answers are chances of being ventricular.
    judged: Questions
    # The beats that a monitor would report, and their chances of being ventricular.
    beats: Floats
    odd_chances: Floats


def observe(samples: Floats, fs: float, networks: Structs) -> Observation:
    trackers = np.zeros(1, TRACKER)
    ring = set_up(trackers[0], checked_options(fs=fs, profile="ecg"))
    load_finder("ecg")
    *asked, beats = _probe(trackers, networks, ring, np.ascontiguousarray(samples, float))
    step = trackers["settings"]["decimation"][0] / fs
    candidates, judged = (Questions(rows[:, 0] * step, rows[:, 1].copy(), rows[:, 2:].astype("f4")) for rows in asked)
    return Observation(candidates, judged, beats[:, 0] * step, beats[:, 1].copy())


# Not cached: Numba would not notice a change to the kernels that it calls.
@numba.njit(error_model="numpy", pipeline_class=WholeCompiler)
def _probe(trackers: Structs, networks: Structs, ring: Floats, samples: Floats) -> tuple[Any, Any, Any]:
    """Rows of a position, an answer and the evidence: for candidates, for judged beats and for reported ones."""
    tracker = trackers[0]
    settings, landmarks, finder = tracker.settings, tracker.landmarks, tracker.finder.ecg
    trace = Trace(settings, tracker.signal, ring, networks[0])
    most = int(8 * len(samples) / settings.decimation / settings.second) + 8
    candidates, judged = np.empty((3 * most, 2 + _BEAT_WIDTH)), np.empty((most, 2 + _VENTRICULAR_WIDTH))
    beats, looks, judgements, reported, taken, ended = np.empty((most, 2)), 0, 0, 0, 0, False
    while tracker.busy or not ended:
        if not tracker.busy and taken < len(samples):
            taken += take_tick(tracker, ring, samples[taken:])
        elif not tracker.busy:
            end_recording(tracker)
            ended = True
        elif is_ready(landmarks, settings):
            beats[reported, 1] = landmark(landmarks, landmarks.analysed).odd_chance
            beats[reported, 0], interval = next_cycle(landmarks, tracker.signal)
            reported += interval > 0
        elif landmarks.closing:
            open_run(landmarks)
        else:
            serial, glanced, enrolled = finder.decided, finder.glanced, finder.families.beats
            newest = landmark(landmarks, landmarks.count - 1)
            worked = tracker.signal.present and find_beats(finder, landmarks, trace, tracker.ending)
            if tracker.ending and not worked:
                tracker.signal.present = tracker.ending = False
            tracker.busy = worked or landmarks.closing
            if finder.decided > serial or finder.glanced > glanced:
                position = candidate(finder.candidates, serial).position
                _note(candidates[looks], position, finder.odds, finder.evidence.values)
                looks += 1
            if finder.families.beats > enrolled and newest.odd_chance > 0:
                _note(judged[judgements], newest.position, newest.odd_chance, finder.judge.evidence.values)
                judgements += 1
    return candidates[:looks], judged[:judgements], beats[:reported]


@kernel
def _note(row: Floats, position: float, answer: float, evidence: Floats) -> None:
    row[0], row[1] = position, answer
    for i in range(len(evidence)):
        row[2 + i] = evidence[i]
