"""Where pages are kept."""

import contextlib
import math
import tempfile
import threading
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
        self._lock = threading.Lock()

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
            file.seek(place)
            file.write(content)
            file.flush()

        def read(start: int, end: int) -> Array:
            with self._opened() as file:
                file.seek(place + start * dtype.itemsize)
                return np.frombuffer(file.read((end - start) * dtype.itemsize), dtype)

        return read

    @contextlib.contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            with self._lock:
                if self._file is None:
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
