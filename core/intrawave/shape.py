"""The 2π-periodic shape function s(θ)."""

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import Complexes, Floats


class Shape:
    """A shape function, s(θ) = Σ c_k e^{ikθ} over k = -K … K, in the signal's units.

    >>> shape = Shape([1, 0.5])
    >>> shape([0, np.pi]).round(6).tolist()
    [2.0, 0.0]
    """

    # Bytes cannot change, and cost a monitor far less to make than an array.
    __slots__ = ("_packed",)

    def __init__(self, coefficients: ArrayLike) -> None:
        self._packed = np.asarray(coefficients, dtype=np.complex128).tobytes()

    @property
    def coefficients(self) -> Complexes:
        """The complex c_0 … c_K, read-only; c_{-k} is the conjugate of c_k."""
        return np.frombuffer(self._packed, np.complex128)

    def __call__(self, theta: ArrayLike) -> Floats:
        """s(θ) at phases in radians."""
        turn = np.exp(1j * np.asarray(theta, dtype=np.float64))
        values: Floats = 2 * np.polyval(self.coefficients[::-1], turn).real - self.coefficients[0].real
        return values

    def to_dict(self) -> dict[str, list[float]]:
        """The coefficients as plain JSON values, from c_0 up."""
        return {"real": self.coefficients.real.tolist(), "imag": self.coefficients.imag.tolist()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and np.array_equal(self.coefficients, other.coefficients)

    def __hash__(self) -> int:
        return hash(tuple(self.coefficients.tolist()))

    def __repr__(self) -> str:
        return f"<Shape of {len(self.coefficients) - 1} harmonics>"


def unpack_shape(packed: bytes) -> Shape:
    """From the bytes of a complex128 array."""
    shape = Shape.__new__(Shape)
    shape._packed = packed
    return shape


def sampled(coefficients: Complexes, cells: int) -> Floats:
    """The wave with harmonics 1 … K at `cells` even phases; along the last axis."""
    spectrum = np.zeros((*coefficients.shape[:-1], coefficients.shape[-1] + 1), complex)
    spectrum[..., 1:] = coefficients
    return np.fft.irfft(spectrum, cells, norm="forward")
