"""Fitting the two networks of the ECG profile.

Some of the evidence depends on the monitor's own earlier decisions. So each round runs the beat finder with the
last round's networks, labels what it saw from the annotations, and fits again.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from intrawave.compiled.network import UNITS
from intrawave.compiled.structs import Structs
from intrawave.landmarks.networks import networks_from
from training.ecg.lessons import Lesson, labelled_lessons, model_labelled_lessons
from training.ecg.library import Library, model_labelled
from training.ecg.probe import NAMES, observe
from training.network_fitting import Cases, fit, fit_average
from training.physionet import MATCH_SECONDS, nearest, pair, within

# Weight decay. Ventricular beats come from few patients, so that network must stay smoother.
DECAY = {"beat": 2e-5, "ventricular": 4e-4}
# The fits that are averaged in the last round.
FITS = 3
# A lesson with more ventricular beats than this counts for less than its share.
MOST_VENTRICULAR = 150
# Missing a beat of a ventricular run is this many times worse than missing another.
RUN_WEIGHT = 2.0
# In seconds.
ON_THE_MARK = 0.035


def cases_of(lesson: Lesson, networks: Structs) -> dict[str, Cases]:
    record = lesson.record
    seen = observe(record.samples, record.fs, networks)
    times, looks = np.unique(seen.candidates.times, return_inverse=True)
    pairs = pair(record.beats, times)
    is_beat = np.isin(np.arange(len(times)), pairs)
    # Where no candidate lies on a beat's mark, a second one near it would do as well as the first.
    index, gap = nearest(times, record.beats)
    is_marked = np.append(nearest(record.beats, times)[1] < ON_THE_MARK, False)[index]
    unknown = (~is_beat & (gap < np.where(is_marked, ON_THE_MARK, 0.1))) | within(times, record.doubts)
    beat_weight = lesson.beat_weight * ~unknown * np.where(record.fibrillating(times), 0.3, 1.0)
    hurried = record.ventricular & np.append(False, record.ventricular[:-1])[: len(pairs)]
    beat_weight[pairs[hurried & (pairs >= 0)]] *= RUN_WEIGHT

    times = seen.judged.times
    index, gap = nearest(times, record.beats)
    real = gap <= MATCH_SECONDS
    ventricular = real & np.append(record.ventricular, False)[index]
    unknown = (real & np.append(record.undecided, False)[index]) | within(times, record.doubts + record.fibrillations)
    rarity = min(1.0, np.sqrt(MOST_VENTRICULAR / max(1, ventricular.sum())))
    weight = lesson.ventricular_weight * ~unknown * np.where(ventricular, 1.5 * rarity, 1)
    return {
        "beat": Cases(seen.candidates.evidence, is_beat[looks], beat_weight[looks]),
        "ventricular": Cases(seen.judged.evidence, ventricular, weight),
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


def fit_ecg(library: Library, seed: int = 0) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    course = list(labelled_lessons(library, rng))
    described = _fitted(_seen(course[::3], rule_of_thumb()), None)
    described = _fitted(_seen(course, described), described)
    networks = networks_from(described)
    course += model_labelled_lessons([model_labelled(record, networks) for record in library.unlabelled], library, rng)
    earlier = _seen(course, described)
    described = _fitted(earlier, described)
    # The round before keeps in view the mistakes that these networks no longer make.
    seen = earlier + _seen(course, described)
    return {
        name: fit_average(NAMES[name], (cases[name] for cases in seen), DECAY[name], described[name], FITS)
        for name in NAMES
    }


def _seen(course: Iterable[Lesson], described: dict[str, Any]) -> list[dict[str, Cases]]:
    networks = networks_from(described)
    return [cases_of(lesson, networks) for lesson in course]


def _fitted(seen: list[dict[str, Cases]], earlier: dict[str, Any] | None) -> dict[str, Any]:
    return {
        name: fit(NAMES[name], (cases[name] for cases in seen), DECAY[name], earlier and earlier[name])
        for name in NAMES
    }
