"""gzip and ZIP, unpacked no further than the limit whatever their headers say."""

import gzip
import io
import zipfile
from typing import IO

from intrawave.errors import InputError
from intrawave.readers.request import Request, TooLargeError
from intrawave.readers.source import Source, explained

_STEP_BYTES = 2**20
_MOST_MEMBERS = 10_000
_ENCRYPTED = 0x1


def gunzipped(source: Source, request: Request) -> bytes:
    with explained("the gzip file is damaged or cut short"), source.open() as packed:
        request.check_bytes(source.size)
        with gzip.GzipFile(fileobj=packed) as stream:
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


def _drained(stream: IO[bytes] | gzip.GzipFile, request: Request) -> bytes:
    unpacked = io.BytesIO()
    while step := stream.read(_STEP_BYTES):
        request.check_bytes(unpacked.tell() + len(step))
        unpacked.write(step)
    return unpacked.getvalue()
