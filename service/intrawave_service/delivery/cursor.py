"""How far a receiver has been served, kept in the store's marks."""

import logging
import secrets

from pydantic import BaseModel, Field, ValidationError

from intrawave_service.errors import StartupError
from intrawave_service.store.interface import Store

logger = logging.getLogger(__name__)

# Format 2 adds `set_aside`, and is written only while there are any.
_FORMAT = 2
MOST_SET_ASIDE = 1000


class _Mark(BaseModel):
    version: int
    after: int = Field(ge=0)
    origin: str
    set_aside: tuple[int, ...] = ()


class _Versioned(BaseModel):
    version: int


class Cursor:
    def __init__(self, store: Store, name: str) -> None:
        self._store = store
        self._name = name
        self.after = 0
        """The receiver has had every alert up to this id, except those set aside."""
        self.set_aside: tuple[int, ...] = ()
        self.origin = secrets.token_hex(8)
        """Drawn when the cursor is made, so it differs between installations."""
        self._saved: tuple[int, tuple[int, ...]] | None = None

    async def load(self) -> None:
        """A new receiver starts after the newest alert."""
        # Marks have no compare-and-set. With the newest id read first, a node that loses the race to make the mark
        # can only put it back, which repeats alerts and skips none.
        newest = await self._store.last_alert()
        if (stored := await self._store.mark(self._name)) is None:
            self._saved = None
            await self.move(newest, ())
            return
        try:
            if _Versioned.model_validate_json(stored).version > _FORMAT:
                raise StartupError(f"the cursor {self._name} was stored by a later release of Intrawave: upgrade")
            mark = _Mark.model_validate_json(stored)
        except ValidationError:
            logger.error("the cursor %s is damaged, so its receiver gets every stored alert again", self._name)
            self._saved = None
            await self.move(0, ())
        else:
            # A cursor beyond the newest id would hide new alerts.
            self.origin, self._saved = mark.origin, (mark.after, mark.set_aside)
            after = min(mark.after, await self._store.last_alert())
            await self.move(after, tuple(number for number in mark.set_aside if number <= after))

    async def move(self, after: int, set_aside: tuple[int, ...] | None = None) -> None:
        """It moves even if the store fails, so that a full disk does not have one alert sent again and again."""
        self.after, self.set_aside = place = after, self.set_aside if set_aside is None else set_aside
        if place != self._saved:
            mark = _Mark(version=_FORMAT if self.set_aside else 1, after=after, origin=self.origin, set_aside=place[1])
            await self._store.set_mark(self._name, mark.model_dump_json(exclude_defaults=True).encode())
            self._saved = place
