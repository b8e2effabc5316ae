"""Counting cycles into the open stretch. NumPy would take longer over one cycle than the monitor does."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave_service.state.cycles import (
    AMPLITUDE,
    DISTANCE,
    FREQUENCY,
    HARMONICS,
    NONLINEARITY,
    ODD,
    RESIDUAL,
    SHAPE,
    ST_LEVEL,
    TIME,
    Cycles,
)
from intrawave_service.state.history import stretches

# In the order of `stretches.FIGURES`.
_FIGURES = (FREQUENCY, AMPLITUDE, DISTANCE, NONLINEARITY, RESIDUAL, ST_LEVEL)
_CYCLES, _ODD, _SHOWN, _SHAPE = stretches.CYCLES, stretches.ODD, stretches.SHOWN, stretches.SHAPE.start
_COUNTS, _LEAST, _GREATEST, _MEAN = (
    columns.start for columns in (stretches.COUNTS, stretches.LEAST, stretches.GREATEST, stretches.MEAN)
)


@kernel
def tally(rows: Floats, cycles: Cycles, start: int, due: float) -> tuple[int, float]:
    """Count the cycle at `start`, and those after it that come before `due`. Returns their end, and the last time."""
    stop = start
    while stop < len(cycles) and (stop == start or cycles[stop, 0, TIME] < due):
        for channel in range(len(rows)):
            _count(rows[channel], cycles[stop, channel])
        stop += 1
    return stop, cycles[stop - 1, 0, TIME]


@kernel
def _count(row: Floats, cycle: Floats) -> None:
    is_shown = 0 < cycle[AMPLITUDE] < math.inf
    row[_CYCLES] += 1
    row[_ODD] += cycle.view(np.int64)[ODD] != 0
    for place in range(len(_FIGURES)):
        column = _FIGURES[place]
        value = cycle[column]
        if math.isfinite(value) and (is_shown or column in (FREQUENCY, DISTANCE)):
            row[_COUNTS + place] += 1
            count = row[_COUNTS + place]
            row[_LEAST + place] = value if count == 1 else min(row[_LEAST + place], value)
            row[_GREATEST + place] = value if count == 1 else max(row[_GREATEST + place], value)
            row[_MEAN + place] += (value - row[_MEAN + place]) / count
    if is_shown:
        share = 1 / row[_SHOWN]
        for part in range(2 * HARMONICS):
            row[_SHAPE + part] += share * (cycle[SHAPE + part] - row[_SHAPE + part])
