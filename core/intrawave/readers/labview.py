"""LabVIEW's `.lvm`: a header, then segments of rows, each of which may have a header of its own."""

import re
from dataclasses import dataclass, replace

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.contents import MOST_CHANNELS, Channel
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables import channels_of, longest_first
from intrawave.readers.tables.table import Column, Stated, Table
from intrawave.readers.text.columns import ColumnParser
from intrawave.readers.text.decoding import decode
from intrawave.readers.text.numbers import parse_number
from intrawave.readers.text.stamps import as_seconds, parse_stamps

_X, _COMMENT = "X_Value", "Comment"
_TAGS = ("Date", "Time", "Y_Unit_Label", "X_Dimension", "X0", "Delta_X")
_ROW = re.compile(r"[-+.\d\t,]|NaN|Inf")
_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*.*?(\*\*\*End_Special\*\*\*|\Z)", re.M | re.S)
_ESCAPE = re.compile(r"\\([0-9A-F]{2})")
# The step that LabVIEW writes for numbers that it was given without any timing.
_NO_STEP = 1.0
# A segment that starts later than this, in seconds and as a share of the one before, follows a pause.
_LEAST_PAUSE = (0.02, 0.05)
_BLOCK_ROWS = 2**15
_MOST_CELLS_A_CHARACTER = 4


@dataclass(frozen=True, slots=True)
class _Segment:
    first_row: int
    tags: dict[str, list[str]]
    """The cells of each line of its header. A channel's cell stands above its values."""

    def tag(self, name: str, place: int) -> str:
        return "".join(self.tags.get(name, [])[place : place + 1]).strip()

    def figure(self, name: str, place: int) -> float:
        return parse_number(self.tag(name, place).replace(",", "."), ".") or 0.0


def read_labview(source: Source, request: Request) -> list[Channel]:
    notes: list[str] = []
    text = _SPECIAL.sub(lambda block: "\n" * block[0].count("\n"), decode(source.whole(request), notes))
    separator = "," if re.search(r"^Separator\W+Comma", text[:4096], re.M | re.I) else "\t"
    lines = text.split("\n")
    names, segments, numbers = _laid_out(lines, separator)
    if not names or not numbers:
        raise InputError("the LabVIEW file has no rows of samples")
    if len(names) > MOST_CHANNELS or len(names) * len(numbers) > _MOST_CELLS_A_CHARACTER * len(text):
        raise ValueError
    parsers = [ColumnParser("number", mark=".") for _ in names]
    for start in range(0, len(numbers), _BLOCK_ROWS):
        rows = [lines[number - 1].split(separator) for number in numbers[start : start + _BLOCK_ROWS]]
        for place, parser in enumerate(parsers):
            parser.add([row[place].replace(",", ".") if place < len(row) else "" for row in rows])

    tables, first, x_place = [], segments[0], 0
    for place, name in enumerate(names):
        signal = parsers[place].column(name or f"column {place + 1}", first.tag("Y_Unit_Label", place) or None)
        if name == _X:
            x_place = place
        elif not np.isnan(signal.values).all():
            # An X column holds the times of the channel next to it, and of others only if they have its step.
            shares_x = first.figure("Delta_X", place) == first.figure("Delta_X", x_place + 1)
            x = parsers[x_place].column(_X, "s") if shares_x else None
            table = _timed(signal, x, segments, place, Table([], np.array(numbers), notes=list(notes)))
            tables.append((len(table.lines), channels_of(table, request)))
    return longest_first(tables)


def _laid_out(lines: list[str], separator: str) -> tuple[list[str], list[_Segment], list[int]]:
    """The names of the columns, the segments that have a header, and the number of each line that is a row."""
    names: list[str] = []
    segments: list[_Segment] = []
    numbers: list[int] = []
    for number, line in enumerate(lines, 1):
        if names and _ROW.match(line) and line.strip("\t, "):
            numbers.append(number)
            continue
        cells = line.split(separator)
        if cells[0] == "Channels":
            segments.append(_Segment(len(numbers), {}))
        elif cells[0] in _TAGS and segments:
            segments[-1].tags[cells[0]] = cells
        elif cells[0] == _X:
            found = [_ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell).strip() for cell in cells]
            found = found[: found.index(_COMMENT)] if _COMMENT in found else found
            if names and found != names:
                raise InputError(f"the channels change at line {number}; save each part as its own file")
            names = found
    return names, segments or [_Segment(0, {})], numbers


def _timed(signal: Column, x: Column | None, segments: list[_Segment], place: int, table: Table) -> Table:
    """One channel with its X column if that runs on, since `Delta_X` is rounded, and else with its segments' times."""
    if segments[0].tag("X_Dimension", place).lower() == "frequency":
        raise InputError("the LabVIEW file holds a spectrum; save the signal in time")
    step = segments[0].figure("Delta_X", place)
    # A channel with fewer samples than the others ends each segment with empty cells.
    filled = np.flatnonzero(~np.isnan(signal.values))
    bounds = np.searchsorted(filled, [*(segment.first_row for segment in segments[1:]), len(signal.values)])
    stretches = [np.arange(own[0], own[-1] + 1) if len(own) else own for own in np.split(filled, bounds[:-1])]
    rows = np.concatenate(stretches)
    signal, table = signal.at(rows), replace(table, lines=table.lines[rows])
    steps = np.diff(x.values[rows]) if x else np.empty(0)
    if x and (steps > 0).any() and not (steps < 0).any() and not (steps == _NO_STEP).all():
        return replace(table, columns=[x.at(rows), signal])
    if step <= 0 or step == _NO_STEP:
        return replace(table, columns=[signal])
    signal.rates = (Stated(float(f"{1 / step:.12g}")),)
    lengths = np.array([len(stretch) for stretch in stretches])
    pauses = np.diff(_starts(segments, place)) - lengths[:-1] * step
    pauses = np.where(pauses > _LEAST_PAUSE[0] + _LEAST_PAUSE[1] * lengths[:-1] * step, pauses, 0)
    slots = np.arange(len(rows)) + np.repeat(np.concatenate([[0], np.rint(pauses / step).cumsum()]), lengths)
    return replace(table, columns=[Column.of("Time", slots * step, "stamp"), signal] if pauses.any() else [signal])


def _starts(segments: list[_Segment], place: int) -> Floats:
    """When each segment starts, in seconds: by its `X0` where that advances, and else by its date and time."""
    offsets = np.array([segment.figure("X0", place) for segment in segments])
    dated = [f"{segment.tag('Date', place)} {segment.tag('Time', place)}" for segment in segments]
    return offsets if np.ptp(offsets) else as_seconds(parse_stamps(dated))[0]
