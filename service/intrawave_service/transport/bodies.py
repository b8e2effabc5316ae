"""Reading a request's body within bounds."""

import asyncio
from collections.abc import AsyncIterator

from pydantic_core import from_json
from starlette.requests import Request
from starlette.types import Message, Receive

from intrawave_service.errors import InvalidError, TooLargeError, TooSlowError
from intrawave_service.protocol import limits


def check_declared_size(request: Request, most: int, too_large: str) -> None:
    # The parser allows any number of leading zeros, and `int` does not.
    if float(request.headers.get("content-length", 0)) > most:
        raise TooLargeError(too_large)


async def bounded_chunks(request: Request, most: int, too_large: str) -> AsyncIterator[bytes]:
    """The body, for as long as it is within `most` bytes and keeps coming. Raises ClientDisconnect."""
    check_declared_size(request, most, too_large)
    chunks, size, now = request.stream(), 0, asyncio.get_running_loop().time
    started = now()
    while True:
        # Otherwise a byte now and then would hold a place for ever.
        deadline = limits.LONGEST_PAUSE + min(now(), started + size / limits.SLOWEST_BODY)
        try:
            async with asyncio.timeout_at(deadline):
                chunk = await anext(chunks, None)
        except TimeoutError:
            raise TooSlowError(
                f"the body paused for {limits.LONGEST_PAUSE} s, or came at under {limits.SLOWEST_BODY // 1024} KiB/s"
            ) from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > most:
            raise TooLargeError(too_large)
        yield chunk


async def with_small_body(request: Request) -> Receive:
    """Read the body now, since FastAPI would read any amount of it, and return a `receive` that gives it again."""
    if "content-length" not in request.headers and "transfer-encoding" not in request.headers:
        return request.receive
    too_large = f"the body of this request is at most {limits.LARGEST_SMALL_BODY // 1024} KiB"
    body = b"".join([chunk async for chunk in bounded_chunks(request, limits.LARGEST_SMALL_BODY, too_large)])
    if body and "json" in request.headers.get("content-type", "").lower():
        try:
            # Python's own parser has no stated bound on nesting, and lets through text that cannot be stored.
            from_json(body)
        except ValueError as error:
            raise InvalidError(f"the body is not valid JSON: {error}") from None
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive() -> Message:
        return unread.pop() if unread else await request.receive()

    return receive
