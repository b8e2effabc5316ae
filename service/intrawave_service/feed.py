"""Following the alerts. Each follower reads the store from its own cursor, so a slow one holds nothing up."""

import asyncio
from collections.abc import AsyncGenerator

from intrawave_service.messages import Expired, SubscriberReady
from intrawave_service.store.interface import AlertFilter, Store

# The most alerts that one follower holds in memory.
_PAGE = 50


async def follow(store: Store, after: int | None, wanted: AlertFilter) -> AsyncGenerator[str]:
    """The messages for a subscriber: its cursor, the stored alerts after it, then new ones for ever."""
    last = await store.last_alert()
    # A cursor beyond the newest id comes from another data folder. Keeping it would hide new alerts.
    cursor = last if after is None else min(after, last)
    yield SubscriberReady(last=cursor).model_dump_json()
    while True:
        await store.wait_for_alert(cursor)
        page = await store.alerts(cursor, _PAGE, wanted)
        if page.oldest > cursor + 1:
            yield Expired(oldest=page.oldest).model_dump_json()
        for alert in page.alerts:
            yield alert.document
        cursor = max(page.cursor, page.oldest - 1)
        await asyncio.sleep(0)
