"""The lanes of the timeline."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrawave.arrays import Floats
from intrawave.events import SEVERITIES, AlertKind
from intrawave.options import Channel
from intrawave.plots.outline import Outline
from intrawave.plots.scales import span_of
from intrawave.profiles import TRAITS
from intrawave_command.outputs.findings import Episode, Findings
from intrawave_command.outputs.report.chart import Chart, Span, axis, clock_ticks
from intrawave_command.outputs.report.markup import Content, Markup, tag
from intrawave_command.outputs.report.survey import COLUMNS, Survey
from intrawave_command.outputs.report.words import KINDS, STATES, duration, link_to, name_of, percent
from intrawave_command.sources.file import FileSource
from intrawave_command.terminal.text import as_clock

_MOST_TICKS = 8
# In columns. A cycle of more than twice this can be made out by itself.
_WIDEST_REACH = 2
# A line is broken where no cycle was found for this many periods, and two columns.
_BREAK_PERIODS = 4
# The share of odd cycles is taken over bars of so many columns: the fewest that hold enough cycles.
_BAR_COLUMNS, _CYCLES_A_BAR = (4, 6, 8, 12, 16, 24), 12
# A state that took any of a column's time gets at least this much of its height.
_LEAST_HEIGHT = 0.2
# This share of the columns may have a lone cycle too quick or too slow for the axis of the rate.
_SPREAD_OFF = 0.1
_LEAST_RATE_SPAN, _LEAST_INDEX_SPAN = 0.01, 0.1


def timeline(
    source: FileSource, survey: Survey, findings: Findings, outlines: Sequence[Outline], drawn: Sequence[Episode]
) -> Markup:
    whole = (0.0, survey.duration)
    episodes = findings.episodes()
    lanes = [_signal_lane(source, *own, findings.cycles) for own in zip(source.channels, outlines, strict=True)]
    if findings.cycles:
        lanes += _cycle_lanes(source, survey, episodes)
    lanes += episode_lanes(whole, episodes, drawn)
    lanes.append(_lane("Status", None, _status(findings, survey.duration), "thin"))
    spent = findings.time_in_states(survey.duration)
    keys = (tag(f"li.{state}", f"{STATES[state]} {percent(seconds / survey.duration)}") for state, seconds in spent)
    seen = {episode.firing.severity for episode in episodes}
    severities = (tag(f"li.{severity}", severity) for severity in reversed(SEVERITIES) if severity in seen)
    return tag("div.lanes", lanes, time_axis(whole), tag("ul.keys", severities, keys))


def episode_lanes(across: Span, episodes: Sequence[Episode], drawn: Sequence[Episode]) -> Iterator[Content]:
    """A lane for each kind and channel, coloured by severity, in which the drawn episodes are links."""
    edges, kinds = np.linspace(*across, COLUMNS + 1), list(KINDS)
    lanes: dict[tuple[AlertKind, str | None], list[Episode]] = {}
    for episode in episodes:
        if _within(episode, across):
            lanes.setdefault((episode.kind, episode.firing.channel), []).append(episode)
    for (kind, channel), own in sorted(lanes.items(), key=lambda lane: (kinds.index(lane[0][0]), lane[0][1] or "")):
        chart = _chart(across)
        for severity in SEVERITIES:
            covered = np.zeros(COLUMNS)
            for episode in (episode for episode in own if episode.firing.severity == severity):
                first, last = np.searchsorted(edges[1:-1], (episode.start, episode.resolved.time))
                covered[first : last + 1] = 1
            chart.bars(f"mark.{severity}", edges, 0, covered)
        # The gravest last, so that they lie on top.
        for episode in sorted(drawn, key=lambda episode: episode.weight[0]):
            if (episode.kind, episode.firing.channel) == (kind, channel) and _within(episode, across):
                severity, end = episode.firing.severity, episode.resolved.time
                about = f"{name_of(episode)}, {severity}, at {as_clock(episode.start)}, for {duration(episode.length)}"
                chart.pin(f"a.{severity}", episode.start, end, href=link_to(episode), title=about, tabindex=-1)
        yield _lane(KINDS[kind], channel, chart, f"thin.{kind}")


def time_axis(across: Span) -> Content:
    return axis(across, clock_ticks(across, _MOST_TICKS))


def _within(episode: Episode, across: Span) -> bool:
    return episode.start <= across[1] and across[0] <= episode.resolved.time


def _chart(across: Span, up: Span = (0, 1), levels: int = 0) -> Chart:
    chart = Chart(across, up)
    chart.grid((time for time, _ in clock_ticks(across, _MOST_TICKS)), levels)
    return chart


def _lane(name: str, unit: str | None, chart: Chart, style: str) -> Content:
    return tag("div.name", name, unit and tag("small", unit)), chart.html(style, name)


def _signal_lane(source: FileSource, channel: Channel, outline: Outline, cycles: int) -> Content:
    low, high = outline.low, outline.high
    # Columns that hold only a part of a cycle would beat against it, so they take in their neighbours.
    reach = round(len(low) / max(cycles, 1) / 2 + 0.2)
    if reach <= _WIDEST_REACH:
        near = sliding_window_view(np.pad([low, high], ((0, 0), (reach, reach)), "edge"), 2 * reach + 1, axis=1)
        low, high = np.where(np.isnan(low), np.nan, [np.fmin.reduce(near[0], axis=1), np.fmax.reduce(near[1], axis=1)])
    chart = _chart((0, source.duration), span_of(np.r_[low, high]), 4)
    chart.band("swing", outline.centres / source.fs, low, high)
    return _lane(
        channel.name if source.is_together else "Signal", channel.unit, chart, "short" if source.is_together else "tall"
    )


def _cycle_lanes(source: FileSource, survey: Survey, episodes: Sequence[Episode]) -> Iterator[Content]:
    whole, cycles = (0.0, survey.duration), survey.column("cycles")
    found = cycles > 0
    times, periods = (survey.column(name)[found] / cycles[found] for name in ("times", "periods"))
    breaks = 1 + np.flatnonzero(np.diff(times) > _BREAK_PERIODS * periods[:-1] + 2 * survey.duration / COLUMNS)

    def broken(values: Floats) -> Floats:
        return np.insert(values, breaks, np.nan)

    unit, factor = source.rhythm.rate_unit
    slowest, fastest = (broken(factor * survey.column(name)[found]) for name in ("slowest", "fastest"))
    rates = factor / periods
    extremes = np.r_[rates, np.nanquantile(slowest, _SPREAD_OFF), np.nanquantile(fastest, 1 - _SPREAD_OFF)]
    rate = _chart(whole, span_of(extremes, _LEAST_RATE_SPAN, whole=True), 5)
    rate.band("spread", broken(times), slowest, fastest)
    rate.line("mean", broken(times), broken(rates))
    yield _lane("Rate", unit, rate, "tall")

    # A heart's index says little, and raises no alert beside a change of shape.
    if TRAITS[source.profile].may_be_oscillator or any(episode.kind == "nonlinearity" for episode in episodes):
        indices = survey.column("nonlinearity")[found] / cycles[found]
        index = _chart(whole, span_of(indices, _LEAST_INDEX_SPAN, whole=True), 4)
        index.line("mean", broken(times), broken(indices))
        yield _lane("Index", "of nonlinearity" + f" in {source.channels[0].name}" * source.is_together, index, "short")

    width = next((n for n in _BAR_COLUMNS if cycles.sum() * n / COLUMNS >= _CYCLES_A_BAR), _BAR_COLUMNS[-1])
    odd, among = (values.reshape(-1, width).sum(axis=1) for values in (survey.column("odd"), cycles))
    shares = 100 * odd / np.maximum(among, 1)
    top = max(1.05 * shares.max(), 10.5)
    share = _chart(whole, (0, top), 3)
    share.bars("mark", np.linspace(*whole, len(shares) + 1), 0, np.where(odd, np.maximum(shares, top / 30), 0))
    yield _lane("Odd", "% of cycles", share, "short.odd")


def _status(findings: Findings, length: float) -> Chart:
    """Each column is shared out among the states, by their time in it."""
    edges, chart = np.linspace(0, length, COLUMNS + 1), Chart((0, length))
    stays = list(findings.stays(length))
    ends = np.cumsum([0, *(seconds for _, seconds in stays)])
    heights = {}
    for state in STATES:
        so_far = np.cumsum([0, *(seconds * (own == state) for own, seconds in stays)])
        shares = np.diff(np.interp(edges, ends, so_far)) * COLUMNS / length
        heights[state] = np.where(shares > 1e-9, np.maximum(shares, _LEAST_HEIGHT), 0)
    foot, total = np.zeros(COLUMNS), sum(heights.values())
    for state, height in reversed(heights.items()):
        chart.bars(f"mark.{state}", edges, foot, foot := foot + height / total)
    return chart
