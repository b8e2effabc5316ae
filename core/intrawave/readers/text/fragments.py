"""A capture starts and stops in the middle of a line, and what is left of a number is a number too."""

from dataclasses import replace

import numpy as np

from intrawave.readers.tables.table import Column, Table

# In fewer rows, a signal has not shown its largest step.
_FEWEST_ROWS = 500
# A piece of a number lies this many of the column's largest steps from its neighbour.
_LEAP = 2


def without_fragments(table: Table, *, ends_in_a_line: bool) -> Table:
    """The table without a first or last row whose outer cell is no sample. pandas' heading `0` is such a row."""
    if len(table.lines) < _FEWEST_ROWS or not table.columns:
        return table
    first, last = table.columns[0], table.columns[-1]
    head, second = first.values[:2]
    odd = []
    if not first.named and head >= 0 and head % 1 == 0 and (head < abs(second) or second % 1) and _leaps(first, 0):
        odd.append(0)
    if ends_in_a_line and 5 * abs(last.values[-1]) < abs(last.values[-2]) and _leaps(last, -1):
        odd.append(-1)
    if not odd:
        return table
    notes = [f"A heading or a piece of a row was left out ({table.where(row)})." for row in odd]
    rows = np.arange(int(0 in odd), len(table.lines) - (-1 in odd), like=table.lines)
    columns = [column.at(rows) for column in table.columns]
    return replace(table, columns=columns, lines=table.lines[rows], notes=table.notes + notes)


def _leaps(column: Column, end: int) -> bool:
    steps = np.nan_to_num(np.abs(np.diff(column.values)))
    return column.kind == "number" and bool(steps[end] > _LEAP * steps[1:-1].max() > 0)
