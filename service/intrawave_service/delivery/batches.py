"""Reading the alerts that follow a cursor."""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from intrawave_service.store.interface import AlertFilter, Store, StoredAlert

_EVERYTHING = AlertFilter()


class Batch(NamedTuple):
    expired: range
    """The ids that follow the cursor but are past retention."""
    alerts: Sequence[StoredAlert]
    cursor: int
    """Where the next batch starts."""


async def read_batch(store: Store, cursor: int, limit: int, wanted: AlertFilter = _EVERYTHING) -> Batch:
    page = await store.alerts(cursor, limit, wanted)
    # Retention may overtake alerts that have just been read. Those are not lost.
    kept_from = min(page.oldest, page.alerts[0].id) if page.alerts else page.oldest
    return Batch(range(cursor + 1, kept_from), page.alerts, max(page.cursor, kept_from - 1))


async def wait_for_more(store: Store, cursor: int, deadline: float) -> None:
    """Until an alert follows the cursor, or the event loop's clock reaches the deadline."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout_at(deadline):
            await store.wait_for_alert(cursor)
