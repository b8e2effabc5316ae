"""A confidence band for the shape, from the scatter between runs of cycles."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.offline.harmonics import Measured, cells_to_draw
from intrawave.shape import sampled


@dataclass(frozen=True, slots=True)
class Uncertainty:
    """The standard error of the shape at even phases, and how many degrees of freedom it rests on."""

    errors: Floats
    freedom: int

    def half_width(self, theta: Floats, confidence: float) -> Floats:
        return student_quantile((1 + confidence) / 2, self.freedom) * at_phases(self.errors, theta)


def uncertainty_of(measured: Measured, kept: int, noise: float) -> Uncertainty:
    """The error of the shape with its first `kept` harmonics. `noise` is the power of the residual."""
    shape: Complexes = measured.coefficients[:kept]
    cells = cells_to_draw(kept)
    variance = (sampled(measured.deviations[:, :kept], cells) ** 2).sum(axis=0)
    # The envelope and the phase take up the noise that looks like a gain or a shift, so the residual lacks it.
    each = measured.variance(noise)
    for direction in (shape, 1j * np.arange(1, kept + 1) * shape):
        power = np.abs(direction) ** 2
        variance += sampled(direction, cells) ** 2 * (power @ each[:kept]) / (2 * power.sum() ** 2)
    # The first harmonics dropped are about as large as their noise, and leaving them out is an error too.
    variance += 2 * each[kept : kept + 1 + kept // 8].sum()
    return Uncertainty(np.sqrt(variance), max(2, len(measured.deviations) - 1))


def at_phases(table: Floats, theta: Floats) -> Floats:
    """Read a table of one cycle, at even phases from 0, at any phases in radians."""
    return np.interp(theta / (2 * np.pi) % 1, np.linspace(0, 1, len(table) + 1), np.append(table, table[0]))


def student_quantile(probability: float, freedom: int) -> float:
    """Student's t by the Cornish-Fisher series, which spares the import of SciPy."""
    z = NormalDist().inv_cdf(probability)
    return (
        z
        + (z**3 + z) / (4 * freedom)
        + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
        + (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / (384 * freedom**3)
        + (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / (92160 * freedom**4)
    )
