"""Fitting the two networks of the ECG profile.

Some of the evidence depends on the monitor's own earlier decisions. So each round runs the beat finder with the
last round's networks, labels what it saw from the annotations, and fits again.
"""

from typing import Any

import numba
import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.network import UNITS
from intrawave.compiled.structs import Structs, layout
from intrawave.intake.condition import SIGNAL, take
from intrawave.intake.ring import Trace
from intrawave.intake.settings import settings_for
from intrawave.landmarks.ecg.beat_evidence import BEAT_EVIDENCE
from intrawave.landmarks.ecg.candidates import candidate
from intrawave.landmarks.ecg.finder import ECG_FINDER, find_beats
from intrawave.landmarks.ecg.ventricular import VENTRICULAR_EVIDENCE
from intrawave.landmarks.networks import networks_from
from intrawave.landmarks.queue import LANDMARKS, landmark, open_run
from intrawave.options import checked_options
from training.ecg_lessons import Lesson
from training.network_fitting import Cases, fit
from training.physionet import nearest, pair

NAMES = {"beat": BEAT_EVIDENCE.names[:-1], "ventricular": VENTRICULAR_EVIDENCE.names[:-1]}
# Weight decay. Ventricular beats come from few patients, so that network must stay smoother.
DECAY = {"beat": 1e-5, "ventricular": 2e-4}
ROUNDS = 3
# A patient with more ventricular beats than this counts for only as many.
MOST_VENTRICULAR = 150

_PROBE = layout(signal=SIGNAL, landmarks=LANDMARKS, finder=ECG_FINDER)
_BEAT_WIDTH, _VENTRICULAR_WIDTH = len(NAMES["beat"]), len(NAMES["ventricular"])


# Not cached: Numba would not notice a change to the kernels that it calls.
@numba.njit(error_model="numpy")
def _probe(probes: Structs, all_settings: Structs, networks: Structs, ring: Floats, samples: Floats) -> tuple[Any, Any]:
    """A row for each candidate and one for each beat: the position, the outcome, then the evidence."""
    probe, settings = probes[0], all_settings[0]
    signal, landmarks, finder = probe.signal, probe.landmarks, probe.finder
    most = int(8 * len(samples) / settings.decimation / settings.second) + 8
    candidates, beats = np.zeros((most, 2 + _BEAT_WIDTH)), np.zeros((most, 2 + _VENTRICULAR_WIDTH))
    decisions = judgements = 0
    for start in range(0, len(samples), settings.tick):
        take(signal, settings, ring, samples[start : start + settings.tick])
        working = signal.present and signal.end > 0
        while working:
            decided, count, judged = finder.decided, landmarks.count, finder.families.beats
            working = find_beats(finder, landmarks, Trace(settings, signal, ring, networks[0]), False)
            if finder.decided > decided:
                candidates[decisions, 0] = candidate(finder.candidates, decided).position
                candidates[decisions, 1] = landmarks.count - count
                for i in range(_BEAT_WIDTH):
                    candidates[decisions, 2 + i] = finder.evidence.values[i]
                decisions += 1
            if finder.families.beats > judged and landmark(landmarks, count - 1).odd_chance > 0:
                beats[judgements, 0] = landmark(landmarks, count - 1).position
                beats[judgements, 1] = landmark(landmarks, count - 1).odd_chance
                for i in range(_VENTRICULAR_WIDTH):
                    beats[judgements, 2 + i] = finder.judge.evidence.values[i]
                judgements += 1
            if landmarks.closing:
                open_run(landmarks)
    return candidates[:decisions], beats[:judgements]


def observe(lesson: Lesson, networks: Structs) -> tuple[Floats, Floats]:
    """The rows of `_probe`, with positions in seconds."""
    all_settings = settings_for(checked_options(fs=lesson.record.fs, profile="ecg"))
    probes = np.zeros(1, _PROBE)
    probes["signal"]["held"] = np.nan
    both = _probe(probes, all_settings, networks, np.zeros(all_settings["ring_size"][0]), lesson.record.samples)
    for rows in both:
        rows[:, 0] *= all_settings["decimation"][0] / lesson.record.fs
    return both


def label(lesson: Lesson, candidates: Floats, beats: Floats) -> dict[str, Cases]:
    record = lesson.record
    times = candidates[:, 0]
    order = np.argsort(times)
    pairs = pair(record.beats, times[order])
    is_beat = np.zeros(len(times), dtype=bool)
    is_beat[order[pairs[pairs >= 0]]] = True
    # A second candidate on the same complex would do as well as the first.
    twice = ~is_beat & (nearest(times, record.beats)[1] < 0.1)
    beat_weight = lesson.beat_weight * np.where(twice, 0.0, np.where(record.fibrillating(times), 0.3, 1.0))

    index, gap = nearest(beats[:, 0], record.beats)
    real = gap <= 0.15
    ventricular = real & np.append(record.ventricular, False)[index]
    undecided = (real & np.append(record.undecided, False)[index]) | record.fibrillating(beats[:, 0])
    rarity = min(1.0, np.sqrt(MOST_VENTRICULAR / max(1, ventricular.sum())))
    weight = lesson.ventricular_weight * ~undecided * np.where(ventricular, 1.5 * rarity, 1.0)
    return {
        "beat": Cases(candidates[:, 2:].astype(np.float32), is_beat, beat_weight),
        "ventricular": Cases(beats[:, 2:].astype(np.float32), ventricular, weight),
    }


def rule_of_thumb() -> dict[str, Any]:
    """Networks to start from: a beat is about as high as its neighbours, and a ventricular one fits badly."""
    rules = {
        "beat": ({"over_past": 3, "over_future": 3, "over_floor": 2}, 3),
        "ventricular": ({"misfit_over_usual": 3, "earliness": -2}, -5),
    }
    spare = [0.0] * (UNITS - 1)
    return {
        name: {
            "weights": {field: [rule.get(field, 0.0), *spare] for field in NAMES[name]},
            "biases": [100.0 + offset, *spare],
            "votes": [1.0, *spare],
            "offset": -100.0,
        }
        for name, (rule, offset) in rules.items()
    }


def fit_ecg(course: list[Lesson]) -> dict[str, Any]:
    described, last_round = rule_of_thumb(), []
    for number in range(ROUNDS):
        networks = networks_from(described)
        seen = [label(lesson, *observe(lesson, networks)) for lesson in course]
        # The round before keeps in view the mistakes that these networks no longer make.
        described = {
            name: fit(
                NAMES[name],
                (cases[name] for cases in seen + last_round),
                DECAY[name],
                described[name] if number else None,
            )
            for name in NAMES
        }
        last_round = seen if number else []
    return described
