"""A text file as columns of numbers. It is parsed a block at a time, so that its cells are never all in memory."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.tables.names import DAY, TIME_UNITS, is_known, names_time, split_unit, words_of
from intrawave.readers.tables.table import Column, Table
from intrawave.readers.text import stamps
from intrawave.readers.text.columns import RAGGED, ColumnParser
from intrawave.readers.text.dialect import SPACES, Dialect, find_dialect, is_value
from intrawave.readers.text.fragments import without_fragments
from intrawave.readers.text.layout import COMMENT_MARKS, Layout, find_layout, is_comment
from intrawave.readers.text.metadata import Metadata, parse_metadata, stated_rate
from intrawave.readers.text.numbers import is_missing, is_number, proven_mark

_BLOCK_CHARACTERS = 1 << 20
# A file of a few lines, each of many values, has a signal in each line.
_MOST_SIDEWAYS_LINES = 64
_FEWEST_SIDEWAYS_VALUES = 16
_SUMMARY = re.compile(r"\W*(totals?|sum|summe|mean|average|avg|min|max|std)\b", re.I)
_FIGURES = re.compile(r"(?:[-+0-9.,;|\t\n ]++|(?<=\d)[eE])++")
_WRAPPED_CELL = re.compile(r'"(?<![^,;\t\n]")[^"\n]{1,500}\n[^"]{0,500}"(?![^,;\t\n])')
# A program writes ="0.10" to stop a spreadsheet from rounding it.
_KEPT_AS_TEXT = re.compile(r'(?<![^,;\t\n])=(?="[-+\d])')
# A cell costs at least a character of text, except in rows that stop short.
_MOST_CELLS_A_CHARACTER = 4
_MESSAGES = "Lines of words among the rows were left out"
_BELOW = "Headings of another table were left out, with all below them"
_SPACING = "Single empty lines were taken as spacing, and not as missing samples"


def parse_table(text: str, notes: list[str], *, is_sheet: bool = False) -> Table:
    line_word = "row" if is_sheet else "line"
    # An empty row of a sheet is an empty cell, unless it came from a text with doubled line ends.
    spacing = 0 if is_sheet and 4 * text.count("\n\n") < text.count("\n") else 1
    if '"' in text:
        text = _KEPT_AS_TEXT.sub("", text)
        text = _WRAPPED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    text = _upright(text, notes)
    layout = find_layout(next(_blocks(text), []))
    mark = proven_mark(cell for row in layout.sample[:50] for cell in row[:50])
    parsers = {place: ColumnParser(kind) for place, kind in enumerate(layout.kinds)}
    lines = []
    left_out: dict[str, list[int]] = {_MESSAGES: [], _SPACING: [], _BELOW: []}
    for numbers, cells in _cells(_without_footer(text, layout), layout, spacing, left_out):
        lines.append(np.array(numbers, dtype=np.intp))
        if sum(map(len, lines)) * len(layout.kinds) > _MOST_CELLS_A_CHARACTER * len(text):
            raise InputError("most rows are far shorter than the first ones; give every row the same columns")
        elsewhere = mark
        for place, parser in parsers.items():
            parser.table_mark = elsewhere
            parser.add(cells[place])
            elsewhere = elsewhere or parser.mark
    if not sum(map(len, lines)):
        raise InputError("the file has no rows of numbers")
    if any(parser.is_unsure for parser in parsers.values()):
        notes.append("Numbers like 1,234 were read as 1.234; if their commas group thousands, multiply by 1,000.")
    notes += [f"{what}: {len(found):,} ({line_word} {found[0]})." for what, found in left_out.items() if found]

    columns = _with_one_clock(_columns(parsers, layout))
    unread = [name for name, kind in zip(layout.names, layout.kinds, strict=True) if kind == "words"]
    columns = _described(columns, parse_metadata(layout.remarks, mark))
    table = Table(columns, np.concatenate(lines), line_word, list(filter(names_time, unread)), notes)
    return without_fragments(table, ends_in_a_line=not is_sheet and not text.endswith("\n"))


def _described(columns: list[Column], metadata: Metadata) -> list[Column]:
    """The columns with what the metadata says of them. A column that only repeats the rate is metadata too."""
    rates, kept = set(metadata.rates), []
    for column in columns:
        rate = stated_rate(f"{' '.join(words_of(column.name))} {column.unit or ''}: {column.values[0]}", ".")
        others = column.values[1:]
        if rate and column.kind != "words" and ((others == column.values[0]) | np.isnan(others)).all():
            rates.add(rate)
        else:
            kept.append(column)
    valued = [column for column in kept if column.kind != "words"]
    # Stated names and units cover either every column, or only the signals, which come last.
    if len(valued) >= len(metadata.names) and (metadata.overrides or not any(column.named for column in valued)):
        for column, name in zip(reversed(valued), reversed(metadata.names), strict=False):
            if name:
                column.alias, column.name, column.named = column.name, name, True
    for column, unit in zip(reversed(valued), reversed(metadata.units), strict=False):
        column.unit = column.unit or unit
    return [replace(column, rates=tuple(sorted(rates))) for column in kept]


def _blocks(text: str) -> Iterator[list[str]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS)
        end = len(text) if end < 0 else end
        yield text[start:end].split("\n")
        start = end + 1


def _cells(
    text: str, layout: Layout, spacing: int, left_out: dict[str, list[int]]
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    """Blocks of line numbers, and of each column's cells on those lines. `spacing` empty lines in a row are no gap."""
    width, dialect = len(layout.kinds), layout.dialect
    lone = width - layout.kinds.count("empty") == 1
    above = set(next(_blocks(text), [])[: layout.start])
    number = blanks = 0
    for block in _blocks(text):
        skipped = min(len(block), max(0, layout.start - number))
        block, number = block[skipped:], number + skipped
        if not blanks and (plain := _plain_cells(block, dialect, width)):
            yield range(number + 1, number + 1 + len(block)), plain
            number += len(block)
            continue
        numbers: list[int] = []
        rows: list[list[str]] = []
        for line in block:
            number += 1
            if not line or line.isspace():
                blanks += 1
                continue
            if (line in above and not is_value(line)) or (line.startswith(COMMENT_MARKS) and is_comment(line)):
                continue
            if blanks and _heads_another_table(line, layout):
                left_out[_BELOW].append(number)
                yield numbers, _by_column(rows, width)
                return
            if dialect.is_message(line):
                left_out[_MESSAGES].append(number)
                continue
            if blanks > _BLOCK_CHARACTERS:
                raise InputError(f"{blanks:,} empty lines come before line {number}; remove them")
            if blanks > spacing and lone:
                # A spreadsheet saves the empty cells of a lone column as empty lines.
                numbers += range(number - blanks, number)
                rows += [[""] * width] * blanks
            elif blanks and lone:
                left_out[_SPACING].append(number - 1)
            blanks = 0
            cells = dialect.split(line)
            numbers.append(number)
            rows.append(cells if len(cells) == width else _fitted(cells, width, dialect))
        yield numbers, _by_column(rows, width)


def _by_column(rows: list[list[str]], width: int) -> list[list[str]]:
    return [[row[place] for row in rows] for place in range(width)]


def _heads_another_table(line: str, layout: Layout) -> bool:
    """Whether a line after an empty one names other columns, whose values must not be joined to those above."""
    cells = layout.dialect.split(line)
    if not layout.names[0] or len(cells) != len(layout.names) or any(map(is_value, cells)):
        return False
    if len(cells) > 1:
        return split_unit(cells[0])[0] == layout.names[0]
    name = split_unit(cells[0])[0]
    return name != layout.names[0] and name.isalpha() and (is_known(name) or _SUMMARY.fullmatch(name) is not None)


def _plain_cells(lines: list[str], dialect: Dialect, width: int) -> list[list[str]] | None:
    """Each column's cells, if the lines are nothing but whole rows of figures, which can be split all at once."""
    text, separator = "\n".join(lines), dialect.separator
    if dialect != Dialect(separator) or separator == SPACES or not _FIGURES.fullmatch(text):
        return None
    if not all(map(str.strip, lines)) or {line.count(separator) for line in lines} != {width - 1}:
        return None
    cells = text.replace("\n", separator).split(separator)
    return [cells[place::width] for place in range(width)]


def _fitted(cells: list[str], width: int, dialect: Dialect) -> list[str]:
    """A row of another width than the table's. If its values may have shifted, none is trusted."""
    shifted = any(map(is_number, cells[width:])) if len(cells) > width else dialect.separator == SPACES
    return [RAGGED] * width if shifted else (cells + [""] * width)[:width]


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


def _columns(parsers: dict[int, ColumnParser], layout: Layout) -> list[Column]:
    dated = [place for place, parser in parsers.items() if parser.kind == "stamp"]
    for one, other in pairwise(dated):
        for clock, dates in ((other, one), (one, other)):
            if clock in parsers and dates in parsers:
                joined = stamps.with_dates(*(np.concatenate(parsers[place].blocks) for place in (clock, dates)))
                if joined is not None:
                    parsers[clock].blocks = [joined]
                    del parsers[dates]
    columns = []
    for place, parser in parsers.items():
        if parser.is_free_text:
            continue
        name = layout.names[place]
        column = parser.column(name or f"column {place + 1}", layout.units[place])
        if parser.kind != "empty" or np.isnan(column.values).mean() < (1 if name else 0.9):
            column.named = bool(name)
            column.alias = layout.title if parser.kind == "number" else ""
            columns.append(column)
    return columns


def _with_one_clock(columns: list[Column]) -> list[Column]:
    """Join a time that is spread over columns, such as `hour,minute,second` or `secs,nsecs`."""
    units = [TIME_UNITS.get(column.name.lower(), 0.0) for column in columns]
    parts = [place for place, unit in enumerate(units) if 0 < unit < DAY and columns[place].name.lower() != "hr"]
    if len(parts) < 2 or parts[-1] - parts[0] >= len(parts):
        return columns
    for larger, smaller in pairwise(parts):
        values = columns[smaller].values
        if (values < 0).any() or (values * units[smaller] >= units[larger]).any() or units[smaller] >= units[larger]:
            return columns
    seconds = np.sum([columns[place].values * units[place] for place in parts], axis=0)
    seconds[1:] += DAY * np.cumsum(np.diff(seconds) < -0.9 * DAY)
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
