"""The names and units above a table. A title or a person's details there must not be taken for them."""

import re
from collections.abc import Sequence

from intrawave.readers.tables.names import is_known, is_unit, names_person, names_time, safe_name, split_unit
from intrawave.readers.text.dialect import ONE_COLUMN, SPACES, Dialect, is_value
from intrawave.readers.text.metadata import stated_rate
from intrawave.readers.text.stamps import is_stamp

_HEADING_ROWS = 4
_METADATA_KEY = re.compile(r"(units?|lead|device|source|sampl\w+ ?(rate|freq\w*|interval))", re.I)
_DATE = re.compile(r"\d{4}|\d[-/.]\d\d?[-/.]\d")
_CAPITALISED = r"[^\W\d_a-z][^\W\d_]+\.?"
_FULL_NAME = re.compile(rf"{_CAPITALISED}((,? |_|-){_CAPITALISED})+")


def find_heading(
    above: Sequence[str],
    dialect: Dialect,
    valued: Sequence[int],
    sample: Sequence[list[str]],
    width: int,
    notes: list[str],
) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, each empty if there is none."""
    rows, moved = [], []
    empty = [not any(_cell(row, place) for row in sample) for place in range(width)]
    for line in [line for line in above if re.search(r'[^\s`=_|:+",;-]', line)][-_HEADING_ROWS:]:
        cells = _heading_cells(line, dialect, width)
        if valued[0] > 1 and all(empty[: valued[0]]) and len(cells) > valued[0] and not cells[valued[0] - 1]:
            cells[: valued[0]] = [""] * valued[0]  # settings beside the table
        if closed := _closed_up(cells, valued, empty):
            moved.append(cells := closed)
        if len(cells) == width - 1 > 0 and valued[-1] == width - 1 and _counts_rows(sample):
            cells = ["", *cells]  # R leaves its row numbers without a name
        elif len(cells) > 1 and names_time(cells[0]) and not any(map(is_value, cells)):
            cells += [""] * (width - len(cells))
        fits = len(cells) > valued[-1] and any(cells[place] for place in valued)
        if fits and not _is_remark(cells, valued) and not (width > 1 and _is_full_name(line, dialect, sample)):
            rows.append(cells)
        elif width == 1:
            rows.clear()  # any title is as wide as a lone column, so its heading must be right above it
        elif fits:
            rows = [row for row in rows if any(map(is_known, row))]  # or they are keys and values too

    names, units = _names_and_units(rows, valued, width)
    if any(names is cells for cells in moved):
        notes.append("The heading has an empty cell and a name too many, so its names were moved to the left.")
    return names, units


def _cell(row: Sequence[str], place: int) -> str:
    return row[place].strip() if place < len(row) else ""


def _closed_up(cells: Sequence[str], valued: Sequence[int], empty: Sequence[bool]) -> list[str] | None:
    """The names over their columns, if a stray empty cell has pushed the last ones past the numbers."""
    names = [cell for cell in cells[valued[0] :] if cell]
    past = [place for place in range(valued[-1] + 1, len(cells)) if cells[place]]
    if not past or len(names) != len(valued) or len(valued) != valued[-1] - valued[0] + 1 or not cells[valued[0]]:
        return None
    # A column of remarks is mostly empty too, but is not named like a signal.
    is_signal = (is_known(cells[place]) or is_unit(cells[place]) for place in past)
    if not all(is_signal) or not all(empty[valued[-1] + 1 :]) or any(map(is_value, names)):
        return None
    return [*cells[: valued[0]], *names, *[""] * len(past)]


def _names_and_units(rows: list[list[str]], valued: Sequence[int], width: int) -> tuple[list[str], list[str]]:
    # A row with numbers in it is a heading only over units, or for want of a better one.
    worded = [row for row in rows if not any(_has_figure(row[place]) for place in valued)]
    if len(worded) > 2 and names_time(worded[-3][valued[0]]) and not worded[-1][valued[0]]:
        # Under the units, a logger says how it took each signal: Smp, Avg.
        rows = worded = worded[:-1]
    for pair in (rows[-2:], worded[-2:]):
        if len(pair) == 2 and _are_names_and_units(*([row[place] for place in valued] for row in pair)):
            names, units = pair
            if len(worded) > 2 and worded[-2] is names and _are_kinds_under_names(names, worded[-3], valued):
                names = worded[-3]
            return names, units
    # In a narrow table, "Age,54" is as wide as "time,1".
    rows = worded or [row for row in rows if width > 2 or row[0] in ("", "0") or names_time(row[0])]
    return (rows[-1] if rows else []), []


def lone_name(heading: str, set_apart: bool) -> str:
    """What may be shown of the only cell above a table, which is as likely a title as a column's name."""
    name, unit = split_unit(heading)
    one_word = " " not in name and not _FULL_NAME.fullmatch(name) and not _DATE.search(name)
    return name if unit or (one_word and not set_apart) else safe_name(name)


def _are_names_and_units(upper: Sequence[str], lower: Sequence[str]) -> bool:
    if not all(upper[1:]) or any(map(_has_figure, lower)):
        return False
    if 2 * sum(map(is_unit, lower)) > sum(map(bool, lower)):
        return True
    names_again = any(names_time(cell) and not is_unit(cell) for cell in lower)
    return len(upper) > 1 and names_time(upper[0]) and not names_again and not _has_figure(upper[1])


def _are_kinds_under_names(row: Sequence[str], upper: Sequence[str], valued: Sequence[int]) -> bool:
    """Whether a row such as `RAW,CAL,CAL` stands between the names and the units."""
    kinds = [row[place] for place in valued]
    return len(set(kinds)) < len(kinds) and not any(map(names_time, kinds)) and names_time(upper[valued[0]])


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
    """Whether a row is keys and their values, which may be as wide as a heading."""
    filled = [cell for cell in cells if cell]
    if stated_rate(",".join(cells[: valued[-1] + 1])) or any(map(is_stamp, cells)):
        return True
    keyed = valued[0] == 0 and len(filled) <= 2 and _METADATA_KEY.fullmatch(cells[0]) is not None
    # PhysioNet's rdsamp gives this name to the samples' numbers.
    keyed &= cells[0] != "sample interval"
    keyed |= filled[0].endswith(("=", ":")) and (len(filled) == 1 or not filled[-1].endswith(("=", ":")))
    personal = names_person(filled[0]) and not any(map(is_known, filled[1:]))
    # A column of names may have a heading too, but then it does not hold numbers.
    return keyed or (personal and (cells.index(filled[0]) in valued or len(valued) == 1))


def _is_full_name(line: str, dialect: Dialect, sample: Sequence[list[str]]) -> bool:
    """`Ada Byron` over columns set apart by spaces, or `Byron, Ada` over ones whose commas have no space."""
    name = line.strip(" \t#%,")
    spaced = ", " in name and not any(cell.startswith(" ") for cell in sample[0])
    fits = dialect.separator == SPACES or (dialect.separator == "," and spaced)
    return fits and _FULL_NAME.fullmatch(name) is not None and not any(map(is_known, name.split()))


def _counts_rows(sample: Sequence[list[str]]) -> bool:
    firsts = [row[0].strip() for row in sample if row]
    return all(first.isdecimal() and len(first) < 12 for first in firsts) and sorted(set(firsts), key=int) == firsts
