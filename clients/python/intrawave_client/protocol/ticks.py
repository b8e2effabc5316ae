"""What a caller sends to a gateway's streams at once: checked whole, then cut into batches between rows."""

from collections.abc import Iterable, Iterator, Sequence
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


def tick_of_chunks(chunks: Iterable[tuple[object, ArrayLike]], widths: Integers, layout: np.dtype[Any]) -> Tick:
    """Each chunk comes with what an error calls its stream."""
    checked = []
    for (stream, chunk), width in zip(chunks, widths.tolist(), strict=True):
        try:
            checked.append(as_wire_samples(chunk, layout, width))
        except ValueError as error:
            raise ValueError(f"stream {stream!r}: {error}") from None
    counts = np.fromiter(map(len, checked), np.int64)
    return Tick(counts // widths, _pieces_of_chunks(checked, counts, widths, layout))


def tick_of_table(samples: ArrayLike, widths: Integers, layout: np.dtype[Any]) -> Tick:
    """The first axis is the streams'."""
    width = int(widths.max(initial=1))
    is_mixed = bool((widths != width).any())
    if is_mixed and isinstance(samples, Sequence) and len(samples) == len(widths):
        return tick_of_chunks(enumerate(samples), widths, layout)
    table = as_wire_values(samples, layout)
    if table.ndim not in (2, 3) or len(table) != len(widths):
        raise ValueError(f"samples must have {len(widths)} rows, one a stream, not shape {table.shape}")
    if is_mixed:
        return tick_of_chunks(enumerate(table), widths, layout)
    check_rows(table.shape[1:], width)
    count = table[:1].size
    return Tick(np.full(len(table), count // width), _pieces_of_table(table.reshape(len(table), count), width))


def _pieces_of_chunks(
    chunks: list[Values], counts: Integers, widths: Integers, layout: np.dtype[Any]
) -> Iterator[tuple[Integers, Values]]:
    steps = longest_part(len(chunks), layout.itemsize) // widths * widths
    pieces = int((-(-counts // steps)).max(initial=0))
    for piece in range(pieces):
        parts = chunks
        if pieces > 1:
            parts = [chunk[piece * step :][:step] for chunk, step in zip(chunks, steps.tolist(), strict=True)]
        yield (counts - piece * steps).clip(0, steps), np.concatenate(parts, dtype=layout)


def _pieces_of_table(table: Values, width: int) -> Iterator[tuple[Integers, Values]]:
    step = longest_part(len(table), table.itemsize) // width * width
    for first in range(0, table.shape[1], step):
        part = table[:, first : first + step]
        yield np.full(len(part), part.shape[1], np.int64), part.flatten()
