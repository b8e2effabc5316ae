"""The shape that fits best under given curves, the noise on it, and how many harmonics to keep."""

from dataclasses import dataclass

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.compiled.vectors import hermite_terms
from intrawave.shape import sampled

MOST_HARMONICS = 512
# With this many cells to its period, even the highest harmonic is drawn to a part in a thousand.
_CELLS_A_HARMONIC = 8
# A harmonic is worth keeping if its power is this many times its noise's. Mallows's criterion has 2.
_WORTH = 2.0
# Harmonics that together hold less than this share of the shape's power are dropped even from a clean signal.
_NEGLIGIBLE = 1e-10
# Holds back the change of a shape at phases that no sample has.
_DAMPING = 1e-4


@dataclass(frozen=True, slots=True)
class Measured:
    """Harmonics 1 … K as measured, before any is dropped."""

    coefficients: Complexes
    deviations: Complexes
    """One row for each group of cycles: its share of the coefficients' error. The squares add to the variance."""
    weight: float
    """The sum of weight · envelope² over the samples."""

    def variance(self, noise: float) -> Floats:
        """Of each coefficient: by the scatter between groups, and no less than white noise of this power gives."""
        scatter = (np.abs(self.deviations) ** 2).sum(axis=0)
        variance: Floats = np.maximum(scatter, noise / self.weight)
        return variance

    def turned(self, origin: float) -> "Measured":
        """The same, with the phase counted from `origin` radians."""
        turn = np.exp(1j * origin * np.arange(1, len(self.coefficients) + 1))
        return Measured(self.coefficients * turn, self.deviations * turn, self.weight)


def cells_to_draw(harmonics: int) -> int:
    return 1 << max(8, (_CELLS_A_HARMONIC * harmonics - 1).bit_length())


def table_of(coefficients: Complexes, cells: int) -> Floats:
    """For each cell, the cubic that has the shape's value and slope at both of its ends."""
    numbers = np.arange(1, len(coefficients) + 1)
    value, slope = sampled(np.stack([coefficients, coefficients * (2j * np.pi / cells) * numbers]), cells)
    rise, next_slope = np.roll(value, -1) - value, np.roll(slope, -1)
    return np.stack([value, slope, *hermite_terms(rise, slope, next_slope)], axis=1)


def measure(folded: Floats, current: Complexes, harmonics: int) -> Measured:
    """Least squares for harmonics 1 … K, from the residual of the `current` ones as `sweeps.fold` gathers it."""
    cells = folded.shape[1] - 3
    wrapped = folded[:, 1:-2].copy()
    wrapped[:, -1] += folded[:, 0]
    wrapped[:, :2] += folded[:, -2:]
    # Dividing by the B-spline's spectrum undoes the sharing among cells.
    sums = np.fft.rfft(wrapped)[:, : 2 * harmonics + 1] / np.sinc(np.arange(2 * harmonics + 1) / cells) ** 4
    weight = max(float(sums[0, 0].real), 1e-300)
    pulls = sums[1:, 1 : harmonics + 1] / weight
    change = _solve_toeplitz(sums[0] / weight, pulls.sum(axis=0))
    kept = current[:harmonics]
    shares = np.abs(pulls).any(axis=1)
    groups = max(2, int(np.count_nonzero(shares)))
    deviations = (pulls[shares] - pulls.sum(axis=0) / groups) * np.sqrt(groups / (groups - 1))
    return Measured(np.pad(kept, (0, harmonics - len(kept))) + change, deviations, weight)


def _solve_toeplitz(density: Complexes, pull: Complexes) -> Complexes:
    """Solve the normal equations by conjugate gradients. Their matrix multiplies a wave by the samples' density."""
    harmonics = len(pull)
    cells = 1 << (4 * harmonics).bit_length()
    weights = np.fft.irfft(density, cells, norm="forward") + _DAMPING
    solution, residual, direction = np.zeros_like(pull), pull.copy(), pull.copy()
    size = first = np.vdot(residual, residual).real
    for _ in range(30):
        if size <= 1e-6 * first:
            break
        wave = np.fft.irfft(np.concatenate([[0], direction]), cells)
        image = np.fft.rfft(weights * wave)[1 : harmonics + 1]
        step = size / np.vdot(direction, image).real
        solution += step * direction
        residual -= step * image
        previous, size = size, np.vdot(residual, residual).real
        direction = residual + size / previous * direction
    return solution


def harmonics_worth_keeping(coefficients: Complexes, variance: Floats) -> int:
    """The K at which the shape's expected error is least."""
    power = np.abs(coefficients) ** 2
    return 1 + int(np.argmax(np.cumsum(power - _WORTH * variance - _NEGLIGIBLE * power.sum())))
