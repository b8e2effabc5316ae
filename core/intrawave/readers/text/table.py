"""A text file as columns of numbers. It is parsed a block at a time, so that its cells are never all in memory."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.text import stamps
from intrawave.readers.text.dialect import SPACES, Dialect, find_dialect, is_value
from intrawave.readers.text.layout import COMMENT_MARKS, Kind, Layout, find_layout, is_comment
from intrawave.readers.text.metadata import parse_metadata
from intrawave.readers.text.names import TIME_UNITS, names_source, names_time
from intrawave.readers.text.numbers import Mark, is_missing, is_number, likely_mark, parse_numbers, proven_mark

_BLOCK_CHARACTERS = 1 << 20
# A file of a few lines, each of many values, has a signal in each line.
_MOST_SIDEWAYS_LINES = 64
_FEWEST_SIDEWAYS_VALUES = 16
_SUMMARY = re.compile(r"\W*(totals?|sum|summe|mean|average|avg|min|max|std)\b", re.I)
_WRAPPED_CELL = re.compile(r'"(?<![^,;\t\n]")[^"\n]{1,500}\n[^"]{0,500}"(?![^,;\t\n])')
# A cell costs at least a character of text, except in rows that stop short.
_MOST_CELLS_A_CHARACTER = 4


@dataclass(slots=True, eq=False)
class Column:
    name: str
    unit: str | None
    kind: Kind
    values: Floats
    """A number for each row; for a column of stamps, seconds."""
    spoilt: NDArray[np.bool_]
    """The rows whose cell is neither a value nor empty."""
    first_spoilt: str = ""
    named: bool = True


@dataclass(frozen=True, slots=True)
class Table:
    columns: list[Column]
    """The columns of numbers and of stamps."""
    lines: NDArray[np.intp]
    """The line of the file that each row came from."""
    rates: tuple[float, ...]
    """The sampling rates that the file states."""
    unread_times: list[str]
    """The names of columns that should hold times, in a spelling that was not understood."""


@dataclass(slots=True)
class _ColumnParser:
    kind: Kind
    table_mark: Mark | None
    mark: Mark | None = None
    blocks: list[Floats] = field(default_factory=list)
    spoilt: list[int] = field(default_factory=list)
    first_spoilt: str = ""
    count: int = 0

    def add(self, cells: Sequence[str]) -> None:
        if self.kind == "stamp":
            values = stamps.parse_stamps(cells)
            spoilt = [n for n in np.flatnonzero(np.isnan(values[:, -1])).tolist() if not is_missing(cells[n])]
        else:
            if self.mark is None and (marked := [cell for cell in cells if "." in cell or "," in cell]):
                self.mark = proven_mark(marked[:: len(marked) // 200 | 1]) or likely_mark(cells, self.table_mark)
            values, spoilt = parse_numbers(cells, self.mark or ".")
        if spoilt and not self.spoilt:
            cell = cells[spoilt[0]]
            self.first_spoilt = "the wrong number of cells" if cell is _RAGGED else repr(cell.strip()[:30])
        self.spoilt += [self.count + place for place in spoilt]
        self.blocks.append(values)
        self.count += len(cells)


_RAGGED = "(a ragged row)"


def parse_table(text: str, notes: list[str]) -> Table:
    if '"' in text:
        text = _WRAPPED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    text = _upright(text, notes)
    layout = find_layout(next(_blocks(text)))
    _check_one_signal_a_row(layout)
    mark = proven_mark(cell for row in layout.sample[:50] for cell in row[:50])
    parsers = {place: _ColumnParser(kind, mark) for place, kind in enumerate(layout.kinds) if kind != "words"}
    lines = []
    for numbers, rows in _rows(_without_footer(text, layout), layout):
        lines.append(np.array(numbers, dtype=np.intp))
        if sum(map(len, lines)) * len(layout.kinds) > _MOST_CELLS_A_CHARACTER * len(text):
            raise InputError("most rows are far shorter than the first ones; give every row the same columns")
        for place, parser in parsers.items():
            parser.add([row[place] for row in rows])
    if not sum(map(len, lines)):
        raise InputError("the file has no rows of numbers")

    metadata = parse_metadata(layout.remarks, mark or ".")
    columns = _with_one_clock(_columns(parsers, layout))
    unnamed = [column for column in columns if not column.named]
    # Stated names cover either every column, or only the signals, which come last.
    if len(unnamed) == len(columns) >= len(metadata.names):
        for column, name in zip(reversed(columns), reversed(metadata.names), strict=False):
            column.name, column.named = name, True
    if columns and columns[-1].unit is None:
        columns[-1].unit = metadata.unit
    unread = [name for name, kind in zip(layout.names, layout.kinds, strict=True) if kind == "words"]
    return Table(columns, np.concatenate(lines), metadata.rates, list(filter(names_time, unread)))


def _blocks(text: str) -> Iterator[list[str]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS)
        end = len(text) if end < 0 else end
        yield text[start:end].split("\n")
        start = end + 1


def _rows(text: str, layout: Layout) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Blocks of line numbers, and of the rows on those lines. Every row has a cell for each column."""
    width, split = len(layout.kinds), layout.dialect.split
    above = set(next(_blocks(text), [])[: layout.start])
    number = blanks = 0
    for block in _blocks(text):
        numbers: list[int] = []
        rows: list[list[str]] = []
        for line in block:
            number += 1
            if number <= layout.start:
                continue
            if not line or line.isspace():
                blanks += 1
                continue
            if (line in above and not is_value(line)) or (line.startswith(COMMENT_MARKS) and is_comment(line)):
                continue
            if blanks > _BLOCK_CHARACTERS:
                raise InputError(f"{blanks:,} empty lines come before line {number}; remove them")
            if blanks > 1 and width == 1:
                # A spreadsheet saves the empty cells of a lone column as empty lines. One alone is only spacing.
                numbers += range(number - blanks, number)
                rows += [[""]] * blanks
            blanks = 0
            cells = split(line)
            numbers.append(number)
            rows.append(cells if len(cells) == width else _fitted(cells, width, layout.dialect))
        yield numbers, rows


def _fitted(cells: list[str], width: int, dialect: Dialect) -> list[str]:
    """A row of another width than the table's. If its values may have shifted, none is trusted."""
    shifted = any(map(is_number, cells[width:])) if len(cells) > width else dialect.separator == SPACES
    return [_RAGGED] * width if shifted else (cells + [""] * width)[:width]


def _without_footer(text: str, layout: Layout) -> str:
    """The text up to its last row of data: without totals, remarks, bare separators or a row that was cut short."""
    valued = [place for place, kind in enumerate(layout.kinds) if kind in ("number", "stamp")]
    end, floor = len(text), max(0, len(text) - _BLOCK_CHARACTERS)
    while end > floor:
        start = text.rfind("\n", 0, end) + 1
        line = text[start:end]
        cells = layout.dialect.split(line)
        own = [cells[place] for place in valued if place < len(cells)]
        whole = len(own) == len(valued) or end < len(text)
        fits = any(map(str.strip, own)) and all(is_value(cell) or is_missing(cell) for cell in own)
        if whole and fits and not is_comment(line) and not _SUMMARY.match(line):
            break
        end = start - 1
    # A long stretch that does not fit is no footer, and is left to be reported.
    return text[:end] if end > 0 and text.count("\n", end) < 50 + text.count("\n,", end) else text.rstrip()


def _columns(parsers: dict[int, _ColumnParser], layout: Layout) -> list[Column]:
    fields = {place: np.concatenate(parser.blocks) for place, parser in parsers.items()}
    dated = [place for place, parser in parsers.items() if parser.kind == "stamp"]
    for one, other in pairwise(dated):
        for clock, dates in ((other, one), (one, other)):
            if clock in fields and dates in fields:
                joined = stamps.with_dates(fields[clock], fields[dates])
                if joined is not None:
                    fields[clock] = joined
                    del fields[dates]
    columns = []
    for place, values in fields.items():
        parser, name, unit = parsers[place], layout.names[place], layout.units[place]
        if parser.kind == "stamp":
            values, sure = stamps.as_seconds(values)
            unit = "s" if sure else None
        elif parser.kind == "empty" and (np.isnan(values).all() if name else np.isnan(values).mean() > 0.9):
            continue
        spoilt = np.zeros(len(values), dtype=bool)
        spoilt[parser.spoilt] = True
        label = name or f"column {place + 1}"
        columns.append(Column(label, unit, parser.kind, values, spoilt, parser.first_spoilt, named=bool(name)))
    return columns


def _with_one_clock(columns: list[Column]) -> list[Column]:
    """Join a time that is spread over columns, such as `hour,minute,second` or `secs,nsecs`."""
    units = [TIME_UNITS.get(column.name.lower(), 0.0) for column in columns]
    parts = [place for place, unit in enumerate(units) if 0 < unit < stamps.DAY and columns[place].name.lower() != "hr"]
    if len(parts) < 2 or parts[-1] - parts[0] >= len(parts):
        return columns
    for larger, smaller in pairwise(parts):
        values = columns[smaller].values
        if (values < 0).any() or (values * units[smaller] >= units[larger]).any() or units[smaller] >= units[larger]:
            return columns
    seconds = np.sum([columns[place].values * units[place] for place in parts], axis=0)
    seconds[1:] += stamps.DAY * np.cumsum(np.diff(seconds) < -0.9 * stamps.DAY)
    clock = replace(columns[parts[0]], unit="s", kind="stamp", values=seconds)
    return [*columns[: parts[0]], clock, *columns[parts[-1] + 1 :]]


def _upright(text: str, notes: list[str]) -> str:
    """The text with its signals in columns, if it has them in lines."""
    if text.count("\n") > 4 * _MOST_SIDEWAYS_LINES:
        return text
    lines = [line for line in text.split("\n") if line.strip()]
    longest = max(lines, key=len, default="")
    if len(longest) < _FEWEST_SIDEWAYS_VALUES or len(lines) > _MOST_SIDEWAYS_LINES:
        return text
    dialect = find_dialect([longest[:2000]], "")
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


def _check_one_signal_a_row(layout: Layout) -> None:
    """Refuse a table whose rows take turns between signals, which would read as one jagged signal."""
    for place, (kind, name) in enumerate(zip(layout.kinds, layout.names, strict=True)):
        if names_source(name) or (kind == "words" and layout.kinds[place + 1 :].count("number") == 1):
            labels = [row[place].strip() for row in layout.sample if place < len(row)]
            distinct = set(labels)
            turns = sum(a != b for a, b in pairwise(labels))
            # Labels in strict rotation come round equally often; the values of a signal or a marker do not.
            even = all(abs(labels.count(label) * len(distinct) / len(labels) - 1) < 0.1 for label in distinct)
            if 1 < len(distinct) <= min(16, len(labels) // 4) and turns > 0.9 * len(labels) and even:
                raise InputError(
                    f"the rows take turns between several signals, named in column {place + 1}; "
                    "give each signal its own column or file"
                )
