"""Fitting one small network to labelled cases."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from intrawave.compiled.network import LARGEST_EVIDENCE, UNITS

STEPS, BATCH = 12_000, 512


@dataclass(frozen=True)
class Cases:
    evidence: np.ndarray
    truth: np.ndarray
    weight: np.ndarray


def fit(
    names: Sequence[str], groups: Iterable[Cases], decay: float, earlier: dict[str, Any] | None = None
) -> dict[str, Any]:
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
        slopes = (inputs.T @ blame + decay * weights, blame.sum(0), error @ hidden + decay * votes, error.sum())
        rate = 0.01 * min(1, (step + 1) / 200) * (1 - step / STEPS)
        for part, slope, mean, square in zip(parts, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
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
