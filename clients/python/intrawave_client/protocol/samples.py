"""A caller's samples as they go on the wire."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Dtype = Literal["float32", "float64", "int16", "int32"]
Values = NDArray[Any]

# So that a long recording is acknowledged, and its alerts raised, a little at a time.
MOST_SAMPLES_A_FRAME = 16_384
_LAYOUTS = {"float32": "<f4", "float64": "<f8", "int16": "<i2", "int32": "<i4"}


def layout_of(dtype: str) -> np.dtype[Any]:
    if dtype not in _LAYOUTS:
        raise ValueError(f"dtype must be one of {', '.join(_LAYOUTS)}, not {dtype!r}")
    return np.dtype(_LAYOUTS[dtype])


def as_wire_values(samples: ArrayLike, layout: np.dtype[Any]) -> Values:
    """An array of any shape. A value that an integer type cannot hold is an error, never wrapped."""
    try:
        array = np.asanyarray(samples)
    except ValueError:
        raise ValueError("samples must be rows of the same length") from None
    if array.dtype.kind == "O" and not any(isinstance(value, str | bytes) for value in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"samples must be real numbers, not {array.dtype.name}")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        converted = np.asarray(array, layout)
    if layout.kind == "i" and not np.array_equal(converted, array):
        raise ValueError(f"some samples are missing or do not fit {layout}: use skip() for a gap, or dtype='float64'")
    return converted


def as_wire_samples(samples: ArrayLike, layout: np.dtype[Any], width: int) -> Values:
    """Whole rows of `width` values, end to end."""
    # A gateway comes here for each of thousands of streams, many times a second.
    if width == 1 and type(samples) is np.ndarray and samples.ndim == 1 and samples.dtype == layout:
        return samples
    values = as_wire_values(samples, layout)
    check_rows(values.shape, width)
    return values.reshape(-1)


def check_rows(shape: tuple[int, ...], width: int) -> None:
    if width == 1:
        if sum(length != 1 for length in shape) > 1:
            raise ValueError(f"samples must be one channel, not an array of shape {shape}: name several in `channels`")
    elif shape[1:] != (width,) and (len(shape) != 1 or shape[0] % width):
        raise ValueError(f"samples must be rows of {width} channels, as (samples, {width}) or flat, not shape {shape}")
