"""A text file as columns of numbers. It is parsed a block at a time, so that its cells are never all in memory."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.paged import Scratch, Spool
from intrawave.readers.request import Request
from intrawave.readers.tables.names import DAY, TIME_UNITS, is_known, names_time, split_unit, words_of
from intrawave.readers.tables.parts import on_one_clock
from intrawave.readers.tables.table import Column, Table
from intrawave.readers.text import stamps
from intrawave.readers.text.columns import RAGGED, ColumnParser, as_text
from intrawave.readers.text.dialect import SPACES, Dialect, is_value
from intrawave.readers.text.events import Events
from intrawave.readers.text.fragments import without_fragments
from intrawave.readers.text.layout import COMMENT_MARKS, Layout, find_layout, is_comment
from intrawave.readers.text.lines import SUMMARY, Lines
from intrawave.readers.text.metadata import Metadata, distinct_rates, parse_metadata, stated_rate
from intrawave.readers.text.numbers import is_number, proven_mark
from intrawave.readers.text.settings import Settings

_FIGURES = re.compile(r"(?:[-+0-9.,;|\t\n ]++|(?<=\d)[eE])++")
# A cell costs at least a character of text, except in rows that stop short.
_MOST_CELLS_A_CHARACTER = 4
_MOST_CELLS_A_BLOCK = 2**22
_MOST_EMPTY_LINES = 2**20
# A table's title and settings take up to this many lines above its heading.
_MOST_TITLE_LINES = 4
# A spreadsheet saves an empty line as a row of these.
_SEPARATORS = ",;\t "
_MESSAGES = "Lines of words among the rows were left out"
_BELOW = "Headings of another table were left out, with all below them"
_SPACING = "Single empty lines were taken as spacing, and not as missing samples"


@dataclass(slots=True)
class _Tally:
    """Lines that were left out for one reason."""

    count: int = 0
    first: int = 0

    def add(self, line: int) -> None:
        self.count, self.first = self.count + 1, self.first or line


def parse_text(pieces: Iterable[str], request: Request, scratch: Scratch, notes: list[str]) -> Table:
    lines = Lines(pieces, request, notes)
    table = _parse(lines, request, scratch, notes, line_word="line", spacing=1)
    return without_fragments(table, ends_in_a_line=lines.ends_in_a_line())


def parse_sheet(text: str, request: Request) -> Table:
    notes: list[str] = []
    # An empty row of a sheet is an empty cell, unless it came from a text with doubled line ends.
    spacing = int(4 * text.count("\n\n") >= text.count("\n"))
    table = _parse(Lines([text], request, notes), request, Scratch(), notes, line_word="row", spacing=spacing)
    return without_fragments(table, ends_in_a_line=False)


def _parse(
    lines: Lines, request: Request, scratch: Scratch, notes: list[str], *, line_word: str, spacing: int
) -> Table:
    layout = find_layout(lines.head, notes)
    mark = proven_mark(cell for row in layout.sample[:50] for cell in row[:50])
    parsers = {place: ColumnParser(kind, scratch) for place, kind in enumerate(layout.kinds)}
    # How far each row's line is from its place. That seldom changes, and so takes no room on disk.
    shifts = Spool(scratch)
    left_out = {_MESSAGES: _Tally(), _SPACING: _Tally(), _BELOW: _Tally()}
    settings = Settings(lines.head[: layout.start], layout)
    for numbers, cells in _cells(lines, layout, settings, spacing, left_out):
        shifts.add(np.array(numbers, dtype=np.intp) - np.arange(len(shifts), len(shifts) + len(numbers)))
        if len(shifts) * len(layout.kinds) > _MOST_CELLS_A_CHARACTER * lines.characters:
            raise InputError("most rows are far shorter than the first ones; give every row the same columns")
        if scratch.is_full:
            request.check_samples(len(shifts))
        elsewhere = mark
        for place, parser in parsers.items():
            parser.table_mark = elsewhere
            parser.add(cells[place])
            elsewhere = elsewhere or parser.mark
    if not len(shifts):
        raise InputError("the file has no rows of numbers")
    if any(parser.is_unsure for parser in parsers.values()):
        notes.append("Numbers like 1,234 were read as 1.234; if their commas group thousands, multiply by 1,000.")
    notes += [
        f"{what}: {tally.count:,} ({line_word} {tally.first})." for what, tally in left_out.items() if tally.count
    ]

    columns = _with_one_clock(_columns(parsers, layout))
    unread = [name for name, kind in zip(layout.names, layout.kinds, strict=True) if kind == "words"]
    columns = _described(columns, parse_metadata(layout.remarks, mark))
    shift = shifts.array()
    numbered = shift + np.arange(len(shift), like=shift)
    if 0 < (below := left_out[_BELOW].first) <= numbered[-1]:
        # The second table's title was read as rows before its heading showed what it is.
        rows = np.flatnonzero(numbered < below)
        columns, numbered = [column.at(rows) for column in columns], numbered[rows]
    table = Table(columns, numbered, line_word, list(filter(names_time, unread)), notes)
    return on_one_clock(table, settings.parts())


def _described(columns: list[Column], metadata: Metadata) -> list[Column]:
    """The columns with what the metadata says of them. A column that only repeats the rate is metadata too."""
    rates, kept = list(metadata.rates), []
    for column in columns:
        rate = stated_rate(f"{' '.join(words_of(column.name))} {column.unit or ''}: {as_text(float(column.values[0]))}")
        others = column.values[1:]
        if rate and column.kind != "words" and ((others == column.values[0]) | np.isnan(others)).all():
            rates.append(rate)
        else:
            kept.append(column)
    valued = [column for column in kept if column.kind != "words"]
    if metadata.names and len(valued) == 2 * len(metadata.names) > 2 and _are_alike(valued[0], valued[2]):
        valued = valued[1::2]  # each signal has its own copy of the clock
    # Stated names and units cover either every column, or only the signals, which come last.
    covered = valued[-len(metadata.names) :]
    if len(valued) >= len(metadata.names) and (metadata.overrides or not any(column.named for column in covered)):
        for column, name in zip(reversed(valued), reversed(metadata.names), strict=False):
            if name:
                column.alias, column.name, column.named = column.name, name, True
    for column, unit in zip(reversed(valued), reversed(metadata.units), strict=False):
        column.unit = column.unit or unit
    return [replace(column, rates=distinct_rates(rates)) for column in kept]


def _are_alike(one: Column, other: Column) -> bool:
    return bool((one.values == other.values).all())


def _cells(
    lines: Lines, layout: Layout, settings: Settings, spacing: int, left_out: dict[str, _Tally]
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    """Blocks of line numbers, and of each column's cells on those lines. `spacing` empty lines in a row are no gap."""
    width, dialect = len(layout.kinds), layout.dialect
    lone = width - layout.kinds.count("empty") == 1
    above = set(lines.head[: layout.start])
    events = Events(layout)
    number = blanks = last_blank = count = 0
    for block in lines.blocks(layout):
        skipped = min(len(block), max(0, layout.start - number))
        block, number = block[skipped:], number + skipped
        if not blanks and (plain := _plain_cells(block, dialect, width)):
            yield range(number + 1, number + 1 + len(block)), plain
            number, count = number + len(block), count + len(block)
            ends = enumerate(reversed(block[-_MOST_TITLE_LINES - 1 :]))
            last_blank = next((number - back for back, line in ends if not line.strip(_SEPARATORS)), last_blank)
            continue
        numbers: list[int] = []
        rows: list[list[str]] = []
        for line in block:
            number += 1
            if not line.strip(_SEPARATORS):
                last_blank = number
            if not line or line.isspace():
                blanks += 1
                continue
            is_repeat = line in above and not is_value(line)
            if is_setting := is_repeat or settings.come_again_in(line):
                settings.take(line, number, count)
            if is_repeat:
                continue
            is_remark = line.startswith(COMMENT_MARKS) and is_comment(line)
            is_message = not is_remark and (is_setting or dialect.is_message(line))
            is_titled = not lone and last_blank and number - last_blank <= _MOST_TITLE_LINES + 1
            is_heading = (blanks or is_titled) and not is_remark and _heads_another_table(line, layout)
            if is_heading or ((is_remark or is_message) and settings.rate_changes_in(line)):
                left_out[_BELOW].add(last_blank if is_heading and not blanks else number)
                yield numbers, _by_column(rows, width)
                return
            if is_remark:
                continue
            if is_message:
                left_out[_MESSAGES].add(number)
                continue
            if blanks > _MOST_EMPTY_LINES:
                raise InputError(f"{blanks:,} empty lines come before line {number}; remove them")
            if blanks > spacing and lone:
                # A spreadsheet saves the empty cells of a lone column as empty lines.
                numbers += range(number - blanks, number)
                rows += [[""] * width] * blanks
            elif blanks and lone:
                left_out[_SPACING].add(number - 1)
            blanks = 0
            cells = dialect.split(line)
            if events.has(cells):
                left_out[_MESSAGES].add(number)
                continue
            numbers.append(number)
            count += 1
            rows.append(cells if len(cells) == width else _fitted(cells, width, dialect))
            if len(rows) * width > _MOST_CELLS_A_BLOCK:
                yield numbers, _by_column(rows, width)
                numbers, rows = [], []
        yield numbers, _by_column(rows, width)


def _by_column(rows: list[list[str]], width: int) -> list[list[str]]:
    return [[row[place] for row in rows] for place in range(width)]


def _heads_another_table(line: str, layout: Layout) -> bool:
    """Whether a line after an empty one names other columns, whose values must not be joined to those above."""
    cells = layout.dialect.split(line)
    if not layout.names[0] or (len(cells) > 1) != (len(layout.names) > 1) or any(map(is_value, cells)):
        return False
    if len(cells) > 1:
        # Among spaces, a sentence has cells too.
        is_sentence = layout.dialect.separator == SPACES and len(cells) != len(layout.names)
        return split_unit(cells[0])[0] == layout.names[0] and not is_sentence
    name = split_unit(cells[0])[0]
    return name != layout.names[0] and name.isalpha() and (is_known(name) or SUMMARY.fullmatch(name) is not None)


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


def _columns(parsers: dict[int, ColumnParser], layout: Layout) -> list[Column]:
    fields = {place: parser.stamp_fields() for place, parser in parsers.items() if parser.kind == "stamp"}
    for one, other in pairwise(list(fields)):
        for clock, dates in ((other, one), (one, other)):
            if clock in parsers and dates in parsers:
                joined = stamps.with_dates(fields[clock], fields[dates])
                if joined is not None:
                    fields[clock] = joined
                    del parsers[dates]
    columns = []
    for place, parser in parsers.items():
        if parser.is_free_text:
            continue
        name = layout.names[place]
        column = parser.column(name or f"column {place + 1}", layout.units[place], fields.get(place))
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
    seconds = reduce(np.add, [columns[place].values * units[place] for place in parts])
    seconds[1:] += DAY * np.cumsum(np.diff(seconds) < -0.9 * DAY)
    clock = replace(columns[parts[0]], unit="s", kind="stamp", values=seconds)
    return [*columns[: parts[0]], clock, *columns[parts[-1] + 1 :]]
