"""Which columns are signals, and which only count or time the rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.tables.names import (
    TIME_UNITS,
    names_bookkeeping,
    names_clock,
    names_counter,
    names_time,
    seconds_in_unit,
)
from intrawave.readers.tables.table import Column, Table

# A repeating signal cannot rise for this many rows and never fall; in a shorter table it may.
_FEWEST_ROWS_TO_JUDGE = 16
# Nothing counts rows up to here, where Unix time is.
_LARGEST_COUNT = 9e8
# A column that changes in less than this share of its rows holds a slow reading, such as a heart rate.
_FEWEST_CHANGES = 0.02
# So does one that changes in less than this share, and never twice running.
_FEWEST_LONE_CHANGES = 0.1
DULLEST = 4


@dataclass(frozen=True, slots=True)
class Roles:
    signals: list[Column]
    clocks: list[Column]
    counters: list[Column]


def assign_roles(table: Table) -> Roles:
    roles = [_role(column, last=column is table.columns[-1]) for column in table.columns]
    if len(roles) == 1 and table.columns[0].kind == "number" and not _is_for_order(table.columns[0].name):
        roles = ["signal"]
    signals, clocks, counters = (
        [column for column, role in zip(table.columns, roles, strict=True) if role == wanted]
        for wanted in ("signal", "clock", "counter")
    )
    return Roles(signals, clocks, counters)


def _is_for_order(name: str) -> bool:
    return names_clock(name) or (len(name) > 1 and names_counter(name))


def _role(column: Column, last: bool) -> Literal["signal", "clock", "counter"]:
    if column.kind == "stamp":
        return "clock"
    values = column.values[~np.isnan(column.values)]
    timed = column.named and names_time(column.name)
    if len(values) < 2 or (last and len(values) < _FEWEST_ROWS_TO_JUDGE):
        return "clock" if timed else "signal"
    steps = np.diff(values)
    moves = steps[steps != 0]
    if timed and (len(moves) < _FEWEST_ROWS_TO_JUDGE or abs(np.sign(moves).mean()) > 0.3):
        return "clock"
    has_unit = seconds_in_unit(column.name, column.unit) is not None
    steady = len(moves) >= min(4, len(steps)) and abs(np.sign(moves).mean()) >= 0.99 and _goes_one_way(values)
    counts = not column.named or names_counter(column.name)
    if _counts_up(steps) and not has_unit and (steady or counts):
        return "counter"
    named_count = column.named and counts and (values == np.rint(values)).all() and values[0] < _LARGEST_COUNT
    if named_count and (steady or (len(column.name) > 1 and _counts_up(steps / max(1.0, float(np.median(steps)))))):
        return "counter"
    return "clock" if steady and (moves[0] > 0 or not last) else "signal"


def _goes_one_way(values: Floats) -> bool:
    """Whether a column ends far from its start, which a slow sawtooth does not."""
    return bool(
        abs(values[-1] - values[0]) > 0.5 * np.ptp(values) and np.abs(np.diff(values)).sum() < 4 * np.ptp(values)
    )


def _counts_up(steps: Floats) -> bool:
    return bool((steps == 1).mean() >= 0.7 and (steps == np.rint(steps)).all())


def _cycles(values: Floats) -> bool:
    """Whether a column counts the few rows of each packet or frame: 0, 1, 2, 0, 1, 2."""
    steps = np.diff(values)
    return bool(((steps == 1) | (steps == -np.ptp(values))).all())


def dullness(column: Column) -> int:
    """0 for a measurement, and more for flags, held readings, markers, mostly empty columns and constants."""
    values = column.values[~np.isnan(column.values)]
    if len(values) < 2 or values.min() == values.max():
        return DULLEST - 1
    if (
        10 * len(values) < len(column.values)
        or names_bookkeeping(column.name)
        or names_time(column.name)
        or TIME_UNITS.get(column.name, 1) < 1
        or _counts_up(np.diff(values))
        or _cycles(values)
        # A clock that starts again with each part of a recording cannot be told from a slow sawtooth.
        or (not column.named and (np.diff(values) > 0).mean() >= 0.99)
    ):
        return 2
    changes = np.diff(values) != 0
    fewest = _FEWEST_CHANGES if (changes[1:] & changes[:-1]).any() else _FEWEST_LONE_CHANGES
    is_held = np.count_nonzero(changes) < fewest * len(values)
    return int(is_held or ((values == values.min()) | (values == values.max())).all())
