"""The recording that a subcommand was given, and how it was understood."""

import argparse
import functools
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.options import Channel, Profile
from intrawave.profiles import TRAITS, Traits
from intrawave.readers import SignalFile, open_content, open_file
from intrawave.readers.profiles import profile_of
from intrawave.readers.request import MOST_BYTES
from intrawave.readers.together import Together, together
from intrawave.subject import Subject, subjects_in
from intrawave_command.errors import CommandError
from intrawave_command.sources.profiles import Layout, choose_profile, described
from intrawave_command.terminal.progress import progress
from intrawave_command.terminal.text import as_clock, counted, tell

STANDARD_INPUT = "-"
_MOST_CHANNELS_LISTED = 12


@dataclass(frozen=True)
class FileSource:
    """One signal of a file, or several on one phase."""

    name: str
    """The file's name, without its folder."""
    rows: Together
    is_together: bool
    """The monitor is told of channels, though there may be only one."""
    unit: str | None
    """That of --unit, or else the file's; of several channels, the first one's."""
    channels: tuple[Channel, ...]
    """Each with the unit that it is watched in."""

    @property
    def fs(self) -> float:
        return self.rows.fs

    @property
    def duration(self) -> float:
        return self.rows.length / self.fs

    @property
    def profile(self) -> Profile:
        """The first channel's."""
        return self.channels[0].profile

    @property
    def rhythm(self) -> Traits:
        """Of the profile that the common cycles answer to: an ECG's before a pulse's, and that before any other."""
        traits = (TRAITS[channel.profile] for channel in self.channels)
        return max(traits, key=lambda own: (own.finder_judges, bool(own.heart_rates)))

    @property
    def title(self) -> str:
        return ", ".join(channel.name for channel in self.channels)

    @property
    def layout(self) -> Layout:
        return Layout(self.profile, self.unit, self.rows.channels if self.is_together else ())

    @functools.cached_property
    def subjects(self) -> list[Subject]:
        """Each whole signal in memory."""
        with progress("Reading"):
            return subjects_in(self.rows)

    def chunks(self) -> Iterator[Floats]:
        """As a monitor takes them."""
        return self.rows.chunks() if self.is_together else self.rows.signals[0].chunks()

    def to_dict(self) -> dict[str, Any]:
        return {
            "channel": self.channels[0].name,
            "unit": self.unit,
            "fs": self.fs,
            "duration": self.duration,
            "profile": self.profile,
            "notes": list(self.rows.notes),
        } | ({"channels": [channel._asdict() for channel in self.channels]} if self.is_together else {})


def open_named(name: str, fs: float | None) -> SignalFile:
    """The file of that name, or the one on standard input."""
    if name != STANDARD_INPUT:
        with progress("Reading"):
            return open_file(name, fs=fs)
    if sys.stdin.isatty():
        raise CommandError("- reads a file from standard input, which is a terminal; pipe one in, or give its name")
    return open_content(sys.stdin.buffer.read(MOST_BYTES + 1), fs=fs)


def open_source(arguments: argparse.Namespace) -> FileSource:
    """Say on standard error which channel, rate and profile were taken. The samples may stay on disk."""
    file = open_named(arguments.file, arguments.fs)
    name = "standard input" if arguments.file == STANDARD_INPUT else Path(arguments.file).name
    opener = _one_signal if arguments.channels is None else _several
    return opener(arguments, file, name, getattr(arguments, "unit", None))


def _one_signal(arguments: argparse.Namespace, file: SignalFile, name: str, unit: str | None) -> FileSource:
    names, number = file.channels, _channel_number(file, arguments.channel, arguments.profile)
    with progress("Reading"):
        signal = file.signal(number)
    profile, why = choose_profile(arguments.profile, signal.fs, signal.channel, signal.unit, names)
    own, unit = Channel(signal.channel, profile, signal.unit), unit or signal.unit
    rows = Together(signal.fs, signal.length, (own,), (number,), (signal,), (0.0,), signal.notes, file)

    tell(f"Reading {signal.channel!r}{f' in {unit}' if unit else ''}: {_extent(rows)}.")
    if len(names) > 1 and arguments.channel is None:
        listed = ", ".join(names[:_MOST_CHANNELS_LISTED]) + ", ..." * (len(names) > _MOST_CHANNELS_LISTED)
        all_of_them = ", and --together all" * (arguments.command != "baseline")
        tell(f"The file has {listed}; --channel takes another{all_of_them}.")
    for sentence in (*signal.notes, why):
        tell(sentence)
    return FileSource(name, rows, False, unit, (own._replace(unit=unit),))


def _several(arguments: argparse.Namespace, file: SignalFile, name: str, unit: str | None) -> FileSource:
    with progress("Reading"):
        rows = together(file, arguments.channels, arguments.profile)
    channels = tuple(channel._replace(unit=channel.unit or unit) for channel in rows.channels)
    tell(f"Reading {counted(len(channels), 'channel')} on one phase: {_extent(rows)}.")
    for sentence in (*rows.notes, described(channels)):
        tell(sentence)
    return FileSource(name, rows, True, channels[0].unit, channels)


def _extent(rows: Together) -> str:
    return f"{rows.length:,} samples at {rows.fs:g} Hz, lasting {as_clock(rows.length / rows.fs)}"


def load_source(arguments: argparse.Namespace) -> FileSource:
    """As `open_source`, with the samples read into `subjects`."""
    source = open_source(arguments)
    tell_missing(sum(int(np.isnan(subject.samples).sum()) for subject in source.subjects))
    return source


def tell_missing(count: int) -> None:
    if count:
        tell(f"Missing samples: {count:,}.")


def _channel_number(file: SignalFile, channel: str | None, profile: Profile | None) -> int:
    """The channel asked for; else the file's default, unless only another one suits the profile asked for."""
    if channel is not None:
        return file.number(channel)
    candidates = () if profile in (None, "auto") else (file.default, *range(len(file.channels)))
    suited = (n for n in candidates if profile_of(file.channels[n], file.units[n], file.channels) == profile)
    return next(suited, file.default)
