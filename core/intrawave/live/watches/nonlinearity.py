"""Has the nonlinearity index or the degree left its baseline, or the index crossed its limit?"""

import math
from dataclasses import dataclass, field
from typing import Literal

from intrawave.live.watches.degree import Reading

# Blocks that make the baseline, and the most that are pooled to see through noise.
BASELINE_BLOCKS, MOST_POOLED = 2, 6
# The least move of the index that counts: this much, plus a share of the index itself.
LEAST_MOVE, LEAST_SHARE = 0.015, 0.2
# The multiple of the index's own scatter that counts, and that scatter's memory in blocks.
SCATTERS, SCATTER_MEMORY = 5.0, 16
# An episode ends within this share of the move that starts one, so that a borderline index does not flap.
RETURN_SHARE = 0.5
# A further move must be this many times what a first one must be.
FURTHER = 2.5

Cause = Literal["index", "degree", "limit"]


@dataclass(frozen=True, slots=True)
class Level:
    index: float
    degree: int | None


@dataclass(frozen=True, slots=True)
class Verdict:
    """An episode begins, for one of the causes, or it ends."""

    move: Cause | Literal["returned", "adopted"]
    time: float
    before: Level
    after: Level


@dataclass
class NonlinearityWatch:
    sensitivity: float
    limit: float | None
    baseline: float | None = None
    baseline_degree: int | None = None
    scatter: float = 0.0
    blocks: int = 0
    recent: list[Reading] = field(default_factory=list)
    # The open episode, if any: why it fired, the index that it settled at, and its cycles so far.
    cause: Cause | None = None
    settled: float = 0.0
    stayed: int = 0
    # The next block is seen only in its turn or if it lies this far from the baseline; 0 if all are seen.
    calm_reach: float = 0.0
    # Jumps that are not to be learnt: those to and from a block that was seen because it strayed.
    chosen: int = 0

    def take(
        self, reading: Reading, degree: int | None, degree_since: float, adoption: float, may_move: bool
    ) -> Verdict | None:
        """`adoption` is the cycles for which a new index must stay, to become the baseline."""
        self.blocks += 1
        if self.calm_reach and abs(reading.index - (self.baseline or 0.0)) >= self.calm_reach:
            self.chosen = 2
        self.calm_reach = 0.0
        if self.chosen:
            self.chosen -= 1
        elif self.recent and self.blocks > 1:
            # A jump counts for little, so that a change does not raise the bar that it must clear.
            jump = min(abs(reading.index - self.recent[-1].index), 2 * max(self.scatter, reading.error) + 0.002)
            self.scatter += (jump - self.scatter) / min(self.blocks - 1, SCATTER_MEMORY)
        self.recent = [*self.recent[1 - MOST_POOLED :], reading]
        if len(self.recent) < BASELINE_BLOCKS:
            return None
        if self.baseline is None:
            self.baseline = _mean(self.recent)
        before = Level(self.baseline, self.baseline_degree)
        verdict = self._against_limit(before, degree)
        if verdict or self.cause == "limit":
            return verdict
        if self.cause:
            return self._while_open(before, degree, adoption)
        return self._while_closed(before, degree, degree_since, may_move)

    def begin_calm(self) -> tuple[float, float] | None:
        """Once all is learnt and well: the indices that can have no part in a verdict, and need not be seen."""
        if self.cause or self.chosen or self.baseline is None or self.blocks <= SCATTER_MEMORY:
            return None
        pooled, counts = self._pooled(LEAST_MOVE + LEAST_SHARE * self.baseline)
        lowest, highest = self.baseline - counts / 2, min(self.baseline + counts / 2, self.limit or math.inf)
        # Readings on either side of those left out will be pooled, so the latest must stand for them.
        if not all(lowest < reading.index < highest for reading in pooled):
            return None
        self.calm_reach = counts / 2
        return lowest, highest

    def forget(self) -> None:
        """Learn the baseline afresh."""
        self.baseline, self.baseline_degree, self.cause, self.recent, self.blocks = None, None, None, [], 0

    def _pooled(self, least_move: float) -> tuple[list[Reading], float]:
        """The latest readings, as many as the noise requires, and the move of their mean that counts."""
        error = max(self.scatter, sum(reading.error for reading in self.recent) / len(self.recent))
        count = min(len(self.recent), max(2, math.ceil((SCATTERS * error / least_move) ** 2)))
        noise = SCATTERS * error * math.sqrt(1 / count + 1 / min(self.blocks, MOST_POOLED))
        return self.recent[-count:], max(least_move, noise) / self.sensitivity

    def _against_limit(self, before: Level, degree: int | None) -> Verdict | None:
        if self.limit is None:
            return None
        pooled, counts = self._pooled(LEAST_MOVE)
        after = Level(_mean(pooled), degree)
        if self.cause != "limit" and min(reading.index for reading in pooled) > self.limit:
            return self._fire("limit", pooled[0].time, before, after)
        if self.cause == "limit" and after.index < self.limit - min(RETURN_SHARE * counts, 0.2 * self.limit):
            end = next(reading.time for reading in pooled if reading.index < self.limit)
            self.forget()
            return Verdict("returned", end, before, after)
        return None

    def _while_closed(self, before: Level, degree: int | None, degree_since: float, may_move: bool) -> Verdict | None:
        pooled, counts = self._pooled(LEAST_MOVE + LEAST_SHARE * before.index)
        after = Level(_mean(pooled), degree)
        if may_move and _all_moved(pooled, before.index, counts):
            return self._fire("index", pooled[0].time, before, after)
        if self._degree_moved(before, after):
            return self._fire("degree", degree_since, before, after)
        if abs(pooled[-1].index - before.index) < counts / 2:
            self.baseline_degree = before.degree or degree
            if self.blocks <= MOST_POOLED:
                self.baseline = before.index + (pooled[-1].index - before.index) / self.blocks
        return None

    def _while_open(self, before: Level, degree: int | None, adoption: float) -> Verdict | None:
        pooled, counts = self._pooled(LEAST_MOVE + LEAST_SHARE * before.index)
        after = Level(_mean(pooled), degree)
        self.stayed += pooled[-1].cycles
        degree_is_back = degree == before.degree if self.cause == "degree" else not self._degree_moved(before, after)
        if abs(after.index - before.index) < RETURN_SHARE * counts and degree_is_back:
            self.cause = None
            end = min(pooled, key=lambda reading: (abs(reading.index - before.index) > counts / 2, reading.time))
            return Verdict("returned", end.time, before, after)
        further = FURTHER * max(counts, LEAST_SHARE * self.settled / self.sensitivity)
        if self.stayed <= MOST_POOLED * pooled[-1].cycles:
            self.settled = after.index
        elif _all_moved(pooled, self.settled, further) and _all_moved(pooled, before.index, counts):
            return self._fire("index", pooled[0].time, before, after)
        if self.stayed >= adoption:
            self.cause, self.baseline, self.baseline_degree = None, after.index, degree
            return Verdict("adopted", pooled[-1].time, before, after)
        return None

    def _degree_moved(self, before: Level, after: Level) -> bool:
        return None not in (before.degree, after.degree) and before.degree != after.degree

    def _fire(self, cause: Cause, time: float, before: Level, after: Level) -> Verdict:
        self.cause, self.settled, self.stayed = cause, after.index, 0
        return Verdict(cause, time, before, after)


def _mean(readings: list[Reading]) -> float:
    return sum(reading.index for reading in readings) / len(readings)


def _all_moved(readings: list[Reading], start: float, counts: float) -> bool:
    """Their mean has moved by what counts, and each of them by half of that, the same way."""
    moves = [reading.index - start for reading in readings]
    return abs(_mean(readings) - start) > counts and (min(moves) > counts / 2 or max(moves) < -counts / 2)
