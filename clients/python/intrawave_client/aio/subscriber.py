"""Receiving alerts from asyncio."""

import asyncio
from typing import Any, Self

from intrawave_client.aio.link import Link
from intrawave_client.errors import ClientError, ClosedError, LostError
from intrawave_client.protocol.cursor import Cursor
from intrawave_client.protocol.endpoint import Message


class AsyncSubscriber(Cursor):
    """A `Subscriber` for asyncio, with the same arguments. It connects in `async with`, or with `connect`.

    A wait that is cancelled loses nothing: the next one gets the alert, and `last` moves only then.

    With a server running, in a coroutine::

        async with AsyncSubscriber("http://127.0.0.1:8000", after=0) as alerts:
            async for alert in alerts:
                print(alert["timestamp"], alert["stream"], alert["message"])
                if alert["state"] == "resolved":
                    break
    """

    def _start(self) -> None:
        self._link = Link(self._endpoint)
        # A task of its own, so that neither a message nor an attempt to connect dies with the caller's wait.
        self._step: asyncio.Task[None] | None = None
        self._arrived: Message | None = None
        self._has_begun = False

    async def connect(self) -> Self:
        """New alerts count from here."""
        while not self._has_begun:
            await self._advance()
        return self

    async def receive(self, timeout: float | None = None) -> dict[str, Any]:
        """The next alert. Raises TimeoutError, after which nothing is lost."""
        try:
            async with asyncio.timeout(timeout):
                while True:
                    message, self._arrived = self._arrived, None
                    if message and not self._failure and self._take(message):
                        return message
                    await self._advance()
        except TimeoutError:
            raise TimeoutError(f"no alert came within {timeout} s") from None

    async def _advance(self) -> None:
        if self._failure:
            raise self._failure
        if self._step is None or self._step.done():
            self._step = asyncio.create_task(self._take_step(), name="intrawave-subscriber")
        await asyncio.wait([self._step])

    async def _take_step(self) -> None:
        """Connect, or else receive one message."""
        try:
            try:
                if self._link.is_open:
                    self._arrived = await self._link.receive()
                else:
                    self._resume(await self._link.open(self._query))
                    self._has_begun = True
            except LostError as cause:
                await self._link.disconnect()
                self._endpoint.lost(cause)
        except Exception as error:
            expected = error if isinstance(error, ClientError) else ClientError(f"the subscriber has failed: {error!r}")
            self._failure = self._failure or expected
            await self._link.disconnect()

    def __aiter__(self) -> Self:
        """Alerts until `close`."""
        return self

    async def __anext__(self) -> dict[str, Any]:
        try:
            return await self.receive()
        except ClosedError:
            raise StopAsyncIteration from None

    async def close(self) -> None:
        """Disconnect. Another task may call this to end a loop over the alerts."""
        self._failure = self._failure or ClosedError("the subscriber is closed")
        if self._step:
            self._step.cancel()
        await self._link.disconnect()
        if self._step:
            await asyncio.wait([self._step])

    async def __aenter__(self) -> Self:
        try:
            return await self.connect()
        except BaseException:
            await self.close()
            raise

    async def __aexit__(self, *_: object) -> None:
        await self.close()
