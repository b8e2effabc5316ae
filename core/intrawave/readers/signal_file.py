"""An opened file of any format, and its signals."""

import functools
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave.errors import InputError
from intrawave.options import checked_fs
from intrawave.readers.contents import Channel, Track
from intrawave.readers.recording import Recording
from intrawave.readers.request import GIVE_FS, Request, choose, differ
from intrawave.readers.source import explained

_CHUNK_SAMPLES = 2**16
_LONGEST_NAME = 80
# A signal is judged by its first samples that are present, which are looked for this far.
_JUDGED_SAMPLES, _SEARCHED_SAMPLES = 2**18, 2**23


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Signal:
    """One channel, described as a `Recording` is, whose samples may still be on disk."""

    fs: float
    length: int
    channel: str
    channels: tuple[str, ...]
    unit: str | None
    notes: tuple[str, ...]
    rate_source: str
    """Where `fs` came from, to follow the word "from": "the header", "the column 'Time'", "the rate given"."""
    _track: Track = field(repr=False)
    _file: "SignalFile" = field(repr=False)

    @property
    def start(self) -> float | None:
        """The first sample's time in seconds, where a file's signals may begin at different times."""
        return self._track.rate.start

    def chunks(self, size: int = _CHUNK_SAMPLES) -> Iterator[Floats]:
        """All `length` samples from the start, in pieces of at most `size`. Damage met on the way raises."""
        for block in self._blocks():
            for start in range(0, len(block), size):
                piece = block[start : start + size]
                yield np.where(np.abs(piece) <= LARGEST_SAMPLE, piece, np.nan)

    def _blocks(self) -> Iterator[Floats]:
        blocks, left = iter(self._track.samples.blocks()), self.length
        while left:
            # The file may have changed since it was opened.
            with explained(damaged(self._file.format)):
                block = next(blocks)[:left]
            left -= len(block)
            yield block

    def read(self) -> Recording:
        """The whole signal in memory."""
        self._file.request.check_samples(self.length)
        samples, end = np.empty(self.length), 0
        for chunk in self.chunks():
            samples[end : end + len(chunk)] = chunk
            end += len(chunk)
        return Recording(
            samples=samples, fs=self.fs, channel=self.channel, channels=self.channels, unit=self.unit, notes=self.notes
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class ChannelInfo:
    """What was understood of a channel, even of one that cannot be read."""

    name: str
    unit: str | None
    fs: float | None = None
    length: int | None = None
    rate_source: str | None = None
    notes: tuple[str, ...] = ()
    problem: str | None = None
    """Why the channel cannot be read, such as a missing rate."""


class SignalFile:
    """A file that was parsed once, however many of its signals are read. It holds nothing that needs closing."""

    def __init__(self, format_name: str, channels: Sequence[Channel], request: Request) -> None:
        if not channels:
            raise InputError("the file has no signal: its columns are empty, or only count or time the rows")
        self.format = format_name
        self.channels = tuple(_printable(channel.name) for channel in channels)
        self.units = tuple(_printable(channel.unit or "") or None for channel in channels)
        self.request = request
        self._channels = channels

    @functools.cached_property
    def default(self) -> int:
        """The number of the signal that is read where none is asked for."""
        judged: list[int] = []
        for number in range(len(self._channels) if len(self._channels) > 1 else 0):
            try:
                judged.append(self.dullness(number))
            except InputError:
                # Reading it will say what is wrong, which passing over it would hide.
                return number
            if judged[-1] == 0:
                break
        return judged.index(min(judged)) if judged else 0

    def dullness(self, number: int) -> int:
        """0 for a measurement, and more for flags, markers and constants."""
        if (known := self._channels[number].dullness) is not None:
            return known
        # Not at the top, where `import intrawave` would wait for the tables' patterns.
        from intrawave.readers.tables.roles import dullness
        from intrawave.readers.tables.table import Column

        samples, present, seen = self._load(number).samples, np.empty(0), 0
        with explained(damaged(self.format)):
            for block in samples.blocks():
                block = block[: samples.length - seen]
                present, seen = np.append(present, block[np.isfinite(block)]), seen + len(block)
                if len(present) >= _JUDGED_SAMPLES or seen >= min(samples.length, _SEARCHED_SAMPLES):
                    break
            return dullness(Column.of(self.channels[number], present[:_JUDGED_SAMPLES]))

    def number(self, channel: str | int | None) -> int:
        """The number of the signal that a user asked for."""
        aliases = [one.alias for one in self._channels]
        return self.default if channel is None else choose(channel, self.channels, self.units, aliases)

    def signal(self, channel: str | int | None = None) -> Signal:
        number = self.number(channel)
        return self._signal(number, self._load(number))

    def describe(self) -> list[ChannelInfo]:
        """An entry for every channel, in the order of their numbers."""
        return [self._describe(number) for number in range(len(self.channels))]

    def _describe(self, number: int) -> ChannelInfo:
        name, unit, track = self.channels[number], self.units[number], None
        try:
            track = self._load(number)
            found = self._signal(number, track)
        except InputError as error:
            length, notes = (track.samples.length, tuple(track.notes)) if track else (None, ())
            return ChannelInfo(name=name, unit=unit, length=length, notes=notes, problem=str(error))
        return ChannelInfo(
            name=name, unit=unit, fs=found.fs, length=found.length, rate_source=found.rate_source, notes=found.notes
        )

    def _load(self, number: int) -> Track:
        with explained(damaged(self.format)):
            return self._channels[number].load()

    def _signal(self, number: int, track: Track) -> Signal:
        if track.samples.length == 0:
            raise InputError(f"the channel {self.channels[number]!r} has no samples")
        given, stated, notes = self.request.fs, track.rate.fs, list(track.notes)
        if given is not None:
            fs, rate_source = float(given), "the rate given"
            if stated is not None and differ(given, stated):
                notes.append(f"The rate given, {given:g} Hz, overrides the {stated:g} Hz of {track.rate.source}.")
        else:
            fs, rate_source = _usable(stated, track.rate.source), track.rate.source
        return Signal(
            fs=fs,
            length=track.samples.length,
            channel=self.channels[number],
            channels=self.channels,
            unit=self.units[number],
            notes=tuple(notes),
            rate_source=rate_source,
            _track=track,
            _file=self,
        )


def damaged(format_name: str) -> str:
    return f"the {format_name} file is damaged or cut short"


def _printable(text: str) -> str:
    letters = unicodedata.normalize("NFC", text[-_LONGEST_NAME:])
    return "".join(letter if letter.isprintable() else " " for letter in letters).strip()


def _usable(stated: float | None, source: str) -> float:
    if stated is None:
        raise InputError(f"{source}; {GIVE_FS}")
    try:
        return checked_fs(stated)
    except InputError:
        raise InputError(f"the rate of {stated:g} Hz from {source} is not plausible; {GIVE_FS}") from None
