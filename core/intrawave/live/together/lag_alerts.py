"""What a move of a channel's lag says, and the lags that are normal besides the baseline's."""

import math

from intrawave.compiled.structs import Struct, Structs
from intrawave.events import Alert, Figure, Reason
from intrawave.live.alerts.quantities import from_to
from intrawave.live.findings import Finding
from intrawave.live.watches.variation import POOL
from intrawave.live.watches.watch import HOME, REFINED, forget_watch
from intrawave.live.window.shapes import delayed
from intrawave.shape import Shape


class LagAlerts:
    __slots__ = ("_lags", "_names", "home", "known")

    def __init__(self, lags: Structs, names: list[str]) -> None:
        self._lags, self._names = lags, names
        # Each channel's lag in each known shape; and at the baseline, from when the watches may have left it.
        self.known: dict[str, list[float]] = {}
        self.home: list[float] | None = None

    def tell(self, row: Struct, time: float, now: float, shape: Shape) -> Alert:
        """`shape` is the channel's latest."""
        channel, value, usual = int(row["detail"]), float(row["value"]), float(row["usual"])
        lag = self._lags[channel]
        reference = int(lag["reference"])
        origin, whole = float(self._lags[reference]["rows"][HOME, 0]), 360 / int(lag["harmonic"])
        # Where they have different harmonics, only the move means anything.
        was = (math.degrees(usual - origin) + whole / 2) % whole - whole / 2
        then, lately = round(was, 1), round(was + math.degrees(value - usual), 1)
        lead = f"The lag behind {self._names[reference]}"
        if row["finding"] == Finding.RETURNED:
            return _resolved(time, now, f"{lead} is back at {lately:g}°.", "returned")
        if row["finding"] == Finding.ADOPTED:
            self.home = None
            return _resolved(time, now, f"{lead} has stayed at {lately:g}°, which is now the baseline.", "adopted")
        for lags in (*self.known.values(), *[self.home or []] * bool(self.known and self.home)):
            if abs(lags[channel] - value) < max(lag["watch"]["notable"], 0.3 * abs(value - usual)) / 2:
                self._move_home(channel, lags[channel])
                return _resolved(time, now, f"{lead} is at {lately:g}°, as in a known shape.", "returned")
        return Alert(
            *(time, now, "shape_change", "firing", 0, f"{lead} {from_to(then, lately, '°').replace(' °', '°')}."),
            before=delayed(shape, usual - value),
            after=shape,
            cause="drift" if row["drifted"] else "step",
            severity="warning" if row["notable"] else "info",
            figure=Figure(name="lag", value=lately, usual=then, unit="°"),
        )

    def accept(self, name: str | None) -> None:
        """Take the lags of late for a known shape's, or for the baseline's."""
        rows = self._lags["rows"]
        self.home = None if name is None else self.home or rows[:, HOME, 0].tolist()
        lags = [float(lag["rows"][POOL if lag["watch"]["variation"]["count"] else HOME, 0]) for lag in self._lags]
        if name is not None:
            self.known[name] = lags
        for channel, lag in enumerate(lags):
            self._move_home(channel, lag)

    def relearn(self, channel: int | None = None) -> None:
        """Learn one channel's lag afresh, or all."""
        self.home = None
        for lag in self._lags if channel is None else self._lags[channel : channel + 1]:
            forget_watch(lag["watch"], lag["rows"])

    def fit(self, name: str | None) -> bool:
        """Whether the lags that are normal now are those of this known shape, or of the baseline."""
        lags = self.home if name is None else self.known.get(name)
        return not lags or bool((abs(self._lags["rows"][:, HOME, 0] - lags) < self._lags["watch"]["notable"]).all())

    def at_home(self, channel: int, shape: Shape) -> Shape:
        """A shape that lies where the channel's does now, moved to where it lay at the baseline."""
        if not len(self._lags) or not self._lags[channel]["watch"]["episode"]["open"]:
            return shape
        rows = self._lags[channel]["rows"]
        return delayed(shape, float(rows[HOME, 0] - rows[POOL, 0]))

    def forget(self, name: str) -> None:
        lags = self.known.pop(name, None)
        for channel, lag in enumerate(lags or ()):
            if self.home and lag == self._lags[channel]["rows"][HOME, 0]:
                self._move_home(channel, self.home[channel])

    def _move_home(self, channel: int, lag: float) -> None:
        watch = self._lags[channel]["watch"]
        if watch["refined"]:
            self._lags[channel]["rows"][HOME, 0], watch["episode"]["open"] = lag, False
            watch["pending"], watch["refined"] = 0, REFINED


def _resolved(time: float, now: float, message: str, reason: Reason) -> Alert:
    return Alert(time, now, "shape_change", "resolved", 0, message, reason)
