"""The small variables that describe the arrays: rates, units and names of columns. No other text is kept."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from intrawave.readers.tables.names import TIME_UNITS, is_unit, names_clock, names_time, signal_kinds, words_of
from intrawave.readers.tables.table import Stated
from intrawave.readers.text.columns import as_text
from intrawave.readers.text.metadata import distinct_rates, stated_rate

Key = tuple[str, ...]
"""The path to a variable: the names of the groups that hold it, and its own."""

_Fact = TypeVar("_Fact")

# Words that do not tell one variable from another.
_PLAIN = frozenset({"data", "signal", "signals", "sample", "samples", "value", "values", "x", "y", "raw", "waveform"})
_UNITS = re.compile(r"(.* )?units?")
_COLUMN_NAMES = re.compile(
    r"labels?|columns|channels|leads|(ch|chan|channel|col|column|lead|sig|signal) (name|label)s?"
)
# A key that is nothing but one of these is a rate in Hz, or an interval.
_BARE_KEYS = {"rate": "fs", "sr": "fs", "hz": "fs", "ts": "dt", "isi": "dt"}
_OTHER_RATES = frozenset({"heart", "hr", "pulse", "breathing", "baud"})


def describes_arrays(name: str) -> bool:
    """Whether a variable of this name is worth reading as a fact."""
    spaced = " ".join(words_of(name))
    return bool(_UNITS.fullmatch(spaced) or _COLUMN_NAMES.fullmatch(spaced) or _rate(name, "0.5"))


def names_rate(name: str) -> bool:
    return _rate(name, "2") == Stated(2)


def is_plain(name: str) -> bool:
    return name.lower() in _PLAIN


class Facts:
    def __init__(self) -> None:
        self._values: dict[Key, list[str]] = {}

    def add(self, key: Key, values: Iterable[object]) -> None:
        """A figure, a text or a list of them. A list may also come an item at a time, under numbered keys."""
        if key and key[-1].isdecimal():
            key = key[:-1]
        self._values.setdefault(key, []).extend(as_text(value).strip() for value in values)

    def about(self, main: Sequence[Key], asides: Sequence[Key]) -> "Description":
        """The facts, ready to be matched with these arrays."""
        rates, bare_rates, units, names = [], [], [], []
        for key, values in self._values.items():
            spaced = " ".join(words_of(key[-1])) if key else ""
            if _UNITS.fullmatch(spaced):
                # The unit of another fact, as `isi_units` is of `isi`, is not that of an array.
                if (*key[:-1], key[-1].rpartition("_")[0]) not in self._values:
                    units.append((_words(key), values))
            elif _COLUMN_NAMES.fullmatch(spaced):
                names.append((_words(key), values))
            elif spaced not in _BARE_KEYS:
                rates.append((_words(key), self._rates(key, values)))
            elif not _words(key) & _OTHER_RATES:
                bare_rates.append((_words(key), self._rates(key, values)))
        # Beside `fs`, a bare `rate` is something else.
        rates = [fact for fact in rates if any(fact[1])] or [fact for fact in bare_rates if any(fact[1])]
        telling = [next((part for part in reversed(key) if not is_plain(part)), "") for key in asides]
        return Description(rates, units, names, frozenset(_words(telling).union(*map(_words, main))))

    def _rates(self, key: Key, values: list[str]) -> list[Stated | None]:
        # BIOPAC keeps an interval's unit beside it, in `isi_units`.
        unit = self._values.get((*key[:-1], f"{key[-1]}_units"), [""])[0] if key else ""
        spelt = [f"{value} {unit if unit.lower() in TIME_UNITS else ''}" for value in values]
        return [_rate(key[-1], value) or _rate("".join(key[-2:-1]), value) for value in spelt] if key else []


class Description:
    """A fact is about the arrays whose keys share most words with its own, as `ecg_fs` is about `ecg`."""

    def __init__(
        self,
        rates: list[tuple[set[str], list[Stated | None]]],
        units: list[tuple[set[str], list[str]]],
        names: list[tuple[set[str], list[str]]],
        telling_words: frozenset[str],
    ) -> None:
        self._rates, self._units, self._names, self._telling_words = rates, units, names, telling_words

    def rates(self, key: Key, place: int, width: int, *, aside: bool) -> tuple[Stated, ...]:
        """A rate for the whole file is not that of an array far shorter than the others."""
        stated = [fact for fact in self._rates if not aside or fact[0] & _words(key)]
        nearest = self._nearest(stated, key)
        own = (values[place : place + 1] if len(values) == width else values for values in nearest)
        return distinct_rates([rate for values in own for rate in values if rate])

    def unit(self, key: Key, place: int, width: int) -> str | None:
        is_clock = bool(key) and names_clock(key[-1])
        stated = [fact for fact in self._units if any(map(names_time, fact[0])) == is_clock]
        fitting = [values for values in self._nearest(stated, key) if len(values) in (1, width)]
        unit = fitting[0][place % len(fitting[0])] if len(fitting) == 1 else ""
        return unit if is_unit(unit) else None

    def column_name(self, key: Key, place: int, width: int) -> str | None:
        fitting = self._nearest([fact for fact in self._names if len(fact[1]) == width > 1], key)
        return fitting[0][place] if len(fitting) == 1 else None

    def _nearest(self, facts: Sequence[tuple[set[str], _Fact]], key: Key) -> list[_Fact]:
        own = _words(key)
        kinds, foreign = signal_kinds(own), self._telling_words - own
        eligible = [
            (len(words & own), fact)
            for words, fact in facts
            if not words & foreign and (not kinds or signal_kinds(words) <= kinds)
        ]
        most = max((shared for shared, _ in eligible), default=0)
        return [fact for shared, fact in eligible if shared == most]


def _words(key: Iterable[str]) -> set[str]:
    return {word for part in key for word in words_of(part)} - _PLAIN


def _rate(name: str, value: str) -> Stated | None:
    words = [word for word in words_of(name) if not signal_kinds({word})]
    spaced = " ".join(words)
    return stated_rate(f"{_BARE_KEYS.get(spaced, spaced)}: {value}")
