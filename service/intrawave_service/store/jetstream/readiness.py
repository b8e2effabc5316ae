"""Whether NATS takes writes. It is found out in the background, so that a probe has its answer at once."""

import asyncio
from collections.abc import Sequence

from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream.nats_stream import NatsStream
from intrawave_service.store.jetstream.reserve import Reserve

# Seconds between trials.
_INTERVAL = 1


class Readiness:
    """A trial is as patient as a producer's write. So an election, which all nodes meet at once, fails none."""

    def __init__(self, reserve: Reserve, written: NatsStream, read: Sequence[NatsStream]) -> None:
        self._reserve = reserve
        self._written = written
        self._read = read
        self._failure: str | None = None

    def require(self) -> None:
        if self._failure:
            raise StoreError(self._failure)
        self._reserve.require_room()

    async def keep_trying(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL)
            try:
                if not self._reserve.is_spent:
                    await self._written.put(f"{self._written.root}.probe", b"")
                for nats_stream in self._read:
                    await nats_stream.extent()
            except StoreError as error:
                self._failure = str(error)
            else:
                self._failure = None
