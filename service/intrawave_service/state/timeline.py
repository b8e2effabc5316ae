"""From a stream's own time, counted in samples, to the wall clock."""

import math

from pydantic import BaseModel

from intrawave_service.protocol.inputs import Clock

# An onset lies a little in the past, so earlier clocks are kept: this many.
_ANCHORS_KEPT = 32
# Seconds by which a guessed clock may be off. A network's own delays stay below this.
TOLERANCE = 2
# Samples that come at over this many times their rate were held up, or are a recording.
_HURRIED = 2


class Anchor(BaseModel):
    since: int
    """The first sample of the stream that goes by this anchor."""
    run_start: int
    position: int
    at: float
    guessed: bool

    def wall_clock(self, seconds: float, fs: float) -> float:
        """Seconds since the epoch at `seconds` since the stream's sample 0."""
        return self.at + (seconds - self.position / fs)


class Timeline(BaseModel):
    anchors: list[Anchor] = []

    def start_run(self, run_start: int) -> None:
        """Forget clocks for samples that the run before never sent."""
        self.anchors = [anchor for anchor in self.anchors if anchor.since < run_start]

    def has_true_clock(self, run_start: int) -> bool:
        return bool(self.anchors) and self.anchors[-1].since >= run_start and not self.anchors[-1].guessed

    def guessed_start(self, run_start: int, fs: float) -> float:
        """When the run began by its guessed clock, or NaN."""
        if self.anchors and (last := self.anchors[-1]).since >= run_start and last.guessed:
            return last.wall_clock(run_start / fs, fs)
        return math.nan

    def guess(self, run_start: int, stop: int, count: int, fs: float, now: float, heard_at: float) -> Clock | None:
        """A better clock for a run that has no true one, if `count` samples up to index `stop` call for it.

        A live frame ends when it arrives. So a producer that was away, or whose rate is a little off, is dated anew.
        """
        if not self.anchors or (last := self.anchors[-1]).since < run_start:
            return Clock(stop, now, guessed=True)
        end = (run_start + stop) / fs
        if not last.guessed or abs(late := now - last.wall_clock(end, fs)) <= TOLERANCE + 1 / fs:
            return None
        span, took = (count / fs, now - heard_at) if late > 0 else (end - last.position / fs, now - last.at)
        if span <= _HURRIED * took:
            return Clock(stop, now, guessed=True)
        if late < 0 and last.since > run_start and (before := self.anchor_for(last.since - 1)):
            at = before.wall_clock(last.position / fs, fs)
            if at < last.at - TOLERANCE:
                # What looked like an absence was a backlog, so the clock before was right.
                return Clock(last.position - run_start, at, guessed=True)
        return None

    def tie(self, run_start: int, position: int, at: float, *, guessed: bool, reached: int | None = None) -> None:
        """Tie a sample to the clock, from there on or from where the stream has `reached`.

        A run's first true clock also dates the samples before it.
        """
        earlier = [anchor for anchor in self.anchors if anchor.since < run_start]
        alike = [anchor for anchor in self.anchors[len(earlier) :] if anchor.guessed == guessed]
        own = [anchor for anchor in alike if anchor.position < position]
        since = min([reached or position, *(replaced.since for replaced in alike[len(own) :])]) if own else run_start
        anchor = Anchor(since=since, run_start=run_start, position=position, at=at, guessed=guessed)
        self.anchors = [*earlier, *own, anchor][-_ANCHORS_KEPT:]

    def anchor_for(self, sample: int) -> Anchor | None:
        if not self.anchors:
            return None
        return next((anchor for anchor in reversed(self.anchors) if anchor.since <= sample), self.anchors[0])
