"""A recording and its fit, cut down to what a page can plot."""

from typing import Any

import numpy as np

import intrawave
from intrawave.arrays import LARGEST_SAMPLE, Floats

# A bin has four values, so the overview is about as large as one column of the series.
_POINTS_A_BIN = 4


def series_and_overview(samples: Floats, fs: float, wave: intrawave.Extraction, most: int) -> dict[str, Any]:
    """The fields `series` and `overview` of a reply. NaN is missing."""
    count = len(samples)
    present = np.abs(samples) <= LARGEST_SAMPLE
    samples = np.where(present, samples, np.nan)
    curves = {"envelope": wave.envelope, "frequency": wave.instantaneous_frequency()}

    first = max(count - most, 0) // 2
    middle = np.arange(first, min(first + most, count))
    series = {"time": middle / fs, "samples": samples[middle], "fitted": wave.fitted[middle]}
    series |= {name: curve[middle] for name, curve in curves.items()}

    bins = min(max(most // _POINTS_A_BIN, 1), count)
    edges = np.arange(bins + 1) * count // bins
    starts = edges[:-1]
    low, high = np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)
    overview = {"time": (starts + edges[1:] - 1) / (2 * fs), "low": low, "high": high}
    for name, curve in curves.items():
        overview[name] = np.where(np.isnan(low), np.nan, np.add.reduceat(curve, starts) / np.diff(edges))

    return {"series": _as_lists(series), "overview": _as_lists(overview)}


def _as_lists(columns: dict[str, Any]) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in columns.items()}
