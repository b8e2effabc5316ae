"""What the reader of a format makes of a file: its channels, each of which is loaded only when asked for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats

# How many values a reader takes from a file at a time, all channels counted: 8 MiB as float64.
BLOCK_VALUES = 2**20
MOST_CHANNELS = 4096


@dataclass(frozen=True, slots=True)
class Piece:
    """Samples that need not be in memory."""

    length: int
    blocks: Callable[[], Iterable[Floats]]
    """Starts a pass over the samples, in blocks of any size."""

    @classmethod
    def of(cls, samples: Floats) -> Self:
        return cls(len(samples), lambda: [samples])

    @classmethod
    def read_by(cls, read: Callable[[int, int], Floats], rows: int, width: int, per_row: int = 1) -> Self:
        """`read(start, end)` gives the signal's share of those rows, which each hold `width` values in the file."""
        step = max(1, BLOCK_VALUES // width)
        return cls(rows * per_row, lambda: (read(start, min(start + step, rows)) for start in range(0, rows, step)))

    @classmethod
    def gap(cls, length: int) -> Self:
        return cls.read_by(lambda start, end: np.full(end - start, np.nan), length, 1)

    @classmethod
    def joined(cls, pieces: Sequence["Piece"]) -> Self:
        return cls(sum(piece.length for piece in pieces), lambda: (b for piece in pieces for b in piece.blocks()))


@dataclass(frozen=True, slots=True)
class Rate:
    fs: float | None
    source: str
    """Where the rate comes from, as in "the header"; or, if there is no rate, a clause that says why."""
    start: float | None = None
    """The first sample's time in seconds, where a file's signals may begin at different times."""


@dataclass(frozen=True, slots=True)
class Track:
    samples: Piece
    rate: Rate
    notes: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    unit: str | None
    load: Callable[[], Track]
    dullness: int | None = 0
    """0 for a measurement, and more for markers, flags and constants. The first of the least dull is the default.

    None leaves it to be judged from the first samples, if no channel is asked for.
    """
    alias: str = ""
    """Another name that chooses the channel. It is never shown, and so may be a title with a person's name in it."""


def three_byte_counts(packed: bytes) -> NDArray[np.int32]:
    """Little-endian whole numbers of 24 bits, which NumPy has no type for."""
    widened = np.zeros((len(packed) // 3, 4), np.uint8)
    widened[:, 1:] = np.frombuffer(packed, np.uint8).reshape(-1, 3)
    counts: NDArray[np.int32] = widened.view("<i4").ravel() >> 8
    return counts


def header_text(field: bytes) -> str:
    """Headers should be ASCII, but µV and °C come in either encoding."""
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")
