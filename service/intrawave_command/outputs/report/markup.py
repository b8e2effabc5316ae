"""HTML in which text stays text."""

import html
from collections.abc import Iterable

from intrawave_command.terminal.text import printable


class Markup(str):
    """HTML that is safe as it stands. Any other string is escaped."""

    __slots__ = ()


Content = str | None | Iterable["Content"]
_VOID = ("meta", "input", "link")


def tag(selector: str, /, *content: Content, **attributes: object) -> Markup:
    """An element, named with its classes as in CSS: `tag("p.note", text, id="first")`. None is left out."""
    name, *classes = selector.split(".")
    given = {"class": " ".join(classes) or None} | attributes
    pairs = (f' {key.replace("_", "-")}="{_escaped(str(value))}"' for key, value in given.items() if value is not None)
    opening = f"<{name}{''.join(pairs)}>"
    return Markup(opening if name in _VOID else f"{opening}{_joined(content)}</{name}>")


def _joined(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else _escaped(content)
    return "".join(map(_joined, content or ()))


def _escaped(text: str) -> str:
    return html.escape(text if text.isprintable() else printable(text))
