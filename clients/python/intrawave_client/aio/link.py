"""A socket to the server that can be opened again."""

import asyncio
import contextlib
import time
from collections.abc import Mapping

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

from intrawave_client.errors import LostError
from intrawave_client.protocol.endpoint import Endpoint, Message, error_of


class Link:
    """One task opens it and receives, and another may send."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._connection: ClientConnection | None = None
        self._is_stuck = False

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    async def open(self, query: Mapping[str, object]) -> Message:
        """Returns the server's `ready`."""
        while True:
            await asyncio.sleep(self._endpoint.backoff.next_attempt - time.monotonic())
            try:
                return await self._attempt(query)
            except LostError as cause:
                await self.disconnect()
                self._endpoint.failed(cause)
            except BaseException:
                await self.disconnect()
                raise

    async def _attempt(self, query: Mapping[str, object]) -> Message:
        with self._endpoint.connecting():
            self._connection, self._is_stuck = await connect(**self._endpoint.arguments(query)), False
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(Endpoint.GETTING_READY):
                while (message := await self.receive()).get("type") != "ready":
                    pass
            self._endpoint.connected()
            return message
        raise LostError("the server did not become ready")

    async def receive(self) -> Message:
        """The next message. Raises LostError or RefusedError."""
        if not (connection := self._connection):
            raise LostError("not connected")
        try:
            frame = await connection.recv()
        except ConnectionClosed as closing:
            raise (LostError("it has stopped reading") if self._is_stuck else error_of(closing)) from None
        return self._endpoint.message_in(frame)

    async def send(self, frame: bytes | str) -> bool:
        """False if the connection is gone; `receive` then says why."""
        if not (connection := self._connection):
            return False
        try:
            async with asyncio.timeout(Endpoint.STUCK):
                await connection.send(frame)
        except ConnectionClosed:
            return False
        except TimeoutError:
            self._is_stuck = True
            connection.transport.abort()
            return False
        return True

    async def disconnect(self, *, politely: bool = False) -> None:
        """A closing handshake would wait behind whatever is unsent or unread."""
        connection, self._connection = self._connection, None
        if connection:
            try:
                if politely:
                    await connection.close()
            finally:
                connection.transport.abort()
            await connection.wait_closed()
