"""Keeping stretches at four widths. Each tier is a ring of full pages in the store, and an open page in the snapshot.

A page that fills is also joined into the next tier, so old time is still there when its fine pages are overwritten.
"""

import contextlib
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from intrawave.arrays import Floats
from intrawave_service.state.history import stretches
from intrawave_service.state.history.stretches import COLUMNS, FIRST, ROW_BYTES, STOP
from intrawave_service.state.sealing import DamagedError, seal, unseal


class Tier(NamedTuple):
    width: int
    """In seconds."""
    pages: int


# An hour, a day, a week and a year. Stored pages lie where these put them.
TIERS = (Tier(10, 23), Tier(120, 45), Tier(1800, 21), Tier(28_800, 69))
_STRETCHES_A_PAGE = 16
# The tier, and the page's number within it.
_PAGE_HEAD = struct.Struct("<BQ")


class Tiers:
    __slots__ = ("_filled", "_loose", "_open", "_width", "unsaved")

    def __init__(self, filled: list[int], open_pages: Sequence[bytes], width: int) -> None:
        """`filled` counts each tier's full pages, and is kept up to date in place. `width` counts the channels."""
        self._width = width
        filled += [0] * (len(TIERS) - len(filled))
        self._filled = filled
        self._open = list(open_pages) or [b""] * len(TIERS)
        self._loose: list[Floats] = []
        """The newest stretches, which are packed together because that takes as long as for one."""
        self.unsaved: dict[int, bytes] = {}
        """Full pages by their slot in the store."""

    def add(self, rows: Floats) -> None:
        """Take the next of the finest stretches."""
        place = len(self._open[0]) // (self._width * ROW_BYTES) + len(self._loose)
        number = self._filled[0] * _STRETCHES_A_PAGE + place
        rows[:, FIRST], rows[:, STOP] = number, number + 1
        self._loose.append(rows)
        if place + 1 == _STRETCHES_A_PAGE:
            self._pack()
            self._turn_page(0)

    def _pack(self) -> None:
        if self._loose:
            self._open[0] += stretches.pack(np.array(self._loose))
            self._loose = []

    def open_pages(self) -> list[bytes]:
        self._pack()
        return self._open

    def _turn_page(self, tier: int) -> None:
        stretch_bytes = self._width * ROW_BYTES
        page_bytes = _STRETCHES_A_PAGE * stretch_bytes
        page, self._open[tier] = self._open[tier][:page_bytes], self._open[tier][page_bytes:]
        number = self._filled[tier]
        slot = sum(finer.pages for finer in TIERS[:tier]) + number % TIERS[tier].pages
        self.unsaved[slot] = seal(_PAGE_HEAD.pack(tier, number) + page)
        self._filled[tier] += 1
        if (coarser := tier + 1) < len(TIERS):
            # Its last stretch may go on in this page, and so is never part of a full one.
            finished, last = self._open[coarser][:-stretch_bytes], self._open[coarser][-stretch_bytes:]
            rows = stretches.unpack(last + page).reshape(-1, self._width, COLUMNS)
            rows = stretches.joined(rows, stretches.group_starts(rows[:, 0], TIERS[coarser].width))
            self._open[coarser] = finished + stretches.pack(rows)
            if len(self._open[coarser]) > page_bytes:
                self._turn_page(coarser)

    def rows(self, stored: Iterable[bytes], place: int = 0) -> Floats:
        """One channel's: all time that is kept, once, and as finely as it is. A damaged page leaves coarser rows."""
        pages: list[dict[int, bytes]] = [{} for _ in TIERS]
        for sealed in (*stored, *self.unsaved.values()):
            with contextlib.suppress(DamagedError):
                content = unseal(sealed)
                tier, number = _PAGE_HEAD.unpack_from(content)
                # Any other is an earlier stream's, or was filled after this state was read.
                if 0 < self._filled[tier] - number <= TIERS[tier].pages:
                    pages[tier][number] = content[_PAGE_HEAD.size :]
        rows = stretches.unpack(b"")
        for own, open_page in zip(pages, self.open_pages(), strict=True):
            packed = b"".join([*map(own.__getitem__, sorted(own)), open_page])
            rows = _filled_in(rows, stretches.unpack(packed, slice(place, None, self._width)))
        return rows


def _filled_in(fine: Floats, coarse: Floats) -> Floats:
    """Each coarse row whose parts are not all among the fine ones takes the place of those that are."""
    covered = np.append(0, np.cumsum(fine[:, STOP] - fine[:, FIRST]))
    first, stop = (np.searchsorted(fine[:, FIRST], coarse[:, column]) for column in (FIRST, STOP))
    needed = covered[stop] - covered[first] < coarse[:, STOP] - coarse[:, FIRST]
    kept = np.ones(len(fine), bool)
    for place in np.flatnonzero(needed & (stop > first)):
        kept[first[place] : stop[place]] = False
    rows = np.concatenate([coarse[needed], fine[kept]])
    return rows[np.argsort(rows[:, FIRST])]
