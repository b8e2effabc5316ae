"""Serving a receiver that gets every alert, one at a time and in order."""

import abc
import asyncio
import logging
from collections.abc import Awaitable
from functools import partial

from intrawave_service.delivery.cursor import MOST_SET_ASIDE
from intrawave_service.delivery.feed import read_batch, wait_for_more
from intrawave_service.delivery.sink import Sink, UndeliveredError
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.store.interface import Store, StoredAlert

# The most alerts that one receiver holds in memory.
_BATCH = 50
# After this many refusals in a row, which take about a minute, the fault may be the alert's and not the receiver's.
REFUSALS_UNTIL_DOUBT = 8
# How many later alerts are then tried with each further attempt, and how many set aside in each turn.
_TRIALS = 10
# Seconds until alerts that were set aside are tried again: at first, and from then on.
SET_ASIDE_PAUSES = (30.0, 600.0)


class Courier(Sink):
    """An alert is set aside only when the receiver has refused it and then taken a later one.

    So a receiver that refuses everything for a while still gets everything in order.
    """

    def __init__(self, receiver: Receiver, settings: DeliverySettings, store: Store) -> None:
        super().__init__(receiver, settings, store)
        self._refusals = 0
        self._also_refused: list[int] = []
        """The later alerts that were tried in the place of the one after the cursor."""
        self._set_aside_due = 0.0

    @abc.abstractmethod
    async def _deliver(self, alert: StoredAlert) -> None:
        """Raise UndeliveredError unless the receiver has taken it."""

    @abc.abstractmethod
    async def _report_loss(self, ids: range) -> None:
        """Tell the receiver that these alerts passed retention before it had them."""

    async def _serve(self) -> None:
        while not self.figures.disabled:
            try:
                await self._send_batch()
                if self.cursor.set_aside and _now() >= self._set_aside_due:
                    await self._send_set_aside()
            except UndeliveredError as error:
                if not error.gone:
                    raise
                self.figures.disabled = True
                self._log(logging.ERROR, f"{error}, so it gets nothing more until the server is restarted")
            else:
                if self.cursor.set_aside:
                    await wait_for_more(self._store, self.cursor.after, self._set_aside_due)
                else:
                    await self._store.wait_for_alert(self.cursor.after)
        # The cursor stays where it is, and the backlog in view.
        await asyncio.Event().wait()

    async def _send_batch(self) -> None:
        batch = await self._read(_BATCH)
        steps = [(batch.expired[-1], partial(self._report_loss, batch.expired))] if batch.expired else []
        for number, send in [*steps, *((alert.id, partial(self._deliver, alert)) for alert in batch.alerts)]:
            try:
                await self._attempt(send())
            except UndeliveredError as error:
                if error.refused and await self._pass_over(number, is_kept=number not in batch.expired):
                    return
                raise
            self._refusals, self._also_refused = 0, []
            await self.cursor.move(number)
        await self.cursor.move(batch.cursor)

    async def _pass_over(self, refused: int, *, is_kept: bool) -> bool:
        """Try later alerts, if it is time to. Once one is taken, those before it are set aside."""
        self._refusals += 1
        # A receiver that has had alerts set aside is known to pick and choose.
        if self._refusals < REFUSALS_UNTIL_DOUBT and not self.cursor.set_aside:
            return False
        tried = self._also_refused = [number for number in self._also_refused if number > refused]
        room = max(0, min(_TRIALS, MOST_SET_ASIDE - len(self.cursor.set_aside) - len(tried)))
        trials = (await self._following(tried[-1] if tried else refused))[:room]
        for alert in trials:
            if not await self._is_taken(self._deliver(alert)):
                tried.append(alert.id)
                continue
            ids = [refused, *tried] if is_kept else tried
            self._refusals, self._also_refused, self._set_aside_due = 0, [], _now() + SET_ASIDE_PAUSES[0]
            if ids:
                self._log(
                    logging.ERROR, f"it takes later alerts, so these that it refused are set aside: {_listed(ids)}"
                )
            await self.cursor.move(alert.id, (*self.cursor.set_aside, *ids))
            return True
        if not trials:
            self._also_refused = []
        return False

    async def _following(self, after: int) -> list[StoredAlert]:
        """The next few that the receiver wants, unless retention has caught up with them."""
        while True:
            batch = await read_batch(self._store, after, _BATCH, self._wanted)
            if batch.alerts or batch.expired or batch.cursor <= after:
                return [] if batch.expired else list(batch.alerts)
            after = batch.cursor
            await asyncio.sleep(0)

    async def _is_taken(self, request: Awaitable[None]) -> bool:
        try:
            await self._attempt(request)
        except UndeliveredError as error:
            if error.refused:
                return False
            raise
        return True

    async def _send_set_aside(self) -> None:
        """In turns, so that new alerts never wait long for these."""
        before = len(self.cursor.set_aside)
        for number in self.cursor.set_aside[:_TRIALS]:
            kept = tuple(other for other in self.cursor.set_aside if other != number)
            if not (found := await self._store.alert(number)):
                await self._is_taken(self._report_loss(lost := range(number, number + 1)))
                self._note_loss(lost)
            elif not await self._is_taken(self._deliver(found[0])):
                kept = (*kept, number)
            await self.cursor.move(self.cursor.after, kept)
        # These refusals are no news, and have a gauge of their own.
        self.figures.failing = False
        self._set_aside_due = _now() + (0 if len(self.cursor.set_aside) < before else SET_ASIDE_PAUSES[1])


def _now() -> float:
    return asyncio.get_running_loop().time()


def _listed(ids: list[int]) -> str:
    return ", ".join(map(str, ids)) if len(ids) <= _TRIALS else f"{len(ids)} from {ids[0]} to {ids[-1]}"
