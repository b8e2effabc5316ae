"""The signals among a file's named arrays. Arrays of one length make a table, which may have a clock."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.errors import InputError
from intrawave.readers.arrays.facts import Description, Facts, Key, describes_arrays, is_plain, names_rate
from intrawave.readers.contents import BLOCK_VALUES, MOST_CHANNELS, Channel, Piece, Track
from intrawave.readers.request import Request, TooLargeError
from intrawave.readers.tables import channels_of, is_aside, longest_first
from intrawave.readers.tables.clock import stated_or_unknown
from intrawave.readers.tables.names import names_clock, safe_name, split_unit
from intrawave.readers.tables.reshaping import MOST_LABELS, reshaped
from intrawave.readers.tables.roles import assign_roles, dullness
from intrawave.readers.tables.table import Column, Table
from intrawave.readers.text.columns import as_text, column_of

Read = Callable[[tuple[slice, ...]], NDArray[Any]]
"""Gives a part of an array, with all its axes."""

MOST_VARIABLES = 20_000
# Beside longer arrays, one shorter than this is a setting or a date.
_FEWEST_SAMPLES = 16
# The rows that decide a column's role, however many columns share the block.
_FEWEST_ROWS_JUDGED = 2048


@dataclass(frozen=True, slots=True, eq=False)
class _Series:
    """A vector, or one column of a matrix."""

    key: Key
    length: int
    values: Column | Callable[[int, int], Floats]
    """In memory, or a way to read the rows from a start to an end."""
    place: int = 0
    width: int = 1


class Variables:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.notes: list[str] = []
        self._unusable = ""
        """Why the largest variable that was passed over holds no signal."""
        self._unusable_size = 0
        self._series: list[_Series] = []
        self._listed: set[tuple[Key, int]] = set()
        self._facts = Facts()
        self._count = 0

    def count(self) -> None:
        """Called for each variable met, of use or not."""
        self._count += 1
        if self._count > MOST_VARIABLES or len(self._series) > MOST_CHANNELS:
            raise TooLargeError("the file holds too many variables; save the signal by itself")

    def pass_over(self, size: int, why: str) -> None:
        if size > self._unusable_size:
            self._unusable_size, self._unusable = size, why

    def wants(self, key: Key) -> bool:
        """Whether a small variable may describe the arrays."""
        return any(map(describes_arrays, key[-2:]))

    def add_facts(self, key: Key, values: Sequence[object]) -> None:
        self.count()
        if self.wants(key):
            self._facts.add(key, values[:MOST_CHANNELS])

    def add_cells(self, key: Key, cells: Sequence[object]) -> None:
        """A list of numbers, texts or None."""
        column = column_of(cells)
        if key and names_rate(key[-1]) and len(stated := set(map(as_text, cells)) - {""}) == 1:
            self.add_facts(key, list(stated))
            return
        if len(cells) <= MOST_CHANNELS and (len(cells) < _FEWEST_SAMPLES or not column or column.kind == "words"):
            self.add_facts(key, cells)
        if column and len(cells) > 1 and (key, len(cells)) not in self._listed:
            self._listed.add((key, len(cells)))
            self._add(_Series(key, len(cells), column))

    def add_matrix(self, key: Key, columns: Sequence[Sequence[object]]) -> None:
        """Lists of one length, each a signal or a clock."""
        for place, cells in enumerate(columns):
            self.count()
            if column := column_of(cells):
                self._add(_Series(key, len(cells), column, place, len(columns)))

    def add_array(self, key: Key, shape: tuple[int, ...], dtype: np.dtype[Any], read: Read) -> None:
        self.count()
        size, axes = math.prod(shape), [axis for axis, length in enumerate(shape) if length != 1]
        everything = (slice(None),) * len(shape)
        if size == 0:
            return
        if dtype.subdtype:
            # A field of several numbers adds its own axes.
            (dtype, inner), outer = dtype.subdtype, len(shape)
            self.add_array(key, shape + inner, dtype, lambda part: read(part[:outer])[everything + part[outer:]])
        elif dtype.names:
            for field in dtype.names:
                self.add_array((*key, field), shape, dtype[field], functools.partial(_field, read, field))
        elif dtype.kind in "SU" and dtype.itemsize and len(axes) < 2:
            if size > MOST_LABELS or self.wants(key):
                self.request.check_bytes(size * dtype.itemsize)
                texts = read(everything).ravel().tolist()
                self.add_cells(key, [text.decode(errors="replace") if dtype.kind == "S" else text for text in texts])
        elif dtype.kind not in "iufmM":
            held = {"c": "complex numbers", "O": "Python objects, which are never unpickled"}
            self.pass_over(size, f"its array holds {held.get(dtype.kind, 'no numbers')}")
        elif len(axes) > 2 or size // max(shape, default=1) > MOST_CHANNELS:
            self.pass_over(size, f"its array is {' × '.join(map(str, shape))}, which is no row or column of samples")
        elif size <= MOST_LABELS and self.wants(key) and (size == 1 or names_rate(key[-1])):
            self._facts.add(key, read(everything).ravel().tolist())
        elif dtype.kind in "mM" and len(axes) == 1:
            self.request.check_samples(size)
            self._add(_Series(key, size, Column.of("", _seconds(read(everything).ravel()), "stamp")))
        elif size > 1 and dtype.kind not in "mM":
            self._add_numbers(key, shape, read)

    def _add_numbers(self, key: Key, shape: tuple[int, ...], read: Read) -> None:
        """Time runs along the longer side of a matrix."""
        length = max(shape)
        along, width = shape.index(length), math.prod(shape) // length

        @functools.lru_cache(maxsize=1)
        def rows(start: int, end: int) -> NDArray[Any]:
            part = tuple(slice(start, end) if axis == along else slice(None) for axis in range(len(shape)))
            return np.moveaxis(read(part), along, 0).reshape(end - start, width)

        def column(place: int, start: int, end: int) -> Floats:
            values = rows(start, end)[:, place].astype(np.float64)
            return np.where(np.abs(values) <= LARGEST_SAMPLE, values, np.nan)

        for place in range(width):
            self._add(_Series(key, length, functools.partial(column, place), place, width))

    def _add(self, series: _Series) -> None:
        self._series.append(series)
        self.count()

    def channels(self) -> list[Channel]:
        longest = max((one.length for one in self._series), default=0)
        series = [one for one in self._series if one.length >= min(longest, _FEWEST_SAMPLES)]
        if not series or longest < min(self._unusable_size, _FEWEST_SAMPLES):
            raise InputError(f"the file has no signal: {self._unusable or 'it holds no array of numbers'}")
        main = [one.key for one in series if not is_aside(one.length, longest)]
        description = self._facts.about(main, [one.key for one in series if is_aside(one.length, longest)])
        paths = _paths([one.key for one in series], main)
        judged = max(_FEWEST_ROWS_JUDGED, BLOCK_VALUES // len(series))
        tables = []
        for group in _by_table(series):
            aside = is_aside(group[0].length, longest)
            heads = [_described(_first_rows(one, judged), one, description, paths[one.key], aside) for one in group]
            tables.append((group[0].length, self._channels_of(group, heads)))
        return longest_first(tables)

    def _channels_of(self, group: list[_Series], heads: list[Column]) -> list[Channel]:
        """Signals that need nothing but their own array are left on disk."""
        length, notes = group[0].length, list(self.notes)
        if (width := group[0].width) > MOST_LABELS:
            notes.append(f"The matrix was read as {width:,} signals of {length:,} samples, along its longer side.")
        head = Table(heads, np.arange(len(heads[0].values)), "item", notes=notes)
        if len(head.lines) == length:
            return channels_of(head, self.request)
        readers = {column: one for column, one in zip(heads, group, strict=True) if callable(one.values)}
        roles = assign_roles(reshaped(head)[0])
        if roles.clocks or roles.counters or not all(signal in readers for signal in roles.signals):
            self.request.check_samples(length * len(readers))
            whole = [_first_rows(one, length) for one in group]
            columns = [replace(a, values=b.values, spoilt=b.spoilt) for a, b in zip(heads, whole, strict=True)]
            return channels_of(replace(head, columns=columns, lines=np.arange(length)), self.request)

        def load(signal: Column) -> Track:
            series = readers[signal]
            assert callable(series.values)
            own_notes = list(notes)
            rate = stated_or_unknown(signal, [], self.request, own_notes)
            return Track(Piece.read_by(series.values, length, series.width), rate, own_notes)

        return [Channel(s.name, s.unit, functools.partial(load, s), dullness(s), s.alias) for s in roles.signals]


def _field(read: Read, name: str, part: tuple[slice, ...]) -> NDArray[Any]:
    return read(part)[name]


def _seconds(times: NDArray[Any]) -> Floats:
    seconds: Floats = (times - times[np.isnat(times).argmin()]) / np.timedelta64(1, "s")
    return seconds


def _by_table(series: list[_Series]) -> list[list[_Series]]:
    """A series belongs with the clock of its length in the nearest group around it."""
    timed = {(one.key[:-1], one.length) for one in series if one.key and _orders_rows(one.key[-1])}
    groups = defaultdict(list)
    for one in series:
        around = (one.key[:depth] for depth in range(len(one.key), -1, -1))
        home = next((key for key in around if (key, one.length) in timed), one.key[: None if one.width > 1 else -1])
        groups[home, one.length].append(one)
    return list(groups.values())


def _orders_rows(name: str) -> bool:
    return names_clock(name) or name == "index"


def _first_rows(series: _Series, count: int) -> Column:
    count = min(count, series.length)
    if callable(series.values):
        return Column.of("", series.values(0, count))
    return series.values.at(np.arange(count))


def _paths(keys: Sequence[Key], main: Sequence[Key]) -> dict[Key, str]:
    """A name for each array: `signal/ecg/data` is `ecg`, if all signals are in `signal` and it is alone in `ecg`."""
    signals = {key for key in main if not (key and names_clock(key[-1]))}
    siblings = Counter(key[:-1] for key in signals)

    def shortened(key: Key) -> Key:
        # The group around the only signal may be named after its owner.
        telling = len(key) > 1 and (len(signals) > 1 or safe_name(key[-2]) == key[-2])
        return key[:-1] if telling and is_plain(key[-1]) and siblings[key[:-1]] == 1 else key

    levels = zip(*(shortened(key)[:-1] for key in signals), strict=False)
    shared = tuple(names[0] for names in takewhile(lambda names: len(set(names)) == 1, levels))
    paths = {}
    for key in keys:
        short = key[-1:] if key and names_clock(key[-1]) else shortened(key)
        paths[key] = "/".join(short[len(shared) :] if short[:-1][: len(shared)] == shared else short)
    return paths


def _described(column: Column, series: _Series, description: Description, path: str, aside: bool) -> Column:
    key, place, width = series.key, series.place, series.width
    name, unit = split_unit(description.column_name(key, place, width) or (path if width == 1 else ""))
    return replace(
        column,
        name=name or (f"{path}[{place}]" if path else f"column {place + 1}"),
        named=bool(name),
        alias="/".join(key) if width == 1 else "",
        unit=column.unit if column.kind == "stamp" else unit or description.unit(key, place, width),
        rates=description.rates(key, place, width, aside=aside),
    )
