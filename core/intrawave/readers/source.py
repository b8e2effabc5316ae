"""The bytes of a file, on disk or in memory."""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.request import Request

PIECE_BYTES = 2**20


@dataclass(frozen=True, slots=True)
class Source:
    """Nothing stays open: each pass over the samples opens the file anew."""

    origin: Path | bytes

    @property
    def size(self) -> int:
        return len(self.origin) if isinstance(self.origin, bytes) else self.origin.stat().st_size

    def open(self) -> BinaryIO:
        return io.BytesIO(self.origin) if isinstance(self.origin, bytes) else self.origin.open("rb")

    def read(self, start: int, count: int) -> bytes:
        with self.open() as stream:
            stream.seek(start)
            return stream.read(count)

    def pieces(self) -> Iterator[bytes]:
        with self.open() as stream:
            while piece := stream.read(PIECE_BYTES):
                yield piece

    def whole(self, request: Request) -> bytes:
        request.check_bytes(self.size)
        return self.origin if isinstance(self.origin, bytes) else self.origin.read_bytes()

    def check_unpacked(self, size: int, request: Request) -> None:
        """An upload is limited in what it unpacks to. A file on disk that is read in blocks is not."""
        if isinstance(self.origin, bytes):
            request.check_bytes(size)


@contextlib.contextmanager
def explained(cause: str) -> Iterator[None]:
    """Libraries meet a bad file with any kind of exception, whose text may quote a header with a name in it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {(error.strerror or 'it failed').lower()}") from None
        raise InputError(cause) from None
