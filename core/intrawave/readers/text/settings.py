"""A recorder writes its settings again before each part of a recording, and some of them change."""

import re
from collections.abc import Sequence

import numpy as np

from intrawave.readers.tables.names import DAY
from intrawave.readers.tables.parts import Part
from intrawave.readers.text import stamps
from intrawave.readers.text.layout import Layout
from intrawave.readers.text.metadata import stated_rate

_KEY = re.compile(r'[#%/" ]{0,4}[A-Za-z][A-Za-z _]{1,40}[=:]')
_LONGEST_STATEMENT = 200
# A rate that a program measures and prints among its samples strays by less than this share.
_ANOTHER_RATE = 0.15
# LabChart's start, in a spreadsheet's days.
_SERIAL_DATE = re.compile(r'"?Excel ?Date ?Time=[\s",;]*(\d+(?:[.,]\d+)?(?:e\+?\d{1,2})?)', re.I)
_MOST_PARTS = 2**14


class Settings:
    """The keys of the lines above a table, each with the rate that it states, and where they come again."""

    def __init__(self, above: Sequence[str], layout: Layout) -> None:
        rows_have_keys = layout.dialect.labels or layout.kinds[0] not in ("number", "stamp")
        keyed = ((_name(key), line) for line in above if not rows_have_keys and (key := _KEY.match(line)))
        self._rates = {key: stated_rate(line[:_LONGEST_STATEMENT]) for key, line in keyed}
        self._parts: dict[int, dict[str, str]] = {}
        """The line at which each part's settings start, and those of them that are dates or times."""
        self._rows = -1
        for line in above:
            self.take(line, 0, 0)

    def take(self, line: str, number: int, rows: int) -> None:
        """A line of the settings or the heading, which has `rows` rows of the table above it."""
        if rows > self._rows and len(self._parts) < _MOST_PARTS:
            self._parts[number], self._rows = {}, rows
        if rows == self._rows and (key := _KEY.match(line)):
            value = line[key.end() : _LONGEST_STATEMENT].strip(' \t,;"')
            if _SERIAL_DATE.match(line) or stamps.is_stamp(value):
                self._parts[next(reversed(self._parts))][_name(key)] = line if _SERIAL_DATE.match(line) else value

    def parts(self) -> list[Part]:
        """Each part starts at the first of its stated times that is not the same for all."""
        starts = np.full(len(self._parts), np.nan)
        stated = list(self._parts.values())
        keys = [key for key in (stated[0] if stated else ()) if all(key in own for own in stated)]
        for key in sorted(keys, key=lambda key: ":" not in stated[0][key]):
            values = [own[key] for own in stated]
            if len(set(values)) > 1:
                serials = [float(day[1].replace(",", ".")) for day in map(_SERIAL_DATE.match, values) if day]
                is_serial = len(serials) == len(values)
                starts = DAY * np.array(serials) if is_serial else stamps.as_seconds(stamps.parse_stamps(values))[0]
                break
        return [Part(line, float(start)) for line, start in zip(self._parts, starts, strict=True)]

    def come_again_in(self, line: str) -> bool:
        key = _KEY.match(line) if self._rates else None
        return key is not None and _name(key) in self._rates

    def rate_changes_in(self, line: str) -> bool:
        key = _KEY.match(line)
        before = self._rates.get(_name(key)) if key else None
        now = before and stated_rate(line[:_LONGEST_STATEMENT])
        return bool(before and now and abs(now.fs / before.fs - 1) > _ANOTHER_RATE)


def _name(key: re.Match[str]) -> str:
    return key[0].lower().replace(" ", "")
