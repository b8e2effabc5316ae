"""Where the table starts in a file, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from intrawave.errors import InputError
from intrawave.readers.text.dialect import ONE_COLUMN, SPACES, Dialect, find_dialect, is_value
from intrawave.readers.text.names import is_unit, names_time, split_unit
from intrawave.readers.text.numbers import is_missing, is_number
from intrawave.readers.text.stamps import is_stamp

Kind = Literal["number", "stamp", "words", "empty"]

MOST_COLUMNS = 4096
COMMENT_MARKS = ("#", "%", "//", "```")
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 100_000
# Numbers in the lines above a table are not followed by this many rows of data.
_RUN = 8
_HEADING_ROWS = 4
_METADATA_KEY = re.compile(
    r"(patient|subject|name|date of birth|dob|units?|lead|device|operator|sampl\w+ ?(rate|freq\w*|interval)|.*[:=])",
    re.I,
)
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


def find_layout(head: Sequence[str]) -> Layout:
    """The layout of a file, from its first lines."""
    lines = _sample(head)
    if not lines:
        raise InputError(_NO_TABLE)
    wordy = [line for line in head[: head.index(lines[0])] if re.search(r"[^\W\deE]", line) and not is_missing(line)]
    dialect = find_dialect(lines, wordy[-1] if wordy else "")
    sample = [dialect.split(line) for line in lines]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise InputError(f"the table has {width:,} columns, and the limit is {MOST_COLUMNS:,}")
    kinds = [_kind([row[place] for row in sample if place < len(row)]) for place in range(width)]
    valued = [place for place, kind in enumerate(kinds) if kind in ("number", "stamp")]
    if "number" not in kinds:
        raise InputError(_NO_TABLE)

    start = _first_row(head, dialect, valued)
    remarks = list(head[:start])
    names, units = _heading(head[:start], dialect, valued, width, sample)
    while names and start and _is_spoilt_row(head[start - 1], dialect, valued, names):
        start -= 1
    if rate := _wristband_rate(head, dialect):
        start, remarks, names, units = 2, [f"sampling rate: {rate}"], [], []
    _check_commas(dialect, names, sample)
    # Some oscilloscopes put their settings in columns beside the names, and others in columns beside the data.
    remarks += [f"{name},{unit}" for name, unit in zip(names, units, strict=False) if is_number(unit)]
    if not names and valued[0] >= 2:
        remarks += [",".join(dialect.split(line)[: valued[0]]) for line in head[start : start + 50]]
    if dialect.labels:
        names = [""] * (width - len(dialect.labels)) + list(dialect.labels)
    parts = [split_unit(name) for name in (names + [""] * width)[:width]]
    below = [unit.strip("()[] ") or None for unit in (units + [""] * width)[:width]]
    merged = [unit or own for unit, (_, own) in zip(below, parts, strict=True)]
    return Layout(dialect, start, kinds, [name for name, _ in parts], merged, remarks, sample)


def is_comment(line: str) -> bool:
    """Whether a line is a remark, and not a row that starts with a spreadsheet's `#N/A`."""
    return line.lstrip().startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _sample(head: Sequence[str]) -> list[str]:
    """Lines that are surely data: a spread of the later ones that have digits."""
    lines = [line for line in head if re.search(r"\d", line) and not is_comment(line)]
    lines = lines[min(len(lines) // 2, 500) :]
    most = max(3, min(_SAMPLE_ROWS, _SAMPLE_CHARACTERS * len(lines) // max(1, sum(map(len, lines)))))
    # An odd stride does not fall into step with rows that take turns.
    return lines[:: len(lines) // most | 1]


def _kind(cells: Sequence[str]) -> Kind:
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled:
        return "empty"
    if 2 * sum(map(is_number, filled)) >= len(filled):
        return "number"
    return "stamp" if 2 * sum(map(is_stamp, filled)) >= len(filled) else "words"


def _first_row(head: Sequence[str], dialect: Dialect, valued: Sequence[int]) -> int:
    """The first line of the first run of data that no heading follows."""
    start, run = None, 0
    for number, line in enumerate(head):
        cells = dialect.split(line)
        own = [cells[place].strip() for place in valued if place < len(cells)]
        if not "".join(own).strip("-") or (start is not None and is_comment(line) and run > 1):
            continue
        fits = all(is_value(cell) or is_missing(cell) for cell in own) and not is_comment(line)
        if start is None:
            # BIOPAC's exports count each channel's samples in a row that has no time.
            counts = not own[0] and own[-1].isdecimal() and "." in "".join(head[number + 1 : number + 3])
            if (
                fits
                and len(own) == len(valued)
                and not counts
                and not _numbers_the_columns(cells, head[number + 1 : number + 2])
            ):
                start, run = number, 1
        elif fits:
            run += 1
            if run >= _RUN:
                break
        elif not any(map(is_value, own)) and _follows_only_a_preamble(head, start, run):
            start = None
    if start is None:
        raise InputError(_NO_TABLE)
    return start


def _follows_only_a_preamble(head: Sequence[str], start: int, run: int) -> bool:
    """Whether the rows so far are stray numbers above a heading, and not data above a spoilt row or a footer."""
    return run <= 2 and sum(1 for line in head[start : start + 50] if re.search(r"\d", line)) > 2 * run + 1


def _is_spoilt_row(line: str, dialect: Dialect, valued: Sequence[int], names: Sequence[str]) -> bool:
    """Whether a line between the heading and the first clean row is data too."""
    cells = [cell.strip() for cell in dialect.split(line)]
    if len(cells) <= valued[-1] or is_comment(line) or any(is_value(names[place]) for place in valued):
        return False
    return is_value(cells[valued[0]]) or (any(map(names_time, names)) and is_value(cells[valued[-1]]))


def _numbers_the_columns(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row is the `,0,1` that pandas writes over columns without names."""
    named = list(cells[1:] if not cells[0] else cells)
    counts = named == [str(place) for place in range(len(named))]
    return counts and (not cells[0] or (len(named) > 1 and any(line.count(".") >= len(named) for line in below)))


def _wristband_rate(head: Sequence[str], dialect: Dialect) -> str | None:
    """Empatica's wristbands write the starting time in the first row, and the rate in the second."""
    rows = [{cell.strip() for cell in dialect.split(line)} for line in head[:3]]
    if len(rows) < 3 or len(rows[0]) != 1 or len(rows[1]) != 1:
        return None
    began, rate, first = (min(row) for row in rows)
    is_date = re.fullmatch(r"1\d{9}(\.\d+)?", began) or re.match(r"\d{4}-\d\d-\d\d \d\d:", began)
    is_rate = re.fullmatch(r"(1|4|32|64)\.0+", rate)
    return rate if is_date and is_rate and is_number(first) else None


def _heading(
    above: Sequence[str], dialect: Dialect, valued: Sequence[int], width: int, sample: Sequence[list[str]]
) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, each empty if there is none."""
    rows = []
    for line in [line for line in above if re.search(r'[^\s`=_|:+"-]', line)][-_HEADING_ROWS:]:
        cells = _heading_cells(line, dialect, width)
        if len(cells) == width - 1 > 0 and valued[-1] == width - 1 and _counts_rows(sample):
            cells = ["", *cells]  # R leaves its row numbers without a name
        elif len(cells) > 1 and names_time(cells[0]) and not any(map(is_value, cells)):
            cells += [""] * (width - len(cells))
        if len(cells) > valued[-1] and any(cells[place] for place in valued) and not _is_remark(cells, valued):
            rows.append(cells)
        elif width == 1:
            rows.clear()  # any title is as wide as a lone column, so its heading must be right above it

    # A row with numbers in it is a heading only over units, or for want of a better one.
    worded = [row for row in rows if not any(_has_figure(row[place]) for place in valued)]
    for pair in (rows[-2:], worded[-2:]):
        if len(pair) == 2 and _are_names_and_units(*([row[place] for place in valued] for row in pair)):
            return pair[0], pair[1]
    # In a narrow table, "Age,54" is as wide as "time,1".
    rows = worded or [row for row in rows if width > 2 or row[0] in ("", "0") or names_time(row[0])]
    return (rows[-1] if rows else []), []


def _are_names_and_units(upper: Sequence[str], lower: Sequence[str]) -> bool:
    if not all(upper[1:]) or any(map(_has_figure, lower)):
        return False
    if 2 * sum(map(is_unit, lower)) > sum(map(bool, lower)):
        return True
    return len(upper) > 1 and names_time(upper[0]) and not any(map(names_time, lower)) and not _has_figure(upper[1])


def _has_figure(cell: str) -> bool:
    return is_value(cell) or re.search(r"(?<!\S)-?\d+[.,]\d+$", cell) is not None


def _heading_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    line = re.sub(r"^\s*(#+(?![,;\t])|%|//) *", "", line)
    if dialect.separator == SPACES:
        # Names have spaces of their own: try wider separators first, then keep a unit with its name.
        splits = [re.split(pattern, line.strip()) for pattern in (r"\t|\s{2,}", "[,;]", r"\s+(?![(\[])")]
        cells = next((split for split in splits if len(split) == width), dialect.split(line))
        return [cell.strip("\"' ") for cell in cells] if len(cells) <= width else []
    if dialect.separator == ONE_COLUMN and re.search(r"[,;:=\t]", line):
        return []
    cells = [cell.strip() for cell in dialect.split(line)]
    return [] if width == 1 and any(cells[1:]) else cells


def _is_remark(cells: Sequence[str], valued: Sequence[int]) -> bool:
    """Whether a row is a key and its value, which in a narrow table is as wide as a heading."""
    keyed = valued[0] == 0 and sum(map(bool, cells)) <= 2 and _METADATA_KEY.fullmatch(cells[0]) is not None
    return keyed or any(map(is_stamp, cells))


def _counts_rows(sample: Sequence[list[str]]) -> bool:
    firsts = [row[0].strip() for row in sample if row]
    return all(first.isdecimal() and len(first) < 12 for first in firsts) and sorted(set(firsts), key=int) == firsts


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
