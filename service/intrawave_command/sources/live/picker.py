"""One signal's samples from lines that also hold banners, headings, other signals and garbage."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.request import plain_name
from intrawave.readers.tables.names import names_time, split_unit
from intrawave.readers.text.numbers import Mark, is_number, parse_number
from intrawave_command.errors import CommandError
from intrawave_command.sources.live.counter import PacketCounter, may_count
from intrawave_command.sources.live.link import Line, Link
from intrawave_command.sources.live.rows import Row, decimal_mark_of, is_message, read_row, without_colours
from intrawave_command.terminal.text import tell

# A banner has numbers too, so a layout is believed only once it has given this many samples.
_PROOF = 8
# So many lines, or characters, without that proof are something other than a banner.
_LONGEST_BANNER, _LARGEST_BANNER = 1000, 1 << 21
# Whether `12,5` is one number or two shows only in many lines.
_PROOF_OF_COMMAS = 100
# The missing samples that a counter may call for in one reading. The clock finds the rest of a longer loss.
_MOST_COUNTED = 1 << 20
_MOST_NAMES_LISTED = 20
_BOOKKEEPING = re.compile(
    r"t|ts|time(stamp)?(ms|us|s)?|millis|micros|epoch|uptime|n|i|index|seq(uence)?|count(er)?"
    r"|(device|sensor)?id|fs|hz|(sample|sampling)?rate|rssi|battery"
)
_PAYLOAD = re.compile(r"v|val(ues?)?|samples?|data")


class Picker:
    """Holds the first lines back until their layout is plain, and from then on takes one column."""

    def __init__(self, link: Link, channel: str | None, *, batched: bool = False, topic: str = "") -> None:
        self.name = ""
        """The column's, if it has one."""
        self.lost = 0
        """How many of the samples last picked stand for packets that never came."""
        self._label = topic or link.label
        self._link, self._channel, self._batched = link, channel, batched
        self._is_place = channel is not None and channel.isdecimal() and len(channel) < 10
        self._has_columns = self._is_place
        """The user has said so, which settles what `12,5` and `[1, 2]` are."""
        self._layout: tuple[str, ...] | None = None
        self._place = 0
        self._heading: list[str] = []
        self._held: list[tuple[str, Row]] = []
        self._held_size = 0
        self._votes: Counter[tuple[str, ...]] = Counter()
        self._has_complained = False
        self._mark: Mark | None = None
        """Where each line is one number, though it has commas or spaces."""
        self._counters: dict[int, PacketCounter] = {}
        self._last_packet: list[float] = []
        self._garbled = 0
        """The missing samples since that packet."""

    def pick(self, lines: Sequence[Line]) -> Floats:
        """A line that should have held a sample gives NaN, and so does each sample of a packet that was lost."""
        self.lost = 0
        samples: list[float] = []
        for line, row in self._rows(lines):
            samples += self._study(line, row) if self._layout is None else self._take(line, row)
        return self._gathered(samples, [line for line in lines if not isinstance(line, str)])

    def skim(self, lines: Iterable[Line]) -> None:
        """Look only for a heading."""
        for line, row in self._rows(lines):
            self._note_heading(line, row)

    def forget(self) -> None:
        """Drop the lines that are held back, because the next ones will not follow on from them."""
        self._held, self._held_size, self._votes = [], 0, Counter()
        for counter in self._counters.values():
            counter.forget()

    def finish(self) -> Floats:
        """The samples of an input that has ended before its layout was plain."""
        return self._gathered(self._settle() if self._votes else [], [])

    def _gathered(self, samples: list[float], packed: Sequence[Floats]) -> Floats:
        return np.concatenate([samples, *packed], dtype=np.float64)

    def _rows(self, lines: Iterable[Line]) -> Iterator[tuple[str, Row]]:
        for line in (without_colours(line).strip("\ufeff \0\r\n") for line in lines if isinstance(line, str)):
            if line.strip() and not line.startswith("#"):
                yield line, self._read(line)

    def _read(self, line: str) -> Row:
        if self._mark and (number := parse_number(line, self._mark)) is not None:
            return Row(("",), [[number]])
        return read_row(line, batched=self._batched, array_is_row=self._has_columns)

    def _take(self, line: str, row: Row) -> list[float]:
        assert self._layout is not None
        label = self._layout[self._place]
        # A word that is a state, as in `5,ok,7`, passes for a label, and may change.
        is_alike = not label and len(row.names) == len(self._layout) > 1 and not row.names[self._place]
        if row.names == self._layout or (is_alike and any(self._layout)) or (label and label in row.names):
            samples = row.columns[row.names.index(label) if label and row.names != self._layout else self._place]
            if row.is_data or any(map(math.isfinite, samples)):
                return self._counted(row, samples)
        elif (any(row.names) or not row.columns[0]) if row.is_data else is_message(line):
            # Another signal's line, an empty batch, or words. Its counter may be this signal's too.
            for place, counter in self._counters.items():
                if self._layout[place] in row.names:
                    counter.forget()
            return []
        self._garbled += 1
        if not self._has_complained:
            self._has_complained = True
            tell(f"Lines such as {line[:40]!r} hold no sample, and are sent as missing ones.")
        return [math.nan]

    def _counted(self, row: Row, samples: list[float]) -> list[float]:
        """After the samples that a counter shows to be lost. A packet that has come twice gives none."""
        if not self._counters or not samples:
            return samples
        if row.names != self._layout or not row.is_data:
            self._garbled += len(samples)
            return samples
        values = [(counter, row.columns[n][0]) for n, counter in self._counters.items() if row.columns[n]]
        if len(samples) > 1 and samples == self._last_packet and any(c.repeats(value) for c, value in values):
            return []
        lost = max((counter.lost_before(value, len(samples)) for counter, value in values), default=0)
        lost = min(max(lost - self._garbled, 0), _MOST_COUNTED - self.lost)
        self._last_packet, self._garbled, self.lost = samples, 0, self.lost + lost
        return [math.nan] * lost + samples

    def _study(self, line: str, row: Row) -> list[float]:
        self._note_heading(line, row)
        self._held.append((line, row))
        self._held_size += len(line)
        if row.is_data:
            self._votes[row.names] += max(sum(map(math.isfinite, column)) for column in row.columns)
            proof = _PROOF_OF_COMMAS if self._may_be_one_number(row.names) else _PROOF
            if self._votes[row.names] >= proof and self._may_have_channel(row.names):
                return self._settle(row.names)
        if len(self._held) > _LONGEST_BANNER or self._held_size > _LARGEST_BANNER:
            if self._link.is_device:
                self.forget()
            elif self._votes:
                return self._settle()
            else:
                raise CommandError(f"the first {len(self._held) - 1:,} lines of {self._label} hold no sample")
        return []

    def _may_be_one_number(self, layout: tuple[str, ...]) -> bool:
        if layout != ("", "") or self._has_columns or len(self._heading) == len(layout):
            return False
        return is_number(self._held[-1][0])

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
        if self._may_be_one_number(layout):
            self._mark = decimal_mark_of([line for line, row in self._held if row.is_data and row.names == layout])
        if self._mark:
            layout, self._held = ("",), [(line, self._read(line)) for line, _ in self._held]
        rows = [row for _, row in self._held if row.is_data and row.names == layout]
        names = self._heading if not any(layout) and len(self._heading) == len(layout) else layout
        self._place = self._choose(names, rows)
        self._layout, self.name = layout, names[self._place]
        self._counters = {n: PacketCounter() for n, name in enumerate(names) if n != self._place and may_count(name)}
        # The rules and dots of a device's banner read as missing samples.
        numbered = (row for row in rows if self._link.is_device and any(map(math.isfinite, row.columns[self._place])))
        start = next(numbered, rows[0])
        first = next(place for place, (_, row) in enumerate(self._held) if row is start)
        held = self._held[first:]
        self.forget()
        return [sample for line, row in held for sample in self._take(line, row)]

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
        if self._channel is None and not rivals and (place := _obvious_column(names, rows)) is not None:
            return place
        raise CommandError(f"the lines of {self._label} have {_choices(names, rivals)}")

    def _place_of(self, names: Sequence[str]) -> int | None:
        return place_of(self._channel or "", names)


def place_of(channel: str, names: Sequence[str]) -> int | None:
    """By the whole name, else without its unit, else by the last part of a JSON path."""
    if wanted := plain_name(channel):
        without_units = [re.split(r"[(\[]", name)[0] for name in names]
        for spellings in (names, without_units, [name.rpartition(".")[2] for name in names]):
            if wanted in (known := list(map(plain_name, spellings))):
                return known.index(wanted)
    return None


def is_bookkeeping(heading: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(_bare(heading)) or names_time(heading))


def _bare(heading: str) -> str:
    return plain_name(split_unit(heading)[0].rpartition(".")[2])


def _obvious_column(headings: Sequence[str], rows: Sequence[Row]) -> int | None:
    """The only column that is not bookkeeping; or of several, the only array, or the only `value`."""
    names = list(map(_bare, headings))
    signals = [
        place
        for place, heading in enumerate(headings)
        if not is_bookkeeping(heading) and any(math.isfinite(x) for row in rows for x in row.columns[place])
    ]
    arrays = [place for place in signals if any(len(row.columns[place]) > 1 for row in rows)]
    payloads = [place for place in arrays or signals if _PAYLOAD.fullmatch(names[place])]
    # A counter's name may be a signal's too, so it rules a column out only beside another.
    uncounted = [place for place in signals if not may_count(headings[place])]
    return next((places[0] for places in (signals, arrays, payloads, uncounted) if len(places) == 1), None)


def _choices(names: Sequence[str], rivals: Sequence[str]) -> str:
    everything = [*names, *rivals]
    if not any(everything):
        return (
            f"{len(everything)} columns; choose one with --channel, by a number from 0, "
            "take all with --together, or add --batched if they are samples of one signal"
        )
    listed = ", ".join(everything[:_MOST_NAMES_LISTED]) + ", ..." * (len(everything) > _MOST_NAMES_LISTED)
    means = "name" if rivals else "name or by a number from 0"
    return (
        f"{len(everything)} columns ({listed}); choose one with --channel, by {means}"
        + ", or all with --together" * (not rivals)
    )
