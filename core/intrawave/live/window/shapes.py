"""Between a `Shape` and the values and signatures that kernels hold."""

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import HARMONICS, POINTS
from intrawave.compiled.structs import Struct
from intrawave.shape import Shape

# The grid starts at −π, and the mean of a window is trend.
_FROM_GRID = np.array([0, *((-1) ** k / POINTS for k in range(1, HARMONICS))], complex)


def values_of(shape: Shape) -> Floats:
    """The shape on the monitor's grid, from θ = −π."""
    return np.fft.irfft(shape.coefficients * (-1.0) ** np.arange(len(shape.coefficients)), POINTS, norm="forward")


def in_phase_with(shape: Shape, reference: Shape) -> Shape:
    """The shape, turned in phase to lie on the reference."""
    count = min(len(shape.coefficients), len(reference.coefficients))
    fine = 16 * POINTS
    fits = np.fft.irfft(shape.coefficients[:count] * reference.coefficients[:count].conj(), fine)
    return delayed(shape, -2 * np.pi * int(fits.argmax()) / fine)


def delayed(shape: Shape, radians: float) -> Shape:
    return Shape(shape.coefficients * np.exp(-1j * radians * np.arange(len(shape.coefficients))))


def signature_of(shape: Shape, settings: Struct) -> tuple[Floats, float]:
    """With the length that was divided out."""
    values = values_of(shape)
    values = settings["emphasis"] * (values - values.mean() - settings["levelling"] @ (values - values.mean()))
    size = float(np.linalg.norm(values))
    return values / (size or 1.0), size


def shape_of(signature: Floats, size: float, harmonics: int, settings: Struct) -> Shape:
    values = size * signature / settings["emphasis"]
    return Shape(np.fft.rfft(values)[:harmonics] * _FROM_GRID[:harmonics])


def shape_from(saved: dict[str, list[float]] | None) -> Shape | None:
    return None if saved is None else Shape(np.array(saved["real"]) + 1j * np.array(saved["imag"]))
