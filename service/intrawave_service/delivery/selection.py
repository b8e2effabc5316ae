"""Which alerts someone wants. A store selects by stream and kind; the rest is only in an alert's JSON."""

import asyncio
import json
import re
from typing import NamedTuple

from intrawave.events import SEVERITIES
from intrawave_service.protocol.limits import LARGEST_PAGE
from intrawave_service.store.interface import AlertFilter, AlertPage, Store, StoredAlert

# Neither can match within a string, where quotes are escaped, nor a label. Parsing the shapes would take far longer.
_MUTED = re.compile(r'"muted": ?true')
_SEVERITY = re.compile(r'"severity": ?"(\w+)"')
# The alert's own comes before any label of that name.
_CHANNEL = re.compile(r'"channel": ?(null|"(?:[^"\\]|\\.)*")')
_RANKS: dict[str | None, int] = {severity: rank for rank, severity in enumerate(SEVERITIES)}


def reaches(severity: str | None, least: str | None) -> bool:
    """An alert without a severity counts as a warning."""
    return _RANKS.get(severity, _RANKS["warning"]) >= _RANKS.get(least, 0)


class Selection(NamedTuple):
    stored: AlertFilter = AlertFilter()
    severity: str | None = None
    """The least."""
    muted: bool = False
    """Those of muted streams too."""
    channels: frozenset[str] = frozenset()
    """An alert that is about a whole stream is about each of them."""

    def of(self, page: AlertPage) -> list[StoredAlert]:
        heard = (alert for alert in page.alerts if self.muted or not _MUTED.search(alert.document))
        if self.channels:
            heard = (alert for alert in heard if (own := _channel_of(alert)) is None or own in self.channels)
        return [alert for alert in heard if not self.severity or reaches(_severity_of(alert), self.severity)]


async def first_alerts(store: Store, after: int, before: int, limit: int, wanted: Selection) -> AlertPage:
    """The first ones between two ids. Fewer than `limit` means that there are no more."""
    found: list[StoredAlert] = []
    step = limit
    while True:
        page = await store.alerts(after, step, wanted.stored)
        found += [alert for alert in wanted.of(page) if alert.id < before]
        if len(found) >= limit or not after < page.cursor < before - 1:
            return page._replace(alerts=found[:limit])
        after, step = page.cursor, min(2 * step, LARGEST_PAGE)
        await asyncio.sleep(0)


async def last_alerts(store: Store, after: int, before: int, limit: int, wanted: Selection) -> AlertPage:
    """The last ones between two ids, by rising id."""
    found: list[StoredAlert] = []
    step = limit
    while True:
        page = await store.newest_alerts(after, before, step, wanted.stored)
        found[:0] = wanted.of(page)
        if len(found) >= limit or len(page.alerts) < step:
            return page._replace(alerts=found[-limit:])
        before, step = page.alerts[0].id, min(2 * step, LARGEST_PAGE)


def _channel_of(alert: StoredAlert) -> str | None:
    channel: str | None = json.loads(found[1]) if (found := _CHANNEL.search(alert.document)) else None
    return channel


def _severity_of(alert: StoredAlert) -> str | None:
    return found[1] if (found := _SEVERITY.search(alert.document)) else None
