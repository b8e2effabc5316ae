"""The Fourier transform of one cycle. Numba has none of its own."""

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.jit import kernel

# Points a cycle on the uniform grid in θ, which runs from −π. They carry harmonics 0 to 63.
POINTS = 128
HARMONICS = POINTS // 2

_TURNS = np.exp(-2j * np.pi * np.arange(HARMONICS) / POINTS)
_BIT_REVERSED = np.array([int(f"{i:06b}"[::-1], 2) for i in range(HARMONICS)])


@kernel
def harmonics_of(values: Floats, coefficients: Complexes) -> None:
    """Write c_0 … c_63 of the `POINTS` values of one cycle."""
    # Even and odd points travel as the two parts of one complex sequence of half the length.
    packed = np.empty(HARMONICS, np.complex128)
    for i in range(HARMONICS):
        packed[_BIT_REVERSED[i]] = complex(values[2 * i], values[2 * i + 1])
    half = 1
    while half < HARMONICS:
        for k in range(half):
            turn = _TURNS[k * (HARMONICS // half)]
            for i in range(k, HARMONICS, 2 * half):
                turned = turn * packed[i + half]
                packed[i + half] = packed[i] - turned
                packed[i] += turned
        half *= 2
    scale = 0.5 / POINTS
    for k in range(HARMONICS):
        own, mirrored = packed[k], packed[(HARMONICS - k) % HARMONICS].conjugate()
        coefficients[k] = scale * (own + mirrored - 1j * _TURNS[k] * (own - mirrored))
        # The grid starts at −π.
        scale = -scale
