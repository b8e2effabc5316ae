"""Rows of several channels, from lines that each hold them all."""

import math
from collections.abc import Sequence

import numpy as np

from intrawave import InputError
from intrawave.arrays import Floats
from intrawave.options import Profile, checked_channels
from intrawave.readers.naming import Asked, asked_for, channel_of, check_count, fit_names, located
from intrawave.readers.tables.names import split_unit
from intrawave_command.errors import CommandError
from intrawave_command.sources.live.counter import may_count
from intrawave_command.sources.live.link import Link
from intrawave_command.sources.live.picker import Picker, is_bookkeeping, place_of
from intrawave_command.sources.live.rows import Row
from intrawave_command.sources.profiles import Layout
from intrawave_command.terminal.text import tell

_MOST_NAMES_LISTED = 20


class RowPicker(Picker):
    """The first channel is picked as a lone signal is, and the others are read from beside it."""

    def __init__(self, link: Link, channels: object, *, batched: bool = False, topic: str = "") -> None:
        self._asked = asked_for(channels)
        super().__init__(link, self._asked[0]["name"] if self._asked else None, batched=batched, topic=topic)
        self._has_columns = True
        # Packed payloads have no columns to choose among, and are as they were asked for.
        self._names = [each["name"] for each in self._asked or ()]
        self._units: list[str | None] = [None] * len(self._names)
        self._places: list[int] = []
        self._has_told_of_lengths = False

    def layout(self, fs: float, profile: Profile | None) -> Layout:
        """Once there have been samples."""
        asked: list[Asked] = self._asked or [{}] * len(self._names)
        each = zip(asked, self._names, self._units, strict=True)
        channels = tuple(channel_of(own, name, unit, [fs], profile, self._names) for own, name, unit in each)
        checked_channels(channels, "auto")
        return Layout(channels[0].profile, channels[0].unit, channels)

    def _gathered(self, samples: list[float], packed: Sequence[Floats]) -> Floats:
        if packed and not self._names:
            raise CommandError("packed payloads name no channels; name the interleaved ones, as in --channels x,y,z")
        return super()._gathered(samples, list(map(self._whole_rows, packed))).reshape(-1, len(self._names) or 1)

    def _whole_rows(self, values: Floats) -> Floats:
        if not (lack := -len(values) % len(self._names)):
            return values
        self._tell_of_lengths(f"A payload of {len(values):,} values is no whole number of rows")
        return np.full(len(values) + lack, np.nan)

    def _take(self, line: str, row: Row) -> list[float]:
        lost_before, first = self.lost, super()._take(line, row)
        # What a counter shows to be lost comes before the line's own samples.
        lost = self.lost - lost_before
        own = first[lost:]
        columns = [own, *(self._beside(row, place, len(own)) for place in self._places[1:])] if own else []
        return [math.nan] * lost * len(self._places) + [value for each in zip(*columns, strict=True) for value in each]

    def _beside(self, row: Row, place: int, count: int) -> list[float]:
        assert self._layout is not None
        label = self._layout[place]
        if row.names == self._layout or (not label and len(row.names) == len(self._layout)):
            column = row.columns[place]
        else:
            column = row.columns[row.names.index(label)] if label and label in row.names else []
        if column and len(column) != count:
            self._tell_of_lengths(f"A line has {len(column):,} samples of one channel beside {count:,} of the first")
        return column if len(column) == count else [math.nan] * count

    def _tell_of_lengths(self, what: str) -> None:
        if not self._has_told_of_lengths:
            self._has_told_of_lengths = True
            tell(f"{what}; such samples are sent as missing ones.")

    def _may_have_channel(self, layout: tuple[str, ...]) -> bool:
        return True

    def _choose(self, names: Sequence[str], rows: Sequence[Row]) -> int:
        split = [split_unit(name) for name in names]
        plain = [name or f"column {place}" for place, (name, _) in enumerate(split)]
        try:
            if self._asked is None:
                self._places, fit = self._signals_among(names, rows), fit_names(plain)
                self._names = [fit[place] for place in self._places]
            else:
                self._places, self._names = located(self._asked, plain, lambda name: _find(name, names))
        except InputError as error:
            raise CommandError(f"in the lines of {self._label}, {error}") from None
        self._units = [split[place][1] for place in self._places]
        return self._places[0]

    def _signals_among(self, names: Sequence[str], rows: Sequence[Row]) -> list[int]:
        layout = rows[0].names
        in_turns = (other for other, votes in self._votes.items() if 2 * votes >= self._votes[layout] and all(other))
        if all(layout) and any(not {*other} & {*layout} for other in in_turns):
            raise InputError("the signals take turns; to be taken together, each line must hold them all")
        # Beside a voltage, `i` is a current, unless it counts up.
        places = [
            place
            for place, name in enumerate(names)
            if (
                not (is_bookkeeping(name) or may_count(name))
                or (split_unit(name)[0].lower() == "i" and not _rises(rows, place))
            )
            and (name or any(math.isfinite(value) for row in rows for value in row.columns[place]))
        ]
        if not places:
            raise InputError("no column is a signal; name some with --channels")
        check_count(len(places))
        return places


def _rises(rows: Sequence[Row], place: int) -> bool:
    steps = np.diff([value for row in rows for value in row.columns[place]])
    return bool((steps > 0).all() and (steps % 1 == 0).all())


def _find(channel: str, names: Sequence[str]) -> int:
    if (place := place_of(channel, names)) is not None:
        return place
    if channel.isdecimal() and len(channel) < 10 and int(channel) < len(names):
        return int(channel)
    if not any(names):
        raise InputError(
            f"there are {len(names)} columns without names; name them all in order, or give numbers from 0"
        )
    listed = ", ".join(names[:_MOST_NAMES_LISTED]) + ", ..." * (len(names) > _MOST_NAMES_LISTED)
    raise InputError(f"there is no {channel!r} beside {listed}; each line must hold all the channels")
