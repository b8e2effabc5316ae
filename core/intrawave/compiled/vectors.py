"""Small loops that the kernels share. Unless it says otherwise, each takes lengths that are multiples of `LANES`."""

import math
from typing import Any

from intrawave.arrays import Floats
from intrawave.compiled.jit import formula, kernel
from intrawave.compiled.lanes import LANES, highest, load, lowest, store, total, zeros

# Added to a divisor that may be zero; far below the square of any real signal.
TINY = 1e-280


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    sums = zeros()
    for i in range(0, len(a), LANES):
        sums += load(a, i) * load(b, i)
    return float(total(sums))


@kernel
def distance(a: Floats, b: Floats) -> float:
    squares = zeros()
    for i in range(0, len(a), LANES):
        apart = load(a, i) - load(b, i)
        squares += apart * apart
    return math.sqrt(total(squares))


@kernel
def mean_of(values: Floats) -> float:
    sums = zeros()
    for i in range(0, len(values), LANES):
        sums += load(values, i)
    return float(total(sums) / len(values))


@kernel
def copy(target: Floats, source: Floats) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(source, i))


@kernel
def blend(target: Floats, source: Floats, share: float) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(target, i) + share * (load(source, i) - load(target, i)))


@kernel
def normalise(vector: Floats) -> float:
    """Scale to unit length, and return the length that it had."""
    length = math.sqrt(dot(vector, vector) + TINY)
    scale = 1 / length
    for i in range(0, len(vector), LANES):
        store(vector, i, scale * load(vector, i))
    return length


@kernel
def swing(values: Floats) -> float:
    """From the lowest value to the highest, of `LANES` or more."""
    low = high = load(values, len(values) - LANES)
    for i in range(0, len(values) - LANES, LANES):
        low, high = min(low, load(values, i)), max(high, load(values, i))
    return float(highest(high) - lowest(low))


@kernel
def mix(sums: Floats, weights: Floats, rows: Floats, stride: int) -> None:
    """Write the weighted sum of rows that begin `stride` apart. They are as long as `sums`: `LANES` or more."""
    last = len(sums) - LANES
    # Four sums at a time keep the processor busy. Those that would pass the end overlap the others instead.
    for start in range(0, len(sums), 4 * LANES):
        a, b = min(start, last), min(start + LANES, last)
        c, d = min(start + 2 * LANES, last), min(start + 3 * LANES, last)
        at_a = at_b = at_c = at_d = zeros()
        for i in range(len(weights)):
            at_a += weights[i] * load(rows, i * stride + a)
            at_b += weights[i] * load(rows, i * stride + b)
            at_c += weights[i] * load(rows, i * stride + c)
            at_d += weights[i] * load(rows, i * stride + d)
        store(sums, a, at_a)
        store(sums, b, at_b)
        store(sums, c, at_c)
        store(sums, d, at_d)


@kernel
def sliding_dot(sums: Floats, pattern: Floats, strip: Floats) -> None:
    """Write the dot product of `pattern`, of any length, with `strip` at `LANES` or more offsets from 0 on."""
    mix(sums, pattern, strip, 1)


@kernel
def highest_at(values: Floats, start: int, stop: int, best: int) -> int:
    """The first index of the highest value in a range; or `best`, if none is higher than the one there."""
    most = values[best]
    for i in range(start, stop):
        if values[i] > most:
            best, most = i, values[i]
    return best


@kernel
def summit(values: Floats, at: int) -> tuple[float, float]:
    """The place and the height of a peak, read between the values about it."""
    part = vertex(values[at - 1], values[at], values[at + 1])
    return at + part, values[at] + 0.25 * part * (values[at + 1] - values[at - 1])


@kernel
def vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three neighbouring values turns, within half a step of the middle one."""
    curvature = before - 2 * at + after
    return clamp(0.5 * (before - after) / curvature, -0.5, 0.5) if curvature != 0 else 0.0


@formula
def cubic(before: Any, at: Any, after: Any, beyond: Any, part: Any) -> Any:
    """The cubic through four evenly spaced values, `part` of the way from the second to the third."""
    a, c, d = before - at, after - at, beyond - at
    return at + part * (c - (1 / 6) * (a + a + d) + part * (0.5 * (a + c) + part * ((1 / 6) * (d - a) - 0.5 * c)))


@formula
def hermite_terms(rise: Any, slope: Any, end_slope: Any) -> tuple[Any, Any]:
    """The terms in u² and u³ of the cubic that rises by this much from u = 0 to 1, with these slopes at its ends."""
    return 3 * rise - 2 * slope - end_slope, slope + end_slope - 2 * rise


@kernel
def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@kernel
def running_share(count: float, memory: float) -> float:
    """The weight of the newest of `count` values in a mean that forgets after about `memory`."""
    return 1 / clamp(count, 1.0, memory)
