"""The slope of a stretch of pulse wave: how steady it is, and which way up."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.structs import FLOAT, Struct, layout
from intrawave.compiled.vectors import TINY, clamp, sliding_dot, summit

# Lengths are in points, of which a human pulse has this many a second.
POINTS_A_SECOND = 40
# The slope is that of the signal under a Gaussian of this deviation, less its mean within this reach.
BLUR, BLUR_REACH, TREND_REACH = 1.8, 6, 24
# The usual size is the median of the steepest slopes in blocks of this length.
BLOCK = 64
# No slope counts for more than this many times that size in any mean, so that a jolt decides nothing.
STEEPEST = 1.5

_OFFSETS = np.arange(-BLUR_REACH, BLUR_REACH + 1)
_BELL = np.exp(-0.5 * (_OFFSETS / BLUR) ** 2)
_SLOPE = _OFFSETS * _BELL / (_OFFSETS**2 @ _BELL)

SLOPES = layout(
    size=FLOAT,
    # Skewnesses. A pulse rises faster than it falls, and its peaks are narrower than its troughs.
    slope_skew=FLOAT,
    height_skew=FLOAT,
    # The lag at which the slope is most like itself, and that correlation.
    period=FLOAT,
    steadiness=FLOAT,
)


@kernel
def measure_slopes(measured: Struct, slopes: Floats, values: Floats, shortest: float, longest: float) -> None:
    """Write the slopes of `values`, which has `BLUR_REACH` more at each end, and measure them."""
    count, lags = len(slopes), max(min(int(longest) + 3, len(slopes) // 2), 8)
    tamed, trend, sums = scratch(count + lags), scratch(count), scratch(lags)
    sliding_dot(slopes, _SLOPE, values)
    size = measured.size = _usual_size(slopes)
    for i in range(count + lags):
        tamed[i] = clamp(slopes[i] / size, -STEEPEST, STEEPEST) if i < count else 0.0
    _write_trend(trend, tamed)
    for i in range(count):
        slopes[i], tamed[i] = slopes[i] - size * trend[i], tamed[i] - trend[i]
    measured.slope_skew = _skewness(tamed[:count])

    sliding_dot(sums, tamed[:count], tamed)
    measured.period, measured.steadiness, power = math.sqrt(shortest * longest), 0.0, sums[0] / count + 1e-12
    for lag in range(max(int(shortest), 2), lags - 1):
        if sums[lag - 1] < sums[lag] >= sums[lag + 1]:
            place, top = summit(sums, lag)
            # A multiple of the period does about as well as the period.
            if top / (count - lag) / power > 1.25 * measured.steadiness + 0.03:
                measured.period, measured.steadiness = place, top / (count - lag) / power

    for i in range(1, count):
        tamed[i] += tamed[i - 1]
    _write_trend(trend, tamed)
    for i in range(count):
        tamed[i] -= trend[i]
    measured.height_skew = _skewness(tamed[:count])


@kernel
def _usual_size(slopes: Floats) -> float:
    blocks = max(len(slopes) // BLOCK, 3)
    peaks = scratch(blocks)
    for block in range(blocks):
        peak = TINY
        for i in range(block * len(slopes) // blocks, (block + 1) * len(slopes) // blocks):
            peak = max(peak, abs(slopes[i]))
        peaks[block] = peak
    return median_of(peaks)


@kernel
def _write_trend(trend: Floats, values: Floats) -> None:
    """The running mean, of as many values as `trend` has."""
    width, total = 2 * TREND_REACH + 1, 0.0
    for i in range(width):
        total += values[i]
    for i in range(len(trend)):
        if TREND_REACH < i < len(trend) - TREND_REACH:
            total += values[i + TREND_REACH] - values[i - TREND_REACH - 1]
        trend[i] = total * (1 / width)


@kernel
def _skewness(values: Floats) -> float:
    """About 0."""
    squares, cubes = 1e-12, 0.0
    for value in values:
        squares, cubes = squares + value * value, cubes + value * value * value
    return float(cubes / len(values) / (squares / len(values)) ** 1.5)


@kernel
def median_of(values: Floats) -> float:
    """Sorts them."""
    for start in range(1, len(values)):
        i = start
        while i > 0 and values[i - 1] > values[i]:
            values[i - 1], values[i] = values[i], values[i - 1]
            i -= 1
    return float(0.5 * (values[len(values) // 2] + values[(len(values) - 1) // 2]))
