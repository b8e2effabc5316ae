"""From a stream's own time, counted in samples, to the wall clock."""

from pydantic import BaseModel

# An onset lies a little in the past, so earlier clocks are kept: this many.
_ANCHORS_KEPT = 32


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

    def covers(self, run_start: int) -> bool:
        return bool(self.anchors) and self.anchors[-1].since >= run_start

    def tie(self, run_start: int, position: int, at: float, *, guessed: bool) -> None:
        """Tie a sample to the clock. A run's first true clock also dates the samples before it."""
        earlier = [anchor for anchor in self.anchors if anchor.since < run_start]
        own = [anchor for anchor in self.anchors[len(earlier) :] if anchor.position < position and not anchor.guessed]
        since = position if own else run_start
        anchor = Anchor(since=since, run_start=run_start, position=position, at=at, guessed=guessed)
        self.anchors = [*earlier, *own, anchor][-_ANCHORS_KEPT:]

    def anchor_for(self, sample: int) -> Anchor | None:
        if not self.anchors:
            return None
        return next((anchor for anchor in reversed(self.anchors) if anchor.since <= sample), self.anchors[0])
