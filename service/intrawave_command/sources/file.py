"""The recording that a subcommand was given, and how it was understood."""

import argparse
import functools
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from intrawave import Recording
from intrawave.options import Profile
from intrawave.readers import Signal, SignalFile, open_content, open_file
from intrawave.readers.profiles import profile_of
from intrawave.readers.request import MOST_BYTES
from intrawave_command.errors import CommandError
from intrawave_command.sources.profiles import choose_profile
from intrawave_command.terminal.progress import progress
from intrawave_command.terminal.text import as_clock, tell

STANDARD_INPUT = "-"
_MOST_CHANNELS_LISTED = 12


@dataclass(frozen=True)
class FileSource:
    name: str
    """The file's name, without its folder."""
    number: int
    """The channel's, from 0."""
    signal: Signal
    profile: Profile
    unit: str | None
    """That of --unit, or else the file's."""

    @functools.cached_property
    def recording(self) -> Recording:
        """The whole signal in memory."""
        with progress("Reading"):
            return self.signal.read()

    @property
    def duration(self) -> float:
        return self.signal.length / self.signal.fs

    def to_dict(self) -> dict[str, Any]:
        signal = self.signal
        return {
            "channel": signal.channel,
            "unit": self.unit,
            "fs": signal.fs,
            "duration": self.duration,
            "profile": self.profile,
            "notes": list(signal.notes),
        }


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
    names, number = file.channels, _channel_number(file, arguments.channel, arguments.profile)
    with progress("Reading"):
        signal = file.signal(number)
    profile, why = choose_profile(arguments.profile, signal.fs, signal.channel, signal.unit, names)
    name = "standard input" if arguments.file == STANDARD_INPUT else Path(arguments.file).name
    source = FileSource(name, number, signal, profile, getattr(arguments, "unit", None) or signal.unit)

    unit = f" in {source.unit}" if source.unit else ""
    extent = f"{signal.length:,} samples at {signal.fs:g} Hz, lasting {as_clock(source.duration)}"
    tell(f"Reading {signal.channel!r}{unit}: {extent}.")
    if len(names) > 1 and arguments.channel is None:
        listed = ", ".join(names[:_MOST_CHANNELS_LISTED]) + ", ..." * (len(names) > _MOST_CHANNELS_LISTED)
        tell(f"The file has {listed}; --channel takes another.")
    for sentence in (*signal.notes, why):
        tell(sentence)
    return source


def load_source(arguments: argparse.Namespace) -> FileSource:
    """As `open_source`, with the samples read into `recording`."""
    source = open_source(arguments)
    tell_missing(int(np.isnan(source.recording.samples).sum()))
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
