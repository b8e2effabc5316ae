"""The samples of one WFDB signal, in each storage format of the WFDB Applications Guide's signal(5)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers import audio, contents
from intrawave.readers.contents import Piece
from intrawave.readers.physionet.header import Header, SignalLine
from intrawave.readers.source import Source, explained

Counts = NDArray[Any]

_NULL, _DIFFERENCES = 0, 8
_FLAC_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
# A block of this many frames ends where a group of samples does, in every format.
_WHOLE_GROUPS = 6


@dataclass(frozen=True, slots=True)
class _Packing:
    bits: int
    samples: int
    """So many samples make a group…"""
    size: int
    """…of so many bytes."""
    unpack: Callable[[bytes], Counts]


def _stored_as(dtype: str, zero: int = 0) -> Callable[[bytes], Counts]:
    return lambda packed: np.frombuffer(packed, dtype).astype(np.int32) - zero if zero else np.frombuffer(packed, dtype)


def _signed(columns: list[Counts], bits: int) -> Counts:
    """The columns in turn, of which the low bits are two's complement."""
    sign = 1 << (bits - 1)
    counts: Counts = ((np.column_stack(columns).ravel() & (2 * sign - 1)) ^ sign) - sign
    return counts


def _format_212(packed: bytes) -> Counts:
    first, shared, second = np.frombuffer(packed, np.uint8).astype(np.int16).reshape(-1, 3).T
    return _signed([first | shared << 8, second | (shared & 0xF0) << 4], 12)


def _format_310(packed: bytes) -> Counts:
    first, second = np.frombuffer(packed, "<u2").astype(np.int32).reshape(-1, 2).T
    return _signed([first >> 1, second >> 1, first >> 11 | second >> 11 << 5], 10)


def _format_311(packed: bytes) -> Counts:
    words = np.frombuffer(packed, "<i4")
    return _signed([words, words >> 10, words >> 20], 10)


_PACKINGS = {
    8: _Packing(8, 1, 1, _stored_as("i1")),
    16: _Packing(16, 1, 2, _stored_as("<i2")),
    24: _Packing(24, 1, 3, contents.three_byte_counts),
    32: _Packing(32, 1, 4, _stored_as("<i4")),
    61: _Packing(16, 1, 2, _stored_as(">i2")),
    80: _Packing(8, 1, 1, _stored_as("u1", 2**7)),
    160: _Packing(16, 1, 2, _stored_as("<u2", 2**15)),
    212: _Packing(12, 2, 3, _format_212),
    310: _Packing(10, 3, 4, _format_310),
    311: _Packing(10, 3, 4, _format_311),
}


def signal_piece(header: Header, number: int, factor: float = 1.0) -> Piece:
    """In the signal's unit, times `factor`. A file that is cut short fails here, and not hours into a scan."""
    signal = header.signals[number]
    if signal.format == _NULL:
        others = (signal_piece(header, n).length // s.per_frame for n, s in enumerate(header.signals) if s.format)
        return Piece.gap((header.frames or next(others, 0)) * signal.per_frame)
    source = Source(header.path.with_name(signal.file))
    # The signals that share a file take turns in it, a frame at a time.
    before, after = (
        [s for s in side if s.file == signal.file] for side in (header.signals[:number], header.signals[number:])
    )
    with explained(cause := f"{signal.file} is cut short, damaged or not as {header.path.name} describes"):
        stored, counts = (_packed if signal.format in _PACKINGS else _compressed)(source, signal, before, after)
    frames = header.frames or max(stored, 0)
    if frames > stored:
        raise InputError(cause)
    return Piece(frames * signal.per_frame, lambda: _physical(counts(), signal, factor))


def _physical(blocks: Iterator[Counts], signal: SignalLine, factor: float) -> Iterator[Floats]:
    """Skewed frames come before sample 0, so as many may lack at the end."""
    bits = _PACKINGS[signal.format].bits if signal.format in _PACKINGS else signal.format % 100
    level, early = signal.initial, signal.skew * signal.per_frame
    for counts in blocks:
        if signal.format == _DIFFERENCES:
            values = level + np.cumsum(counts, dtype=np.float64)
            level = int(values[-1])
        else:
            values = np.where(counts == -(2 ** (bits - 1)), np.nan, counts.astype(np.float64))
        yield (values[early:] - signal.baseline) / (signal.gain / factor)
        early = max(0, early - len(values))
    yield from Piece.gap(signal.skew * signal.per_frame).blocks()


def _packed(
    source: Source, signal: SignalLine, before: list[SignalLine], after: list[SignalLine]
) -> tuple[int, Callable[[], Iterator[Counts]]]:
    """How many frames the file holds, and a way to go through the signal's counts."""
    packing = _PACKINGS[signal.format]
    first, width = (sum(other.per_frame for other in others) for others in (before, chain(before, after)))
    if any(other.format != signal.format for other in (*before, *after)):
        raise ValueError
    frames = (source.size - signal.offset) * packing.samples // packing.size // width
    step = _WHOLE_GROUPS * max(1, contents.BLOCK_VALUES // width // _WHOLE_GROUPS)

    def counts() -> Iterator[Counts]:
        for start in range(0, frames, step):
            count = min(step, frames - start) * width
            place = signal.offset + start * width // packing.samples * packing.size
            packed = source.read(place, -(-count // packing.samples) * packing.size)
            # A file may end inside its last group.
            rows = packing.unpack(packed + bytes(-len(packed) % packing.size))[:count].reshape(-1, width)
            yield rows[:, first : first + signal.per_frame].ravel()

    return frames, counts


def _compressed(
    source: Source, signal: SignalLine, before: list[SignalLine], after: list[SignalLine]
) -> tuple[int, Callable[[], Iterator[Counts]]]:
    """The same for FLAC, in which each signal is a channel and the offset counts samples."""
    with audio.opened(source) as sound:
        if sound.format != "FLAC" or sound.channels != len(before) + len(after):
            raise ValueError
        length, full_scale = sound.frames, 2 ** (_FLAC_BITS[sound.subtype] - 1)
        sound.seek(length - 1)
    blocks = partial(audio.blocks_of, source, len(before), signal.offset)
    return (length - signal.offset) // signal.per_frame, lambda: (block * full_scale for block in blocks())
