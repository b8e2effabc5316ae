"""Tests that speak to a store without a server."""

import asyncio
import contextlib
import functools

from intrawave_service.settings import Settings
from intrawave_service.store.choice import open_store
from intrawave_service.store.interface import StoreError
from tests.service.talk import PATIENCE


@contextlib.asynccontextmanager
async def started_store(**settings):
    store = open_store(Settings(**settings))
    try:
        async with asyncio.timeout(3 * PATIENCE):
            while True:
                with contextlib.suppress(StoreError):
                    await store.start()
                    break
                await asyncio.sleep(0.1)
            yield store
    finally:
        await store.close()


def in_a_loop(test):
    return functools.wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))
