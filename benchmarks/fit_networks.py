"""Fit the two small networks of the ECG profile, and write core/intrawave/live/ecg/networks.json.

    python -m benchmarks.fit_networks DATA

Some of the evidence depends on the monitor's own earlier decisions. So each round runs the beat finder with the
last round's networks, labels what it saw from the annotations, and fits again.
"""

import argparse
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.ecg_lessons import Lesson, lessons
from benchmarks.physionet import nearest, pair
from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.condition import SIGNAL, take
from intrawave.live.design import checked_options, design_for
from intrawave.live.ecg import network
from intrawave.live.ecg.beat_evidence import BEAT_EVIDENCE
from intrawave.live.ecg.candidates import candidate
from intrawave.live.ecg.finder import ECG_FINDER, find_beats
from intrawave.live.ecg.network import LARGEST_EVIDENCE, UNITS, networks_from
from intrawave.live.ecg.ventricular import VENTRICULAR_EVIDENCE
from intrawave.live.landmarks import LANDMARKS, landmark, open_run
from intrawave.live.records import Records, layout
from intrawave.live.ring import Trace

NAMES = {"beat": BEAT_EVIDENCE.names[:-1], "ventricular": VENTRICULAR_EVIDENCE.names[:-1]}
# Weight decay. Ventricular beats come from few patients, so that network must stay smoother.
DECAY = {"beat": 1e-5, "ventricular": 4e-4}
STEPS, BATCH = 6000, 512
# A patient with more ventricular beats than this counts for only as many.
MOST_VENTRICULAR = 150

_PROBE = layout(signal=SIGNAL, landmarks=LANDMARKS, finder=ECG_FINDER)
_BEAT_WIDTH, _VENTRICULAR_WIDTH = len(NAMES["beat"]), len(NAMES["ventricular"])


@dataclass(frozen=True)
class Cases:
    evidence: np.ndarray
    truth: np.ndarray
    weight: np.ndarray


@kernel
def _probe(probes: Records, designs: Records, networks: Records, ring: Floats, samples: Floats) -> tuple[Any, Any]:
    """A row for each candidate and one for each beat: the position, the outcome, then the evidence."""
    probe, design = probes[0], designs[0]
    signal, landmarks, finder = probe.signal, probe.landmarks, probe.finder
    most = int(8 * len(samples) / design.decimation / design.second) + 8
    candidates, beats = np.zeros((most, 2 + _BEAT_WIDTH)), np.zeros((most, 2 + _VENTRICULAR_WIDTH))
    decisions = judgements = 0
    for start in range(0, len(samples), design.tick):
        take(signal, design, ring, samples[start : start + design.tick])
        working = signal.present and signal.end > 0
        while working:
            decided, count, judged = finder.decided, landmarks.count, finder.families.beats
            working = find_beats(finder, landmarks, networks[0], Trace(design, signal, ring), start < 0)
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


def observe(lesson: Lesson, networks: Records) -> tuple[Floats, Floats]:
    """The rows of `_probe`, with positions in seconds."""
    designs = design_for(checked_options(fs=lesson.record.fs, profile="ecg"))
    probes = np.zeros(1, _PROBE)
    probes["signal"]["held"] = np.nan
    both = _probe(probes, designs, networks, np.zeros(designs["ring_size"][0]), lesson.record.samples)
    for rows in both:
        rows[:, 0] *= designs["decimation"][0] / lesson.record.fs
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


def fit(name: str, groups: Iterable[Cases], earlier: dict[str, Any] | None) -> dict[str, Any]:
    """Adam on the weighted cross-entropy. Cases that the earlier network found easy are drawn less often."""
    rng, groups = np.random.default_rng(0), list(groups)
    evidence = np.concatenate([cases.evidence for cases in groups]).clip(-LARGEST_EVIDENCE, LARGEST_EVIDENCE)
    truth, weight = (np.concatenate([getattr(cases, part) for cases in groups]) for part in ("truth", "weight"))
    interest = np.abs(expit(predict(earlier, evidence)) - truth) ** 0.5 + 0.03 if earlier else np.ones(len(truth))
    chance = weight * interest
    draws = rng.choice(len(truth), (STEPS, BATCH), p=chance / chance.sum())
    correction = (chance.sum() / weight.sum() / interest).astype(np.float32)
    centre = evidence.mean(axis=0)

    width = evidence.shape[1]
    start = (rng.normal(0, width**-0.5, (width, UNITS)), np.zeros(UNITS), rng.normal(0, 0.1, UNITS), np.zeros(1))
    weights, biases, votes, offset = parts = [part.astype(np.float32) for part in start]
    means, squares = ([np.zeros_like(part) for part in parts] for _ in range(2))
    for step, drawn in enumerate(draws):
        inputs = evidence[drawn] - centre
        hidden = np.maximum(inputs @ weights + biases, 0)
        error = (expit(hidden @ votes + offset) - truth[drawn]) * correction[drawn] / BATCH
        blame = np.outer(error, votes) * (hidden > 0)
        decay = DECAY[name]
        slopes = (inputs.T @ blame + decay * weights, blame.sum(0), error @ hidden + decay * votes, error.sum())
        rate = 0.01 * min(1, (step + 1) / 200) * (1 - step / STEPS)
        for part, slope, mean, square in zip(parts, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-6)
    return {
        "weights": dict(zip(NAMES[name], _rounded(weights), strict=True)),
        "biases": _rounded(biases - centre @ weights),
        "votes": _rounded(votes),
        "offset": _rounded(offset)[0],
    }


def predict(described: dict[str, Any], evidence: np.ndarray) -> np.ndarray:
    weights = np.array(list(described["weights"].values()), dtype=np.float32)
    hidden = np.maximum(
        evidence.clip(-LARGEST_EVIDENCE, LARGEST_EVIDENCE) @ weights + np.float32(described["biases"]), 0
    )
    return hidden @ np.float32(described["votes"]) + described["offset"]


def _rounded(values: np.ndarray) -> Any:
    return (values.astype(float).round(4) + 0.0).tolist()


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


def train(course: list[Lesson], rounds: int) -> dict[str, Any]:
    described, last_round = rule_of_thumb(), []
    for number in range(rounds):
        networks = networks_from(described)
        seen = [label(lesson, *observe(lesson, networks)) for lesson in course]
        # The round before keeps in view the mistakes that these networks no longer make.
        described = {
            name: fit(name, (cases[name] for cases in seen + last_round), described[name] if number else None)
            for name in NAMES
        }
        last_round = seen if number else []
    return described


def save(described: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(described).replace("], ", "],\n").replace("{", "{\n").replace("}, ", "},\n") + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="a folder with PhysioNet's mitdb, svdb, cudb and nstdb")
    parser.add_argument("--rounds", type=int, default=4)
    arguments = parser.parse_args()
    save(train(list(lessons(arguments.data)), arguments.rounds), Path(network.__file__).with_name("networks.json"))


if __name__ == "__main__":
    main()
