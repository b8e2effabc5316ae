"""The samples of one WFDB signal.

Importing the wfdb package takes a second, so the two formats of nearly all records are unpacked here.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.contents import Piece
from intrawave.readers.physionet.header import Header
from intrawave.readers.request import Request
from intrawave.readers.source import explained

_BITS_BY_FORMAT = {16: 16, 212: 12}
# Each sample of this format is a difference from the one before, so it cannot be read from the middle.
_DIFFERENCES = 8
_LAST_FRAMES = 256


def signal_piece(header: Header, number: int, request: Request) -> Piece:
    """A file that is cut short fails here, and not hours into a scan."""
    signal, frames = header.signals[number], header.frames
    read: Callable[[int, int], Floats]
    if signal.format in _BITS_BY_FORMAT and not signal.skew:
        size = header.path.with_name(signal.file).stat().st_size - signal.offset
        stored = 8 * size // (_BITS_BY_FORMAT[signal.format] * _frame_size(header, number, len(header.signals)))
        frames, read = frames or max(stored, 0), partial(_unpacked, header, number)
        if frames > stored:
            raise InputError(_cut_short(header, number))
    elif frames is None or signal.format == _DIFFERENCES:
        request.check_samples((frames or 0) * signal.per_frame)
        samples = _by_package(header, number, 0, None)
        return Piece.of(samples)
    else:
        read = partial(_by_package, header, number)
        read(max(0, frames - _LAST_FRAMES), frames)
    return Piece.read_by(read, frames, sum(other.per_frame for other in header.signals), signal.per_frame)


def _cut_short(header: Header, number: int) -> str:
    return f"{header.signals[number].file} is cut short, damaged or not as {header.path.name} describes"


def _frame_size(header: Header, number: int, before: int) -> int:
    """How many samples the first `before` signals have in each frame of the file that holds signal `number`."""
    return sum(other.per_frame for other in header.signals[:before] if other.file == header.signals[number].file)


def _unpacked(header: Header, number: int, start: int, end: int) -> Floats:
    signal = header.signals[number]
    bits, width = _BITS_BY_FORMAT[signal.format], _frame_size(header, number, len(header.signals))
    # Format 212 packs samples in pairs, so reading starts at an even one.
    odd, count = start * width % 2, (end - start) * width
    with header.path.with_name(signal.file).open("rb") as stream:
        stream.seek(signal.offset + (start * width - odd) * bits // 8)
        packed = stream.read(((count + odd) * bits + 7) // 8)
    counts = np.frombuffer(packed, "<i2") if bits == 16 else _twelve_bits(packed)
    first = _frame_size(header, number, number)
    own = counts[odd : odd + count].reshape(-1, width)[:, first : first + signal.per_frame].ravel()
    return np.where(own == -(2 ** (bits - 1)), np.nan, (own.astype(np.float64) - signal.baseline) / signal.gain)


def _twelve_bits(packed: bytes) -> NDArray[np.int16]:
    """Of three bytes, the outer ones are the low bits of two samples, and the middle one has the high bits of both."""
    first, shared, second = np.frombuffer(packed + bytes(-len(packed) % 3), np.uint8).astype(np.int16).reshape(-1, 3).T
    unsigned = np.column_stack([first | (shared & 0x0F) << 8, second | (shared & 0xF0) << 4]).ravel()
    return ((unsigned ^ 0x800) - 0x800).astype(np.int16, copy=False)


def _by_package(header: Header, number: int, start: int, end: int | None) -> Floats:
    import wfdb

    if "::" in str(header.path):
        # The package would take the rest for an address to fetch.
        raise InputError(f"this WFDB record cannot be read from a path with '::' in it; rename {header.path}")
    with explained(_cut_short(header, number)):
        record = str(header.path.with_suffix(""))
        found = wfdb.rdrecord(record, sampfrom=start, sampto=end, channels=[number], smooth_frames=False)
        return np.ascontiguousarray(found.e_p_signal[0], dtype=np.float64)
