"""The report as one page, which has no script and loads nothing."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import IO, Any

from intrawave.plots.words import profiles_of
from intrawave_command.outputs.findings import NOTHING_TRACKED, Episode, Findings, severities_in
from intrawave_command.outputs.report.cards import Cards
from intrawave_command.outputs.report.chart import clock_label, clock_step
from intrawave_command.outputs.report.markup import Content, Markup, tag
from intrawave_command.outputs.report.survey import Survey
from intrawave_command.outputs.report.timeline import episode_lanes, time_axis, timeline
from intrawave_command.outputs.report.traces import outlines_of
from intrawave_command.outputs.report.words import KINDS, duration, link_to, name_of, percent
from intrawave_command.sources.file import FileSource
from intrawave_command.terminal.text import as_clock, counted

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_DISCLAIMER = "Intrawave is not a medical device. Do not use this report to diagnose or to treat."
# A long list is cut into parts of about this many episodes, each under its own piece of the timeline.
_EPISODES_A_PART, _MOST_PARTS = 12, 25
_GRAVEST_LISTED = 3
# Each takes about 10 KB of the page for each channel, so several channels share this many.
MOST_DRAWN = 1000


def write_report(
    file: IO[bytes], source: FileSource, survey: Survey, findings: Findings, options: Mapping[str, Any]
) -> None:
    episodes = findings.episodes()
    cards, drawn = Cards(source, survey), _to_draw(episodes, MOST_DRAWN // len(source.channels))
    steady_span = [cards.steady_span()] if survey.steady else []
    whole, *outlines = outlines_of(source, [(0, source.duration), *map(cards.span_of, drawn), *steady_span])
    steady_card = cards.steady_card(outlines.pop()) if steady_span else None
    links = set(map(link_to, drawn))
    rendered = [cards.card(episode, outline, links) for episode, outline in zip(drawn, outlines, strict=True)]

    body = tag(
        "body",
        _header(source),
        tag(
            "main",
            None if findings.has_tracked else tag("p.remark", NOTHING_TRACKED),
            tag("dl.totals", _totals(source, survey, findings, episodes)),
            _section("Timeline", tag("div.panel", timeline(source, survey, findings, whole, drawn)), id="timeline"),
            steady_card and _section("The first steady cycles", steady_card),
            _section("Episodes", _episodes(survey, episodes, drawn, rendered), id="episodes"),
            _section("How the scan was made", tag("dl.panel.facts", _method(source, findings, options))),
        ),
        tag("footer", f"Made by Intrawave {version('intrawave')}. Times count from the first sample. {_DISCLAIMER}"),
    )
    file.write(f"<!doctype html>\n{tag('html', _head(source), body, lang='en')}\n".encode())


def _to_draw(episodes: Sequence[Episode], most: int) -> list[Episode]:
    """If there are too many, the gravest of each kind in turn, so that a rare kind is kept whole."""
    ranked: list[tuple[int, Episode]] = []
    for kind in KINDS:
        own = (episode for episode in episodes if episode.kind == kind)
        ranked += enumerate(heapq.nlargest(most, own, key=lambda episode: episode.weight))
    kept = heapq.nsmallest(most, ranked, key=lambda entry: entry[0])
    return sorted((episode for _, episode in kept), key=lambda episode: (episode.start, episode.firing.detected_at))


def _head(source: FileSource) -> Markup:
    hiding = (f"#episodes:has(#show-{kind}:not(:checked)) article.{kind} {{ display: none; }}\n" for kind in KINDS)
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{source.name} · Intrawave scan"),
        # Or a browser would ask the page's host for an icon.
        tag("link", rel="icon", href="data:,"),
        tag("style", Markup(files(__package__).joinpath("style.css").read_text(encoding="utf-8") + "".join(hiding))),
    )


def _header(source: FileSource) -> Markup:
    extent = (
        f"{duration(source.duration)} at {source.fs:g} Hz, with {profiles_of(own.profile for own in source.channels)}"
    )
    title = tag("p.brand", "Intrawave scan"), tag("h1", source.name), tag("p", f"{source.title} · {extent}")
    return tag("header", tag("div", title), tag("p.disclaimer", _DISCLAIMER))


def _section(title: str, content: Content, **attributes: str) -> Markup:
    return tag("section", tag("h2", title), content, **attributes)


def _totals(source: FileSource, survey: Survey, findings: Findings, episodes: Sequence[Episode]) -> Iterator[Content]:
    def total(name: str, figure: str, remark: str) -> Content:
        return tag("div", tag("dt", name), tag("dd", tag("b", figure), remark))

    tracked = dict(findings.time_in_states(source.duration)).get("tracking", 0)
    yield total("Episodes", f"{len(episodes):,}", severities_in(episodes) or "no alerts")
    yield total("Tracked", percent(tracked / source.duration), f"{duration(tracked)} in all")
    if findings.cycles:
        unit, factor = source.rhythm.rate_unit
        rate = factor * findings.cycles / survey.column("periods").sum()
        yield total("Mean rate", f"{rate:.0f}" if factor > 1 else f"{rate:.5g}", unit)
        share = percent(findings.odd_cycles / findings.cycles)
        yield total("Odd cycles", f"{findings.odd_cycles:,}", f"{share} of {counted(findings.cycles, 'cycle')}")


def _episodes(
    survey: Survey, episodes: Sequence[Episode], drawn: Sequence[Episode], cards: Sequence[Markup]
) -> Iterator[Content]:
    if not drawn:
        yield tag("p.panel", "None.")
        return
    yield _kinds_table(episodes, drawn)
    if left_out := len(episodes) - len(drawn):
        rest = f"The other {left_out:,} are in the timeline and the counts, and `intrawave scan --json` lists them all."
        yield tag("p.remark", f"The {len(drawn):,} gravest and longest episodes of their kinds are drawn. {rest}")
    wanted = min(len(drawn) // _EPISODES_A_PART, _MOST_PARTS)
    if wanted < 2:
        yield cards
        return
    # The step is rounded up, which may leave one part fewer.
    step = clock_step(survey.duration, wanted + 1)
    parts: dict[int, list[Markup]] = {}
    for episode, card in zip(drawn, cards, strict=True):
        parts.setdefault(math.floor(episode.start / step), []).append(card)
    yield tag("nav", "Go to", (tag("a", clock_label(n * step, step), href=f"#part-{n}") for n in parts))
    for number, own in parts.items():
        start, end = number * step, (number + 1) * step
        title = f"{clock_label(start, step)} to {clock_label(end, step) if end < survey.duration else 'the end'}"
        heading = tag("p", tag("b", title), counted(len(own), "episode"), tag("a", "Timeline ↑", href="#timeline"))
        lanes = tag("div.lanes", episode_lanes((start, end), episodes, drawn), time_axis((start, end)))
        yield tag("div.part", tag("div.panel", heading, lanes), own, id=f"part-{number}")


def _kinds_table(episodes: Sequence[Episode], drawn: Sequence[Episode]) -> Markup:
    """Its boxes hide and show the cards of a kind."""
    rows = []
    for kind in KINDS:
        if not (own := [episode for episode in episodes if episode.kind == kind]):
            continue
        gravest = heapq.nlargest(_GRAVEST_LISTED, (e for e in drawn if e.kind == kind), key=lambda e: e.weight)
        links = (
            tag(
                f"a.{e.firing.severity}",
                f"{duration(e.length)} at {as_clock(e.start)}",
                href=link_to(e),
                title=name_of(e),
            )
            for e in gravest
        )
        cells = severities_in(own), duration(sum(episode.length for episode in own)), links
        box = tag("label", tag("input", type="checkbox", id=f"show-{kind}", checked=""), KINDS[kind])
        rows.append(tag("tr", tag("th", box, scope="row"), (tag("td", cell) for cell in cells)))
    headings = tag(
        "tr", (tag("th", name, scope="col") for name in ("Kind", "Episodes", "In all", "Gravest, then longest"))
    )
    return tag("div.panel", tag("table", tag("thead", headings), tag("tbody", rows)))


def _method(source: FileSource, findings: Findings, options: Mapping[str, Any]) -> Iterator[Content]:
    def between(name: str, option: str, unit: str | None) -> str | None:
        ends = options[option]
        return f"{name} from {ends[0]:g} to {ends[1]:g} {unit or ''}".rstrip() if ends else None

    rows, limit, adoption = source.rows, options["nonlinearity_limit"], options["adopt_after"]
    monitor = (
        None if source.is_together else f"profile {source.profile}",
        f"sensitivity {options['sensitivity']:g}",
        f"μ = {options['mu']} cycles",
        between("rates", "frequency_range", "Hz"),
        between("rate limits", "rate_limits", "Hz"),
        between("amplitude limits", "amplitude_limits", source.unit),
        "a given baseline" if options.get("baseline") else None,
        None if limit is None else f"nonlinearity limit {limit:g}",
        None if adoption is None else f"changes adopted {f'after {duration(adoption)}' if adoption else 'never'}",
    )
    channels = (
        f"{name}{f', in {unit}' * bool(unit)} (number {number}{f', profile {profile}' * source.is_together})"
        for (name, profile, unit), number in zip(source.channels, rows.numbers, strict=True)
    )
    fastest = max(rows.signals, key=lambda signal: signal.fs)
    each = f" in each channel, {rows.length * len(rows.channels):,} in all" * (len(rows.channels) > 1)
    facts = {
        "Channels" if source.is_together else "Channel": "; ".join(channels),
        "Samples": f"{rows.length:,}{each}" + f", of which {findings.missing:,} are missing" * bool(findings.missing),
        "Sampling rate": f"{rows.fs:g} Hz, from {fastest.rate_source}",
        "Monitor": ", ".join(filter(None, monitor)),
        "Notes": " ".join(rows.notes),
    }
    return ((tag("dt", name), tag("dd", text)) for name, text in facts.items() if text)
