"""Where the table starts in a file, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from intrawave.errors import InputError
from intrawave.readers.contents import MOST_CHANNELS
from intrawave.readers.tables.names import is_known, is_unit, names_time, safe_name, split_unit, unit_within
from intrawave.readers.tables.table import Kind
from intrawave.readers.text.columns import kind_of
from intrawave.readers.text.dialect import SPACES, Dialect, find_dialect, is_value
from intrawave.readers.text.heading import find_heading, lone_name
from intrawave.readers.text.metadata import stated_rate
from intrawave.readers.text.numbers import is_glitch, is_missing, is_number

COMMENT_MARKS = ("#", "%", "//", "```")
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 100_000
# Numbers in the lines above a table are not followed by this many rows of data.
_RUN = 8
# Settings may stand beside this many of the first rows.
_ROWS_WITH_SETTINGS = 50
_RATE_OR_INTERVAL = re.compile(r"\d[\d.,]*(?:[eE]-?\d+)? ?(?:k?Hz|[mµu]?s)")
_NO_TABLE = "the file has no table of numbers; it needs a column of samples, one a line"


@dataclass(frozen=True, slots=True)
class Layout:
    dialect: Dialect
    start: int
    """How many lines lie above the data."""
    kinds: list[Kind]
    names: list[str]
    """Empty where a column has none."""
    units: list[str | None]
    remarks: list[str]
    """The lines around the table that may state its rate."""
    sample: list[list[str]]
    title: str
    """The only cell above the table, of which its column's name may show just a part."""


def find_layout(head: Sequence[str], notes: list[str]) -> Layout:
    """The layout of a file, from its first lines."""
    lines = _sample(head)
    if not lines:
        raise InputError(_NO_TABLE)
    wordy = [line for line in head[: head.index(lines[0])] if re.search(r"[^\W\deE]", line) and not is_missing(line)]
    dialect = find_dialect(lines, [line for line in wordy if not is_glitch(line)])
    sample = [dialect.split(line) for line in lines]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > MOST_CHANNELS:
        raise InputError(f"the table has {width:,} columns, and the limit is {MOST_CHANNELS:,}")
    kinds = [_kind(sample, place) for place in range(width)]
    valued = [place for place, kind in enumerate(kinds) if kind in ("number", "stamp")]
    if "number" not in kinds:
        raise InputError(_NO_TABLE)

    start = _first_row(head, dialect, valued, is_value if "stamp" in kinds else is_number)
    start = _with_early_rows(head, start, dialect, valued[-1] + 1)
    if kinds[0] == "empty" and valued[0] == 1:
        start = _below_settings(head, start, dialect)
    head = [*("" if _is_timing(line, dialect) else line for line in head[:start]), *head[start:]]
    while start and _has_glitch(head[start - 1], head[max(0, start - 2)], dialect, valued):
        start -= 1
    remarks = list(head[:start])
    names, units = find_heading(head[:start], dialect, valued, sample, width, notes)
    while names and start and _is_spoilt_row(head[start - 1], dialect, valued, names):
        start -= 1
    if rate := _wristband_rate(head, dialect):
        start, remarks, names, units = 2, [f"sampling rate: {rate}"], [], []
    _check_commas(dialect, names, sample)
    # Settings may stand among the names, below them, or in columns beside the data.
    remarks += [f"{name},{unit}" for name, unit in zip(names, units, strict=False) if is_number(unit)]
    for cells in map(dialect.split, head[start : start + _ROWS_WITH_SETTINGS]):
        remarks += filter(None, (",".join(side).strip(",") for side in (cells[: valued[0]], cells[valued[-1] + 1 :])))
    if dialect.labels:
        names = [""] * (width - len(dialect.labels)) + list(dialect.labels)
    elif width < len(names) <= MOST_CHANNELS and dialect.separator != SPACES:
        # Loggers leave out the last cells of a row when they are empty, as they mostly are.
        kinds += [_kind(sample, place) for place in range(width, len(names))]
        width = len(names)
    names = (names + [""] * width)[:width]
    parts, title = [split_unit(name) for name in names], ""
    below = [_unbracketed(unit) or None for unit in ((units or dialect.units(lines[0])) + [""] * width)[:width]]
    merged = [own if unit in (None, "-") and own else unit for unit, (_, own) in zip(below, parts, strict=True)]
    merged = [unit or unit_within(name) for unit, (name, _) in zip(merged, parts, strict=True)]
    shown = [name for name, _ in parts]
    if names[0] and not any(names[1:]) and not dialect.labels and not any(below):
        title = names[0]
        shown[0] = lone_name(title, set_apart=not head[start - 1].strip(" \t,;"))
    return Layout(dialect, start, kinds, shown, merged, remarks, sample, title)


def is_comment(line: str) -> bool:
    """Whether a line is a remark, and not a row that starts with a spreadsheet's `#N/A`."""
    return line.lstrip().startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _unbracketed(unit: str) -> str:
    """`(mV)` without its brackets. Those of `m/(s^2)` stay."""
    unit = unit.strip()
    return unit[1:-1].strip() if unit.startswith(("(", "[")) and unit.endswith((")", "]")) else unit


def _sample(head: Sequence[str]) -> list[str]:
    """Lines that are surely data: a spread of the later ones that have digits."""
    lines = [line for line in head if re.search(r"\d", line) and not is_comment(line)]
    lines = lines[min(len(lines) // 2, 500) :]
    most = max(3, min(_SAMPLE_ROWS, _SAMPLE_CHARACTERS * len(lines) // max(1, sum(map(len, lines)))))
    # An odd stride does not fall into step with rows that take turns.
    return lines[:: len(lines) // most | 1]


def _kind(sample: Sequence[list[str]], place: int) -> Kind:
    return kind_of([row[place] for row in sample if place < len(row)])


def _first_row(head: Sequence[str], dialect: Dialect, valued: Sequence[int], is_datum: Callable[[str], bool]) -> int:
    """The first line of the first run of data that no heading follows."""
    start, run = None, 0
    for number, line in enumerate(head):
        cells = dialect.split(line)
        own = [cells[place].strip() for place in valued if place < len(cells)]
        if not "".join(own).strip("-") or (start is not None and is_comment(line) and run > 1):
            continue
        fits = all(is_datum(cell) or is_missing(cell) for cell in own) and not is_comment(line)
        if start is None:
            if fits and len(own) == len(valued) and not _is_no_sample(cells, own, head, number):
                start, run = number, 1
        elif fits:
            run += 1
            if run >= _RUN:
                break
        elif _may_be_a_heading(line, own) and _follows_only_a_preamble(head, start, run):
            start = None
    if start is None:
        raise InputError(_NO_TABLE)
    return start


def _with_early_rows(head: Sequence[str], start: int, dialect: Dialect, width: int) -> int:
    """Until a slower reading such as a heart rate has its first value, rows stop short or have words in its place."""
    first = start
    while first and _is_early_row(dialect.split(head[first - 1].rstrip(" ,;\t")), width):
        first -= 1
    if first == start:
        return start
    above, cells = dialect.split(head[first - 1]) if first else [], dialect.split(head[first])
    is_headed = len(list(filter(None, above))) >= width and not any(map(is_value, above)) and any(map(is_known, above))
    # One line with words in it may be the units.
    fewest = 1 + (len(cells) >= width) if is_headed else _RUN
    return first if start - first >= fewest and (is_headed or len(cells) > 1) else start


def _is_early_row(cells: Sequence[str], width: int) -> bool:
    values = [is_value(cell) for cell in cells[:width]]
    return bool(values) and values[0] and width > sum(values) >= len(values) / 2


def _is_timing(line: str, dialect: Dialect) -> bool:
    """Whether a row under the names has each channel's rate or interval, which is neither a unit nor a sample."""
    filled = [cell.strip() for cell in dialect.split(line) if cell.strip()]
    return bool(filled) and all(map(_RATE_OR_INTERVAL.fullmatch, filled))


def _below_settings(head: Sequence[str], start: int, dialect: Dialect) -> int:
    """Where rows start with an empty cell, settings such as `Points,1000` have their figures above the samples."""
    for number in range(start, min(len(head), start + _ROWS_WITH_SETTINGS)):
        cells = dialect.split(head[number])
        if len(cells) > 1 and not cells[0].strip() and is_value(cells[1]):
            # One labelled row is more likely a marked sample.
            return number if number > start + 1 else start
    return start


def _may_be_a_heading(line: str, own: Sequence[str]) -> bool:
    """In a lone column, one unknown word is more likely a spoilt sample."""
    if any(is_value(cell) or is_glitch(cell) for cell in own):
        return False
    return len(own) > 1 or is_known(line) or is_comment(line) or not line.strip().isalpha()


def _has_glitch(line: str, above: str, dialect: Dialect, valued: Sequence[int]) -> bool:
    """Whether a line above the first clean row is a row with a spoilt cell, which must not pass for a heading."""
    cells = [cell.strip() for cell in dialect.split(line)]
    own = [cells[place] for place in valued if place < len(cells)]
    spoilt = [cell for cell in own if not is_value(cell) and not is_missing(cell)]
    if line.strip() == '""':
        return True
    if len(own) < len(valued) or not spoilt or is_comment(line) or any(map(is_unit, spoilt)):
        return False
    if len(valued) == 1 and not re.search("[:=,;\t]", line.strip(",;\t")) and not is_known(line):
        # Whatever else comes between a lone column's name and its numbers is one of its cells.
        name = split_unit(above.strip(' ",;\t'))[0]
        if is_known(name) and safe_name(name) == name and not stated_rate(line):
            return True
    return len(spoilt) == 1 and is_glitch(spoilt[0]) and not any(cells[valued[-1] + 1 :])


def _follows_only_a_preamble(head: Sequence[str], start: int, run: int) -> bool:
    """Whether the rows so far are stray numbers above a heading, and not data above a spoilt row or a footer."""
    return run <= 2 and sum(1 for line in head[start : start + 50] if re.search(r"\d", line)) > 2 * run + 1


def _is_spoilt_row(line: str, dialect: Dialect, valued: Sequence[int], names: Sequence[str]) -> bool:
    """Whether a line between the heading and the first clean row is data too."""
    cells = [cell.strip() for cell in dialect.split(line)]
    if len(cells) <= valued[-1] or is_comment(line) or any(is_value(names[place]) for place in valued):
        return False
    if all(is_value(cells[place]) for place in valued):
        return False
    return is_value(cells[valued[0]]) or (any(map(names_time, names)) and is_value(cells[valued[-1]]))


def _is_no_sample(cells: Sequence[str], own: Sequence[str], head: Sequence[str], number: int) -> bool:
    """Whether a row of numbers counts each channel's samples, as BIOPAC's does, or is pandas' heading `,0,1`."""
    below = head[number + 1 : number + 3]
    if own[-1].isdecimal() and "." in "".join(below) and (not own[0] or "msec/sample" in "".join(head[:8])):
        return True
    named = list(cells[1:] if not cells[0] else cells)
    counts = named == [str(place) for place in range(len(named))]
    return counts and (not cells[0] or (len(named) > 1 and any(line.count(".") >= len(named) for line in below[:1])))


def _wristband_rate(head: Sequence[str], dialect: Dialect) -> str | None:
    """Empatica's wristbands write the starting time in the first row, and the rate in the second."""
    rows = [{cell.strip() for cell in dialect.split(line)} for line in head[:3]]
    if len(rows) < 3 or len(rows[0]) != 1 or len(rows[1]) != 1:
        return None
    began, rate, first = (min(row) for row in rows)
    is_date = re.fullmatch(r"1\d{9}(\.\d+)?", began) or re.match(r"\d{4}-\d\d-\d\d \d\d:", began)
    is_rate = re.fullmatch(r"(1|4|32|64)\.0+", rate)
    return rate if is_date and is_rate and is_number(first) else None


def _check_commas(dialect: Dialect, names: Sequence[str], sample: Sequence[list[str]]) -> None:
    """Refuse `0,004,-0,125`, in which commas both separate values and mark their decimals."""
    if (
        dialect.separator != ","
        or (names and all(names[1:]))
        or not all(re.fullmatch(r"-?\d*", cell) for row in sample for cell in row)
    ):
        return
    padded = [any(re.match(r"0\d", cell) for row in sample for cell in row[start::2]) for start in (0, 1)]
    if padded == [False, True] and max(map(len, sample)) >= 4:
        raise InputError("commas both separate the values and mark their decimals; save the file with semicolons")
