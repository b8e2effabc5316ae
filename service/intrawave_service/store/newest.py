"""The newest alerts in memory, from which subscribers that keep up are served."""

import asyncio
from collections import deque
from collections.abc import Sequence

from intrawave_service.store.interface import AlertFilter, StoredAlert

KEPT = 256


class Newest:
    def __init__(self) -> None:
        self.last = 0
        self._alerts: deque[StoredAlert] = deque(maxlen=KEPT)
        self._arrived = asyncio.Event()

    def extend(self, alerts: Sequence[StoredAlert], last: int) -> None:
        """Note durable alerts, and the newest id in the store. Only an unbroken run that ends there is kept."""
        for alert in alerts:
            if self._alerts and self._alerts[-1].id + 1 != alert.id:
                self._alerts.clear()
            self._alerts.append(alert)
        if self._alerts and self._alerts[-1].id != last:
            self._alerts.clear()
        if last != self.last:
            self.last = last
            self._arrived.set()
            self._arrived.clear()

    def after(self, start: int, limit: int, wanted: AlertFilter) -> list[StoredAlert] | None:
        """None if some that follow `start` are no longer here."""
        if self.last - start > len(self._alerts):
            return None
        newer = (self._alerts[number - self.last - 1] for number in range(start + 1, self.last + 1))
        return list(filter(wanted.takes, newer))[:limit]

    async def wait(self, after: int) -> None:
        while self.last <= after:
            await self._arrived.wait()
