"""The arrays in nested lists and dictionaries: columns, rows, records, packets of samples and lists of channels."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.arrays.facts import Key
from intrawave.readers.arrays.variables import Variables
from intrawave.readers.contents import MOST_CHANNELS, Channel
from intrawave.readers.request import Request
from intrawave.readers.tables.names import names_clock, names_source, safe_name
from intrawave.readers.text.dialect import is_value

Record = dict[Key, Any]

# Fewer entries than this are separate things. More of one kind are the rows of a table.
_FEWEST_ROWS = 16
# A longer list in a record is a recording of its own.
_LONGEST_PACKET = 2048
# A list of this length or less in each record may be a value for each of several channels.
_MOST_CHANNELS_A_ROW = 32
# Records with few keys in common would make a table that is nearly all gaps.
_MOST_CELLS_A_VALUE = 32


def channels_in_tree(tree: object, request: Request, notes: list[str]) -> list[Channel]:
    found = Variables(request)
    found.notes += notes
    _add(found, (), tree)
    return found.channels()


def _add(found: Variables, key: Key, value: object) -> None:
    found.count()
    if isinstance(value, dict):
        _add_entries(found, key, value)
    elif not isinstance(value, list):
        found.add_facts(key, [value])
    elif {type(item) for item in value}.isdisjoint((list, dict)):
        found.add_cells(key, value)
    elif all(isinstance(item, list) for item in value):
        _add_rows(found, key, value)
    else:
        _add_records(found, key, [item if isinstance(item, dict) else {} for item in value])


def _add_entries(found: Variables, key: Key, entries: dict[str, Any]) -> None:
    values = list(entries.values())
    if len(entries) >= _FEWEST_ROWS and all(map(is_value, islice(entries, _FEWEST_ROWS))):
        # pandas keys each row by its index, which may be a time.
        if isinstance(values[0], dict):
            found.add_cells((*key, "index"), list(entries))
            _add(found, key, values)
        else:
            found.add_cells((*key[:-1], "index"), list(entries))
            _add(found, key or ("values",), values)
    elif _are_records(values):
        _add_records(found, key, values)
    else:
        for name, value in entries.items():
            _add(found, (*key, name), value)


def _are_records(values: list[Any]) -> bool:
    """Whether a dictionary's keys only tell its rows apart, as a database's do, and do not name channels."""
    if len(values) < _FEWEST_ROWS or not all(
        isinstance(row, dict) and row.keys() == values[0].keys() for row in values
    ):
        return False
    longest = max((len(cell) for cell in values[0].values() if isinstance(cell, list)), default=0)
    return not longest or _are_packets([dict(_leaves((), row)) for row in values], longest)


def _add_rows(found: Variables, key: Key, rows: list[list[Any]]) -> None:
    if len(rows) > _FEWEST_ROWS and all(isinstance(cell, str) and not is_value(cell) for cell in rows[0]):
        found.add_facts((*key, "columns"), rows[0])
        rows = rows[1:]
    lengths = {len(row) for row in rows}
    nested = any(isinstance(cell, list | dict) for row in rows for cell in row)
    if nested or (len(lengths) > 1 and len(rows) < _FEWEST_ROWS):
        for place, row in enumerate(rows):
            _add(found, (*key, str(place)), row)
    elif len(lengths) > 2:
        found.notes.append("The lists differ in length, and were joined end to end as packets of one signal.")
        found.add_cells(key, list(chain.from_iterable(rows)))
    else:
        _check_density(len(rows) * max(lengths), sum(map(len, rows)))
        found.add_matrix(key, rows if len(lengths) == 1 and len(rows) < max(lengths) else list(zip_longest(*rows)))


def _add_records(found: Variables, key: Key, items: list[dict[str, Any]]) -> None:
    records = [dict(_leaves((), item)) for item in items]
    if len(records) > 2 and records[0] and not any(records[0].keys() & other.keys() for other in records[1:]):
        # The first line of a log often describes the rest.
        _add_entries(found, key, items[0])
        items, records = items[1:], records[1:]
    longest = max((len(value) for record in records for value in record.values() if isinstance(value, list)), default=0)
    if longest and not _are_packets(records, longest):
        for place, (item, label) in enumerate(zip(items, _labels(items), strict=True)):
            _add_entries(found, key if len(items) == 1 else (*key, label or str(place)), item)
        return
    if len(records) < _FEWEST_ROWS:
        # A short list may describe the channels of an array beside it.
        found.add_facts(key, _labels(items))
    fields = dict.fromkeys(chain.from_iterable(records))
    _check_density(len(records) * len(fields), sum(map(len, records)))
    for field in fields:
        cells = [record.get(field) for record in records]
        lengths = {len(cell) for cell in cells if isinstance(cell, list)}
        if not lengths:
            found.add_cells((*key, *field), cells)
        elif _is_a_value_for_each_channel(field, lengths, records):
            _check_density(len(cells) * max(lengths), sum(len(cell) for cell in cells if isinstance(cell, list)))
            found.add_matrix((*key, *field), list(zip_longest(*(c if isinstance(c, list) else [] for c in cells))))
        else:
            _add_packets(found, key, field, [record for record in records if isinstance(record.get(field), list)])


def _leaves(key: Key, item: dict[str, Any]) -> Iterator[tuple[Key, Any]]:
    """A record's values and lists of values. A list of samples that are records is a list for each of their fields."""
    for name, value in item.items():
        if isinstance(value, dict):
            yield from _leaves((*key, name), value)
        elif isinstance(value, list) and value and all(isinstance(sample, dict) for sample in value):
            yield from (((*key, name, "", field), [sample.get(field) for sample in value]) for field in value[0])
        else:
            yield (*key, name), value


def _are_packets(records: Sequence[Record], longest: int) -> bool:
    """Whether the lists in records follow one another in time, and are not each a channel or a recording."""
    stamps = {str(value) for record in records for field, value in record.items() if names_clock(field[-1])}
    return longest <= _LONGEST_PACKET and (len(records) > 4 * _FEWEST_ROWS or len(stamps) >= _FEWEST_ROWS // 2)


def _is_a_value_for_each_channel(field: Key, lengths: set[int], records: Sequence[Record]) -> bool:
    timed = any(names_clock(other[-1]) and isinstance(value, list) for other, value in records[0].items())
    fixed = len(lengths) == 1 and max(lengths) <= _MOST_CHANNELS_A_ROW
    return fixed and not timed and "" not in field and "sample" not in field[-1].lower()


def _add_packets(found: Variables, key: Key, field: Key, records: Sequence[Record]) -> None:
    """The packets end to end, and their stamps at the first sample of each."""
    own = (*key, *filter(None, field))
    sizes = np.array([len(record[field]) for record in records])
    clocks = [other for other in records[0] if names_clock(other[-1])]
    if sizes.sum() and not any(isinstance(records[0][clock], list) for clock in clocks):
        for clock in clocks[:4]:
            stamps = np.full(sizes.sum(), None)
            stamps[(sizes.cumsum() - sizes)[sizes > 0]] = [str(r.get(clock, "")) for r in records if r[field]]
            found.add_cells((*own, clock[-1]), stamps.tolist())
    found.add_cells(own, list(chain.from_iterable(record[field] for record in records)))


def _labels(items: Sequence[dict[str, Any]]) -> list[str]:
    """What each item calls itself, where that is surely a channel's name and not a person's."""
    named = ([v for k, v in item.items() if names_source(k) or k.lower() in ("label", "name")] for item in items)
    labels = [next((safe_name(one) for one in own if isinstance(one, str) and safe_name(one)), "") for own in named]
    return labels if len(set(labels)) == len(labels) else [""] * len(labels)


def _check_density(cells: int, values: int) -> None:
    if cells > _MOST_CELLS_A_VALUE * max(values, MOST_CHANNELS):
        raise InputError("the rows have too little in common to make a table; give them the same fields")
