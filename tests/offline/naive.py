"""Slow, literal twins of the offline stages."""

import itertools

import numpy as np
from scipy.interpolate import BSpline, CubicSpline


def algorithm_1(samples, phase, harmonics, *, cells=256, to_baseband=True):
    """The paper's steps as printed, but for the corrections. `phase` must span whole cycles.

    Returns the envelope on the uniform grid, with mean 1, and c_1 … c_K.
    """
    cycles = round((phase[-1] - phase[0]) / (2 * np.pi))
    count = cycles * cells
    theta = phase[0] + 2 * np.pi * np.arange(count) / cells
    return rank_one_fit(CubicSpline(phase, samples)(theta), theta, cycles, harmonics, to_baseband)


def rank_one_fit(values, theta, cycles, harmonics, to_baseband=True):
    """Steps 2 to 5, on values that are uniform in phase."""
    slow = theta / cycles
    columns = []
    for k in range(1, harmonics + 1):
        band = np.zeros(len(theta), complex)
        for omega in range(k * cycles - cycles // 2, k * cycles + (cycles + 1) // 2):
            band += np.mean(values * np.exp(-1j * omega * slow)) * np.exp(1j * omega * slow)
        columns.append(band * np.exp(-1j * k * theta) if to_baseband else band)
    matrix = np.column_stack([*np.real(columns), *np.imag(columns)])
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    mean = left[:, 0].mean()
    return left[:, 0] / mean, sizes[0] * mean * (right[0, :harmonics] + 1j * right[0, harmonics:])


def local_shape(samples, phase, centre, mu, harmonics, cells=256):
    """Section 4: c_1 … c_K in the window around the phase `centre`."""
    theta = centre + 2 * np.pi * (np.arange(mu * cells) / cells - mu / 2)
    window = (1 + np.cos((theta - centre) / mu)) / 2
    return 2 * rank_one_fit(CubicSpline(phase, samples)(theta) * window, theta, mu, harmonics)[1]


def spline_basis(clock, spans):
    return BSpline.design_matrix(clock, np.arange(-3.0, spans + 4), 3).toarray()


def dense(band):
    size = len(band)
    matrix = np.zeros((size, size))
    for row, apart in itertools.product(range(size), range(band.shape[1])):
        if row + apart < size:
            matrix[row, row + apart] = matrix[row + apart, row] = band[row, apart]
    return matrix


def best_path(height, jump, largest):
    def total(path):
        moves = np.diff(path)
        return -np.inf if np.abs(moves).max() > largest else height[range(len(path)), path].sum() - jump * moves @ moves

    return max(itertools.product(range(height.shape[1]), repeat=len(height)), key=total)


def best_chain(cycles, gains, irregularity, shortest, longest):
    def total(kept):
        intervals = np.diff(cycles[np.array(kept)])
        costs = irregularity * np.log(np.minimum(intervals, longest)) ** 2
        late = cycles[np.array(kept)][:1] - cycles[0] > longest
        return -np.inf if (intervals < shortest).any() or late.any() else gains[np.array(kept)].sum() - costs.sum()

    return max(itertools.product((False, True), repeat=len(cycles)), key=total)
