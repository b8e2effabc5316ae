"""Following the alerts. Each follower reads the store from its own cursor, so a slow one holds nothing up."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Sequence
from typing import NamedTuple

from intrawave_service.delivery.selection import Selection
from intrawave_service.protocol.messages import Expired, SubscriberReady
from intrawave_service.store.interface import Store, StoredAlert

# The most alerts that one follower holds in memory.
_PAGE = 50


class Batch(NamedTuple):
    expired: range
    """The ids that follow the cursor but are past retention."""
    alerts: Sequence[StoredAlert]
    cursor: int
    """Where the next batch starts."""


async def first_cursor(store: Store, after: int | None) -> int:
    """Where a subscriber starts: after the id that it names, or else after the newest."""
    last = await store.last_alert()
    # A cursor beyond the newest id comes from another data folder. Keeping it would hide new alerts.
    return last if after is None else min(after, last)


async def read_batch(store: Store, cursor: int, limit: int, wanted: Selection) -> Batch:
    page = await store.alerts(cursor, limit, wanted.stored)
    # Retention may overtake alerts that have just been read. Those are not lost.
    kept_from = min(page.oldest, page.alerts[0].id) if page.alerts else page.oldest
    return Batch(range(cursor + 1, kept_from), wanted.of(page), max(page.cursor, kept_from - 1))


async def wait_for_more(store: Store, cursor: int, deadline: float) -> None:
    """Until an alert follows the cursor, or the event loop's clock reaches the deadline."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout_at(deadline):
            await store.wait_for_alert(cursor)


async def follow(store: Store, after: int | None, wanted: Selection) -> AsyncGenerator[str]:
    """The messages for a subscriber: its cursor, the stored alerts after it, then new ones for ever."""
    cursor = await first_cursor(store, after)
    yield SubscriberReady(last=cursor).model_dump_json()
    while True:
        await store.wait_for_alert(cursor)
        expired, alerts, cursor = await read_batch(store, cursor, _PAGE, wanted)
        if expired:
            yield Expired(oldest=expired.stop).model_dump_json()
        for alert in alerts:
            yield alert.document
        await asyncio.sleep(0)
