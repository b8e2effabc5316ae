"""One signal's samples from lines that also hold banners, headings, other signals and garbage."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.request import plain_name
from intrawave_command.errors import CommandError
from intrawave_command.sources.live.link import Link
from intrawave_command.sources.live.rows import Row, read_row
from intrawave_command.terminal.text import tell

# A banner has numbers too, so a layout is believed only once it has given this many samples.
_PROOF = 8
# So many lines, or characters, without that proof are something other than a banner.
_LONGEST_BANNER, _LARGEST_BANNER = 1000, 1 << 21
_MOST_NAMES_LISTED = 20
_BOOKKEEPING = re.compile(
    r"t|ts|time(stamp)?(ms|us|s)?|millis|micros|epoch|uptime|n|i|index|seq(uence)?|count(er)?"
    r"|(device|sensor)?id|fs|hz|(sample|sampling)?rate|rssi|battery"
)
_PAYLOAD = re.compile(r"v|val(ues?)?|samples?|data")


class Picker:
    """Holds the first lines back until their layout is plain, and from then on takes one column."""

    def __init__(self, link: Link, channel: str | None, *, batched: bool = False) -> None:
        self.name = ""
        """The column's, if it has one."""
        self._link, self._channel, self._batched = link, channel, batched
        self._is_place = channel is not None and channel.isdecimal() and len(channel) < 10
        self._layout: tuple[str, ...] | None = None
        self._place = 0
        self._heading: list[str] = []
        self._held: list[tuple[str, Row]] = []
        self._held_size = 0
        self._votes: Counter[tuple[str, ...]] = Counter()
        self._has_complained = False

    def pick(self, lines: Iterable[str]) -> Floats:
        """A line that should have held a sample gives NaN."""
        samples: list[float] = []
        for line, row in self._rows(lines):
            samples += self._study(line, row) if self._layout is None else self._take(line, row)
        return np.array(samples, dtype=np.float64)

    def skim(self, lines: Iterable[str]) -> None:
        """Look only for a heading."""
        for line, row in self._rows(lines):
            self._note_heading(line, row)

    def forget(self) -> None:
        """Drop the lines that are held back, because the next ones will not follow on from them."""
        self._held, self._held_size, self._votes = [], 0, Counter()

    def finish(self) -> Floats:
        """The samples of an input that has ended before its layout was plain."""
        return np.array(self._settle() if self._votes else [], dtype=np.float64)

    def _rows(self, lines: Iterable[str]) -> Iterable[tuple[str, Row]]:
        for line in (line.strip("\ufeff \0\r\n") for line in lines):
            if line.strip() and not line.startswith("#"):
                yield line, read_row(line, batched=self._batched, array_is_row=self._is_place)

    def _take(self, line: str, row: Row) -> list[float]:
        assert self._layout is not None
        label = self._layout[self._place]
        if row.names == self._layout or (label and label in row.names):
            samples = row.columns[self._place if row.names == self._layout else row.names.index(label)]
            if row.is_data or any(map(math.isfinite, samples)):
                return samples
        elif row.is_data and (any(row.names) or not row.columns[0]):
            return []  # Another signal's line, or an empty batch.
        if not self._has_complained:
            self._has_complained = True
            tell(f"Lines such as {line[:40]!r} hold no sample, and are sent as missing ones.")
        return [math.nan]

    def _study(self, line: str, row: Row) -> list[float]:
        self._note_heading(line, row)
        self._held.append((line, row))
        self._held_size += len(line)
        if row.is_data:
            self._votes[row.names] += max(sum(map(math.isfinite, column)) for column in row.columns)
            if self._votes[row.names] >= _PROOF and self._may_have_channel(row.names):
                return self._settle(row.names)
        if len(self._held) > _LONGEST_BANNER or self._held_size > _LARGEST_BANNER:
            if self._link.is_device:
                self.forget()
            elif self._votes:
                return self._settle()
            else:
                raise CommandError(f"the first {len(self._held) - 1:,} lines of {self._link.label} hold no sample")
        return []

    def _may_have_channel(self, layout: tuple[str, ...]) -> bool:
        """A signal that was asked for by name may have lines of its own, and be slower than the others."""
        return self._channel is None or self._is_place or not any(layout) or self._place_of(layout) is not None

    def _note_heading(self, line: str, row: Row) -> None:
        if not row.is_data:
            names = [name.strip('" ') for name in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else " +", line)]
            if self._place_of(names) is not None or self._place_of(self._heading) is None:
                self._heading = names

    def _settle(self, layout: tuple[str, ...] | None = None) -> list[float]:
        layout = layout or max(self._votes, key=lambda one: (self._may_have_channel(one), self._votes[one]))
        rows = [row for _, row in self._held if row.is_data and row.names == layout]
        names = self._heading if not any(layout) and len(self._heading) == len(layout) else layout
        self._place = self._choose(names, rows)
        self._layout, self.name = layout, names[self._place]
        # The rules and dots of a device's banner read as missing samples.
        numbered = (row for row in rows if self._link.is_device and any(map(math.isfinite, row.columns[self._place])))
        start = next(numbered, rows[0])
        first = next(place for place, (_, row) in enumerate(self._held) if row is start)
        samples = [sample for line, row in self._held[first:] for sample in self._take(line, row)]
        self.forget()
        return samples

    def _choose(self, names: Sequence[str], rows: Sequence[Row]) -> int:
        if (place := self._place_of(names)) is not None:
            return place
        if self._is_place and (number := int(self._channel or 0)) < len(names):
            return number
        layout = rows[0].names
        # Signals may also take turns, a labelled line each.
        others = [other for other, votes in self._votes.items() if 2 * votes >= self._votes[layout] and all(other)]
        rivals = [name for other in others if all(layout) and not set(other) & set(layout) for name in other]
        if len(names) == 1 and not rivals:
            return 0
        if self._channel is None and any(layout) and not rivals and (place := _obvious_column(rows)) is not None:
            return place
        raise CommandError(f"the lines of {self._link.label} have {_choices(names, rivals)}")

    def _place_of(self, names: Sequence[str]) -> int | None:
        """By the whole name, else without its unit, else by the last part of a JSON path."""
        if wanted := plain_name(self._channel or ""):
            without_units = [re.split(r"[(\[]", name)[0] for name in names]
            for spellings in (names, without_units, [name.rpartition(".")[2] for name in names]):
                if wanted in (known := list(map(plain_name, spellings))):
                    return known.index(wanted)
        return None


def _obvious_column(rows: Sequence[Row]) -> int | None:
    """The only labelled column that is not bookkeeping; or of several, the only array, or the only `value`."""
    names = [plain_name(name.rpartition(".")[2]) for name in rows[0].names]
    signals = [
        place
        for place, name in enumerate(names)
        if not _BOOKKEEPING.fullmatch(name) and any(math.isfinite(x) for row in rows for x in row.columns[place])
    ]
    arrays = [place for place in signals if any(len(row.columns[place]) > 1 for row in rows)]
    payloads = [place for place in arrays or signals if _PAYLOAD.fullmatch(names[place])]
    return next((places[0] for places in (signals, arrays, payloads) if len(places) == 1), None)


def _choices(names: Sequence[str], rivals: Sequence[str]) -> str:
    everything = [*names, *rivals]
    if not any(everything):
        return (
            f"{len(everything)} columns; choose one with --channel, by a number from 0, "
            "or add --batched if they are samples of one signal"
        )
    listed = ", ".join(everything[:_MOST_NAMES_LISTED]) + ", ..." * (len(everything) > _MOST_NAMES_LISTED)
    means = "name" if rivals else "name or by a number from 0"
    return f"{len(everything)} columns ({listed}); choose one with --channel, by {means}"
