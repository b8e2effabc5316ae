"""What pictures and notebooks call things."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from intrawave.offline.result import Extraction

DISCLAIMER = "It is not a medical device."
# In letters: what fits on the page.
_LONGEST_EQUATION = 60


def short(text: str, most: int) -> str:
    """A user's text on one line of at most so many letters."""
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def as_clock(seconds: float) -> str:
    """A time in a recording, as 4:05.3 or 1:04:05.3. A very short one keeps its digits."""
    if 0 < seconds < 1:
        return f"{seconds:.3g} s"
    minutes, tenths = divmod(round(abs(seconds) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{tenths / 10:04.1f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spoken(name: str) -> str:
    """`shape_change` as `shape change`."""
    return {"st_shift": "ST shift", "gap": "missing"}.get(name, name.replace("_", " "))


def profiles_of(profiles: Iterable[str]) -> str:
    """As in `the ecg and pulse profiles`."""
    *others, last = dict.fromkeys(profiles)
    return f"the {', '.join(others)} and {last} profiles" if others else f"the {last} profile"


def in_a_row(*parts: str | None) -> str:
    return "   ·   ".join(filter(None, parts))


def figures_of(result: "Extraction") -> str:
    nonlinearity, thd = result.nonlinearity, result.description.thd
    return in_a_row(
        f"{result.frequency:.5g} Hz" + f" ({60 * result.frequency:.1f} a minute)" * (0.05 <= result.frequency < 15),
        counted(round(result.cycles), "cycle"),
        f"{result.explained:.1%} explained",
        f"nonlinearity {nonlinearity.index:.3f}",
        None if nonlinearity.degree is None else f"degree {nonlinearity.degree}",
        None if thd is None else f"THD {thd:.1%}",
        None if len(nonlinearity.equation or "") > _LONGEST_EQUATION else nonlinearity.equation,
    )
