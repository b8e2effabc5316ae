"""The envelope of everything that is stored: a checksum and a format version."""

import struct
import zlib

from intrawave_service.errors import ConflictError

FORMAT = 3
"""Each only adds to the one before, and nothing may drop that unread.

2 has history, and the inputs and fields of a stream that is changed. 3 has streams with channels.
"""
_HEAD = struct.Struct("<IB")


class DamagedError(Exception):
    """Stored bytes are not those that were written."""


class LaterFormatError(ConflictError):
    """A later release wrote this."""


def seal(content: bytes) -> bytes:
    return _HEAD.pack(zlib.crc32(content, FORMAT), FORMAT) + content


def unseal(sealed: bytes) -> bytes:
    if len(sealed) <= _HEAD.size:
        raise DamagedError
    checksum, version = _HEAD.unpack_from(sealed)
    content = sealed[_HEAD.size :]
    if not version or checksum != zlib.crc32(content, version):
        raise DamagedError
    if version > FORMAT:
        raise LaterFormatError(f"the stream was stored by a later release (format {version}): upgrade the server")
    return content
