"""MAT-files up to version 7. Version 7.3 is HDF5.

Versions 5 to 7 are walked here, because SciPy's reader unpacks without a limit and can crash the process on a damaged
file.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrawave.readers.arrays.facts import Key
from intrawave.readers.arrays.variables import Variables
from intrawave.readers.contents import Channel
from intrawave.readers.request import Request
from intrawave.readers.source import Source

OBJECTS = "a MATLAB table, timetable or other object cannot be read, so save its columns as plain arrays"
_HEADER_BYTES = 128
# The types of an element.
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
# The classes of a matrix, and its flags.
_CELL, _STRUCT, _CHARACTERS, _SPARSE = 1, 2, 4, 5
_NUMERIC = range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800


def read_matlab(source: Source, request: Request) -> list[Channel]:
    content = memoryview(source.whole(request))
    walk = _Walk(Variables(request), "<" if source.read(_HEADER_BYTES - 2, 2) == b"IM" else ">")
    unpacked = 0
    for kind, body in walk.elements(content[_HEADER_BYTES:]):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            inflated = inflater.decompress(body, request.most_bytes - unpacked + 1)
            unpacked += len(inflated)
            request.check_bytes(unpacked)
            if not inflater.eof:
                raise ValueError
            kind, body = next(walk.elements(memoryview(inflated)))
        walk.matrix(kind, body, None)
    return _channels(walk.found, walk.arrays)


def read_matlab_4(source: Source, request: Request) -> list[Channel]:
    import scipy.io

    stream: Any = io.BytesIO(source.whole(request))
    with warnings.catch_warnings(action="ignore"):
        loaded = scipy.io.loadmat(stream)
    return _channels(Variables(request), {(n,): one for n, one in loaded.items() if isinstance(one, np.ndarray)})


def add_characters(found: Variables, key: Key, codes: NDArray[Any]) -> None:
    """A matrix of characters is a text in each row."""
    found.add_facts(key, ["".join(map(chr, row[:256].tolist())) for row in codes[:256]])


def _channels(found: Variables, arrays: dict[Key, NDArray[Any]]) -> list[Channel]:
    if {("data",), ("datastart",), ("dataend",)} <= arrays.keys():
        arrays = _labchart_channels(found, arrays)
    for key, array in arrays.items():
        found.add_array(key, array.shape, array.dtype, array.__getitem__)
    return found.channels()


def _labchart_channels(found: Variables, arrays: dict[Key, NDArray[Any]]) -> dict[Key, NDArray[Any]]:
    """LabChart lays every block of every channel end to end in one array, and lists where each starts and ends."""
    data, starts, ends = arrays["data",].ravel(), arrays["datastart",], arrays["dataend",]
    found.request.check_samples(float(np.abs(ends - starts).sum()))
    apart: dict[Key, NDArray[Any]] = {}
    for (channel, block), start in np.ndenumerate(starts):
        found.count()
        if start > 0:
            name = f"channel{channel + 1}" + f" block{block + 1}" * (starts.shape[1] > 1)
            apart[name,] = data[int(start) - 1 : int(ends[channel, block])]
            apart[name, "fs"] = arrays["samplerate",][channel, block : block + 1]
    return apart


class _Walk:
    def __init__(self, found: Variables, order: str) -> None:
        self.found, self._order = found, order
        self.arrays: dict[Key, NDArray[Any]] = {}

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """The type and the bytes of each element."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:
                # Up to four bytes are kept inside the tag.
                kind, size, start, at = kind & 0xFFFF, min(kind >> 16, 4), at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(data):
                raise ValueError
            yield kind, data[start : start + size]

    def matrix(self, kind: int, body: memoryview, key: Key | None) -> None:
        """`key` is None for a variable at the top, which carries its own name."""
        self.found.count()
        if kind != _MATRIX:
            raise ValueError
        if not body:
            return
        parts = self.elements(body)
        flags = int(self._numbers(*next(parts))[0])
        category = flags & 0xFF
        if category not in (_CELL, _STRUCT, _CHARACTERS, *_NUMERIC):
            self.found.pass_over(len(body), "its matrix is sparse" if category == _SPARSE else OBJECTS)
            return
        shape, name = tuple(self._numbers(*next(parts))[:64].tolist()), _name(next(parts)[1])
        if key is None and not name:
            return  # the private store of the file's objects
        key, size = key or (name,), math.prod(shape)
        if category == _CELL:
            for place, part in enumerate(parts):
                self.matrix(*part, (*key, str(place)) if size > 1 else key)
        elif category == _STRUCT:
            step, packed = int(self._numbers(*next(parts))[0]), next(parts)[1]
            for place, part in enumerate(parts):
                item, field = divmod(place * step, len(packed))
                self.matrix(*part, (*key, *[str(item)] * (size > 1), _name(packed[field : field + step])))
        elif flags & _COMPLEX:
            self.found.pass_over(size, "its array holds complex numbers")
        elif category == _CHARACTERS and size and self.found.wants(key):
            kind, text = next(parts)
            codes = np.array([*map(ord, str(text[: 2**16], "utf-8"))]) if kind == _UTF8 else self._numbers(kind, text)
            add_characters(self.found, key, codes.reshape((shape[0], -1), order="F"))
        elif category in _NUMERIC and size and not flags & _LOGICAL:
            self.arrays[key] = self._numbers(*next(parts)).reshape(shape, order="F")

    def _numbers(self, kind: int, body: memoryview) -> NDArray[Any]:
        return np.frombuffer(body, self._order + _DTYPES[kind])


def _name(field: memoryview) -> str:
    return bytes(field[:256]).partition(b"\0")[0].decode(errors="replace")
