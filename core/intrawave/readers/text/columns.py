"""From the cells of a column to its values."""

import math
from collections.abc import Sequence

import numpy as np

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.readers.paged import Scratch, Spool
from intrawave.readers.tables.reshaping import MOST_LABELS
from intrawave.readers.tables.table import Column, Kind
from intrawave.readers.text import stamps
from intrawave.readers.text.numbers import (
    Mark,
    is_glitch,
    is_missing,
    is_number,
    likely_mark,
    parse_numbers,
    proven_mark,
)

RAGGED = "(a ragged row)"
"""Stands in for a cell that cannot be trusted."""

_CELLS_JUDGED = 300


def kind_of(cells: Sequence[str]) -> Kind:
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled:
        return "empty"
    # 20240503091500 is a number too.
    if all(map(stamps.is_stamp, filled)):
        return "stamp"
    if 2 * sum(map(is_number, filled)) >= len(filled):
        return "number"
    return "stamp" if 2 * sum(map(stamps.is_stamp, filled)) >= len(filled) else "words"


class ColumnParser:
    """Takes a column a block at a time, so that its cells are never all in memory."""

    def __init__(self, kind: Kind, scratch: Scratch | None = None, mark: Mark | None = None) -> None:
        scratch = scratch or Scratch()
        self.kind, self.mark = kind, mark
        self.table_mark: Mark | None = None
        self.is_unsure = False
        """Its commas were taken as decimal marks, and nothing shows that they do not group thousands."""
        self._values = [Spool(scratch) for _ in range(len(stamps.Fields._fields) if kind == "stamp" else 1)]
        self._spoilt = Spool(scratch)
        self._first_spoilt = ""
        self._codes: dict[str, int] = {}

    @property
    def is_free_text(self) -> bool:
        """Whether the column has too many different words for them to be labels."""
        return len(self._codes) > MOST_LABELS

    def add(self, cells: Sequence[str]) -> None:
        values: Sequence[Floats]
        spoilt: list[int] = []
        if self.is_free_text:
            return
        if self.kind == "words":
            words = ("" if cell is RAGGED else cell.strip() for cell in cells)
            codes = [self._codes.setdefault(word, len(self._codes)) if word else math.nan for word in words]
            values = [np.array(codes, np.float64)]
        elif self.kind == "stamp":
            values = stamps.parse_stamps(cells)
            spoilt = [n for n in np.flatnonzero(np.isnan(values.period)).tolist() if not is_missing(cells[n])]
        else:
            if self.mark is None and (marked := [cell for cell in cells if "." in cell or "," in cell]):
                proven = proven_mark(marked[:: len(marked) // 200 | 1])
                self.mark = proven or likely_mark(cells, self.table_mark)
                self.is_unsure = not (proven or self.table_mark) and self.mark == "," and "," in marked[0]
            numbers, spoilt = parse_numbers(cells, self.mark or ".")
            values = [numbers]
        if spoilt and not self._first_spoilt:
            self._first_spoilt = _shown(cells[spoilt[0]])
        for spool, own in zip(self._values, values, strict=True):
            spool.add(own)
        is_spoilt = np.zeros(len(cells), dtype=bool)
        is_spoilt[spoilt] = True
        self._spoilt.add(is_spoilt)

    def stamp_fields(self) -> stamps.Fields:
        return stamps.Fields(*(spool.array() for spool in self._values))

    def column(self, name: str, unit: str | None, fields: stamps.Fields | None = None) -> Column:
        """`fields` stand in for a column of stamps' own."""
        if self.kind == "stamp":
            values, sure = stamps.as_seconds(fields or self.stamp_fields())
            unit = "s" if sure else None
        else:
            values = self._values[0].array()
        return Column(name, unit, self.kind, values, self._spoilt.array(), self._first_spoilt, words=tuple(self._codes))


def column_of(cells: Sequence[object]) -> Column | None:
    """A list of numbers, texts and None as a column without a name, unless it is empty or free text."""
    kinds = set(map(type, cells))
    if float in kinds and kinds <= {float, type(None)}:
        values = np.array(cells, dtype=np.float64)
        return Column.of("", np.where(np.abs(values) <= LARGEST_SAMPLE, values, np.nan))
    texts = [as_text(cell) for cell in cells]
    filled = list(filter(None, texts))
    parser = ColumnParser(kind_of(filled[:: len(filled) // _CELLS_JUDGED | 1]))
    parser.add(texts)
    return None if parser.kind == "empty" or parser.is_free_text else parser.column("", None)


def as_text(cell: object) -> str:
    """A true number is spelt without a decimal mark, 1.234 as 1234e-3, so that it reads the same whatever the mark."""
    if not isinstance(cell, float):
        return "" if cell is None else "a list" if isinstance(cell, list | dict) else str(cell)
    mantissa, _, exponent = repr(cell).partition("e")
    whole, _, fraction = mantissa.removesuffix(".0").partition(".")
    return f"{int(whole + fraction)}e{int(exponent or 0) - len(fraction)}" if fraction or exponent else whole


def _shown(cell: str) -> str:
    """A spoilt cell as a message may show it. A stray line of a header may hold a name or a birth date."""
    if cell is RAGGED:
        return "the wrong number of cells"
    return repr(cell.strip()) if is_glitch(cell) and not stamps.is_stamp(cell) else "other text"
