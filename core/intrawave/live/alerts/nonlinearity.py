"""From blocks of cycles to `nonlinearity` alerts."""

from typing import Any

from intrawave.events import Alert
from intrawave.live.alerts.episodes import Episodes, shape_from
from intrawave.live.alerts.wording import in_phase_with
from intrawave.live.watches.degree import Block, DegreeMeter, Reading
from intrawave.live.watches.nonlinearity import NonlinearityWatch, Verdict
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS
from intrawave.shape import Shape


class NonlinearityAlerts:
    def __init__(self, options: MonitorOptions) -> None:
        self._profile = TRAITS[options.profile]
        self.watch = NonlinearityWatch(options.sensitivity, options.nonlinearity_limit)
        self._meter = DegreeMeter()
        # A block's shape from when the index was at its baseline.
        self._before: Shape | None = None

    def take(self, block: Block, reading: Reading, size: float, now: float, episodes: Episodes) -> list[Alert]:
        watch = self.watch
        if self._profile.may_be_oscillator:
            self._meter.take(block, reading)
        elif "shape_change" in episodes.open:
            self.shape_moved()
        shape = Shape(size * block.mean)
        if watch.baseline is None or self._before is None:
            self._before = shape
        verdict = watch.take(reading, self._meter.degree, self._meter.since)
        if verdict is None:
            return []
        message, after = self._message(verdict), in_phase_with(shape, self._before)
        if verdict.move == "returned" or verdict.move == "adopted":
            self._before = shape
            return episodes.resolve("nonlinearity", verdict.move, verdict.time, now, message, after)
        return episodes.fire("nonlinearity", verdict.time, now, message, self._before, after)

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
