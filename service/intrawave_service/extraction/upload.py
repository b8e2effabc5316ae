"""Receiving a body into a file with no name, so that it costs no memory and leaves nothing behind."""

import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator
from typing import BinaryIO, NamedTuple

from intrawave_service.errors import InvalidError, TooLargeError, TooSlowError, UnavailableError
from intrawave_service.limits import MIB

# Seconds without a byte, after which an upload loses its place in line.
_STALL = 30
FILE_TYPE = "application/octet-stream"


class Upload(NamedTuple):
    file: BinaryIO
    size: int
    is_json: bool
    """It opens as a JSON object does, and was not declared to be a file."""


def check_size(size: int, most_mb: int) -> None:
    if size > most_mb * MIB:
        raise TooLargeError(f"the body is over {most_mb} MiB: send a part of it, or raise the server's --max-body-mb")


@contextlib.asynccontextmanager
async def spooled(chunks: AsyncIterator[bytes], media_type: str, most_mb: int) -> AsyncIterator[Upload]:
    with contextlib.ExitStack() as cleanup:
        opening, size = b"", 0
        try:
            file = cleanup.enter_context(tempfile.TemporaryFile())
            while (chunk := await _next_chunk(chunks)) is not None:
                size += len(chunk)
                check_size(size, most_mb)
                opening = opening or chunk.lstrip()[:1]
                await asyncio.to_thread(file.write, chunk)
            file.seek(0)
        except OSError as error:
            raise UnavailableError(f"the server cannot hold the upload ({error.strerror})") from None
        if not opening:
            raise InvalidError('the body is empty: send JSON such as {"samples": [...], "fs": 360}, or a file')
        # curl calls a body a form unless it is told otherwise, so JSON is known by its first character.
        yield Upload(file, size, opening == b"{" and media_type != FILE_TYPE)


async def _next_chunk(chunks: AsyncIterator[bytes]) -> bytes | None:
    try:
        async with asyncio.timeout(_STALL):
            return await anext(chunks, None)
    except TimeoutError:
        raise TooSlowError(f"nothing more of the body came for {_STALL} s") from None
