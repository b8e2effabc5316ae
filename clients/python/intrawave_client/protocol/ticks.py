"""What a caller sends to a gateway's streams at once: checked whole, then cut into batches between rows."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intrawave_client.protocol.batches import Integers, longest_part
from intrawave_client.protocol.samples import Values, as_wire_samples, as_wire_values, check_rows


class Tick(NamedTuple):
    lengths: Integers
    """Each stream's rows."""
    pieces: Iterator[tuple[Integers, Values]]
    """For each batch: how many values each stream has in it, and a copy of them all."""


def tick_of_chunks(chunks: Mapping[Any, ArrayLike], widths: Integers, layout: np.dtype[Any]) -> Tick:
    """They are keyed by what an error calls their streams."""
    checked: list[Values] = []
    try:
        checked.extend(map(as_wire_samples, chunks.values(), itertools.repeat(layout), widths.tolist()))
    except ValueError as error:
        raise ValueError(f"stream {list(chunks)[len(checked)]!r}: {error}") from None
    counts = np.fromiter(map(len, checked), np.int64)
    return Tick(counts // widths, _pieces_of_chunks(checked, counts, widths, layout))


def tick_of_table(samples: ArrayLike, widths: Integers, layout: np.dtype[Any]) -> Tick:
    """The first axis is the streams'."""
    width = int(widths.max(initial=1))
    is_mixed = width > 1 and widths.min() < width
    if is_mixed and isinstance(samples, Sequence) and len(samples) == len(widths):
        return tick_of_chunks(dict(enumerate(samples)), widths, layout)
    table = as_wire_values(samples, layout)
    if table.ndim not in (2, 3) or len(table) != len(widths):
        raise ValueError(f"samples must have {len(widths)} rows, one a stream, not shape {table.shape}")
    if is_mixed:
        return tick_of_chunks(dict(enumerate(table)), widths, layout)
    check_rows(table.shape[1:], width)
    count = table[:1].size
    return Tick(np.full(len(table), count // width), _pieces_of_table(table.reshape(len(table), count), width))


def _pieces_of_chunks(
    chunks: list[Values], counts: Integers, widths: Integers, layout: np.dtype[Any]
) -> Iterator[tuple[Integers, Values]]:
    longest = longest_part(len(chunks), layout.itemsize)
    if 0 < counts.max(initial=0) <= longest:
        yield counts, np.concatenate(chunks, dtype=layout)
        return
    steps = longest // widths * widths
    for piece in range((-(-counts // steps)).max(initial=0)):
        parts = [chunk[piece * step :][:step] for chunk, step in zip(chunks, steps.tolist(), strict=True)]
        yield (counts - piece * steps).clip(0, steps), np.concatenate(parts, dtype=layout)


def _pieces_of_table(table: Values, width: int) -> Iterator[tuple[Integers, Values]]:
    step = longest_part(len(table), table.itemsize) // width * width
    for first in range(0, table.shape[1], step):
        part = table[:, first : first + step]
        yield np.full(len(part), part.shape[1], np.int64), part.flatten()
