"""From blocks of cycles to `nonlinearity` alerts."""

from dataclasses import replace
from typing import Any

from intrawave.compiled.structs import Struct
from intrawave.events import Alert, Figure
from intrawave.intake.settings import adoption
from intrawave.live.alerts.episodes import Episodes
from intrawave.live.findings import Subject
from intrawave.live.watches.blocks import LARGEST_OSCILLATOR_INDEX
from intrawave.live.watches.degree import Block, DegreeMeter, Reading
from intrawave.live.watches.nonlinearity import Cause, NonlinearityWatch, Verdict
from intrawave.live.window.shapes import in_phase_with, shape_from
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS
from intrawave.shape import Shape

# A smaller move of the index is `info`.
NOTABLE_MOVE = 0.05
# Calm blocks stay in the kernels: up to this share of those seen so far in a row, and this many at most.
CALM_SHARE, MOST_CALM = 0.5, 64


class NonlinearityAlerts:
    def __init__(self, options: MonitorOptions) -> None:
        self._profile = TRAITS[options.profile]
        self.watch = NonlinearityWatch(options.sensitivity, options.nonlinearity_limit)
        self._meter = DegreeMeter()
        self._adoption = adoption(options)
        # A block's shape from when the index was at its baseline.
        self._before: Shape | None = None

    def take(
        self, block: Block, reading: Reading, size: float, period: float, now: float, episodes: Episodes
    ) -> list[Alert]:
        watch = self.watch
        if self._profile.may_be_oscillator:
            self._meter.take(block, reading)
        elif "shape_change" in episodes.open:
            self.shape_moved()
        shape = Shape(size * block.mean)
        if watch.baseline is None or self._before is None:
            self._before = shape
        # The index of a wave that wanders strays too. It counts where an oscillator fits, or something else has moved.
        moved = any(subject in episodes.claims for subject in (Subject.LEVEL, Subject.RATE, Subject.SHAPE))
        fits = self._meter.degree is not None and Subject.RESIDUAL not in episodes.claims
        may_move = moved or fits or not self._profile.may_be_oscillator
        verdict = watch.take(reading, self._meter.degree, self._meter.since, self._adoption_cycles(period), may_move)
        if verdict is None:
            return []
        message, after = self._message(verdict), in_phase_with(shape, self._before)
        if verdict.move == "returned" or verdict.move == "adopted":
            self._before = shape
            return episodes.release(Subject.NONLINEARITY, verdict.move, verdict.time, now, message, after)
        return episodes.claim(Subject.NONLINEARITY, self._alert(verdict, verdict.move, now, message, after), 8 * period)

    def describe_calm(self, calm: Struct) -> None:
        """Tell the kernels which of the next blocks would say nothing new, if any."""
        meter, recent = self._meter, self.watch.recent
        may_oscillate = recent and recent[-1].index <= LARGEST_OSCILLATOR_INDEX
        if not self._profile.may_be_oscillator or (may_oscillate and not meter.is_settled):
            return
        if (indices := self.watch.begin_calm()) is None:
            return
        lowest, highest = indices
        if may_oscillate:
            highest, calm["overtones"].view(float)[:] = min(highest, LARGEST_OSCILLATOR_INDEX), meter.overtones
        else:
            lowest = max(lowest, LARGEST_OSCILLATOR_INDEX)
        calm["lowest_index"], calm["highest_index"] = lowest, highest
        calm["left"] = min(int(CALM_SHARE * self.watch.blocks), MOST_CALM)

    def change_options(self, options: MonitorOptions) -> None:
        self.watch.sensitivity, self.watch.limit = options.sensitivity, options.nonlinearity_limit
        self._adoption = adoption(options)

    def start_afresh(self) -> bool:
        """Learn the index and the degree of another normal shape. Says if that was done: a limit holds for all."""
        if self.watch.cause != "limit":
            self.watch.forget()
            self._meter = DegreeMeter()
        return self.watch.cause is None

    def _adoption_cycles(self, period: float) -> float:
        cycles, seconds = self._adoption
        return max(cycles, seconds / period)

    def _alert(self, verdict: Verdict, cause: Cause, now: float, message: str, after: Shape) -> Alert:
        old, new = verdict.before, verdict.after
        figure = Figure(name="index", value=new.index, usual=old.index, unit=None)
        if cause == "degree" and new.degree:
            figure = Figure(name="degree", value=new.degree, usual=old.degree, unit=None)
        small = cause == "index" and abs(new.index - old.index) < NOTABLE_MOVE
        alert = Alert(verdict.time, now, "nonlinearity", "firing", 0, message, before=self._before, after=after)
        return replace(alert, cause=cause, severity="info" if small else "warning", figure=figure)

    def shape_moved(self) -> None:
        """A heart is no oscillator: a move of its index would only restate the change of shape."""
        if not self._profile.may_be_oscillator and self.watch.cause is None:
            self.watch.baseline, self.watch.blocks = None, 0
            self.watch.recent = self.watch.recent[-1:] if self.watch.limit is not None else []

    def _message(self, verdict: Verdict) -> str:
        before, after = verdict.before, verdict.after
        match verdict.move:
            case "limit":
                return f"The nonlinearity index is {after.index:.3f}, over its limit of {self.watch.limit:g}."
            case "index":
                way = "risen" if after.index > before.index else "fallen"
                moved = after.degree is not None and after.degree != before.degree
                degree = f"; the restoring force is now of degree {after.degree}" if moved else ""
                return f"The nonlinearity index has {way} from {before.index:.3f} to {after.index:.3f}{degree}."
            case "degree":
                return (
                    f"The degree of the restoring force has gone from {before.degree} to {after.degree}; "
                    f"the nonlinearity index was {before.index:.3f} and is {after.index:.3f}."
                )
            case "adopted":
                return f"The nonlinearity index has stayed at {after.index:.3f}, which is now the baseline."
            case "returned":
                return f"The nonlinearity index is back at {after.index:.3f}."

    def to_dict(self) -> dict[str, Any]:
        return {
            "watch": vars(self.watch) | {"recent": [vars(reading) for reading in self.watch.recent]},
            "meter": vars(self._meter),
            "before": self._before and self._before.to_dict(),
        }

    def load(self, saved: dict[str, Any]) -> None:
        recent = [Reading(**reading) for reading in saved["watch"]["recent"]]
        self.watch = NonlinearityWatch(**saved["watch"] | {"recent": recent})
        self._meter, self._before = DegreeMeter(**saved["meter"]), shape_from(saved["before"])
