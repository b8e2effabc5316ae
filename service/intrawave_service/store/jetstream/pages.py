"""The NATS stream of history pages. A subject is `<root>.<stream>.<slot>`, and keeps its last message.

The log's compare-and-set does not reach here. So a message starts with the format and the log's sequence when it was
written, and never replaces one with a later sequence: an owner that wakes from a freeze changes nothing.
"""

import math
import struct

from intrawave_service.store.jetstream.nats_stream import FORMAT, NatsStream, as_token

_HEAD = struct.Struct("<BQ")
_MESSAGES_A_READ = 256


class Pages:
    def __init__(self, nats_stream: NatsStream) -> None:
        self.nats_stream = nats_stream

    def _subject(self, stream: str, slot: int | str) -> str:
        return f"{self.nats_stream.root}.{as_token(stream)}.{slot}"

    async def put(self, stream: str, slot: int, page: bytes, sequence: int) -> None:
        subject, data = self._subject(stream, slot), _HEAD.pack(FORMAT, sequence) + page
        last = await self.nats_stream.last(subject)
        while not last or _HEAD.unpack_from(last.data)[1] < sequence:
            _, last = await self.nats_stream.put_after(last.sequence if last else 0, subject, subject, data)

    async def of(self, stream: str) -> list[bytes]:
        messages = self.nats_stream.scan(self._subject(stream, "*"), 0, math.inf, _MESSAGES_A_READ)
        return [message.data[_HEAD.size :] async for message in messages]

    async def newest(self, stream: str) -> int:
        """The sequence of its last page, or 0."""
        last = await self.nats_stream.last(self._subject(stream, "*"))
        return last.sequence if last else 0

    async def remove(self, stream: str, newest: int) -> None:
        """Later pages stay, since they are those of a new stream of the same name."""
        if newest:
            await self.nats_stream.purge(self._subject(stream, "*"), newest + 1, once=False)
