"""Columns of equal length, from whatever format."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats

Kind = Literal["number", "stamp", "words", "empty"]
Rows = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Stated:
    """A sampling rate that a file states. A figure like 1,000 has two readings."""

    fs: float
    rival: float | None = None
    """The rate by the less likely reading."""
    doubtful: str = ""
    """The figure as it is spelt, unless the numbers around it show how to read it."""


@dataclass(slots=True, eq=False)
class Column:
    name: str
    unit: str | None
    kind: Kind
    values: Floats
    """A number for each row; for stamps, seconds; for words, the word's place in `words`."""
    spoilt: NDArray[np.bool_]
    """The rows whose cell is neither a value nor empty."""
    first_spoilt: str = ""
    named: bool = True
    alias: str = ""
    rates: tuple[Stated, ...] = ()
    words: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, values: Floats, kind: Kind = "number") -> Self:
        return cls(name, "s" if kind == "stamp" else None, kind, values, np.zeros(len(values), dtype=bool))

    def at(self, rows: Rows) -> Self:
        return replace(self, values=self.values[rows], spoilt=self.spoilt[rows])


@dataclass(frozen=True, slots=True)
class Table:
    columns: list[Column]
    """The columns of numbers and of stamps, and those that repeat a few words."""
    lines: Rows
    """The line of the file that each row came from."""
    line_word: str = "line"
    """What the format calls a line."""
    unread_times: list[str] = field(default_factory=list)
    """The names of columns that should hold times, in a spelling that was not understood."""
    notes: list[str] = field(default_factory=list)

    def where(self, row: int | np.intp) -> str:
        return f"{self.line_word} {self.lines[row]}"
