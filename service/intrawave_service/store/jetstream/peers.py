"""Reaching the other nodes through plain NATS subjects. An owner is whoever listens on its stream's subject."""

import asyncio
import contextlib
import json
from collections.abc import Awaitable, Callable, Set

import nats.errors
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream.lease import Lease
from intrawave_service.store.jetstream.link import Link
from intrawave_service.store.jetstream.nats_stream import as_token, from_token
from intrawave_service.store.peers import Answerer

# Seconds that an owner gets to answer: while a client waits, and where nobody does.
_PROMPT, _PATIENT = 2, 10
# A roll call is over after this many seconds without an answer.
_ROLL_CALL = 0.5
_IDS_A_MESSAGE = 500


class NatsPeers:
    def __init__(self, link: Link, cluster: str, lease: Lease) -> None:
        self._link = link
        self._cluster = cluster
        self._lease = lease
        self._owned: dict[str, Subscription] = {}

    def listen(self, answer: Answerer, hear: Callable[[bytes], None]) -> None:
        self._answer, self._hear = answer, hear

    async def start(self) -> None:
        await self._link.client.subscribe(f"{self._cluster}.news", cb=self._on_news)
        await self._link.client.subscribe(f"{self._cluster}.roll", cb=self._on_roll_call)

    async def own(self, stream: str) -> None:
        async def on_question(message: Msg) -> None:
            # In a task of its own, because an answer may end this subscription.
            if self._owned.get(stream) is subscription:
                self._link.spawn(self._reply(message))
            elif stream not in self._owned:
                await self._link.send(message.reply)

        if stream not in self._owned:
            try:
                subscription = await self._link.client.subscribe(self._subject(stream), cb=on_question)
            except nats.errors.Error:
                raise StoreError("the server's storage is away (there is no connection to NATS)") from None
            self._owned[stream] = subscription

    def disown(self, stream: str) -> None:
        if subscription := self._owned.pop(stream, None):
            self._link.spawn(_unsubscribe(subscription))

    async def ask(self, stream: str, question: bytes, *, patient: bool = False) -> bytes | None:
        with contextlib.suppress(nats.errors.Error, OSError):
            wait = _PATIENT if patient else _PROMPT
            return await self._link.inbox.ask(self._subject(stream), question, wait) or None
        return None

    async def _reply(self, message: Msg) -> None:
        stream = from_token(message.subject.rpartition(".")[2])
        await self._link.send(message.reply, await self._answer(stream, message.data) or b"")

    async def owned_elsewhere(self) -> Set[str]:
        owned, replies = set[str](), self._link.inbox.ask_for_many(f"{self._cluster}.roll", b"", _ROLL_CALL)
        async with contextlib.aclosing(replies):
            async for reply in replies:
                # NATS itself answers, with nothing, if there is no other node.
                if not reply.data:
                    break
                owned.update(json.loads(reply.data))
        return owned

    async def _on_roll_call(self, message: Msg) -> None:
        owned = list(self._owned)
        for start in range(0, len(owned), _IDS_A_MESSAGE):
            await self._link.send(message.reply, json.dumps(owned[start : start + _IDS_A_MESSAGE]).encode())
            await asyncio.sleep(0)

    def tell(self, news: bytes) -> None:
        self._hear(news)
        self._link.spawn(self._link.send(f"{self._cluster}.news", news))

    async def _on_news(self, message: Msg) -> None:
        self._hear(message.data)

    async def lead(self, work: Callable[[], Awaitable[None]]) -> None:
        await self._lease.lead(work)

    def _subject(self, stream: str) -> str:
        return f"{self._cluster}.owner.{as_token(stream)}"


async def _unsubscribe(subscription: Subscription) -> None:
    with contextlib.suppress(nats.errors.Error, OSError):
        await subscription.unsubscribe()
