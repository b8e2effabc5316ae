"""Receiving a body into a file with no name, so that it costs no memory and leaves nothing behind."""

import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator
from typing import BinaryIO, NamedTuple

from intrawave_service.errors import InvalidError, UnavailableError

FILE_TYPE = "application/octet-stream"


class Upload(NamedTuple):
    file: BinaryIO
    size: int
    is_json: bool
    """It opens as a JSON object does, and was not declared to be a file."""


@contextlib.asynccontextmanager
async def spooled(chunks: AsyncIterator[bytes], media_type: str) -> AsyncIterator[Upload]:
    with contextlib.ExitStack() as cleanup:
        opening = b""
        try:
            file = cleanup.enter_context(tempfile.TemporaryFile())
            async for chunk in chunks:
                opening = opening or chunk.lstrip()[:1]
                await asyncio.to_thread(file.write, chunk)
            size = file.tell()
            file.seek(0)
        except OSError as error:
            # Closing writes what is still buffered, and fails again.
            with contextlib.suppress(OSError):
                cleanup.close()
            raise UnavailableError(f"the server cannot hold the upload ({error.strerror})") from None
        if not opening:
            raise InvalidError('the body is empty: send JSON such as {"samples": [...], "fs": 360}, or a file')
        # curl calls a body a form unless it is told otherwise, so JSON is known by its first character.
        yield Upload(file, size, opening == b"{" and media_type != FILE_TYPE)
