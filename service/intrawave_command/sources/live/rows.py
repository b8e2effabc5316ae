"""The values on one line, whether it is plain (`1,2`), labelled (`ecg:1 ppg:2`) or JSON."""

import json
import math
import re
from dataclasses import dataclass

from intrawave.readers.text.numbers import is_missing, parse_number
from intrawave.readers.text.stamps import is_stamp

_LONGEST_NAME = 100
# What the Arduino serial monitor puts before a line, and the Teleplot plotter's mark.
_PREFIX = re.compile(r"^(\d[\d:.]{6,20} -> |>)")
_AFTER_LABEL = re.compile(r"(?<=[\w)\]]) ?([:=]) ?")
_LABELLED = re.compile(r"([^\W\d][^:=]{0,40})[:=](.*)")
_STRONG_SEPARATOR = re.compile(r"[;\t|]")
_WEAK_SEPARATOR = re.compile(r"\s*,\s*|\s+")


@dataclass(frozen=True, slots=True)
class Row:
    names: tuple[str, ...]
    """One for each column, empty where it has no label."""
    columns: list[list[float]]
    """The samples of each column, in order of time. NaN is missing, or no number."""
    is_data: bool = True
    """Otherwise it is a heading, a banner, or garbled."""


def read_row(line: str, *, batched: bool = False, array_is_row: bool = False) -> Row:
    """`batched`: plain values are one column's samples. `array_is_row`: those of a JSON array are not."""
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
    row = _text_row(line)
    return _joined(row) if batched else row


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
    line = _AFTER_LABEL.sub(r"\1", _PREFIX.sub("", line))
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


def _joined(row: Row) -> Row:
    """A label also covers the values after it, as in `ecg:1,2,3`."""
    columns: dict[str, list[float]] = {}
    label = ""
    for name, column in zip(row.names, row.columns, strict=True):
        label = name or label
        columns.setdefault(label, []).extend(column)
    return Row(tuple(columns), list(columns.values()), row.is_data)
