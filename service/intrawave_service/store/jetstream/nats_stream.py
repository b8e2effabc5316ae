"""One of JetStream's own streams. Everywhere else, a stream is a signal."""

import asyncio
import base64
import contextlib
import json
from collections.abc import AsyncGenerator, Mapping
from typing import NamedTuple

from intrawave_service.errors import StartupError
from intrawave_service.protocol.limits import MIB
from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream.link import RETRY_PAUSE, Link, RefusedError

FORMAT = 1
"""Of the subjects and of every message's envelope. It stands in each NATS stream's metadata."""

_NO_STREAM, _NO_MESSAGE, _NOT_CLUSTERED = 10059, 10037, 10074
# A compare-and-set has lost, or has met another that is still on its way to the replicas.
_CONTESTED = (10071, 10164)
_MOST_CONTESTS = 50
_REPLICAS = 3
_BATCH_BYTES = 2 * MIB
# Seconds that a replica gets for each message of a batch, before the leader is asked instead.
_BATCH_WAIT = 1


class Message(NamedTuple):
    sequence: int
    subject: str
    data: bytes


class NatsStream:
    def __init__(self, link: Link, cluster: str, name: str) -> None:
        self._link = link
        self._name = f"{cluster}_{name}"
        self.root = f"{cluster}.{name}"

    async def set_up(self, replicas: int | None, **limits: int) -> None:
        """Create it, or bring its limits into line. Whatever else an operator has set is left alone."""
        wanted = limits | ({"num_replicas": replicas} if replicas else {})
        try:
            config = (await self._link.api(f"STREAM.INFO.{self._name}", once=True))["config"]
        except RefusedError as error:
            if error.code != _NO_STREAM:
                raise
            await self._create(wanted)
            return
        if (found := config.get("metadata", {}).get("intrawave_format")) is None:
            raise StartupError(f"the NATS stream {self._name} is not Intrawave's: choose another --nats-name")
        if int(found) > FORMAT:
            raise StartupError(f"the NATS stream {self._name} is from a later release (format {found}): upgrade")
        if any(config[key] != value for key, value in wanted.items()):
            # The window may not be longer than a new `max_age`, and 0 has the server choose again.
            await self._link.api(f"STREAM.UPDATE.{self._name}", config | wanted | {"duplicate_window": 0})

    async def _create(self, wanted: Mapping[str, int]) -> None:
        config = {
            "name": self._name,
            "subjects": [f"{self.root}.>"],
            "storage": "file",
            "allow_direct": True,
            "num_replicas": _REPLICAS,
            "metadata": {"intrawave_format": str(FORMAT)},
        }
        try:
            await self._link.api(f"STREAM.CREATE.{self._name}", {**config, **wanted})
        except RefusedError as error:
            if error.code != _NOT_CLUSTERED:
                raise
            if "num_replicas" in wanted:
                raise StartupError("a lone NATS server cannot keep replicas: leave out --nats-replicas") from None
            await self._create({**wanted, "num_replicas": 1})

    async def extent(self) -> tuple[int, int]:
        """The first sequence that is kept, and the last that was given out."""
        state = (await self._link.api(f"STREAM.INFO.{self._name}"))["state"]
        return max(state["first_seq"], 1), state["last_seq"]

    async def subjects(self, pattern: str) -> list[str]:
        found: dict[str, int] = {}
        offset, total = 0, 1
        while offset < total:
            page = await self._link.api(f"STREAM.INFO.{self._name}", {"subjects_filter": pattern, "offset": offset})
            if not (subjects := page["state"].get("subjects")):
                break
            found |= subjects
            offset, total = offset + len(subjects), page["total"]
        return list(found)

    async def put(self, subject: str, data: bytes) -> None:
        await self._link.request(subject, data)

    async def put_after(self, sequence: int, among: str, subject: str, data: bytes) -> tuple[bool, Message | None]:
        """Compare-and-set: store a message only if `sequence` is the last among some subjects, or 0 for none.

        Returns whether it is stored, and the last message there. `data` must be unlike any rival's, because that
        is how a write whose answer was lost is known again.
        """
        for _ in range(_MOST_CONTESTS):
            try:
                return True, Message(
                    (await self._link.request(subject, data, fence(sequence, among)))["seq"], subject, data
                )
            except RefusedError as error:
                if error.code not in _CONTESTED:
                    raise
            last = await self.last(among)
            if (last.sequence if last else 0) != sequence:
                return last is not None and last.data == data, last
            await asyncio.sleep(RETRY_PAUSE)
        raise StoreError("the server's storage is away (JetStream does not settle a write)")

    async def purge(self, pattern: str, before: int = 0, *, once: bool = True) -> None:
        """Remove the matching messages below a sequence, or with 0 all of them."""
        await self._link.api(f"STREAM.PURGE.{self._name}", {"filter": pattern, "seq": before}, once=once)

    async def last(self, pattern: str) -> Message | None:
        return await self._from_leader({"last_by_subj": pattern})

    async def next(self, pattern: str, after: int) -> Message | None:
        return await self._from_leader({"seq": after + 1, "next_by_subj": pattern})

    async def at(self, sequence: int) -> Message | None:
        return await self._from_leader({"seq": sequence})

    async def _from_leader(self, which: Mapping[str, object]) -> Message | None:
        try:
            found = (await self._link.api(f"STREAM.MSG.GET.{self._name}", which))["message"]
        except RefusedError as error:
            if error.code == _NO_MESSAGE:
                return None
            raise
        return Message(found["seq"], found["subject"], base64.b64decode(found.get("data", "")))

    async def scan(self, pattern: str, after: int, through: float, batch: int) -> AsyncGenerator[Message]:
        """Matching messages in order. Any replica gives them in bulk, but may lag, so the leader has the last word."""
        bulk = False
        while after < through:
            messages = await self._from_replica(pattern, after, int(min(batch, through - after))) if bulk else []
            if not messages:
                if not (message := await self.next(pattern, after)):
                    return
                messages = [message]
            for message in messages:
                if message.sequence > through:
                    return
                yield message
            after, bulk = messages[-1].sequence, True

    async def _from_replica(self, pattern: str, after: int, count: int) -> list[Message]:
        wish = {"seq": after + 1, "next_by_subj": pattern, "batch": count, "max_bytes": _BATCH_BYTES}
        subject, messages = f"$JS.API.DIRECT.GET.{self._name}", list[Message]()
        replies = self._link.inbox.ask_for_many(subject, json.dumps(wish).encode(), _BATCH_WAIT)
        async with contextlib.aclosing(replies):
            async for reply in replies:
                if "Nats-Sequence" not in (headers := reply.headers or {}):
                    break
                # Each names the one before it, which shows a loss on the way.
                if messages and int(headers["Nats-Last-Sequence"]) != messages[-1].sequence:
                    break
                messages.append(Message(int(headers["Nats-Sequence"]), headers["Nats-Subject"], reply.data))
        return messages


def fence(sequence: int, among: str) -> dict[str, str]:
    """The headers of a compare-and-set."""
    return {"Nats-Expected-Last-Subject-Sequence": str(sequence), "Nats-Expected-Last-Subject-Sequence-Subject": among}


def as_token(name: str) -> str:
    """Any text as one part of a subject."""
    return base64.urlsafe_b64encode(name.encode()).decode().rstrip("=")


def from_token(token: str) -> str:
    return base64.urlsafe_b64decode(token + "==").decode()
