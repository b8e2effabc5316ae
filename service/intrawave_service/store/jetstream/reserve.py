"""Room that is kept for when NATS is full. Logs are trimmed only behind snapshots, and those need room first.

The reserve is a NATS stream of padding, and all nodes go by whether it is whole. A node that is refused for lack of
room breaks its seal. Logs then take only writes that end in a snapshot, and the padding is removed to make room for
them. It is laid again once there is room for twice as much, and then grows to the size of the largest snapshot.
"""

import asyncio
import contextlib
import logging
import math
import random
import time

from intrawave_service.protocol.limits import MIB
from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream.link import Link, NoRoomError
from intrawave_service.store.jetstream.nats_stream import NatsStream

logger = logging.getLogger(__name__)

_PIECES, _PIECE_BYTES = 8, MIB // 2
# In seconds: between looks; from a broken seal until all nodes have seen it, which is also between tries to lay it.
_LOOK, _NOTICE = 1, 3
# Seconds between tries to grow, since one that finds no room stops the writes for a moment.
_GROWTH_PAUSE = 600


class Reserve:
    def __init__(self, link: Link, cluster: str) -> None:
        # Of its own, because a NATS stream loses its leader with each write that is refused, and a purge needs one.
        self._nats_stream = NatsStream(link, cluster, "reserve")
        self._link = link
        root = self._nats_stream.root
        self._seal = f"{root}.seal"
        self._kept, self._trial = ([f"{root}.{use}.{piece}" for piece in range(_PIECES)] for use in ("kept", "trial"))
        self._whole_at = self._spent_at = self._cramped_at = -math.inf
        self._pieces, self._found = _PIECES, set[str]()

    def allow_for(self, snapshot_bytes: int) -> None:
        """With a piece to spare, for the entries and the pages that go before it."""
        self._pieces = max(self._pieces, math.ceil(snapshot_bytes / _PIECE_BYTES) + 1)

    @property
    def is_spent(self) -> bool:
        return self._whole_at <= max(self._spent_at, self._link.refused_room_at)

    def require_room(self) -> None:
        if self.is_spent:
            raise StoreError("the server's storage is full (NATS has no room, and snapshots are making some)")

    async def set_up(self, replicas: int | None) -> None:
        await self._nats_stream.set_up(replicas, max_msgs_per_subject=1)
        if not await self._look():
            await self._lay_or_clear()

    async def keep(self) -> None:
        while True:
            await asyncio.sleep(_LOOK)
            with contextlib.suppress(StoreError):
                if self._spent_at < self._whole_at <= self._link.refused_room_at:
                    await self._nats_stream.purge(self._seal)
                if not await self._look():
                    await asyncio.sleep(_NOTICE * random.uniform(1, 1.5))
                    if not await self._look():
                        await self._lay_or_clear()
                elif not self.is_spent and time.monotonic() > self._cramped_at + _GROWTH_PAUSE:
                    await self._grow()

    async def _grow(self) -> None:
        """The reserve is whole without these pieces, so nodes need not agree on their number."""
        try:
            for piece in range(_PIECES, self._pieces):
                if (subject := f"{self._nats_stream.root}.kept.{piece}") not in self._found:
                    await self._nats_stream.put(subject, random.randbytes(_PIECE_BYTES))
        except NoRoomError:
            self._cramped_at = time.monotonic()

    async def _look(self) -> bool:
        asked_at = time.monotonic()
        self._found = set(await self._nats_stream.subjects(f"{self._nats_stream.root}.>"))
        was_whole, is_whole = self._whole_at > self._spent_at, {self._seal, *self._kept} <= self._found
        if is_whole:
            if not was_whole and self._whole_at > -math.inf:
                logger.info("NATS has room again")
            self._whole_at = asked_at
        else:
            if was_whole:
                logger.error("acknowledgements have stopped: NATS is full. If that recurs, raise its max_file_store")
            self._spent_at = asked_at
        return is_whole

    async def _lay_or_clear(self) -> None:
        root, padding = self._nats_stream.root, random.randbytes(_PIECE_BYTES)
        try:
            for subject in (*self._trial, *self._kept):
                await self._nats_stream.put(subject, padding)
            await self._nats_stream.purge(f"{root}.trial.*", once=False)
            await self._nats_stream.put(self._seal, b"")
        except NoRoomError:
            await self._nats_stream.purge(f"{root}.>", once=False)
        await self._look()
