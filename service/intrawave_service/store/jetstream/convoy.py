"""Many logs' small writes, sent together. A task and a timer for each would cost more than analysing its samples.

Each is still a message of its own, because a message can be fenced by only one log.
"""

import asyncio
from collections.abc import Coroutine
from typing import Protocol

from intrawave_service.store.jetstream.inbox import Request
from intrawave_service.store.jetstream.link import Link

_MOST_WRITES, _MOST_ON_THEIR_WAY = 128, 8


class Writer(Protocol):
    def plain_write(self) -> Request | None:
        """All that it has queued, if that is one small message and nothing more needs doing."""

    def note_stored(self, sequence: int, size: int) -> None: ...

    async def write_alone(self) -> None:
        """With every precaution. It first repeats a plain write that is not known to be stored."""

    def stop_writing(self) -> None: ...


class Convoys:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._waiting: list[Writer] = []
        self._room = asyncio.Semaphore(_MOST_ON_THEIR_WAY)
        self._busy: set[asyncio.Task[None]] = set()

    def join(self, writer: Writer) -> None:
        if not len(self._waiting) % _MOST_WRITES:
            self._spawn(self._send())
        self._waiting.append(writer)

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        self._busy.add(task := asyncio.create_task(work))
        task.add_done_callback(self._busy.discard)

    async def _send(self) -> None:
        async with self._room:
            writers, self._waiting = self._waiting[:_MOST_WRITES], self._waiting[_MOST_WRITES:]
            writes: dict[Writer, Request] = {}
            for writer in writers:
                if write := writer.plain_write():
                    writes[writer] = write
                else:
                    self._spawn(writer.write_alone())
            try:
                sequences = await self._link.try_to_store(list(writes.values())) if writes else []
            except BaseException:
                for writer in writes:
                    writer.stop_writing()
                raise
        for (writer, (_, data, _)), sequence in zip(writes.items(), sequences, strict=True):
            if sequence:
                writer.note_stored(sequence, len(data))
            else:
                self._spawn(writer.write_alone())

    async def finish(self, seconds: float) -> None:
        """What is not written within this time is given up."""
        try:
            async with asyncio.timeout(seconds):
                while self._busy:
                    await asyncio.wait(self._busy)
        except TimeoutError:
            for late in self._busy:
                late.cancel()
            for writer in self._waiting:
                writer.stop_writing()
