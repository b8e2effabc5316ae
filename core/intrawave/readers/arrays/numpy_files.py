"""`.npy` and `.npz`. Only headers and raw numbers are read, so nothing is ever unpickled."""

import math
import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from intrawave.readers.arrays.facts import Key
from intrawave.readers.arrays.variables import Variables
from intrawave.readers.contents import Channel
from intrawave.readers.packed import Archive
from intrawave.readers.request import Request
from intrawave.readers.source import Source


def read_npy(source: Source, request: Request) -> list[Channel]:
    found = Variables(request)
    _add(found, (), source)
    return found.channels()


def read_npz(archive: Archive, request: Request) -> list[Channel]:
    found = Variables(request)
    for name, content in archive.unpacked(archive.names).items():
        _add(found, tuple(name.removesuffix(".npy").split("/")), Source(content))
    return found.channels()


def _add(found: Variables, key: Key, source: Source) -> None:
    # NumPy warns that a header from Python 2 is slow to parse.
    with source.open() as stream, warnings.catch_warnings(action="ignore"):
        major, _ = np.lib.format.read_magic(stream)
        parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = parse(stream)
        start = stream.tell()
    if dtype.hasobject:
        found.pass_over(math.prod(shape), "its array holds Python objects, which are never unpickled")
        return
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > source.size - start:
        raise ValueError
    order: Literal["C", "F"] = "F" if fortran_order else "C"

    def read(part: tuple[slice, ...]) -> NDArray[Any]:
        # A mapping that is dropped after each block keeps no pages of a long file in memory.
        stored = source.origin if isinstance(source.origin, bytes) else np.memmap(source.origin, mode="r")
        return np.array(np.ndarray(shape, dtype, stored, start, order=order)[part])

    found.add_array(key, shape, dtype, read)
