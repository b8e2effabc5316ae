"""A caller's samples as they go on the wire."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

DTYPES = {"float32": "<f4", "float64": "<f8", "int16": "<i2", "int32": "<i4"}


def as_wire_samples(samples: ArrayLike, dtype: str) -> NDArray[np.generic]:
    """One channel as little-endian `dtype`. A value that an integer type cannot hold is an error, never wrapped."""
    array = np.asanyarray(samples)
    if array.dtype.kind == "O" and not any(isinstance(value, str | bytes) for value in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"samples must be real numbers, not {array.dtype.name}")
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"samples must be one channel, not an array of shape {array.shape}")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        converted = array.astype(DTYPES[dtype], copy=False)
    if converted.dtype.kind == "i" and not np.array_equal(converted, array):
        raise ValueError(f"some samples are missing or do not fit {dtype}: use skip() for a gap, or dtype='float64'")
    return converted.reshape(-1)
