"""Charts without a script. The lines are SVG that stretches with the page, and the labels are HTML that does not."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intrawave.arrays import Floats
from intrawave.plots.scales import time_unit
from intrawave_command.outputs.report.markup import Content, Markup, tag
from intrawave_command.terminal.text import as_clock

Span = tuple[float, float]
Ticks = Iterable[tuple[float, str]]

# Paths are whole numbers on this grid, which keeps them short.
_WIDTH, _HEIGHT = 1920, 300
# In letters. Longer labels are written inside the chart.
_LONGEST_IN_MARGIN = 6
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 14400, 21600, 43200, 86400)


class Chart:
    """Collects marks, in the units of its two spans. A `style` is a class of the style sheet."""

    def __init__(self, across: Span, up: Span = (0, 1)) -> None:
        self.across, self.up = across, up
        self._paths: list[Markup] = []
        self._labels: list[Markup] = []

    def line(self, style: str, x: Floats, y: Floats) -> None:
        """It breaks at NaN."""
        self._path(style, "".join(self._polyline(x[run], y[run]) for run in _runs(y)))

    def band(self, style: str, x: Floats, low: Floats, high: Floats) -> None:
        loops = ((np.r_[x[run], x[run][::-1]], np.r_[high[run], low[run][::-1]]) for run in _runs(low))
        self._path(style, "".join(self._polyline(*loop) + "z" for loop in loops))

    def waveform(self, style: str, x: Floats, low: Floats, high: Floats) -> None:
        """One line through the extremes of each column, in the order in which the signal most likely met them."""
        middle = np.pad((low + high) / 2, 1, "edge")
        rising = middle[2:] > middle[:-2]
        pairs = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)])
        kept = np.c_[np.full(len(x), True), high - low > 2 * (self.up[1] - self.up[0]) / _HEIGHT]
        self.line(style, np.c_[x, x][kept], pairs[kept])

    def bars(self, style: str, edges: Floats, low: ArrayLike, high: ArrayLike) -> None:
        """A bar between each pair of edges. Equal neighbours become one."""
        x, levels = self._x(edges), np.c_[self._y(np.broadcast_to(low, len(edges) - 1)), self._y(high)]
        starts = np.flatnonzero(np.diff(levels, axis=0, prepend=-2 * _HEIGHT).any(axis=1))
        boxes = zip(x[starts], x[np.r_[starts[1:], -1]], *levels[starts].T, strict=True)
        self._path(style, "".join(f"M{a} {foot}V{top}H{b}V{foot}z" for a, b, foot, top in boxes if foot != top))

    def grid(self, times: Iterable[float] = (), most_levels: int = 0) -> None:
        """Upright lines at these places, and labelled level ones."""
        levels = _levels(self.up, most_levels) if most_levels else []
        lines = [f"M{self._x(x)} 0V{_HEIGHT}" for x in times] + [f"M0 {self._y(y)}H{_WIDTH}" for y, _ in levels]
        self._path("grid", "".join(lines))
        label = "i.long" if any(len(text) > _LONGEST_IN_MARGIN for _, text in levels) else "i"
        self._labels += [tag(label, text, style=f"top:{self._y(y) / _HEIGHT:.1%}") for y, text in levels]

    def pin(self, selector: str, start: float, end: float | None = None, **attributes: object) -> None:
        """An HTML element at a place, or from one to another."""
        left = _share(start, self.across)
        width = "" if end is None else f";width:{_share(end, self.across) - left:.2%}"
        self._labels.append(tag(selector, style=f"left:{left:.2%}{width}", **attributes))

    def html(self, style: str, description: str) -> Markup:
        box = {"viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "preserveAspectRatio": "none"}
        return tag(
            f"div.chart.{style}", tag("svg", self._paths, role="img", aria_label=description, **box), self._labels
        )

    def _path(self, style: str, steps: str) -> None:
        if steps:
            self._paths.append(tag(f"path.{style}", d=steps))

    def _polyline(self, x: Floats, y: Floats) -> str:
        points = np.c_[self._x(x), self._y(y)]
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        return f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}"

    def _x(self, x: ArrayLike) -> NDArray[np.int64]:
        return _on_grid(x, self.across, _WIDTH)

    def _y(self, y: ArrayLike) -> NDArray[np.int64]:
        return _on_grid(y, self.up[::-1], _HEIGHT)


def axis(across: Span, ticks: Ticks) -> Content:
    return tag("div.axis", (tag("i", text, style=f"left:{_share(x, across):.1%}") for x, text in ticks))


def clock_step(length: float, most: int) -> float:
    """The least round number of seconds that cuts `length` into `most` parts or fewer."""
    least = length / most
    if least < 1:
        return _round_step(least)
    return next((step for step in _CLOCK_STEPS if step >= least), 86400 * _round_step(least / 86400))


def clock_ticks(across: Span, most: int) -> list[tuple[float, str]]:
    step = clock_step(across[1] - across[0], most)
    return [(x, clock_label(x, step)) for x in _multiples(step, across)]


def clock_label(time: float, step: float) -> str:
    """For a time that is a multiple of `step`."""
    if step >= 1:
        return as_clock(time).removesuffix(".0")
    name, seconds = time_unit(max(time, step))
    return f"{time / seconds:.8g} {name}"


def ticks_about(origin: float, across: Span, most: int) -> list[tuple[float, str]]:
    """Times counted from `origin`."""
    length = across[1] - across[0]
    name, seconds = time_unit(length)
    step = _round_step(length / seconds / most)
    offsets = _multiples(step, ((across[0] - origin) / seconds, (across[1] - origin) / seconds))
    return [(origin + x * seconds, f"{x:+g} {name}".replace("-", "−") if x else "0") for x in offsets]


def _levels(span: Span, most: int) -> list[tuple[float, str]]:
    # One label alone would give no scale.
    steps = (_round_step((span[1] - span[0]) / count) for count in (most, 2 * most))
    step = next(step for step in steps if len(_multiples(step, span)) > 1)
    largest = max(map(abs, span))
    digits = math.floor(math.log10(largest)) - math.floor(math.log10(step)) + 1
    return [(y, f"{y:.{max(digits, 6)}g}".replace("-", "−")) for y in _multiples(step, span)]


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)


def _multiples(step: float, span: Span) -> list[float]:
    return [step * count for count in range(math.ceil(span[0] / step - 1e-9), math.floor(span[1] / step + 1e-9) + 1)]


def _share(x: float, span: Span) -> float:
    return min(max((x - span[0]) / (span[1] - span[0]), 0), 1)


def _on_grid(values: ArrayLike, span: Span, cells: int) -> NDArray[np.int64]:
    """What lies outside the span goes just off the picture."""
    shares: Floats = (np.asarray(values) - span[0]) / (span[1] - span[0])
    return np.rint(np.clip(shares, -0.1, 1.1) * cells).astype(np.int64)


def _runs(values: Floats) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return (slice(start, stop) for start, stop in edges.reshape(-1, 2))
