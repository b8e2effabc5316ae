"""Reading the alerts that follow a cursor."""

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
