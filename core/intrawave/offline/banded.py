"""Symmetric positive definite systems with a narrow band, at a cost linear in their size.

A matrix is kept by rows from the diagonal rightwards: `band[i, d]` is the entry at row i and column i + d.
"""

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import allocating, kernel


@kernel
def factorise(band: Floats) -> None:
    """Turn the matrix, in place, into D and U of UᵀDU, with D where U's diagonal of ones would be."""
    size, width = band.shape
    for row in range(size):
        reach = min(width, size - row)
        for step in range(1, reach):
            ratio = band[row, step] / band[row, 0]
            for column in range(step, reach):
                band[row + step, column - step] -= ratio * band[row, column]
            band[row, step] = ratio


@kernel
def solve(factors: Floats, vector: Floats) -> None:
    """Turn the right-hand side, in place, into the solution."""
    size, width = factors.shape
    for row in range(size):
        for step in range(1, min(width, size - row)):
            vector[row + step] -= factors[row, step] * vector[row]
    for row in range(size - 1, -1, -1):
        value = vector[row] / factors[row, 0]
        for step in range(1, min(width, size - row)):
            value -= factors[row, step] * vector[row + step]
        vector[row] = value


@allocating
def inverse_band(factors: Floats) -> Floats:
    """The entries of the inverse that lie within the band (Takahashi's recursion)."""
    size, width = factors.shape
    inverse = np.zeros((size, width))
    for row in range(size - 1, -1, -1):
        reach = min(width, size - row)
        diagonal = 1 / factors[row, 0]
        for column in range(1, reach):
            value = 0.0
            for step in range(1, column):
                value -= factors[row, step] * inverse[row + step, column - step]
            for step in range(column, reach):
                value -= factors[row, step] * inverse[row + column, step - column]
            inverse[row, column] = value
            diagonal -= factors[row, column] * value
        inverse[row, 0] = diagonal
    return inverse
