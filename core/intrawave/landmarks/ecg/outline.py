"""A candidate's exact position, and its outline: the slopes around it, which wander hardly touches."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store, total, zeros
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import TINY, highest_at, normalise, sliding_dot, summit, swing, vertex
from intrawave.intake.ring import Trace, oldest, sample, strip
from intrawave.landmarks.ecg.candidates import OUTLINE_POINTS
from intrawave.landmarks.ecg.families import STEP_SECONDS, kinship, usual_family

# In steps of 8 ms. The landmark lies within `REACH` of the burst's centre, at this point of the outline.
REACH = 9
OUTLINE_CENTRE = 15
# The signal is needed this far past a candidate.
AHEAD_SECONDS = (REACH + OUTLINE_POINTS - OUTLINE_CENTRE + 2) * STEP_SECONDS
# A complex this like the usual one is placed by matching it, which is steadier than its highest point.
LEAST_LIKENESS = 0.8
PULL = 0.25
HISS_SAMPLES = 8
SWAY_SECONDS = (0.08, 0.13, 0.19, 0.26, 0.34, 0.45)

_TAPER = 1 - np.linspace(-1, 1, OUTLINE_POINTS + 2)[1:-1] ** 4
# A straight line from the mean of the first three points to that of the last three.
_RAMP = (np.arange(OUTLINE_POINTS) - 1) / (OUTLINE_POINTS - 3)
_SHIFTS = 2 * REACH + 1
_POINTS = _SHIFTS + OUTLINE_POINTS + 2
_MIDDLE = REACH + OUTLINE_CENTRE + 1


@kernel
def describe(candidate: Struct, families: Struct, trace: Trace) -> None:
    step = STEP_SECONDS * trace.settings.second
    values, slopes = scratch(_POINTS), scratch(_POINTS - 2)
    strip(values, trace, candidate.position - _MIDDLE * step, step)
    for i in range(len(slopes)):
        slopes[i] = values[i + 2] - values[i]
    shift, likeness = _best_match(slopes, usual_family(families).outline)
    if likeness < LEAST_LIKENESS:
        shift = _highest_point(values, REACH, REACH - 1)
    else:
        # The usual outline is made of matched ones, and would slide away unless the peak pulled it back.
        shift += PULL * (_highest_point(values, round(shift), 2) - shift)
    candidate.position += (shift - REACH) * step
    candidate.likeness = likeness

    at = int(max(shift, 0.0))
    part = shift - at
    for i in range(0, OUTLINE_POINTS, LANES):
        between = (1 - part) * load(slopes, at + i) + part * load(slopes, at + i + 1)
        store(candidate.outline, i, load(_TAPER, i) * between)
    size = normalise(candidate.outline)
    centre = at + OUTLINE_CENTRE + 1
    height = swing(values[centre - 10 : centre + 12]) + TINY
    candidate.swing, candidate.width = math.log(height), width_of(candidate.outline)
    candidate.step = (
        abs(values[centre + 11] + values[centre + 12] - values[centre - 9] - values[centre - 10]) / 2 / height
    )
    candidate.sway = _sway(trace, candidate.position) / height
    candidate.hum, candidate.hiss = _hum(trace.signal) / height, _hiss(trace, candidate.position + 8 * step) / height
    candidate.sharpness = _sharpness(values[at + 1 : at + 1 + OUTLINE_POINTS], size)
    candidate.kinship = kinship(families, candidate.outline)


@kernel
def width_of(outline: Floats) -> float:
    """The log of how many points carry an outline's slope, about 0 for a normal complex."""
    sizes = zeros()
    for i in range(0, len(outline), LANES):
        sizes += max(load(outline, i), 0.0 - load(outline, i))
    return 4 * math.log(total(sizes) / 3 + 0.01)


@kernel
def _sway(trace: Trace, position: float) -> float:
    """How far a few samples of the last half second lie apart."""
    low, high, first = np.inf, -np.inf, oldest(trace)
    for back in SWAY_SECONDS:
        value = sample(trace.ring, max(first, int(position - back * trace.settings.second)))
        low, high = min(low, value), max(high, value)
    return high - low


@kernel
def _hum(signal: Struct) -> float:
    """About the size of the hum that is being taken out of the signal."""
    return math.sqrt(signal.hum_50.y1**2 + signal.hum_50.y2**2 + signal.hum_60.y1**2 + signal.hum_60.y2**2)


@kernel
def _hiss(trace: Trace, position: float) -> float:
    """The mean bend from sample to sample. An amplifier that hum drives to its rails leaves overtones of the hum."""
    start, bends = min(int(position), trace.signal.end - HISS_SAMPLES - 2), 0.0
    if start < oldest(trace):
        return 0.0
    for at in range(start, start + HISS_SAMPLES):
        bends += abs(sample(trace.ring, at) - 2 * sample(trace.ring, at + 1) + sample(trace.ring, at + 2))
    return bends / HISS_SAMPLES


@kernel
def _best_match(slopes: Floats, outline: Floats) -> tuple[float, float]:
    """The shift at which the slopes correlate best with an outline, and that correlation."""
    pattern, fits, energy = scratch(OUTLINE_POINTS), scratch(_SHIFTS), zeros()
    for i in range(0, OUTLINE_POINTS, LANES):
        store(pattern, i, load(outline, i) * load(_TAPER, i))
    sliding_dot(fits, pattern, slopes)
    best = highest_at(fits, 1, _SHIFTS, 0)
    for i in range(0, OUTLINE_POINTS, LANES):
        tapered = load(_TAPER, i) * load(slopes, best + i)
        energy += tapered * tapered
    size = math.sqrt(total(energy) + TINY)
    if best == 0 or best == _SHIFTS - 1:
        return float(best), fits[best] / size
    shift, fit = summit(fits, best)
    return shift, min(1.0, fit / size)


@kernel
def _highest_point(values: Floats, near: int, reach: int) -> float:
    """The shift, within `reach` of `near`, of the point that stands out most from those 50 ms either side."""
    best, most = _MIDDLE, 0.0
    for at in range(_MIDDLE - REACH + max(near - reach, 1), _MIDDLE - REACH + min(near + reach + 1, 2 * REACH)):
        # Three points wide, so that a pacemaker's spike does not outdo the complex.
        top = values[at - 1] + 2 * values[at] + values[at + 1]
        prominence = abs(top - values[at - 6] - values[at - 7] - values[at + 6] - values[at + 7])
        if prominence > most:
            best, most = at, prominence
    return best - _MIDDLE + REACH + vertex(values[best - 1], values[best], values[best + 1])


@kernel
def _sharpness(values: Floats, slope_size: float) -> float:
    """The log of the slopes' size over the wave's: high for a narrow complex, low for a wide one."""
    first, last = (values[0] + values[1] + values[2]) / 3, (values[-1] + values[-2] + values[-3]) / 3
    energy = zeros()
    for i in range(0, OUTLINE_POINTS, LANES):
        tapered = load(_TAPER, i) * (load(values, i) - first - (last - first) * load(_RAMP, i))
        energy += tapered * tapered
    return min(max(math.log(slope_size / math.sqrt(total(energy) + TINY)), -3.0), 1.0)
