"""A recorder may give each event a row of its own, with a time and a few words. Such a row is no missing sample."""

from collections.abc import Sequence

from intrawave.readers.tables.names import names_time
from intrawave.readers.text.dialect import is_value
from intrawave.readers.text.layout import Layout
from intrawave.readers.text.numbers import is_missing


class Events:
    def __init__(self, layout: Layout) -> None:
        kinds = dict(enumerate(layout.kinds))
        self._clocks = [p for p, kind in kinds.items() if kind == "stamp" or names_time(layout.names[p])]
        self._signals = [p for p, kind in kinds.items() if kind == "number" and p not in self._clocks]
        # Words that stand beside samples too label them, as a sensor's name does.
        sampled = [row for row in layout.sample if self._has_samples(row)]
        self._remarks = [
            place
            for place, kind in kinds.items()
            if kind in ("words", "empty") and not any(_cell(row, place) for row in sampled)
        ]

    def has(self, cells: Sequence[str]) -> bool:
        if not self._remarks or self._has_samples(cells):
            return False
        remarks = (_cell(cells, place) for place in self._remarks)
        is_timed = any(is_value(_cell(cells, place)) for place in self._clocks)
        return is_timed and any(not is_missing(cell) and not is_value(cell) for cell in remarks)

    def _has_samples(self, cells: Sequence[str]) -> bool:
        return any(_cell(cells, place) for place in self._signals)


def _cell(cells: Sequence[str], place: int) -> str:
    return cells[place].strip() if place < len(cells) else ""
