"""A recording in parts, each of which was started by itself. The pauses between them are missing samples."""

from dataclasses import dataclass, replace

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.paged import taken
from intrawave.readers.tables.names import seconds_in_unit
from intrawave.readers.tables.table import Column, Table

# In samples: what stands in for a pause of unknown length, and the most that the known ones may add up to.
_UNKNOWN_PAUSE, _LONGEST_PAUSES = 256, 5_000_000
# Without a clock that starts again, a start must be this late to show a pause: seconds, and a share of a part.
_LEAST_PAUSE = (2.0, 0.05)


@dataclass(frozen=True, slots=True)
class Part:
    line: int
    """Its rows lie below this."""
    start: float
    """In seconds; NaN unless its settings say."""


def pauses_between(starts: Floats, durations: Floats, fs: float, notes: list[str]) -> Floats:
    """The seconds from the end of each part to the start of the next."""
    pauses = np.diff(starts) - durations
    # Starts are often rounded to the second.
    pauses[(pauses > -1) & (pauses < 1 / fs)] = 1 / fs
    unknown = ~(pauses > 0) | (np.nancumsum(np.maximum(pauses, 0)) * fs > _LONGEST_PAUSES)
    if len(pauses):
        notes.append(f"The recording is in {len(starts):,} parts, and the pauses between them were taken as missing.")
    if unknown.any():
        notes.append(
            f"Pauses of unknown or very great length were each taken as {_UNKNOWN_PAUSE} samples: {unknown.sum():,}. "
            "Times after them are not the true ones."
        )
    return np.where(unknown, _UNKNOWN_PAUSE / fs, pauses)


def on_one_clock(table: Table, parts: list[Part]) -> Table:
    """The table with a clock that runs on through the pauses, if its own starts again or the starts show some."""
    if len(parts) < 2 or not table.columns:
        return table
    part_of_row = np.searchsorted(np.array([part.line for part in parts[1:]]), table.lines)
    firsts = np.append(0, np.asarray(np.flatnonzero(np.diff(part_of_row))) + 1)
    lasts = np.append(firsts[1:], len(table.lines)) - 1
    present = np.asarray(part_of_row[firsts])
    starts = np.array([part.start for part in parts])[present]
    first, rates = table.columns[0], table.columns[0].rates
    fs = rates[0].fs if len(rates) == 1 and (rates[0].rival is None or not rates[0].doubtful) else None
    if len(firsts) < 2 or len(table.lines) < 2 * len(firsts):
        return table

    steps = np.diff(first.values)
    is_timed = first.kind != "words" and len(table.columns) > 1 and (steps >= 0).sum() >= len(steps) - len(firsts) + 1
    if is_timed and (step := float(np.median(steps))) > 0:
        if not (np.asarray(steps[lasts[:-1]]) < 0).all():
            return table
        unit = seconds_in_unit(first.name, first.unit) or (1 / (fs * step) if fs else None)
        if unit is None:
            return table
        times, fs, others = first.values * unit, fs or 1 / (step * unit), table.columns[1:]
    elif fs and not any(
        column.kind == "stamp" or seconds_in_unit(column.name, column.unit) for column in table.columns
    ):
        lengths = (lasts - firsts + 1)[:-1] / fs
        if not (np.diff(starts) - lengths > _LEAST_PAUSE[0] + _LEAST_PAUSE[1] * lengths).any():
            return table
        times, others = np.arange(len(table.lines), like=table.lines) / fs, table.columns
    else:
        return table

    notes, begins = list(table.notes), np.asarray(times[firsts])
    durations = (np.asarray(times[lasts]) - begins + 1 / fs)[:-1]
    pauses = np.rint(pauses_between(starts, durations, fs, notes) * fs) / fs
    shifts = np.zeros(len(parts))
    shifts[present] = np.append(0, np.cumsum(durations + pauses)) - begins
    clock = Column("Time", "s", "stamp", times + taken(shifts, part_of_row), np.isnan(times), rates=rates)
    return replace(table, columns=[clock, *others], notes=notes)
