"""Results as HTML for a notebook. All text is escaped, since names and units come from files."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from intrawave.events import Alert
from intrawave.plots.page import as_png
from intrawave.plots.words import as_clock, spoken

if TYPE_CHECKING:
    from intrawave.scanning import Scan

_MOST_ROWS = 20
_CELL = 'style="text-align:left;vertical-align:top;padding:0.25em 0.7em"'


def as_html(figure: Figure, description: str, notes: Iterable[str], below: str = "") -> str:
    """The picture, which `description` stands in for where it cannot be seen, and then the notes."""
    picture = f"data:image/png;base64,{base64.b64encode(as_png(figure)).decode()}"
    remarks = "".join(f'<p style="opacity:0.75;margin:0.3em 0">{escape(note)}</p>' for note in notes)
    return f'<div><img src="{picture}" alt="{escape(description)}" style="max-width:100%">{below}{remarks}</div>'


def scan_html(found: "Scan") -> str:
    # Only now, since an extraction is shown without loading the monitor.
    from intrawave.scanning import episodes_of

    episodes = episodes_of(found)
    rows = [
        (as_clock(first.time), as_clock(last.time), _unbroken(_what(first)), first.severity, first.message)
        for first, last in episodes[:_MOST_ROWS]
    ]
    more = [f"These are the first {_MOST_ROWS} of {len(episodes):,} episodes; to_frame() has them all."]
    table = _row("th", ("start", "end", "kind", "severity", "message")) + "".join(_row("td", row) for row in rows)
    notes = [*(more if len(episodes) > _MOST_ROWS else ()), *found.notes]
    return as_html(found.plot(), repr(found).strip("<>"), notes, f"<table>{table}</table>" if rows else "")


def _what(alert: Alert) -> str:
    return spoken(alert.kind) + f" in {alert.channel}" * bool(alert.channel)


def _unbroken(words: str) -> str:
    return words.replace(" ", "\N{NO-BREAK SPACE}")


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag} {_CELL}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
