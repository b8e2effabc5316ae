"""The lease on the work that one node does for all: a key that its holder rewrites by compare-and-set.

No two clocks are compared. A rival takes the key once it has seen it unchanged for longer than the holder trusts it.
"""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Awaitable, Callable

from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream.link import Link
from intrawave_service.store.jetstream.nats_stream import NatsStream

logger = logging.getLogger(__name__)

# In seconds: between renewals or looks; for which a holder trusts a renewal; after which a rival takes over.
_INTERVAL, _TRUSTED, _LAPSED = 1, 5, 7
_GIVEN_UP = b"free "


class Lease:
    def __init__(self, link: Link, nats_stream: NatsStream) -> None:
        self._link = link
        self._nats_stream = nats_stream
        self._key = f"{nats_stream.root}.lease"
        self._sequence = 0

    async def lead(self, work: Callable[[], Awaitable[None]]) -> None:
        while True:
            taken_at = await self._take()
            logger.info("this node now leads")
            keeping = asyncio.create_task(self._keep(taken_at))
            tasks = [keeping, asyncio.ensure_future(work())]
            try:
                running = set(tasks)
                while keeping in running:
                    ended, running = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                    for task in ended:
                        task.result()
            finally:
                held = not keeping.done()
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
                if held:
                    with contextlib.suppress(StoreError, TimeoutError):
                        async with asyncio.timeout(_INTERVAL):
                            await self._write(_GIVEN_UP)
            logger.warning("this node no longer leads")

    async def _take(self) -> float:
        """Returns the time from which the lease counts."""
        seen_at = time.monotonic()
        while True:
            self._link.require_open()
            with contextlib.suppress(StoreError):
                last = await self._nats_stream.last(self._key)
                now, sequence = time.monotonic(), last.sequence if last else 0
                if sequence != self._sequence:
                    self._sequence, seen_at = sequence, now
                free = not last or last.data.startswith(_GIVEN_UP) or now > seen_at + _LAPSED
                if free and await self._write(b"held "):
                    return now
            await asyncio.sleep(_INTERVAL)

    async def _keep(self, renewed_at: float) -> None:
        """Returns when the lease is lost or in doubt."""
        with contextlib.suppress(StoreError, TimeoutError):
            while True:
                async with asyncio.timeout(renewed_at + _TRUSTED - time.monotonic()):
                    await asyncio.sleep(_INTERVAL)
                    renewed_at = time.monotonic()
                    if not await self._write(b"held "):
                        return

    async def _write(self, state: bytes) -> bool:
        data = state + secrets.token_hex(8).encode()
        stored, last = await self._nats_stream.put_after(self._sequence, self._key, self._key, data)
        self._sequence = last.sequence if last else 0
        return stored
