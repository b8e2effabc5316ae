"""Small loops that the kernels share. They compile much faster than NumPy's array expressions."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel

# Added to a divisor that may be zero; far below the square of any real signal.
TINY = 1e-280


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`, which is a multiple of 4. Four sums let the additions overlap."""
    s0 = s1 = s2 = s3 = 0.0
    for i in range(len(a) // 4):
        s0 += a[4 * i] * b[4 * i]
        s1 += a[4 * i + 1] * b[4 * i + 1]
        s2 += a[4 * i + 2] * b[4 * i + 2]
        s3 += a[4 * i + 3] * b[4 * i + 3]
    return (s0 + s1) + (s2 + s3)


@kernel
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def blend(target: Floats, source: Floats, share: float) -> None:
    for i in range(len(target)):
        target[i] += share * (source[i] - target[i])


@kernel
def normalise(vector: Floats) -> float:
    """Scale to unit length, and return the length that it had."""
    length = math.sqrt(dot(vector, vector) + TINY)
    scale = 1 / length
    for i in range(len(vector)):
        vector[i] *= scale
    return length


@kernel
def swing(values: Floats) -> float:
    """From the lowest value to the highest."""
    lowest = highest = values[0]
    for value in values:
        lowest, highest = min(lowest, value), max(highest, value)
    return float(highest - lowest)


@kernel
def sliding_dot(pattern: Floats, strip: Floats, shifts: int) -> Floats:
    """The dot product of `pattern` with `strip` at each of the first `shifts` offsets."""
    sums = np.zeros(shifts)
    for i in range(len(pattern)):
        weight, part = pattern[i], strip[i:]
        for shift in range(shifts):
            sums[shift] += weight * part[shift]
    return sums


@kernel
def vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three neighbouring values turns, within half a step of the middle one."""
    curvature = before - 2 * at + after
    return clamp(0.5 * (before - after) / curvature, -0.5, 0.5) if curvature != 0 else 0.0


@kernel
def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@kernel
def running_share(count: float, memory: float) -> float:
    """The weight of the newest of `count` values in a mean that forgets after about `memory`."""
    return 1 / clamp(count, 1.0, memory)
