"""NumPy's functions for paged arrays, with the arguments that the readers use."""

import bisect
import functools
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrawave.readers.paged.array import (
    FUNCTIONS,
    PagedArray,
    accumulated,
    counted,
    joined,
    mapped,
    paged,
    pages,
    reader,
    spooled,
)
from intrawave.readers.paged.ranks import median, quantile
from intrawave.readers.paged.scratch import Array


def windowed(values: Array, size: int, summary: Callable[..., Array]) -> Array:
    """A summary, such as `np.min`, of each run of `size` values."""
    read = reader(values)

    def summaries(start: int, end: int) -> Array:
        return summary(sliding_window_view(read(start, end + size - 1), size), axis=1)

    length = len(values) - size + 1
    return paged(length, summaries) if isinstance(values, PagedArray) else summaries(0, length)


def interleaved(columns: Sequence[Array]) -> Array:
    """The values of some columns, row by row."""
    reads, width = [reader(column) for column in columns], len(columns)

    def values(start: int, end: int) -> Array:
        rows = np.column_stack([read(start // width, -(-end // width)) for read in reads])
        return rows.ravel()[start % width :][: end - start]

    length = len(columns[0]) * width
    return paged(length, values) if isinstance(columns[0], PagedArray) else values(0, length)


def _full(length: int, value: Any, **_: Any) -> Array:
    return paged(length, lambda start, end: np.full(end - start, value))


def _diff(values: Array) -> Array:
    read = reader(values)
    return paged(len(values) - 1, lambda start, end: np.diff(read(start, end + 1)))


def _concatenate(parts: Sequence[Any]) -> Array:
    vectors = [part if isinstance(part, PagedArray) else np.atleast_1d(part) for part in parts]
    dtype = np.result_type(*(vector.dtype for vector in vectors))
    bounds = [0, *accumulate(map(len, vectors))]
    return paged(bounds[-1], joined(bounds, [reader(vector.astype(dtype)) for vector in vectors]))


def _pad(values: Array, widths: tuple[int, int], **how: Any) -> Array:
    before, after = widths
    start, end = np.asarray(values[: before + 1]), np.asarray(values[-after - 1 :])
    return _concatenate(
        [np.pad(start, (before, 0), **how)[:before], values, np.pad(end, (0, after), **how)[len(end) :]]
    )


def _flatnonzero(values: Array) -> Array:
    places: Array = counted(range(len(values)))[values.astype(bool)]
    return places


def _bincount(codes: Array, weights: Array | None = None) -> Array:
    totals = np.zeros(codes.max() + 1, np.intp if weights is None else np.float64)
    for own, added in zip(pages(codes), pages(_full(len(codes), 1) if weights is None else weights), strict=True):
        np.add.at(totals, own, added)
    return totals


def _searchsorted(rising: Array, wanted: Array, side: Literal["left", "right"] = "left") -> Array:
    def places(own: Array) -> Array:
        low, high = bisect.bisect_left(rising, own.min()), bisect.bisect_right(rising, own.max())
        return sum((np.searchsorted(page, own, side) for page in pages(rising[low:high])), np.full(len(own), low))

    return spooled(map(places, pages(wanted)))


def _interp(wanted: Array, known: Array, values: Array) -> Array:
    def between(own: Array, after: Array) -> Array:
        neighbours = np.union1d(after - 1, after).clip(0, len(known) - 1)
        found: Array = np.interp(own, np.asarray(known[neighbours]), np.asarray(values[neighbours]))
        return found

    return spooled(map(between, pages(wanted), pages(_searchsorted(known, wanted, "right"))))


def _isin(values: Array, among: Array) -> Array:
    """Quick where both rise, as times do: a page then overlaps few others."""
    read, spans = reader(among), [(len(page), np.fmin.reduce(page), np.fmax.reduce(page)) for page in pages(among)]
    bounds = [0, *accumulate(length for length, _, _ in spans)]

    def found() -> Iterator[Array]:
        for page in pages(values):
            low, high = np.fmin.reduce(page), np.fmax.reduce(page)
            near = (n for n, (_, least, most) in enumerate(spans) if least <= high and most >= low)
            hits = (np.isin(page, read(bounds[n], bounds[n + 1])) for n in near)
            yield functools.reduce(np.logical_or, hits, np.zeros(len(page), bool))

    return spooled(found())


FUNCTIONS.update(
    {
        np.append: lambda values, more: _concatenate([values, more]),
        np.arange: lambda *span: counted(range(*span)),
        np.bincount: _bincount,
        np.clip: functools.partial(mapped, np.clip),
        np.concatenate: _concatenate,
        np.count_nonzero: lambda values: sum(map(np.count_nonzero, pages(values))),
        np.cumsum: functools.partial(accumulated, np.add),
        np.diff: _diff,
        np.flatnonzero: _flatnonzero,
        np.full: _full,
        np.interp: _interp,
        np.isin: _isin,
        np.median: median,
        np.nan_to_num: functools.partial(mapped, np.nan_to_num),
        np.nanmin: lambda values: np.fmin.reduce([np.fmin.reduce(page) for page in pages(values)]),
        np.nansum: lambda values: np.where(np.isnan(values), 0, values).sum(),
        np.pad: _pad,
        np.ptp: lambda values: values.max() - values.min(),
        np.quantile: quantile,
        np.searchsorted: _searchsorted,
        np.unique: lambda values: functools.reduce(np.union1d, pages(values)),
        np.where: functools.partial(mapped, np.where),
    }
)
