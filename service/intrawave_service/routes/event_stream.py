"""The alerts in the format of server-sent events."""

import asyncio
from collections.abc import AsyncGenerator

from intrawave_service.delivery.feed import first_cursor, read_batch, wait_for_more
from intrawave_service.delivery.selection import Selection
from intrawave_service.errors import UnavailableError
from intrawave_service.protocol.messages import Expired, SocketError
from intrawave_service.service import Service

# Seconds. Proxies commonly drop a connection that has been quiet for 30 or 60.
KEEP_ALIVE = 15.0
# Milliseconds that a browser waits before it connects again: after a lost connection, and after a refusal.
RETRY, RETRY_REFUSED = 1000, 5000
# The most alerts that one subscriber holds in memory.
_BATCH = 50


async def events(service: Service, after: int | None, wanted: Selection) -> AsyncGenerator[str]:
    """Whole events, the first as soon as the cursor is fixed. They end only with a refusal that will pass."""
    store, cursor, clock = service.store, after, asyncio.get_running_loop().time
    try:
        cursor = await first_cursor(store, after)
        with service.room_for_a_subscriber():
            yield f"retry: {RETRY}\n{_cursor_event(cursor)}"
            quiet_until = clock() + KEEP_ALIVE
            while True:
                await wait_for_more(store, cursor, quiet_until)
                batch = await read_batch(store, cursor, _BATCH, wanted)
                text = "".join(f"id: {alert.id}\ndata: {alert.document}\n\n" for alert in batch.alerts)
                if batch.expired:
                    notice = Expired(oldest=batch.expired.stop).model_dump_json()
                    text = f"event: expired\nid: {batch.expired[-1]}\ndata: {notice}\n\n{text}"
                cursor = batch.cursor
                if text or clock() >= quiet_until:
                    # With its id, a subscriber whose filter lets nothing through does not fall behind retention.
                    yield text or f": keep-alive\n{_cursor_event(cursor)}"
                    quiet_until = clock() + KEEP_ALIVE
                await asyncio.sleep(0)
    except UnavailableError as error:
        refusal = SocketError(detail=str(error), retry=True).model_dump_json(exclude_none=True)
        position = "" if cursor is None else f"id: {cursor}\n"
        yield f"retry: {RETRY_REFUSED}\nevent: unavailable\n{position}data: {refusal}\n\n"


def _cursor_event(cursor: int) -> str:
    """Firefox takes no id from an event without a data field. This one has no colon, for scripts that read `data:`."""
    return f"event: cursor\nid: {cursor}\ndata\n\n"
