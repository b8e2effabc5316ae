"""Has the nonlinearity moved? Judged on blocks of cycles, since one window is too noisy to tell."""

import math
from dataclasses import dataclass, field

import numpy as np

from intrawave.arrays import Complexes, Floats

# Blocks that make the baseline, and the most that are pooled to see through noise.
BASELINE_BLOCKS, MOST_POOLED = 2, 6
# The least move of the index that counts: this much, plus a share of the index itself.
LEAST_MOVE, LEAST_SHARE = 0.015, 0.15
# The multiple of the index's own scatter that counts.
SCATTERS = 5.0
SCATTER_MEMORY = 16
# An episode ends within this share of what started it, so that a borderline index does not flap.
RETURN_SHARE = 0.5
FURTHER = 2.5
ADOPTION_CYCLES = 300
# A coefficient below this many times its noise's variance is left out.
SIGNIFICANT = 4.0


@dataclass(frozen=True, slots=True)
class Reading:
    """One block's index, with the standard error that its noise gives it."""

    time: float
    cycles: int
    index: float
    error: float


def reading_of(time: float, cycles: int, mean: Complexes, variance: Floats, mu: int) -> Reading:
    # Neighbouring windows share samples: about μ/2 of them hold as much as one independent one.
    noise = variance[1:] * (mu / 2) / cycles
    power = np.abs(mean[1:]) ** 2
    power = np.where(power > SIGNIFICANT * noise, power - noise, 0.0)
    total, overtones = power.sum(), power[1:].sum()
    if total == 0:
        return Reading(time, cycles, 0.0, 1.0)
    index = math.sqrt(overtones / total)
    along = (power[1:] @ noise[1:]) / overtones if overtones > 0 else noise[1:4].max(initial=0.0)
    variance_of_index = ((1 - index**2) ** 2 * along + index**2 * (1 - index**2) * noise[0]) / (2 * total)
    return Reading(time, cycles, index, math.sqrt(variance_of_index))


@dataclass(frozen=True, slots=True)
class Verdict:
    """`move` is one of `moved`, `over_limit`, `returned` and `adopted`."""

    move: str
    time: float
    before: float
    after: float


@dataclass
class NonlinearityWatch:
    sensitivity: float
    limit: float | None
    baseline: float | None = None
    scatter: float = 0.0
    blocks: int = 0
    recent: list[Reading] = field(default_factory=list)
    # The open episode, if any: why it fired, the index that it settled at, and its cycles so far.
    cause: str | None = None
    level: float = 0.0
    stayed: int = 0

    def take(self, reading: Reading) -> Verdict | None:
        if self.recent:
            jump = min(abs(reading.index - self.recent[-1].index), 2 * max(self.scatter, reading.error) + 0.002)
            self.scatter += (jump - self.scatter) / min(self.blocks, SCATTER_MEMORY)
        self.blocks += 1
        self.recent = [*self.recent[1 - MOST_POOLED :], reading]
        if len(self.recent) < BASELINE_BLOCKS:
            return None
        if self.baseline is None:
            self.baseline = sum(past.index for past in self.recent) / len(self.recent)
        return self._against_limit(self.baseline) or self._against_baseline(self.baseline)

    def forget(self) -> None:
        self.baseline, self.cause, self.recent = None, None, []

    def _pooled(self, least_move: float) -> tuple[list[Reading], float, float]:
        """The latest readings, as many as the noise requires; their mean; and the move that counts."""
        error = max(self.scatter, sum(reading.error for reading in self.recent) / len(self.recent))
        count = min(len(self.recent), max(2, math.ceil((SCATTERS * error / least_move) ** 2)))
        pooled = self.recent[-count:]
        counts = max(least_move, SCATTERS * error * math.sqrt(1 / count + 1 / min(self.blocks, MOST_POOLED)))
        return pooled, sum(reading.index for reading in pooled) / count, counts / self.sensitivity

    def _against_limit(self, baseline: float) -> Verdict | None:
        if self.limit is None:
            return None
        pooled, index, margin = self._pooled(LEAST_MOVE)
        if self.cause != "over_limit" and min(reading.index for reading in pooled) > self.limit:
            self.cause = "over_limit"
            return Verdict("over_limit", pooled[0].time, baseline, index)
        if self.cause == "over_limit" and index < self.limit - min(RETURN_SHARE * margin, 0.2 * self.limit):
            self.cause, self.baseline = None, index
            return Verdict("returned", pooled[0].time, baseline, index)
        return None

    def _against_baseline(self, baseline: float) -> Verdict | None:
        if self.cause == "over_limit":
            return None
        pooled, index, counts = self._pooled(LEAST_MOVE + LEAST_SHARE * baseline)
        moves = [reading.index - baseline for reading in pooled]
        away = abs(index - baseline) > counts and (min(moves) > counts / 2 or max(moves) < -counts / 2)
        if self.cause is None:
            if not away and self.blocks <= MOST_POOLED and abs(moves[-1]) < counts / 2:
                self.baseline = baseline + moves[-1] / self.blocks
            return self._fire(pooled[0].time, baseline, index) if away else None
        self.stayed += pooled[-1].cycles
        if abs(index - baseline) < RETURN_SHARE * counts:
            self.cause = None
            return Verdict("returned", pooled[0].time, baseline, index)
        if self.stayed <= MOST_POOLED * pooled[-1].cycles:
            self.level = index
        elif away and abs(index - self.level) > FURTHER * counts:
            return self._fire(pooled[0].time, baseline, index)
        if self.stayed >= ADOPTION_CYCLES:
            self.cause, self.baseline = None, index
            return Verdict("adopted", pooled[-1].time, baseline, index)
        return None

    def _fire(self, time: float, baseline: float, index: float) -> Verdict:
        self.cause, self.level, self.stayed = "moved", index, 0
        return Verdict("moved", time, baseline, index)
