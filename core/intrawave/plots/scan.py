"""The picture of a scan: its episodes over the signal and the cycles' figures, and the shapes that changed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.events import SEVERITIES, Alert, Severity, State
from intrawave.plots.page import COLOURS, FAINT, SIGNAL, Page, legend, mark_phase, styled, tint, trace, unit_of
from intrawave.plots.scales import rate_unit, span_of, time_unit
from intrawave.plots.words import as_clock, counted, in_a_row, short, spoken
from intrawave.scanning import Scan, episodes_of, stays_of
from intrawave.subject import Subject

_SEVERITY_COLOURS: dict[Severity, str] = {"info": "#3478bd", "warning": "#c27400", "critical": "#c92a2a"}
_STATE_COLOURS: dict[State, str] = {"tracking": "#cfe6e9", "learning": "#eef1f3"}
_UNTRACKED, _ODD = "#c3cbd2", COLOURS[2]
# In inches: the margin for the kinds' names, and the heights of the rows and of the room between them.
_LEFT, _LANE, _SIGNAL, _CURVE, _SHAPES, _BETWEEN, _ABOVE_SHAPES = 1.3, 0.27, 1.5, 0.85, 1.6, 0.42, 0.95
_MOST_SHAPES, _PHASES, _LONGEST_NAME = 4, 360, 20
# As shares of the width: the least that a bar gets, and what a letter in it needs.
_THINNEST_BAR, _LETTER = 0.002, 0.0075
# Figures that hardly move get an axis of at least this share of their level, so that steady looks steady.
_LEAST_RATE_SPAN, _LEAST_SPAN = 0.02, 0.2

Episode = tuple[Alert, Alert]


def draw_scan(found: Scan, subjects: Sequence[Subject], start: float, end: float) -> Page:
    subject, together = subjects[0], "channels" in found.options
    episodes = [(first, last) for first, last in episodes_of(found) if first.time <= end and last.time >= start]
    cycles = [cycle for cycle in found.cycles if start <= cycle.time <= end]
    kinds = list(dict.fromkeys(first.kind for first, _ in episodes))
    changes = _plainest_changes(episodes)
    rate_name, factor = rate_unit(subject.profile)
    # A short stretch late in a recording is still marked in seconds.
    name, seconds = time_unit(max(end - start, min(end, 1)))
    heights = [
        _LANE * (1 + len(kinds)),
        *[_SIGNAL if len(subjects) == 1 else _CURVE] * len(subjects),
        *[_CURVE] * (3 if cycles else 0),
    ]
    upper = sum(heights) + _BETWEEN * (len(heights) - 1)
    odd = np.array([cycle.odd for cycle in cycles], bool)
    subtitle = in_a_row(
        f"{as_clock(start)} to {as_clock(end)}",
        counted(len(cycles), "cycle") + f", {odd.sum():,} odd" * bool(odd.any()),
        counted(len(episodes), "episode") if episodes else "no episodes",
    )
    with styled():
        page = Page(subjects, [upper + (_ABOVE_SHAPES + _SHAPES) * bool(changes)], _LEFT)
        block = page.block(", ".join(each.channel or "Scan" for each in subjects), subtitle)
        if changes:
            block, below = _rows(block, [upper, _SHAPES], _ABOVE_SHAPES)
            _draw_changes(page, below, changes, {each.channel: unit_of(each) for each in subjects})
        timeline = [page.add_subplot(row) for row in _rows(block, heights, _BETWEEN)]
        lanes, signals, curves = timeline[0], timeline[1 : 1 + len(subjects)], timeline[1 + len(subjects) :]

        _draw_lanes(lanes, found, episodes, kinds, (start, end), seconds)
        first = int(start * subject.fs)
        for signal, each in zip(signals, subjects, strict=True):
            samples = each.samples[first : int(np.ceil(end * subject.fs))]
            samples = np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, np.nan)
            trace(signal, samples, 1 / subject.fs / seconds, tint(FAINT, 0.8), 0.7, first / subject.fs / seconds)
            signal.set(title=each.channel if together else "Signal", ylabel=unit_of(each))
        if cycles:
            times, *figures = np.array([(c.time, c.frequency, c.amplitude, c.nonlinearity) for c in cycles]).T
            _draw_cycles(curves[0], times / seconds, factor * figures[0], odd, _LEAST_RATE_SPAN)
            _draw_cycles(curves[1], times / seconds, figures[1], odd, _LEAST_SPAN)
            _draw_cycles(curves[2], times / seconds, figures[2], odd, _LEAST_SPAN)
            curves[0].set(title="Rate", ylabel=rate_name)
            whose = f" of {subject.channel}" * together
            curves[1].set(title=f"Amplitude{whose}", ylabel=page.unit)
            curves[2].set(title=f"Nonlinearity{whose}", ylabel="index")
        if odd.any():
            legend(curves[0], {"odd cycle": Line2D([], [], color=_ODD, marker="o", ms=4, ls="")})
        for axes in timeline:
            axes.set_xlim(start / seconds, end / seconds)
            axes.tick_params(labelbottom=axes is timeline[-1])
        for axes in timeline[1:]:
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        timeline[-1].set_xlabel(f"time ({name})")
        page.align_ylabels(timeline[1:])
        return page


def _rows(block: SubplotSpec, heights: list[float], between: float) -> list[SubplotSpec]:
    grid = block.subgridspec(len(heights), 1, height_ratios=heights, hspace=between / float(np.mean(heights)))
    return [grid[row] for row in range(len(heights))]


def _draw_lanes(
    axes: Axes, found: Scan, episodes: Sequence[Episode], kinds: Sequence[str], span: tuple[float, float], unit: float
) -> None:
    """A lane for each kind of episode that there was, over one for the monitor's status."""
    start, end = span

    def bars(lane: int, stretches: Sequence[tuple[float, float, str, str]], ink: str) -> None:
        """Each stretch has a start, an end, a colour, and a word that is written in it where there is room."""
        cut = [(max(a, start), min(b, end), hue, word) for a, b, hue, word in stretches if a <= end and b >= start]
        places = [(a / unit, max(b - a, _THINNEST_BAR * (end - start)) / unit) for a, b, _, _ in cut]
        axes.broken_barh(places, (lane - 0.38, 0.76), facecolors=[colour for _, _, colour, _ in cut], lw=0, zorder=2)
        for a, b, _, word in cut:
            if b - a > _LETTER * (len(word) + 1) * (end - start):
                axes.text((a + 0.004 * (end - start)) / unit, lane, word, size=8, color=ink, va="center_baseline")

    for lane, kind in enumerate(kinds):
        own = sorted((pair for pair in episodes if pair[0].kind == kind), key=lambda pair: _urgency(pair[0]))
        bars(lane, [(a.time, b.time, _SEVERITY_COLOURS[a.severity], _in_bar(a)) for a, b in own], "white")
    stays = [(a, b, _STATE_COLOURS.get(state, _UNTRACKED), spoken(state)) for state, a, b in stays_of(found) if b > a]
    bars(len(kinds), stays, FAINT)
    axes.set_yticks(range(len(kinds) + 1), [*map(spoken, kinds), "status"])
    axes.set(title="Episodes", ylim=(len(kinds) + 0.5, -0.5))
    axes.tick_params(length=0)
    axes.grid(axis="y", visible=False)
    axes.spines[:].set_visible(False)
    seen = {first.severity for first, _ in episodes}
    keys: dict[str, str] = {severity: _SEVERITY_COLOURS[severity] for severity in SEVERITIES if severity in seen}
    if any(colour == _UNTRACKED and a <= end and b >= start for a, b, colour, _ in stays):
        keys["not tracked"] = _UNTRACKED
    if keys:
        legend(axes, {label: Line2D([], [], color=colour, lw=6) for label, colour in keys.items()})


def _draw_cycles(axes: Axes, times: Floats, values: Floats, odd: np.ndarray, least_span: float) -> None:
    """Dots, since a line would be drawn over the pauses. What is far off the axis is an arrow at its edge."""
    size = float(np.clip(75 / np.sqrt(len(times)), 1.2, 5))
    axes.plot(times[~odd], values[~odd], "o", color=COLOURS[0], ms=size * 0.8, mew=0, rasterized=True)
    axes.plot(times[odd], values[odd], "o", color=_ODD, ms=max(size, 2.2), mew=0, rasterized=True)
    low, high = axes.set_ylim(span_of(values, least_span))
    for beyond, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
        axes.plot(times[beyond], np.full(beyond.sum(), edge), marker, color=FAINT, ms=4, mew=0, clip_on=False)


def _in_bar(alert: Alert) -> str:
    return ": ".join(filter(None, (alert.channel, spoken(alert.cause or ""))))


def _urgency(alert: Alert) -> int:
    return SEVERITIES.index(alert.severity)


def _plainest_changes(episodes: Sequence[Episode]) -> list[Alert]:
    """The most urgent and then the longest changes of shape, in the order of time."""
    changed = [pair for pair in episodes if pair[0].kind == "shape_change" and pair[0].before and pair[0].after]
    ranked = sorted(changed, key=lambda pair: (-_urgency(pair[0]), pair[0].time - pair[1].time))
    return sorted((first for first, _ in ranked[:_MOST_SHAPES]), key=lambda alert: alert.time)


def _draw_changes(page: Page, block: SubplotSpec, changes: Sequence[Alert], units: dict[str | None, str]) -> None:
    grid, turns = block.subgridspec(1, max(2, len(changes)), wspace=0.22), np.linspace(-0.5, 0.5, _PHASES)
    for place, alert in enumerate(changes):
        axes = page.add_subplot(grid[place])
        looks = {"before": (alert.before, SIGNAL, 2.2), "after": (alert.after, _SEVERITY_COLOURS[alert.severity], 1.4)}
        for label, (shape, colour, width) in looks.items():
            if shape:
                axes.plot(turns, shape(2 * np.pi * turns), color=colour, lw=width, label=label)
        what = short(alert.channel, _LONGEST_NAME) if alert.channel else "Shape change"
        unit = units[alert.channel] if alert.channel else "" if place else page.unit
        axes.set(title=f"{what} at {as_clock(alert.time)}", ylabel=unit)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
        mark_phase(axes)
        if not place:
            axes.legend(handlelength=1.2, fontsize=8, borderaxespad=0.1)
