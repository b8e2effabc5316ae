"""Where pages are kept."""

import contextlib
import math
import mmap
import weakref
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from intrawave.errors import InputError

Array = NDArray[Any]
Read = Callable[[int, int], Array]
"""Gives the values from a start to an end, at least one. Nobody may change them."""


class Scratch:
    """Keeps `room` bytes in memory, and the rest in a file that has no name and goes with its last reader."""

    def __init__(self, room: float = math.inf) -> None:
        self._room = room
        self._file: IO[bytes] | None = None
        self._size = 0

    @property
    def is_full(self) -> bool:
        return self._room < 0

    def keep(self, page: Array) -> Read:
        self._room -= page.nbytes
        dtype, first = page.dtype, page[0]
        if not self.is_full:
            return lambda start, end: page[start:end]
        content = page.tobytes()
        if content == first.tobytes() * len(page):
            return lambda start, end: np.full(end - start, first)
        with self._opened() as file:
            place, self._size = self._size, self._size + len(content)
            file.write(content)
            file.flush()

        def read(start: int, end: int) -> Array:
            return np.frombuffer(self._read(place + start * dtype.itemsize, (end - start) * dtype.itemsize), dtype)

        return read

    def _read(self, place: int, count: int) -> bytes:
        """A map has no position to share, so several threads may read at once."""
        skip = place % mmap.ALLOCATIONGRANULARITY
        with (
            self._opened() as file,
            mmap.mmap(file.fileno(), skip + count, access=mmap.ACCESS_READ, offset=place - skip) as window,
        ):
            return window[skip:]

    @contextlib.contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            if self._file is None:
                import tempfile

                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            yield self._file
        except OSError as error:
            cause = (error.strerror or "it failed").lower()
            raise InputError(
                f"a long table needs a temporary file ({cause}); set TMPDIR to a folder with room"
            ) from None


def _discard(file: IO[bytes]) -> None:
    # On a full disk, closing tries the last write again.
    with contextlib.suppress(OSError):
        file.close()
