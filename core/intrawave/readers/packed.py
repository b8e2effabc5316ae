"""gzip and ZIP, unpacked no further than the limit whatever their headers say."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from typing import IO, BinaryIO, cast

from intrawave.errors import InputError
from intrawave.readers.request import Request, TooLargeError
from intrawave.readers.source import PIECE_BYTES, Source, explained

_DAMAGED_GZIP = "the gzip file is damaged or cut short"
_MOST_MEMBERS = 10_000
_ENCRYPTED = 0x1


class Gzipped(Source):
    """What a gzip file holds, unpacked as it is read. Its `size` is that of the packed file."""

    def open(self) -> BinaryIO:
        packed = io.BytesIO(self.origin) if isinstance(self.origin, bytes) else self.origin
        return cast(BinaryIO, gzip.open(packed))

    def read(self, start: int, count: int) -> bytes:
        with explained(_DAMAGED_GZIP):
            return super().read(start, count)

    def pieces(self) -> Iterator[bytes]:
        pieces = super().pieces()
        while True:
            with explained(_DAMAGED_GZIP):
                piece = next(pieces, b"")
            if not piece:
                return
            yield piece

    def whole(self, request: Request) -> bytes:
        request.check_bytes(self.size)
        with explained(_DAMAGED_GZIP), self.open() as stream:
            return _drained(stream, request)


class Archive:
    """The files in a ZIP archive. Their names are never shown, since they may be those of people."""

    def __init__(self, source: Source, request: Request) -> None:
        self._request = request
        self._zip = zipfile.ZipFile(io.BytesIO(source.whole(request)))
        if len(self._zip.infolist()) > _MOST_MEMBERS:
            raise TooLargeError(f"the archive holds more than the limit of {_MOST_MEMBERS:,} files; unpack it")
        self._members = {
            member.filename: member
            for member in self._zip.infolist()
            # macOS adds hidden files of its own.
            if not member.is_dir() and not member.filename.rpartition("/")[2].startswith(("._", ".DS_Store"))
        }
        self.names = list(self._members)

    def unpacked(self, names: list[str]) -> dict[str, bytes]:
        members = [self._members[name] for name in names]
        # zipfile stops at the size that is stated, but bounds each step only for these two methods.
        self._request.check_bytes(sum(member.file_size for member in members))
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("the archive is packed by another method than Deflate; unpack it")
        if any(member.flag_bits & _ENCRYPTED for member in members):
            raise InputError("the archive needs a password; unpack it")
        contents = {}
        for member in members:
            with self._zip.open(member) as stream:
                contents[member.filename] = _drained(stream, self._request)
        return contents


def _drained(stream: IO[bytes], request: Request) -> bytes:
    unpacked = io.BytesIO()
    while step := stream.read(PIECE_BYTES):
        request.check_bytes(unpacked.tell() + len(step))
        unpacked.write(step)
    return unpacked.getvalue()
