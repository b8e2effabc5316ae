"""Requests to NATS, with a client that the test answers for."""

import asyncio
from types import SimpleNamespace

import nats.errors
import pytest

from intrawave_service.store.jetstream.inbox import Inbox
from tests.service.stores import in_a_loop
from tests.service.talk import PATIENCE


class Client:
    def __init__(self):
        self.addresses = asyncio.Queue()

    def new_inbox(self):
        return "inbox"

    async def subscribe(self, subject, cb):
        self._deliver = cb

    async def publish(self, subject, payload, reply, headers=None):
        self.addresses.put_nowait(reply)

    async def answer(self, data):
        await self._deliver(SimpleNamespace(subject=await self.addresses.get(), data=data, headers=None))


async def opened():
    inbox = Inbox(client := Client())
    await inbox.open()
    return inbox, client


@in_a_loop
async def test_a_cancel_that_meets_the_reply_still_cancels():
    inbox, client = await opened()
    asking = asyncio.create_task(inbox.ask("subject", b"", PATIENCE))
    await client.answer(b"reply")
    asking.cancel()
    with pytest.raises(asyncio.CancelledError):
        await asking


@in_a_loop
async def test_a_late_reply_is_not_taken_for_the_next_one():
    inbox, client = await opened()
    with pytest.raises(nats.errors.TimeoutError):
        await inbox.ask("subject", b"", 0)
    asking = asyncio.create_task(inbox.ask("subject", b"", PATIENCE))
    await client.answer(b"late")
    await client.answer(b"its own")
    assert await asking == b"its own"
