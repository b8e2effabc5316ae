"""The Fourier transform of one cycle. Numba has none of its own."""

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store, zeros
from intrawave.compiled.vectors import mix

# Points a cycle on the uniform grid in θ, which runs from −π. They carry harmonics 0 to 63.
POINTS = 128
HARMONICS = POINTS // 2

# The points are dealt into 8 combs of 16. A comb's own transform repeats after 16 harmonics.
_COMBS = 8
_TEETH = POINTS // _COMBS
_OF_COMB = np.fft.fft(np.eye(_TEETH))
_COMB_PARTS = np.hstack([_OF_COMB.real, _OF_COMB.imag])
# What each comb's first point adds to each harmonic.
_TURNS = np.exp(-2j * np.pi * np.outer(np.arange(_COMBS) / POINTS - 0.5, np.arange(HARMONICS))) / POINTS
_COSINES, _SINES = _TURNS.real.copy(), _TURNS.imag.copy()


@kernel
def harmonics_of(values: Floats, coefficients: Complexes) -> None:
    """Write c_0 … c_63 of the `POINTS` values of one cycle. At this size two dense steps beat a butterfly."""
    combs, reals, imags = scratch((_COMBS, 2 * _TEETH)), scratch(HARMONICS), scratch(HARMONICS)
    for comb in range(_COMBS):
        mix(combs[comb], values[comb::_COMBS], _COMB_PARTS, 2 * _TEETH)
    for k in range(0, HARMONICS, LANES):
        real = imag = zeros()
        for comb in range(_COMBS):
            x, y = load(combs[comb], k % _TEETH), load(combs[comb], _TEETH + k % _TEETH)
            cosine, sine = load(_COSINES[comb], k), load(_SINES[comb], k)
            real += x * cosine - y * sine
            imag += x * sine + y * cosine
        store(reals, k, real)
        store(imags, k, imag)
    for k in range(HARMONICS):
        coefficients[k] = complex(reals[k], imags[k])
