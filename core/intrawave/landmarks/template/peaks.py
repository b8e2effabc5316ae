"""Where in a cycle its landmark belongs: on the highest peak, or on a trough that stands out far more."""

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.vectors import clamp, mean_of
from intrawave.intake.ring import Trace, strip
from intrawave.landmarks.template.match import GRID, MIDDLE

# A trough is preferred to the peak if it is this many times deeper.
TROUGH = 1.6
# The most that a landmark moves towards its peak in one cycle, in points of the template; and more at first,
# since the first peak was chosen on one noisy cycle.
CENTRING, FIRST_CENTRING = 0.4, 4.0


@kernel
def main_peak(trace: Trace, start: float, periods: float, period: float) -> float:
    """The position of the main peak within `periods` of `start`, measured from the mean of the period around it."""
    step, reach = period / GRID, int(periods * GRID)
    values = scratch(reach + GRID)
    strip(values, trace, start - (GRID // 2) * step, step)
    level = mean_of(values[:GRID])
    high = low = 0
    highest, lowest = -np.inf, np.inf
    for i in range(reach):
        height = values[i + GRID // 2] - level
        if height > highest:
            high, highest = i, height
        if height < lowest:
            low, lowest = i, height
        level += (values[i + GRID] - values[i]) / GRID
    trough = -lowest > TROUGH * highest
    return start + (low if trough else high) * step


@kernel
def centring_shift(template: Floats, cycles: int) -> float:
    """How far to move a template towards its peak. Errors of matching would else carry the landmark round."""
    level = mean_of(template)
    # The peak in place keeps the landmark unless another stands out far more.
    peak, most = 0, -np.inf
    for i in range(GRID):
        height = abs(template[i] - level)
        claim = height * (1 - abs(i - MIDDLE) / GRID)
        if claim > most:
            peak, most = i, claim
    # The centre of the peak's upper part, which stays put on a flat or noisy top.
    sign = 1.0 if template[peak] > level else -1.0
    floor, mass, moment = level + 0.7 * (template[peak] - level), 1e-12, 0.0
    for side in (-1, 1):
        i = peak if side > 0 else peak - 1
        while 0 <= i < GRID and sign * (template[i] - floor) > 0:
            mass += sign * (template[i] - floor)
            moment += sign * (template[i] - floor) * (i - MIDDLE)
            i += side
    most = CENTRING + FIRST_CENTRING / cycles
    shift = clamp(0.2 * moment / mass, -most, most)
    return shift if abs(shift) > 0.05 else 0.0
