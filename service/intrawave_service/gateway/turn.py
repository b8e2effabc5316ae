"""Gateways work one after another. Were their rounds interleaved, each would last as long as all of them."""

import asyncio
import time

# Seconds of work after which the event loop is handed back, and after which the next gateway is let in.
_SLICE, _LONGEST = 0.005, 0.2


class Turn:
    """One gateway's. Whoever has begun a turn waits for nothing but `breathe` until its end."""

    def __init__(self, queue: asyncio.Lock) -> None:
        self._queue = queue
        self._ends: float | None = None
        self._slice_ends = 0.0

    async def begin(self) -> None:
        if self._ends is None:
            await self._queue.acquire()
            now = time.perf_counter()
            self._ends, self._slice_ends = now + _LONGEST, now + _SLICE

    def end(self) -> None:
        if self._ends is not None:
            self._ends = None
            self._queue.release()

    def is_out_of_breath(self) -> bool:
        """Whether it is time to hand the event loop back."""
        if (now := time.perf_counter()) < self._slice_ends:
            return False
        self._slice_ends = now + _SLICE
        return True

    async def breathe(self) -> None:
        await asyncio.sleep(0)
        if self._ends is not None and time.perf_counter() > self._ends:
            self.end()
            await self.begin()
