"""A vector whose values are read or computed a page at a time."""

import bisect
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from intrawave.readers.paged.scratch import Array, Read, Scratch

# 256 KiB of float64, so that the steps of a formula stay in the processor's cache.
PAGE_VALUES = 2**15
# NumPy adds a longer run of numbers as two halves, of which the first is a multiple of 8.
_PAIRWISE_RUN = 128

FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
"""What stands in for each of NumPy's functions."""


class PagedArray(NDArrayOperatorsMixin):
    """A formula is computed whenever it is read. Only a selection, a running total or an assignment is written down.

    A slice is a copy, not a view.
    """

    def __init__(self, length: int, read: Read) -> None:
        self._length = length
        # A formula often uses one term twice.
        self.read: Read = functools.lru_cache(maxsize=1)(read)

    def __len__(self) -> int:
        return self._length

    def __bool__(self) -> bool:
        raise ValueError("an array is neither true nor false")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.concatenate(list(pages(self)), dtype=dtype)

    def __array_function__(self, function: Any, types: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
        if function in FUNCTIONS:
            return FUNCTIONS[function](*args, **kwargs)
        return function(*map(_loaded, args), **kwargs)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        # After `a += b`, the name `a` stands for the result.
        if method == "__call__":
            return mapped(ufunc, *inputs)
        return accumulated(ufunc, self) if method == "accumulate" else getattr(ufunc, method)(*map(_loaded, inputs))

    def __getitem__(self, key: Any) -> Any:
        read = self.read
        if isinstance(key, int | np.integer):
            place = range(len(self))[key]
            return read(place, place + 1)[0]
        if isinstance(key, slice):
            span = range(len(self))[key]
            if not span:
                return read(0, 1)[:0]
            if span.step == 1:
                return paged(len(span), lambda start, end: read(span.start + start, span.start + end))
            key = counted(span)
        if key.dtype != bool:
            return taken(self, key)
        if key.all():
            return paged(len(self), read)
        return spooled(page[chosen] for page, chosen in zip(pages(self), pages(key), strict=True))

    def __setitem__(self, key: Any, values: Any) -> None:
        """`key` is a slice, a mask or places that rise."""
        if isinstance(key, slice):
            key = counted(range(len(self))[key])
        places = np.flatnonzero(key) if key.dtype == bool else key
        if len(places) == len(self) and _is_vector(values):
            self.read = reader(values.astype(self.dtype))
        elif len(places):
            self.read = reader(spooled(self._with(places, values)))

    def _with(self, places: Array, values: Any) -> Iterator[Array]:
        done = start = 0
        for page in map(np.array, pages(self)):
            own = places[done : done + len(page)]
            own = own[own < start + len(page)]
            page[own - start] = values[done : done + len(own)] if _is_vector(values) else values
            done, start = done + len(own), start + len(page)
            yield page

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.read(0, 1).dtype

    def astype(self, dtype: Any) -> Array:
        return mapped(lambda page: page.astype(dtype, copy=False), self)

    def any(self) -> bool:
        return any(page.any() for page in pages(self))

    def all(self) -> bool:
        return all(page.all() for page in pages(self))

    def min(self) -> Any:
        return np.min([page.min() for page in pages(self)])

    def max(self) -> Any:
        return np.max([page.max() for page in pages(self)])

    def argmin(self) -> int:
        return self._place_of(np.argmin)

    def argmax(self) -> int:
        return self._place_of(np.argmax)

    def _place_of(self, best: Callable[[Any], Any]) -> int:
        start = int(best([page[best(page)] for page in pages(self)])) * PAGE_VALUES
        return start + int(best(self[start : start + PAGE_VALUES]))

    def sum(self) -> Any:
        return self._sum(0, len(self))

    def _sum(self, start: int, end: int) -> Any:
        if end - start <= max(PAGE_VALUES, _PAIRWISE_RUN):
            return np.ascontiguousarray(self.read(start, end)).sum()
        middle = start + (end - start) // 16 * 8
        return self._sum(start, middle) + self._sum(middle, end)

    def mean(self) -> Any:
        return self.sum() / len(self)

    def std(self) -> Any:
        return np.sqrt(np.square(self - self.mean()).mean())


class Spool:
    """Collects a vector. It is an ordinary array unless the scratch has run out of memory."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._starts = [0]
        self._reads: list[Read] = []
        self._waiting: list[Array] = []
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def add(self, values: Array) -> None:
        self._waiting.append(values)
        self._length += len(values)
        if self._length - self._starts[-1] >= PAGE_VALUES:
            self._reads.append(self._scratch.keep(np.concatenate(self._waiting)))
            self._starts.append(self._length)
            self._waiting = []

    def array(self) -> Array:
        if not self._reads:
            return np.concatenate(self._waiting)
        last = np.concatenate(self._waiting) if self._waiting else np.empty(0)
        read = joined([*self._starts, self._length], [*self._reads, reader(last)])
        return paged(self._length, read) if self._scratch.is_full else np.array(read(0, self._length))


def paged(length: int, read: Read) -> Array:
    """What fits in a page is an ordinary array."""
    return cast(Array, PagedArray(length, read)) if length > PAGE_VALUES else np.array(read(0, length))


def reader(values: Array | PagedArray) -> Read:
    return values.read if isinstance(values, PagedArray) else lambda start, end: values[start:end]


def pages(values: Array | PagedArray) -> Iterator[Array]:
    """Any vector, in ordinary arrays."""
    read = reader(values)
    return (read(start, min(start + PAGE_VALUES, len(values))) for start in range(0, len(values), PAGE_VALUES))


def spooled(parts: Iterable[Array]) -> Array:
    spool = Spool(Scratch(room=0))
    for part in parts:
        spool.add(part)
    return spool.array()


def joined(bounds: Sequence[int], reads: Sequence[Read]) -> Read:
    """Reads on from one part to the next. Each lies between two of the bounds."""

    def read(start: int, end: int) -> Array:
        first, last = bisect.bisect_right(bounds, start) - 1, bisect.bisect_left(bounds, end)
        parts = [
            part(max(start, low) - low, min(end, high) - low)
            for part, (low, high) in zip(reads[first:last], pairwise(bounds[first : last + 1]), strict=True)
            if high > low
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    return read


def counted(span: range) -> Array:
    def read(start: int, end: int) -> Array:
        own = span[start:end]
        return np.arange(own.start, own.stop, own.step)

    return paged(len(span), read)


def mapped(function: Callable[..., Array], *terms: Any) -> Array:
    """`function` of each value of some vectors of one length, and of any single numbers."""
    (length,) = {len(term) for term in terms if _is_vector(term)}
    reads = [reader(term) if _is_vector(term) else functools.partial(_itself, term) for term in terms]
    return paged(length, lambda start, end: function(*(read(start, end) for read in reads)))


def taken(values: Array | PagedArray, places: Array) -> Array:
    """`values[places]`, whichever of them is paged."""
    if not isinstance(values, PagedArray):
        return mapped(values.__getitem__, places) if isinstance(places, PagedArray) else values[places]
    read, length = values.read, len(values)

    def gathered(own: Array) -> Array:
        if not len(own):
            return read(0, 1)[:0]
        low, high = int(own.min()), int(own.max()) + 1
        if low < 0:
            return gathered(own % length)
        if high - low <= 2 * PAGE_VALUES:
            return read(low, high).take(own - low)
        early = own < (low + high) // 2
        first = gathered(own[early])
        found = np.empty(len(own), first.dtype)
        found[early], found[~early] = first, gathered(own[~early])
        return found

    return mapped(gathered, places)


def accumulated(ufunc: np.ufunc, values: Array | PagedArray) -> Array:
    def totals() -> Iterator[Array]:
        total = None
        for page in pages(values):
            total = ufunc.accumulate(page) if total is None else ufunc.accumulate(np.append(total[-1], page))[1:]
            yield total

    return spooled(totals())


def _is_vector(term: object) -> bool:
    return isinstance(term, PagedArray) or (isinstance(term, np.ndarray) and term.ndim == 1)


def _itself(term: Any, start: int, end: int) -> Any:
    return term


def _loaded(term: Any) -> Any:
    if isinstance(term, list | tuple):
        return type(term)(map(_loaded, term))
    return np.asarray(term) if isinstance(term, PagedArray) else term
