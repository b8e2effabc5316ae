"""Sending a stream's samples from asyncio."""

import asyncio
import contextlib
from collections.abc import Callable
from datetime import datetime
from types import TracebackType
from typing import Self

from numpy.typing import ArrayLike

from intrawave_client.aio.link import Link
from intrawave_client.errors import ClientError, ClosedError, LostError
from intrawave_client.protocol.options import checked_count, time_or_now
from intrawave_client.protocol.run import Run
from intrawave_client.protocol.samples import as_wire_samples


class AsyncProducer(Run):
    """A `Producer` for asyncio, with the same arguments. It connects in `async with`, or with `connect`.

    A call that is cancelled loses nothing, and can be repeated: `send` and `skip` have then queued nothing.

    With a server running, in a coroutine::

        async with AsyncProducer("http://127.0.0.1:8000", "blower", fs=100) as producer:
            for _ in range(50):
                await producer.send([0, 3, 4, 3, 0, -1, -2, -4, -2, -1])
        assert producer.acknowledged == 500
    """

    def _start(self) -> None:
        self._link = Link(self._endpoint)
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def connect(self) -> Self:
        if self._task is None and not self._failure:
            self._task = asyncio.create_task(self._keep_connected(), name="intrawave-producer")
        await self._wait_until(lambda: self._has_begun)
        return self

    async def send(self, samples: ArrayLike) -> None:
        """Queue any number of samples, all at once; NaN and None are missing ones. Waits while the buffer is full."""
        values = as_wire_samples(samples, self._layout, self._width)
        await self._wait_for_room()
        for part in self._parts(values):
            self._outbox.add_samples(part.tobytes(), len(part) // self._width)
        self._notify()

    async def skip(self, count: int) -> None:
        """Leave a gap of `count` samples."""
        count = checked_count(count)
        await self._wait_for_room()
        if count:
            self._outbox.add_gap(count)
            self._notify()

    def clock(self, at: datetime | None = None) -> None:
        """Say that the next sample is taken `at` this time, by default now. Repeat it to correct a drift."""
        moment = time_or_now(at)
        self._check_open()
        self._add_clock(self.position, moment)
        self._notify()

    async def flush(self, timeout: float | None = None) -> None:
        """Wait until every sample sent is durable, with its alerts. Raises TimeoutError."""
        position = self.position
        await self._wait_until(lambda: self.acknowledged >= position, timeout)

    async def end(self, timeout: float | None = None) -> None:
        """Flush, have the server close the open episodes, and disconnect. After a TimeoutError, call it again."""
        await self.connect()
        self._ending = True
        self._notify()
        await self._wait_until(lambda: self._ended, timeout)
        await self.close()

    async def close(self) -> None:
        """Disconnect at once, without ending the run. What is not acknowledged may be lost."""
        self._fail(ClosedError("the producer is closed"))
        if self._task:
            if not self._ended:
                self._task.cancel()
            await asyncio.wait([self._task])

    async def __aenter__(self) -> Self:
        try:
            return await self.connect()
        except BaseException:
            await self.close()
            raise

    async def __aexit__(self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None) -> None:
        try:
            if kind is not None:
                with contextlib.suppress(ClientError, TimeoutError):
                    await self.flush(self._PARTING)
            elif not isinstance(self._failure, ClosedError):
                await self.end()
        finally:
            await self.close()

    def _check_open(self) -> None:
        super()._check_open()
        if not self._has_begun:
            raise ClientError("the producer is not connected: use `async with`, or await its connect()")

    async def _wait_for_room(self) -> None:
        # A caller that awaits nothing else would otherwise keep the samples from leaving.
        await asyncio.sleep(0)
        await self._wait_until(lambda: not self._is_full())
        self._check_open()

    async def _wait_until(self, done: Callable[[], bool], timeout: float | None = None) -> None:
        try:
            async with asyncio.timeout(timeout):
                while not done():
                    if self._failure:
                        raise self._failure
                    await self._changed.wait()
        except TimeoutError:
            raise self._overdue() from None

    def _notify(self) -> None:
        self._changed.set()
        self._changed.clear()

    def _fail(self, failure: ClientError) -> None:
        self._failure = self._failure or failure
        self._notify()

    async def _keep_connected(self) -> None:
        try:
            while not self._ended:
                ready = await self._link.open(self._query)
                try:
                    self._resume(ready)
                    await self._converse()
                except LostError as cause:
                    self._endpoint.lost(cause)
                finally:
                    await self._link.disconnect(politely=self._ended)
        except ClientError as error:
            self._fail(error)
        except BaseException as error:
            self._fail(ClientError(f"the producer has failed: {error!r}"))
            raise

    async def _converse(self) -> None:
        """Take replies until the end is durable, while another task sends."""
        sender = asyncio.create_task(self._send_frames(), name="intrawave-sender")
        try:
            while not self._ended:
                self._notify()
                self._give_notices()
                self._take_reply(await self._link.receive())
            self._notify()
        finally:
            sender.cancel()

    async def _send_frames(self) -> None:
        while True:
            if not (frames := self._next_frames()):
                await self._changed.wait()
            for frame in frames:
                if not await self._link.send(frame):
                    return
