"""HDF5 keeps texts of any length in heaps, which its library trusts.

It goes round for ever in a heap whose sizes do not add up, and allocates whatever length a text claims.
"""

import re
from collections.abc import Iterator

from intrawave.readers.source import Source

_HEAP = re.compile(rb"GCOL\x01")
_HEADER_BYTES = 16
_SCAN_BYTES = 2**20
_MOST_HEAPS = 256
_MOST_TEXT_BYTES = 2**24


def texts_are_sound(source: Source, base: int, address_bytes: int, size_bytes: int) -> bool:
    """Whether the library may be asked for the file's texts. Addresses count from `base`."""
    addresses: list[bytes] = []
    for at in _found(source, _HEAP, 5):
        size = int.from_bytes(source.read(at + 8, size_bytes), "little")
        if at < base or len(addresses) == _MOST_HEAPS or size > _MOST_TEXT_BYTES:
            return False
        if not _adds_up(source.read(at, size), size_bytes):
            return False
        addresses.append(re.escape((at - base).to_bytes(address_bytes, "little")))
    # A text is its length, its heap's address, and its number there.
    reference = re.compile(b"(?:%b)(?=(?!\0\0)..\0\0)" % b"|".join(addresses), re.DOTALL)
    claimed = 0
    for count, at in enumerate(_found(source, reference, address_bytes + 4) if addresses else ()):
        claimed += int.from_bytes(source.read(max(0, at - 4), 4), "little")
        if claimed + _HEADER_BYTES * count > _MOST_TEXT_BYTES:
            return False
    return True


def _found(source: Source, pattern: re.Pattern[bytes], length: int) -> Iterator[int]:
    for start in range(0, source.size, _SCAN_BYTES):
        yield from (start + match.start() for match in pattern.finditer(source.read(start, _SCAN_BYTES + length - 1)))


def _adds_up(heap: bytes, size_bytes: int) -> bool:
    at = _HEADER_BYTES
    while at + _HEADER_BYTES <= len(heap):
        length = int.from_bytes(heap[at + 8 : at + 8 + size_bytes], "little")
        # Item 0 is the free space, whose length counts its header.
        step = _HEADER_BYTES + length + -length % 8 if any(heap[at : at + 2]) else length
        if step == 0:
            return False
        at += step
    return at <= len(heap)
