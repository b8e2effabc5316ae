"""Array types, and the one place where a caller's samples become an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intrawave.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# Beyond this size a sample counts as missing, so that sums of fourth powers cannot overflow.
LARGEST_SAMPLE = 1e60


def as_samples(samples: ArrayLike, name: str = "samples") -> Floats:
    """One channel of real numbers as contiguous float64, copied only if need be. Masked values become NaN."""
    if type(samples) is np.ndarray and samples.ndim == 1 and samples.dtype.kind in "fiub":
        return np.ascontiguousarray(samples, np.float64)
    array = _real_array(samples, name, "a flat sequence")
    if array.ndim != 1 and sum(length != 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be one channel, not an array of shape {array.shape}")
    return np.ascontiguousarray(array, dtype=np.float64).reshape(-1)


def as_rows(samples: ArrayLike, channels: Sequence[str]) -> NDArray[Any]:
    """Real numbers of shape (samples, channels), not copied. A flat sequence of one for each channel is a row."""
    array = _real_array(samples, "samples", "rows")
    if array.shape in ((0,), (len(channels),)):
        return array.reshape(-1, len(channels))
    if array.ndim != 2 or array.shape[1] != len(channels):
        raise InputError(
            f"samples must have shape (samples, {len(channels)}), "
            f"with a column for each of {', '.join(channels)}, not {array.shape}"
        )
    return array


def _real_array(samples: ArrayLike, name: str, form: str) -> NDArray[Any]:
    try:
        array = np.asanyarray(samples)
        if array.dtype.kind == "O" and not any(isinstance(value, str | bytes) for value in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be {form} of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        found = "text" if array.dtype.kind in "OSU" else array.dtype.name
        raise InputError(f"{name} must be real numbers, not {found}")
    if isinstance(array, np.ma.MaskedArray):
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    return np.asarray(array)
