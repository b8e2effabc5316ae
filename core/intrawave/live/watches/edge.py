"""An edge that is quicker than the sampling falls anywhere between two samples, and that is no change of the wave."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, highest, load, zeros
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import running_share, swing

# An edge takes this share of the swing between two points. As shares of its height, it may move a cycle's samples by
# the second in all, and a point of the shape by the third.
STEEP, SLIP, BLUR = 0.4, 1.7, 0.55
# In points of a wave with two levels: on each, and between them.
FEWEST_LEVEL, MOST_BETWEEN = 3, 8
# In cycles. A spike is no edge of the wave's.
MEMORY, CREEP_MEMORY = 64.0, 256.0
# Cycles that have crept less than this many samples from a whole period are sampled in step, and their edges stay put.
# The first ones creep while their template forms.
CREEP, SETTLING = 2.5, 12

EDGE = layout(
    cycles=INT,
    # The usual height of the sharpest edge, or 0.
    height=FLOAT,
    whole_period=FLOAT,
    creep=FLOAT,
    slips=FLAG,
)


@kernel
def note_edge(edge: Struct, shape: Floats, interval: float) -> None:
    if edge.cycles <= SETTLING:
        edge.whole_period, edge.creep = round(interval), 0.0
    edge.cycles += 1
    edge.creep += interval - edge.whole_period - edge.creep / CREEP_MEMORY
    edge.slips |= abs(edge.creep) > CREEP
    steps = zeros()
    for start in range(1, POINTS, LANES):
        step = load(shape, min(start, POINTS - LANES)) - load(shape, min(start, POINTS - LANES) - 1)
        steps = max(steps, max(step, 0.0 - step))
    height = highest(steps)
    height *= height > STEEP * swing(shape) and _has_two_levels(shape)
    edge.height += running_share(edge.cycles, MEMORY) * (height - edge.height)


@kernel
def _has_two_levels(shape: Floats) -> bool:
    """A pulse train has, and a heartbeat, which is as steep, has not."""
    low = high = shape[0]
    for value in shape:
        low, high = min(low, value), max(high, value)
    lower = upper = 0
    for value in shape:
        lower += value < low + (high - low) / 4
        upper += value > high - (high - low) / 4
    return bool(min(lower, upper) >= FEWEST_LEVEL and POINTS - lower - upper <= MOST_BETWEEN)


@kernel
def slip_of(edge: Struct, interval: float) -> float:
    """The RMS by which the edge alone may move a cycle, if it slips."""
    return float(SLIP * edge.height / math.sqrt(interval))


@kernel
def blur_of(edge: Struct, interval: float) -> float:
    """The length by which it may move the shape. A sample is several points of a short cycle."""
    return float(BLUR * edge.height * edge.slips * math.sqrt(1 + (1.5 * POINTS / interval) ** 2))
