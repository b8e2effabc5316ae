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

    __slots__ = ("_coefficients",)

    def __init__(self, coefficients: ArrayLike) -> None:
        self._coefficients: Complexes = np.array(coefficients, dtype=np.complex128)

    @property
    def coefficients(self) -> Complexes:
        """The complex c_0 … c_K, read-only; c_{-k} is the conjugate of c_k."""
        view = self._coefficients.view()
        view.flags.writeable = False
        return view

    def __call__(self, theta: ArrayLike) -> Floats:
        """s(θ) at phases in radians."""
        turn = np.exp(1j * np.asarray(theta, dtype=np.float64))
        values: Floats = 2 * np.polyval(self._coefficients[::-1], turn).real - self._coefficients[0].real
        return values

    def to_dict(self) -> dict[str, list[float]]:
        """The coefficients as plain JSON values, from c_0 up."""
        return {"real": self._coefficients.real.tolist(), "imag": self._coefficients.imag.tolist()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and np.array_equal(self._coefficients, other._coefficients)

    def __hash__(self) -> int:
        return hash(tuple(self._coefficients.tolist()))

    def __repr__(self) -> str:
        return f"<Shape of {len(self._coefficients) - 1} harmonics>"
