"""Numbers as people and programs spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from intrawave.arrays import LARGEST_SAMPLE, Floats

Mark = Literal[".", ","]

_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|nil|missing|<na>|nat|-+|[–—?.!]|#[\w/]+[!?]?|-?1\.#\w+", re.I
)
_GLITCH = re.compile(
    r"err(or)?|fehler|erreur|ovf|ovl|over(flow|load|range)?|under(flow|range)?|invalid|bad|fail(ed)?|timeout|x{2,}|"
    r"\?+|\*+|(?=.*\d)(?!.*[^\W\d]{3})(?!.*\d[-/.]\d+[-/.]\d)(?![^\W\d])(?!.*[:=,;\t]).{1,16}",
    re.I,
)
# Instruments that speak SCPI write 9.9e37 for a value out of range, and 9.91e37 for none.
_OUT_OF_RANGE = (9.89e37, 9.92e37)
_SIGN_ELSEWHERE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "D": "e", "d": "e"})
_GRAMMARS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d{{{least},}})?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    # "1." is a number, but "1," is a number and a separator.
    for mark, group, least in ((".", ",", 0), (",", ".", 1))
}


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return _MISSING.fullmatch(cell.strip()) is not None


def is_glitch(cell: str) -> bool:
    """Whether a cell that is no number is a spoilt one, such as `err` or `51?`, and not a name or a date."""
    return len(cell) < 64 and _GLITCH.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    # Most cells need no respelling, and a file's layout is judged by thousands of them.
    if _GRAMMARS["."].fullmatch(cell):
        return True
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def parse_number(cell: str, mark: Mark) -> float | None:
    """The value of a cell whose decimal mark is `mark`, or None if it is no such number."""
    text = unicodedata.normalize("NFKC", cell).strip().translate(_SPELLINGS)
    text = text[0] + text[1:].lstrip() if text.startswith(("+ ", "- ")) else text
    if negative := _SIGN_ELSEWHERE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if not _GRAMMARS[mark].fullmatch(text):
        return None
    for grouping in ("," if mark == "." else ".", "'", " "):
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def parse_numbers(cells: Sequence[str], mark: Mark) -> tuple[Floats, list[int]]:
    """The cells' values, with NaN where there is none, and the places of those that are neither numbers nor empty."""
    joined = "\n".join(cells)
    quick = "_" not in joined and (mark == "." or "." not in joined)
    plain = joined.replace(",", ".").split("\n") if quick and mark == "," else cells
    spoilt: list[int] = []
    try:
        values = list(map(float, plain if quick else [""]))
    except ValueError:
        values = []
        for place, cell in enumerate(plain):
            try:
                values.append(float(cell if quick else ""))
            except ValueError:
                value = parse_number(cells[place], mark) if cell else None
                values.append(math.nan if value is None else value)
                if value is None and not is_missing(cells[place]):
                    spoilt.append(place)
    array = np.array(values, dtype=np.float64)
    sizes = np.abs(array)
    array[(sizes > LARGEST_SAMPLE) | ((sizes > _OUT_OF_RANGE[0]) & (sizes < _OUT_OF_RANGE[1]))] = np.nan
    return array, spoilt


def proven_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark of the cells that can be read in only one way: 0,125 or 1.5, but not 1,234."""
    votes = sum((parse_number(cell, ",") is None) - (parse_number(cell, ".") is None) for cell in cells)
    return None if votes == 0 else "." if votes > 0 else ","


def likely_mark(cells: Sequence[str], elsewhere: Mark | None) -> Mark:
    """The decimal mark of a column in which every mark could also be grouping thousands."""
    seen: Mark = "," if any("," in cell for cell in cells) else "."
    whole = {parse_number(cell, ".") for cell in cells if seen not in cell}
    # A signal that passes from 987 to 1,024 is not jumping to 1.024.
    if sum(value is not None and 100 <= abs(value) < 1000 for value in whole) >= 3:
        return "." if seen == "," else ","
    return elsewhere or seen
