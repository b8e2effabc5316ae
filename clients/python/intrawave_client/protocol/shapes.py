"""Shapes as the server takes them. The client knows the library's only by their `to_dict`."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

# More than a monitor compares, and few enough for a socket's address.
_MOST_HARMONICS = 128


class _Result(Protocol):
    def to_dict(self) -> Mapping[str, Any]: ...


ShapeLike = Mapping[str, Any] | _Result


def coefficients_of(shape: ShapeLike) -> dict[str, list[float]]:
    """Of a shape, or of whatever has one as its `shape`: an extraction, a history's point, a baseline's file."""
    try:
        given = shape if isinstance(shape, Mapping) else shape.to_dict()
        parts = given.get("shape", given)
        real, imag = ([float(+number) for number in parts[name]] for name in ("real", "imag"))
        if len(real) == len(imag) > 1 and all(map(math.isfinite, real + imag)):
            return {"real": real[: _MOST_HARMONICS + 1], "imag": imag[: _MOST_HARMONICS + 1]}
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        pass
    raise ValueError('a shape is a Shape, or {"real": [...], "imag": [...]} with equally many finite numbers in each')


def named_shape(shape: ShapeLike) -> Mapping[str, Any]:
    """A request may also point to the shape of a stream or an alert."""
    if isinstance(shape, Mapping) and set(shape) in ({"stream"}, {"alert"}):
        return dict(shape)
    return coefficients_of(shape)
