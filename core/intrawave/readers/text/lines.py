"""The lines of a text in blocks, with its signals upright and without its footer."""

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from intrawave.readers.request import Request
from intrawave.readers.text.dialect import find_dialect, is_value
from intrawave.readers.text.layout import Layout, is_comment
from intrawave.readers.text.numbers import is_missing
from intrawave.readers.text.pieces import substituted, taken_from

SUMMARY = re.compile(r"\W*(totals?|sum|summe|mean|average|avg|min|max|std)\b", re.I)
# The layout is judged by this many characters at the start, and the footer by as many at the end.
_END_CHARACTERS = 2**20
_BLOCK_CHARACTERS = 2**20
# A file of a few lines, each of many values, has a signal in each line.
_MOST_SIDEWAYS_LINES = 64
_FEWEST_SIDEWAYS_VALUES = 16
_WRAPPED_CELL = re.compile(r'"(?<![^,;\t\n]")[^"\n]{1,500}\n[^"]{0,500}"(?![^,;\t\n])')
# A program writes ="0.10" to stop a spreadsheet from rounding it.
_KEPT_AS_TEXT = re.compile(r'=(?<![^,;\t\n]=)(?="[-+\d])')


class Lines:
    """Reads a text once, and holds only what it must see ahead."""

    def __init__(self, pieces: Iterable[str], request: Request, notes: list[str]) -> None:
        pieces = substituted(pieces, _KEPT_AS_TEXT, lambda _: "")
        self._pieces = substituted(pieces, _WRAPPED_CELL, lambda cell: cell.replace("\n", " "))
        self._request = request
        self._text = ""
        self._start = 0
        """How much of the text was given out."""
        self._last = ""
        self.characters = 0
        """How many were read so far."""
        while self._text.count("\n") <= 4 * _MOST_SIDEWAYS_LINES:
            if not self._read_on():
                self._text = _upright(self._text, notes)
                self.characters, self._last = len(self._text), self._text[-1:]
                break
        while self._text.find("\n", _END_CHARACTERS) < 0 and self._read_on():
            pass
        self.head = self._text[: self._end_after(_END_CHARACTERS)].split("\n")

    def blocks(self, layout: Layout) -> Iterator[list[str]]:
        """The first block is the head."""
        size, more = _END_CHARACTERS, True
        while True:
            while more and self._text.find("\n", self._end_after(size) + 1, -_END_CHARACTERS) < 0:
                if not (more := self._read_on()):
                    self._text = _without_footer(self._text, layout)
            if self._start >= len(self._text):
                return
            start, end = self._start, self._end_after(size)
            self._start, size = end + 1, _BLOCK_CHARACTERS
            yield self._text[start:end].split("\n")

    def ends_in_a_line(self) -> bool:
        """Whether the text has no last line end. This reads whatever is left of it."""
        for piece in self._pieces:
            self._last = piece[-1:] or self._last
        return self._last != "\n"

    def _end_after(self, size: int) -> int:
        end = self._text.find("\n", self._start + size)
        return len(self._text) if end < 0 else end

    def _read_on(self) -> bool:
        self._text, self._start = self._text[self._start :], 0
        # Growing by a share keeps one long line from being copied again and again.
        more = taken_from(self._pieces, 1 + len(self._text) // 4)
        if more:
            self._request.check_bytes(len(self._text) + len(more))
            self._text += more
            self.characters, self._last = self.characters + len(more), more[-1]
        return bool(more)


def _without_footer(text: str, layout: Layout) -> str:
    """The text up to its last row of data: without totals, remarks, bare separators or a row that was cut short."""
    valued = [place for place, kind in enumerate(layout.kinds) if kind in ("number", "stamp")]
    end, floor = len(text), max(0, len(text) - _END_CHARACTERS)
    while end > floor:
        start = text.rfind("\n", 0, end) + 1
        line = text[start:end]
        cells = layout.dialect.split(line)
        own = [cells[place] for place in valued if place < len(cells)]
        whole = (len(own) == len(valued) and not (layout.dialect.labels and not own[-1])) or end < len(text)
        fits = any(map(str.strip, own)) and all(is_value(cell) or is_missing(cell) for cell in own)
        if whole and fits and not is_comment(line) and not SUMMARY.match(line):
            break
        end = start - 1
    # A long stretch that does not fit is no footer, and is left to be reported.
    return text[:end] if end > 0 and text.count("\n", end) < 50 + text.count("\n,", end) else text.rstrip()


def _upright(text: str, notes: list[str]) -> str:
    """The text with its signals in columns, if it has them in lines."""
    lines = [line for line in text.split("\n") if line.strip()]
    longest = max(lines, key=len, default="")
    if len(longest) < _FEWEST_SIDEWAYS_VALUES or len(lines) > _MOST_SIDEWAYS_LINES:
        return text
    dialect = find_dialect([longest[:2000]])
    rows = [dialect.split(line) for line in lines]
    width = max(map(len, rows))
    long = [2 * len(row) > width and 2 * sum(map(is_value, row[:50])) > len(row[:50]) for row in rows]
    if not any(long) or width < max(_FEWEST_SIDEWAYS_VALUES, 4 * sum(long)):
        return text
    if sum(long) > 1:
        notes.append("Each line was read as one signal.")
    above = lines[: long.index(True)]
    columns = zip_longest(*(row for row, is_long in zip(rows, long, strict=True) if is_long), fillvalue="")
    return "\n".join([*above, *(";".join(cells) + ";" for cells in columns)])
