"""Fitting one small network to labelled cases."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from intrawave.compiled.network import LARGEST_EVIDENCE, UNITS

SAMPLE, STEPS, BATCH = 1_000_000, 8_000, 512
TEACHER_UNITS = 64


@dataclass(frozen=True)
class Cases:
    evidence: np.ndarray
    truth: np.ndarray
    weight: np.ndarray


def fit(
    names: Sequence[str], groups: Iterable[Cases], decay: float, earlier: dict[str, Any] | None = None
) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    return _descend(names, _drawn(groups, earlier, rng), decay, rng, UNITS, STEPS)


def fit_average(
    names: Sequence[str], groups: Iterable[Cases], decay: float, earlier: dict[str, Any], fits: int
) -> dict[str, Any]:
    """One network that answers as several wider fits do on average, and so costs the monitor no more than one."""
    rng = np.random.default_rng(0)
    cases = _drawn(groups, earlier, rng)
    teachers = [_descend(names, cases, decay, rng, TEACHER_UNITS, STEPS) for _ in range(fits)]
    mean_odds = sum(predict(teacher, cases.evidence) for teacher in teachers) / fits
    # The mean is smooth already, so it is followed closely.
    return _descend(names, Cases(cases.evidence, expit(mean_odds), cases.weight), decay / 10, rng, UNITS, 3 * STEPS)


def _drawn(groups: Iterable[Cases], earlier: dict[str, Any] | None, rng: np.random.Generator) -> Cases:
    """A sample in which the cases that the earlier network found easy are fewer, and weigh more."""
    groups = list(groups)
    evidence = np.concatenate([cases.evidence for cases in groups]).clip(-LARGEST_EVIDENCE, LARGEST_EVIDENCE)
    truth, weight = (np.concatenate([getattr(cases, part) for cases in groups]) for part in ("truth", "weight"))
    interest = np.abs(expit(predict(earlier, evidence)) - truth) ** 0.5 + 0.02 if earlier else np.ones(len(truth))
    ends = np.cumsum(weight * interest)
    drawn = rng.permutation(np.searchsorted(ends, (np.arange(SAMPLE) + 0.5) / SAMPLE * ends[-1]))
    correction = ends[-1] / weight.sum() / interest[drawn]
    return Cases(evidence[drawn], truth[drawn].astype(np.float32), correction.astype(np.float32))


def _descend(
    names: Sequence[str], cases: Cases, decay: float, rng: np.random.Generator, units: int, steps: int
) -> dict[str, Any]:
    """Adam on the weighted cross-entropy."""
    centre, width = cases.evidence.mean(axis=0, dtype=float).astype(np.float32), len(names)
    start = (rng.normal(0, width**-0.5, (width, units)), np.zeros(units), rng.normal(0, 0.1, units), np.zeros(1))
    weights, biases, votes, offset = parts = [part.astype(np.float32) for part in start]
    means, squares = ([np.zeros_like(part) for part in parts] for _ in range(2))
    for step, first in enumerate(rng.integers(SAMPLE - BATCH, size=steps)):
        batch = slice(first, first + BATCH)
        inputs = cases.evidence[batch] - centre
        hidden = np.maximum(inputs @ weights + biases, 0)
        # Tiny errors would become denormal numbers, which are slow.
        error = (expit((hidden @ votes + offset).clip(-30, 30)) - cases.truth[batch]) * cases.weight[batch] / BATCH
        blame = error[:, None] * (hidden > 0)
        slopes = (
            inputs.T @ blame * votes + decay * weights,
            blame.sum(0) * votes,
            error @ hidden + decay * votes,
            error.sum(),
        )
        rate = 0.01 * min(1, (step + 1) / 200) * (1 - step / steps)
        for part, slope, mean, square in zip(parts, slopes, means, squares, strict=True):
            mean += 0.1 * (slope + 1e-12 - mean)
            square += 0.01 * (slope**2 + 1e-20 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-6)
    return {
        "weights": dict(zip(names, _rounded(weights), strict=True)),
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
