"""What the reader of a format makes of a file: its channels, each of which is loaded only when asked for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from intrawave.arrays import Floats

# How many values a reader takes from a file at a time, all channels counted: 8 MiB as float64.
BLOCK_VALUES = 2**20


@dataclass(frozen=True, slots=True)
class Rate:
    fs: float | None
    source: str
    """Where the rate comes from, as in "the header"; or, if there is no rate, a clause that says why."""


@dataclass(frozen=True, slots=True)
class Track:
    length: int
    blocks: Callable[[], Iterable[Floats]]
    """Starts a pass over the samples, in pieces of any size."""
    rate: Rate
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, samples: Floats, rate: Rate, notes: Sequence[str] = ()) -> Self:
        return cls(len(samples), lambda: [samples], rate, notes)


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    unit: str | None
    load: Callable[[], Track]
    dullness: int = 0
    """0 for a measurement, and more for markers, flags and constants. The first of the least dull is the default."""


def gap_blocks(length: int) -> Iterator[Floats]:
    for start in range(0, length, BLOCK_VALUES):
        yield np.full(min(BLOCK_VALUES, length - start), np.nan)
