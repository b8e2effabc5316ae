"""What all receivers share: a cursor, retries and figures."""

import abc
import asyncio
import logging
import random
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import ClassVar

from intrawave_service.delivery.cursor import Cursor
from intrawave_service.delivery.feed import Batch, read_batch
from intrawave_service.delivery.selection import Selection
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.store.interface import Store, StoreError

logger = logging.getLogger(__name__)

# Seconds from connecting to a receiver's answer. Standard Webhooks advises 15 to 30.
REPLY_TIMEOUT = 20.0
# Seconds between attempts. An alert is worth most when fresh, so the pause stays short however long the outage.
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 30.0
# Seconds. One mistaken header must not silence a receiver for a day.
LONGEST_RETRY_AFTER = 900.0
# Seconds between reminders in the log of a failure whose cause has not changed.
_REMINDER = 600.0


class UndeliveredError(Exception):
    """The message holds nothing of the address but its host, and none of the receiver's words, which may echo it."""

    def __init__(self, cause: str, *, refused: bool = False, gone: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.refused = refused
        """The receiver is there, and might take another message."""
        self.gone = gone
        self.retry_after = retry_after


@dataclass(slots=True)
class Figures:
    """Of this node, since it started."""

    successes: int = 0
    failures: int = 0
    expired: int = 0
    failing: bool = False
    disabled: bool = False


class Sink(abc.ABC):
    """Serves one receiver, in a task of its own."""

    kind: ClassVar[str]

    def __init__(self, receiver: Receiver, settings: DeliverySettings, store: Store) -> None:
        self.name = receiver.name
        self.cursor = Cursor(store, f"{self.kind}-{receiver.slug}")
        self.figures = Figures()
        self.serving = False
        """This node serves the receiver now, so its cursor is the true one."""
        self._settings = settings
        self._store = store
        self._wanted = Selection(severity=settings.least_severity(receiver))
        self._expired_up_to = 0
        self._pause = FIRST_PAUSE
        self._complaint: tuple[str, float] | None = None

    async def run(self) -> None:
        """Until cancelled. Each attempt starts from the store, so it sends what is true by then."""
        try:
            while True:
                try:
                    if not self.serving:
                        # Another node may have served the receiver meanwhile.
                        await self.cursor.load()
                        self.serving = True
                    await self._serve()
                except Exception as error:
                    await self._back_off(error)
        finally:
            self.serving = False

    @abc.abstractmethod
    async def _serve(self) -> None:
        """Send what follows the cursor, and wait for more, until something fails."""

    async def _read(self, limit: int) -> Batch:
        batch = await read_batch(self._store, self.cursor.after, limit, self._wanted)
        if lost := range(max(batch.expired.start, self._expired_up_to + 1), batch.expired.stop):
            self._expired_up_to = lost[-1]
            self._note_loss(lost)
        return batch

    def _note_loss(self, ids: range) -> None:
        self.figures.expired += len(ids)
        self._log(logging.ERROR, f"alerts {ids[0]} to {ids[-1]} passed retention before they were delivered")

    async def _attempt(self, request: Awaitable[None]) -> None:
        try:
            await request
        except UndeliveredError:
            self.figures.failures += 1
            self.figures.failing = True
            raise
        self.figures.successes += 1
        self.figures.failing = False
        self._pause = FIRST_PAUSE
        if self._complaint:
            self._complaint = None
            self._log(logging.INFO, "delivering again")

    async def _back_off(self, error: Exception) -> None:
        now, cause = asyncio.get_running_loop().time(), str(error)
        fresh = not self._complaint or self._complaint[0] != cause or now > self._complaint[1] + _REMINDER
        if fresh:
            self._complaint = cause, now
        expected = isinstance(error, UndeliveredError | StoreError)
        self._log(logging.WARNING if fresh else logging.DEBUG, f"{cause}; trying again", None if expected else error)
        asked = min(error.retry_after, LONGEST_RETRY_AFTER) if isinstance(error, UndeliveredError) else 0
        pause, self._pause = self._pause, min(2 * self._pause, LONGEST_PAUSE)
        await asyncio.sleep(max(asked, pause * random.uniform(0.5, 1)))

    def _log(self, level: int, message: str, fault: Exception | None = None) -> None:
        logger.log(level, "%s %r: %s", self.kind, self.name, message, exc_info=fault, extra={"receiver": self.name})
