"""The NATS stream of alerts. An alert's id is its sequence there.

A subject is `<root>.<stream>.<kind>`. A message is the format, the alert's ordinal among its stream's alerts and the
length of its JSON; then the JSON and the waveform.
"""

import asyncio
import contextlib
import struct
from collections import deque
from collections.abc import AsyncGenerator

from nats.aio.msg import Msg

from intrawave_service.protocol.limits import LONGEST_NAME
from intrawave_service.store import newest
from intrawave_service.store.interface import AlertFilter, AlertPage, NewAlert, Retention, StoredAlert, StoreError
from intrawave_service.store.jetstream.link import Link
from intrawave_service.store.jetstream.nats_stream import FORMAT, Message, NatsStream, as_token, from_token

_HEAD = struct.Struct("<BQI")
# Seconds between looks for alerts whose notice was lost.
_POLL = 1
_SMALLEST_BATCH = 8
# A search backwards looks at this many times more ids with each step.
_WIDENING = 4


class Alerts:
    def __init__(self, link: Link, cluster: str) -> None:
        self.nats_stream = NatsStream(link, cluster, "alerts")
        self.newest = newest.Newest()
        self.oldest = 1
        self._link = link
        self._notice = f"{cluster}.alerted"
        self._noticed = asyncio.Event()
        self._catching_up = asyncio.Lock()

    async def follow(self) -> None:
        async def notice(_: Msg) -> None:
            self._noticed.set()

        await self._link.client.subscribe(self._notice, cb=notice)
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_POLL):
                    await self._noticed.wait()
            self._noticed.clear()
            with contextlib.suppress(StoreError):
                await self.last()

    async def last(self) -> int:
        """As the leader has it now: a subscriber's cursor is lowered to this, so it must not be stale."""
        oldest, last = await self.nats_stream.extent()
        self.oldest = max(self.oldest, oldest)
        if last > self.newest.last:
            async with self._catching_up:
                if last > self.newest.last:
                    after = max(self.newest.last, last - newest.KEPT)
                    self.newest.extend([one async for one in self._scan(after, last, newest.KEPT, AlertFilter())], last)
        return self.newest.last

    def subjects_of(self, stream: str) -> str:
        return f"{self.nats_stream.root}.{as_token(stream)}.*"

    async def put(self, after: int, stream: str, ordinal: int, alert: NewAlert) -> tuple[int, int]:
        """Store an alert if its stream's last one has the id `after`. Returns the id and ordinal of the last now."""
        document, among = alert.document.encode(), self.subjects_of(stream)
        data = _HEAD.pack(FORMAT, ordinal, len(document)) + document + alert.waveform
        _, last = await self.nats_stream.put_after(after, among, among.removesuffix("*") + alert.kind, data)
        self._noticed.set()
        await self._link.send(self._notice)
        return _place(last)

    async def place_of_last(self, stream: str) -> tuple[int, int]:
        """The id and ordinal of a stream's last alert. Both are 0 if it has none, or all have expired."""
        return _place(await self.nats_stream.last(self.subjects_of(stream)))

    async def one(self, number: int) -> tuple[StoredAlert, bytes] | None:
        # A leader that has been cut off would deny a new alert, and only `last` can tell that it has been.
        is_given_out = 0 < number <= self.newest.last or 0 < number <= await self.last()
        message = await self._given_out(number) if is_given_out else None
        return _unpack(message) if message else None

    async def _given_out(self, number: int) -> Message | None:
        """None only if it has expired. This node may have moved to a leader that is cut off, and lacks it."""
        if not (message := await self.nats_stream.at(number)):
            self.oldest = max(self.oldest, (await self.nats_stream.extent())[0])
            if number >= self.oldest:
                raise StoreError("the server's storage is away (its NATS server is behind the others)")
        return message

    async def first(self, after: int, limit: int, wanted: AlertFilter) -> AlertPage:
        last, start = self.newest.last, max(after, self.oldest - 1)
        if (found := self.newest.after(start, limit, wanted)) is None:
            found = []
            async with contextlib.aclosing(self._scan(start, last, limit, wanted)) as alerts:
                async for alert in alerts:
                    found.append(alert)
                    if len(found) == limit:
                        break
            # Retention may have overtaken the scan and left a hole, which must show as an expiry.
            await self.last()
            if found and found[0].id < self.oldest:
                return AlertPage([one for one in found if one.id >= self.oldest], found[-1].id, self.oldest)
        return AlertPage(found, found[-1].id if len(found) == limit else max(last, after), self.oldest)

    async def latest(self, after: int, before: int, limit: int, wanted: AlertFilter) -> AlertPage:
        """JetStream reads only forwards, so ever wider stretches are read until there are enough."""
        found: list[StoredAlert] = []
        floor, through, width = max(after, self.oldest - 1), before - 1, limit
        while len(found) < limit and through > floor:
            start, stretch = max(floor, through - width), deque[StoredAlert](maxlen=limit - len(found))
            async for alert in self._scan(start, through, limit, wanted):
                stretch.append(alert)
            found, through, width = [*stretch, *found], start, width * _WIDENING
        return AlertPage(found, before - 1, self.oldest)

    async def _scan(self, after: int, through: int, batch: int, wanted: AlertFilter) -> AsyncGenerator[StoredAlert]:
        """A read takes one pattern of subjects, so several streams or kinds are read side by side and merged."""
        if wanted.streams:
            patterns = [self.subjects_of(stream) for stream in wanted.streams if 0 < len(stream) <= LONGEST_NAME]
        else:
            patterns = [f"{self.nats_stream.root}.*.{kind}" for kind in wanted.kinds or "*"]
        batch = (
            newest.KEPT if wanted.prefix and not wanted.streams else max(batch // (len(patterns) or 1), _SMALLEST_BATCH)
        )
        scans = [self.nats_stream.scan(pattern, after, through, batch) for pattern in patterns]
        heads = {scan: head for scan in scans if (head := await anext(scan, None))}
        while heads:
            scan = min(heads, key=heads.__getitem__)
            after = (alert := _unpack(heads.pop(scan))[0]).id
            if wanted.takes(alert):
                yield alert
            if head := await anext(scan, None):
                heads[scan] = head
        if after < through:
            # Only a leader that has come that far can say that there are no more.
            await self._given_out(through)


def limits(retention: Retention, times: int = 1) -> dict[str, int]:
    # JetStream takes no age below a tenth of a second.
    return {
        "max_msgs": times * retention.alerts,
        "max_age": round(max(retention.seconds, 0.1) * 1e9) if retention.seconds else 0,
    }


def _place(message: Message | None) -> tuple[int, int]:
    return (message.sequence, _HEAD.unpack_from(message.data)[1]) if message else (0, 0)


def _unpack(message: Message) -> tuple[StoredAlert, bytes]:
    *_, token, kind = message.subject.split(".")
    end = _HEAD.size + _HEAD.unpack_from(message.data)[2]
    alert = NewAlert(kind, message.data[_HEAD.size : end].decode())
    return StoredAlert.numbered(message.sequence, from_token(token), alert), message.data[end:]
