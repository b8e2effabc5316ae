"""The values on one line, whether it is plain (`1,2`), labelled (`ecg:1 ppg:2`), JSON, or in a dialect of files.

A file is judged whole, and a live line by itself: its neighbours may be banners, or other signals' lines.
"""

import contextlib
import functools
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from intrawave import InputError
from intrawave.readers.text.decoding import decode
from intrawave.readers.text.dialect import ONE_COLUMN, SPACES, Dialect, find_dialect
from intrawave.readers.text.numbers import Mark, is_missing, parse_number, proven_mark
from intrawave.readers.text.stamps import is_stamp

_LONGEST_NAME = 100
# Finding a dialect takes long, and no sample needs more letters than this once its lists are taken out.
_LONGEST_IN_DIALECT = 1000
_STAMPED = Dialect(ONE_COLUMN, stamped=True)
# Lines that differ only in these share a dialect. A label keeps its digits.
_DIGITS_OF_A_VALUE = re.compile(r"""(?<!\d)(?<![^\W\d]{2})\d++(?!\w|['"]? ?[:=\[])""")
_LOG_TAG = re.compile(r"[\w.-]{1,40}: (?=[-+.\d])")
_AFTER_LABEL = re.compile(r"(?<=[\w)\]]) ?([:=]) ?")
_LABELLED = re.compile(r"([^\W\d][^:=]{0,40})[:=](.*)")
_STRONG_SEPARATOR = re.compile(r"[;\t|]")
_WEAK_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_FIGURE = r"(?:[-+.\deE]++|nan)"
_IN_BRACKETS, _IN_QUOTES = (rf"({_FIGURE}(?:[,; ]++{_FIGURE}){{{least},}})" for least in (2, 7))
_PACKET = re.compile(rf'(?<=[\s,;:=])(?:"?\[{_IN_BRACKETS}\]"?|"{_IN_QUOTES}")')
# It holds a packet's place while the rest of the line is read. No sample is so large.
_STAND_IN = 7e77


@dataclass(frozen=True, slots=True)
class Row:
    names: tuple[str, ...]
    """One for each column, empty where it has no label."""
    columns: list[list[float]]
    """The samples of each column, in order of time. NaN is missing, or no number."""
    is_data: bool = True
    """Otherwise it is a heading, a banner, or garbled."""


def without_colours(line: str) -> str:
    if "\x1b" in line:
        with contextlib.suppress(InputError):
            return decode(line.encode(), [])
    return line


def is_message(line: str) -> bool:
    """Whether a line is words that a program has printed between its samples, and no garbled sample."""
    return Dialect(SPACES, stamped=True).is_message(line)


def decimal_mark_of(lines: Sequence[str]) -> Mark | None:
    """If lines such as `12,5` are one number each, and not two."""
    mark = proven_mark(lines) or ","
    are_numbers = all(parse_number(line, mark) is not None for line in lines)
    return mark if are_numbers and find_dialect(lines).separator == ONE_COLUMN else None


def read_row(line: str, *, batched: bool = False, array_is_row: bool = False) -> Row:
    """`batched`: plain values are one column's samples. `array_is_row`: those of a JSON array are not."""
    # A payload of JSON may have line ends, which a dialect cannot take.
    line = _without_arrival(line.replace("\r", " ").replace("\n", " "))
    if line.startswith(("{", "[")):
        try:
            value = json.loads(line, parse_int=float)
            is_flat = isinstance(value, list) and not any(isinstance(item, list | dict) for item in value)
            columns: dict[str, list[float]] = {}
            _gather([value] if is_flat and array_is_row else value, "", columns)
        except (ValueError, RecursionError):
            pass
        else:
            return Row(tuple(columns) or ("",), list(columns.values()) or [[]])
    row = _packet_row(line) or _text_row(line)
    return _joined(row) if batched else row


def _without_arrival(line: str) -> str:
    """A log's tag stays as the label of a bare value, since several tags may take turns."""
    cells = _STAMPED.split(line.replace('"', "_").replace("'", "_")[:_LONGEST_NAME])
    if len(cells) == 1:
        return line
    start = min(len(line), _LONGEST_NAME) - len(cells[1])
    tag = _LOG_TAG.search(line, 0, start + 1)
    return line[tag.start() if tag else start :]


def _gather(value: object, path: str, columns: dict[str, list[float]]) -> None:
    """Each leaf goes to the column of its path. An array runs in time, and one inside it across the columns."""
    if isinstance(value, dict):
        for key, item in value.items():
            _gather(item, f"{path}.{key}".lstrip(".")[-_LONGEST_NAME:], columns)
    elif isinstance(value, list):
        for item in value:
            _gather(dict(enumerate(item)) if isinstance(item, list) else item, path, columns)
    else:
        number = parse_number(value, ".") if isinstance(value, str) else value
        columns.setdefault(path, []).append(number if isinstance(number, float) else math.nan)


def _text_row(line: str) -> Row:
    row = _labelled_row(line)
    return row if row.is_data else _dialect_row(line) or row


def _labelled_row(line: str) -> Row:
    line = _AFTER_LABEL.sub(r"\1", line.removeprefix(">"))
    separator = _STRONG_SEPARATOR if _STRONG_SEPARATOR.search(line) else _WEAK_SEPARATOR
    cells = [_label_and_text(cell.strip('" ')) for cell in separator.split(line.rstrip(",;|"))]
    has_labels = any(label for label, _ in cells)
    names, columns, is_data = [], [], True
    for label, text in cells:
        number = parse_number(text.replace(",", "."), ".")
        if number is None and not is_missing(text):
            # Among labelled values, a word is a state (`lead:off`), a unit, or the start of a label.
            if not (has_labels and text.isalpha()):
                is_data = is_data and is_stamp(text)
            elif not label:
                continue
        names.append(label)
        columns.append([math.nan if number is None else number])
    return Row(tuple(names), columns, is_data)


def _label_and_text(cell: str) -> tuple[str, str]:
    labelled = _LABELLED.fullmatch(cell)
    return (labelled[1], labelled[2].strip('" ')) if labelled else ("", cell)


def _packet_row(line: str) -> Row | None:
    """A line on which a cell is a list of samples."""
    packets = [_WEAK_SEPARATOR.split((one or other).replace(";", ",")) for one, other in _PACKET.findall(line)]
    if not packets:
        return None
    row = _text_row(_PACKET.sub(str(_STAND_IN), line))
    if not row.is_data or row.columns.count([_STAND_IN]) != len(packets):
        return None
    samples = ([_value(cell) for cell in packet] for packet in packets)
    return replace(row, columns=[next(samples) if column == [_STAND_IN] else column for column in row.columns])


def _dialect_row(line: str) -> Row | None:
    """The line as a file of such lines is read. One whose brackets do not pair up was cut."""
    if not 0 < len(line) <= _LONGEST_IN_DIALECT or sum(map(line.count, "([{")) != sum(map(line.count, ")]}")):
        return None
    dialect = _dialect_of(_DIGITS_OF_A_VALUE.sub(lambda digits: "1" * len(digits[0]), line))
    cells = [cell.strip() for cell in dialect.split(line)]
    while cells and not cells[-1]:
        cells.pop()
    labels = [""] * (len(cells) - len(dialect.labels)) + list(dialect.labels)
    names, values, word = [], [], ""
    for label, cell in zip(labels, cells, strict=False):
        if not math.isnan(value := _value(cell)) or is_missing(cell) or is_stamp(cell):
            names.append(label or word)
            values.append(value)
            word = ""
        # Among spaces, words are a sentence. In a table they name the value after them, or are a state.
        elif dialect.separator != SPACES and cell.isidentifier():
            word = cell[:_LONGEST_NAME]
        else:
            return None
    if all(map(math.isnan, values)):
        return None
    if names[0] == cells[0] and len(names) > 1 and not any(names[1:]):
        # A leading word names the whole line: its packet, or else each of its values.
        kind, is_packet = names[0], values.count(_STAND_IN) == 1
        names = [kind * (value == _STAND_IN) if is_packet else f"{kind}.{n}" for n, value in enumerate(values)]
    return Row(tuple(names), [[value] for value in values])


@functools.lru_cache(maxsize=256)
def _dialect_of(pattern: str) -> Dialect:
    return find_dialect([pattern])


def _value(cell: str) -> float:
    return next((number for mark in (".", ",") if (number := parse_number(cell, mark)) is not None), math.nan)


def _joined(row: Row) -> Row:
    """A label also covers the values after it, as in `ecg:1,2,3`."""
    columns: dict[str, list[float]] = {}
    label = ""
    for name, column in zip(row.names, row.columns, strict=True):
        label = name or label
        columns.setdefault(label, []).extend(column)
    return Row(tuple(columns), list(columns.values()), row.is_data)
