"""Requests to NATS, and their replies.

The client's own `request` and `next_msg` cost more, and on Python 3.11 they ignore a cancel that meets a reply.
"""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncGenerator, Callable, Sequence

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg

_NO_RESPONDERS = "503"

Request = tuple[str, bytes, dict[str, str]]
"""A subject, a payload and headers."""


class Inbox:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._root = client.new_inbox()
        self._numbers = itertools.count()
        self._waiting: dict[str, Callable[[Msg], None]] = {}

    async def open(self) -> None:
        await self._client.subscribe(f"{self._root}.*", cb=self._on_reply)

    async def _on_reply(self, reply: Msg) -> None:
        if take := self._waiting.get(reply.subject):
            take(reply)

    async def ask(self, subject: str, payload: bytes, seconds: float, headers: dict[str, str] | None = None) -> bytes:
        """Raises the client's errors."""
        loop, address = asyncio.get_running_loop(), f"{self._root}.{next(self._numbers)}"
        outcome: asyncio.Future[Msg | None] = loop.create_future()

        def settle(reply: Msg | None) -> None:
            if not outcome.done():
                outcome.set_result(reply)

        self._waiting[address], timer = settle, loop.call_later(seconds, settle, None)
        try:
            await self._client.publish(subject, payload, address, headers)
            reply = await outcome
        finally:
            timer.cancel()
            del self._waiting[address]
        if reply is None:
            raise nats.errors.TimeoutError
        if reply.headers and reply.headers.get("Status") == _NO_RESPONDERS:
            raise nats.errors.NoRespondersError
        return reply.data

    async def ask_all(self, requests: Sequence[Request], seconds: float) -> list[bytes]:
        """A reply for each, which is empty if there is none within `seconds`."""
        addresses = [f"{self._root}.{next(self._numbers)}" for _ in requests]
        replies: dict[str, bytes] = {}
        complete = asyncio.Event()

        def take(reply: Msg) -> None:
            replies[reply.subject] = reply.data
            if len(replies) == len(addresses):
                complete.set()

        self._waiting |= dict.fromkeys(addresses, take)
        timer = asyncio.get_running_loop().call_later(seconds, complete.set)
        try:
            with contextlib.suppress(nats.errors.Error, OSError):
                for address, (subject, payload, headers) in zip(addresses, requests, strict=True):
                    await self._client.publish(subject, payload, address, headers)
                await complete.wait()
        finally:
            timer.cancel()
            for address in addresses:
                del self._waiting[address]
        return [replies.get(address, b"") for address in addresses]

    async def ask_for_many(self, subject: str, payload: bytes, seconds: float) -> AsyncGenerator[Msg]:
        """Replies, until none has come for `seconds`. Without a connection there are none."""
        address, replies = f"{self._root}.{next(self._numbers)}", asyncio.Queue[Msg]()
        self._waiting[address] = replies.put_nowait
        try:
            await self._client.publish(subject, payload, address)
            while True:
                async with asyncio.timeout(seconds):
                    reply = await replies.get()
                yield reply
        except (nats.errors.Error, OSError):
            return
        finally:
            del self._waiting[address]
