"""A recorder writes its settings again before each part of a recording, and some of them change."""

import re
from collections.abc import Iterable

from intrawave.readers.text.layout import Layout
from intrawave.readers.text.metadata import stated_rate

_KEY = re.compile(r"[#%/ ]{0,4}[A-Za-z][A-Za-z _]{1,40}[=:]")
_LONGEST_STATEMENT = 200
# A rate that a program measures and prints among its samples strays by less than this share.
_ANOTHER_RATE = 0.15


class Settings:
    """The keys of the lines above a table, each with the rate that it states."""

    def __init__(self, above: Iterable[str], layout: Layout) -> None:
        rows_have_keys = layout.dialect.labels or layout.kinds[0] not in ("number", "stamp")
        keyed = ((key[0], line) for line in above if not rows_have_keys and (key := _KEY.match(line)))
        self._rates = {key: stated_rate(line[:_LONGEST_STATEMENT]) for key, line in keyed}

    def come_again_in(self, line: str) -> bool:
        key = _KEY.match(line) if self._rates else None
        return key is not None and key[0] in self._rates

    def rate_changes_in(self, line: str) -> bool:
        key = _KEY.match(line)
        before = self._rates.get(key[0]) if key else None
        now = before and stated_rate(line[:_LONGEST_STATEMENT])
        return bool(before and now and abs(now.fs / before.fs - 1) > _ANOTHER_RATE)
