"""Exact quantiles without sorting: each pass over the values finds 16 more bits of the one that has a rank."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.paged.array import pages
from intrawave.readers.paged.scratch import Array

_DIGIT_BITS = 16
_DIGITS = 2**_DIGIT_BITS
_SIGN = np.uint64(2**63)


def median(values: Array) -> Any:
    return _ranked(values, [(len(values) - 1) // 2, len(values) // 2]).mean()


def quantile(values: Array, share: float, method: Literal["linear", "lower"] = "linear") -> Any:
    rank, beyond = divmod((len(values) - 1) * share, 1)
    return np.quantile(_ranked(values, [int(rank), min(int(rank) + 1, len(values) - 1)]), beyond, method=method)


def _ranked(values: Array, ranks: Sequence[int]) -> Floats:
    """`np.sort(values)[ranks]`, or NaN if any value is."""
    if np.isnan(values).any():
        return np.full(len(ranks), np.nan)
    # For each rank: the leading bits of its key, and its rank among the keys that start so.
    found = [(0, rank) for rank in ranks]
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = {start: np.zeros(_DIGITS, np.intp) for start, _ in found}
        for page in pages(values):
            keys = _keys(page) >> shift
            for start, tally in counts.items():
                np.add.at(tally, keys[keys >> _DIGIT_BITS == start].astype(np.uint16), 1)
        for place, (start, rank) in enumerate(found):
            digit = int(np.searchsorted(counts[start].cumsum(), rank, side="right"))
            found[place] = (start * _DIGITS + digit, rank - int(counts[start][:digit].sum()))
    keys = np.array([key for key, _ in found], np.uint64)
    return np.where(keys >= _SIGN, keys ^ _SIGN, ~keys).view(np.float64)


def _keys(values: Array) -> Array:
    """Whole numbers in the same order as the values."""
    bits = values.astype(np.float64).view(np.uint64)
    return np.where(bits >= _SIGN, ~bits, bits | _SIGN)
