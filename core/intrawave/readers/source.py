"""The bytes of a file, on disk or in memory."""

import contextlib
import io
import traceback
import types
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.request import Request

PIECE_BYTES = 2**20


class LibraryError(InputError):
    """A format's library is absent or does not work, through no fault of the file."""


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
        if _is_of_a_library(error):
            raise LibraryError(
                f"a library failed, and the file may be sound ({type(error).__name__}: {error!s:.200}); "
                "install the versions in requirements.txt"
            ) from error
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {(error.strerror or 'it failed').lower()}") from None
        raise InputError(cause) from None


def _is_of_a_library(error: Exception) -> bool:
    """Whether no file could have caused this: an import failed, or a name or an argument is not as it was."""
    in_import = any(frame.f_code.co_name == "<module>" for frame, _ in traceback.walk_tb(error.__traceback__))
    lacks_name = isinstance(error, AttributeError) and isinstance(error.obj, types.ModuleType | type)
    lacks_argument = isinstance(error, TypeError) and "unexpected keyword argument" in str(error)
    is_outdated = isinstance(error, DeprecationWarning | FutureWarning)
    return in_import or lacks_name or lacks_argument or is_outdated or isinstance(error, ImportError)
