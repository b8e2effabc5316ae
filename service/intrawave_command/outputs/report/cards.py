"""A card for each episode, and one for steady cycles: a waveform beside the shapes."""

from collections.abc import Container, Iterator, Sequence

import numpy as np

from intrawave import Shape
from intrawave.events import Figure
from intrawave.options import Channel
from intrawave.plots.outline import Outline
from intrawave.plots.scales import span_of
from intrawave.profiles import TRAITS
from intrawave_command.outputs.findings import Episode
from intrawave_command.outputs.report.chart import Chart, Span, axis, clock_ticks, ticks_about
from intrawave_command.outputs.report.markup import Content, Markup, tag
from intrawave_command.outputs.report.survey import Survey
from intrawave_command.outputs.report.words import (
    ENDINGS,
    KINDS,
    anchor,
    cause_in_words,
    duration,
    figure_in_words,
    link_to,
    name_of,
)
from intrawave_command.sources.file import FileSource
from intrawave_command.terminal.text import as_clock

# The cycles shown before and after an onset: about the ten seconds of an ECG strip. Without shapes there is more room.
_WITH_SHAPES, _WITHOUT_SHAPES = (5, 7), (6, 11)
_PHASES = np.linspace(-0.5, 0.5, 193)
_PHASE_TICKS = ((-0.5, "−½"), (-0.25, "−¼"), (0, "0"), (0.25, "¼"), (0.5, "½ cycle"))
_MOST_TICKS = 10


class Cards:
    def __init__(self, source: FileSource, survey: Survey) -> None:
        self._source, self._survey = source, survey
        self._odd_times = np.asarray(survey.odd_times)

    def span_of(self, episode: Episode) -> Span:
        before, after = _WITH_SHAPES if episode.firing.before else _WITHOUT_SHAPES
        period = self._survey.period_before(episode.start)
        return episode.start - before * period, episode.start + after * period

    def steady_span(self) -> Span:
        first = self._survey.steady
        period = float(np.median([1 / cycle.frequency for cycle in first]))
        return first[0].time - period / 2, first[0].time + (sum(_WITH_SHAPES) - 0.5) * period

    def steady_card(self, outlines: Sequence[Outline]) -> Markup:
        across, rows = self.steady_span(), []
        ticks = clock_ticks(across, _MOST_TICKS)
        for channel, outline in zip(self._source.channels, outlines, strict=True):
            chart, title = self._waveform(across, outline, ticks), self._title("Waveform", channel)
            shapes = self._shapes(channel, {"mean": self._survey.steady_shape(channel.name)})
            rows.append(self._row(_figure(title, self._keys(across), chart, axis(across, ticks)), shapes))
        return tag("article", rows)

    def card(self, episode: Episode, outlines: Sequence[Outline], links: Container[str]) -> Markup:
        """`links` are those that lead to a card."""
        firing, resolved, across = episode.firing, episode.resolved, self.span_of(episode)
        ticks, rows = ticks_about(episode.start, across, _MOST_TICKS), list[Markup]()
        shapes = {"before": firing.before, "after": firing.after} if firing.before and firing.after else None
        # The alert's own channel comes first, beside its shapes.
        pairs = zip(self._source.channels, outlines, strict=True)
        for channel, outline in sorted(pairs, key=lambda pair: pair[0].name != firing.channel):
            chart = self._waveform(across, outline, ticks)
            chart.pin("b.during", episode.start, resolved.time)
            keys = [self._keys(across), tag("li.during", "episode")]
            if firing.detected_at < across[1]:
                chart.pin("b.raised", firing.detected_at)
                keys.append(tag("li.raised", "alert"))
            figure = _figure(
                self._title("Around the onset", channel), None if rows else keys, chart, axis(across, ticks)
            )
            beside = shapes and (tag("figure.blank") if rows else self._shapes(channel, shapes))
            rows.append(self._row(figure, beside or None, is_aside=firing.channel not in (None, channel.name)))

        when = f"{as_clock(episode.start)} to {as_clock(resolved.time)}"
        facts = (
            f"lasted {duration(episode.length)}",
            ENDINGS.get(resolved.reason, resolved.reason),
            f"alert after {duration(firing.detected_at - episode.start)}",
        )
        cause = firing.cause and f": {cause_in_words(firing.cause)}"
        heading = tag("b.badge", firing.severity), tag("h3", tag("a", name_of(episode), cause, href=link_to(episode)))
        return tag(
            f"article.{episode.kind}.{firing.severity}",
            tag("header", heading, tag("time", when), tag("span", " · ".join(filter(None, facts)))),
            tag(
                "div.story", tag("p", firing.message, _others(episode, links)), firing.figure and _moved(firing.figure)
            ),
            rows,
            id=anchor(episode.kind, firing.episode),
        )

    def _title(self, title: str, channel: Channel) -> str:
        return (channel.name if self._source.is_together else title) + f" ({channel.unit})" * bool(channel.unit)

    def _row(self, *figures: Content, is_aside: bool = False) -> Markup:
        return tag("div.figures" + ".several" * (len(self._source.channels) > 1) + ".aside" * is_aside, figures)

    def _waveform(self, across: Span, outline: Outline, ticks: list[tuple[float, str]]) -> Chart:
        chart = Chart(across, span_of(np.r_[outline.low, outline.high], whole=True))
        chart.grid((time for time, _ in ticks), 5)
        chart.waveform("wave", outline.centres / self._source.fs, outline.low, outline.high)
        for time in self._odd_within(across):
            chart.pin("b.odd", time)
        return chart

    def _odd_within(self, across: Span) -> list[float]:
        first, stop = np.searchsorted(self._odd_times, across)
        return list(self._odd_times[first:stop])

    def _keys(self, across: Span) -> Content:
        return tag("li.odd", "odd cycle") if self._odd_within(across) else None

    def _shapes(self, channel: Channel, shapes: dict[str, Shape]) -> Markup:
        """On one level, read where the profile says."""
        first, last = TRAITS[channel.profile].level_span
        is_level = (first <= _PHASES) & (last >= _PHASES)
        curves = {name: shape(2 * np.pi * _PHASES) for name, shape in shapes.items()}
        curves = {name: values - values[is_level].mean() for name, values in curves.items()}
        chart = Chart((-0.5, 0.5), span_of(np.concatenate(list(curves.values())), whole=True))
        chart.grid((-0.25, 0, 0.25), 5)
        for name, values in curves.items():
            chart.line(name, _PHASES, values)
        keys = [tag(f"li.{name}", name) for name in curves]
        return _figure(
            "Shape" + f" ({channel.unit})" * bool(channel.unit), keys, chart, axis(chart.across, _PHASE_TICKS)
        )


def _figure(title: str, keys: Content, chart: Chart, ticks: Content) -> Markup:
    return tag("figure", tag("figcaption", tag("span", title), tag("ul.keys", keys)), chart.html("strip", title), ticks)


def _moved(figure: Figure) -> Markup:
    name, value, usual = figure_in_words(figure)
    return tag("p.moved", name, " ", tag("b", value), usual and f", {usual}")


def _others(episode: Episode, links: Container[str]) -> Iterator[Content]:
    linked = episode.firing.linked | episode.resolved.linked
    for place, (kind, number) in enumerate(linked.items()):
        name, link = f"{KINDS[kind].lower()} {number}", "#" + anchor(kind, number)
        yield " and " if place else " The same event as ", tag("a", name, href=link) if link in links else name
    yield "." if linked else None
