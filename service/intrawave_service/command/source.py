"""The recording that a subcommand was given, and how it was understood."""

import argparse
import functools
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from intrawave import Recording, read
from intrawave.options import Profile
from intrawave.readers import read_content
from intrawave.readers.request import MOST_BYTES
from intrawave_service.command.profiles import choose_profile, profile_of
from intrawave_service.command.terminal import as_clock, tell

STANDARD_INPUT = "-"
_MOST_CHANNELS_LISTED = 12


@dataclass(frozen=True, slots=True)
class Source:
    recording: Recording
    profile: Profile

    @property
    def duration(self) -> float:
        return len(self.recording.samples) / self.recording.fs

    def to_dict(self) -> dict[str, Any]:
        recording = self.recording
        return {
            "channel": recording.channel,
            "unit": recording.unit,
            "fs": recording.fs,
            "duration": self.duration,
            "profile": self.profile,
            "notes": list(recording.notes),
        }


def load_source(arguments: argparse.Namespace) -> Source:
    """Read the file, and say on standard error which channel, rate and profile were taken."""
    if arguments.file == STANDARD_INPUT:
        read_channel = functools.partial(read_content, sys.stdin.buffer.read(MOST_BYTES + 1), fs=arguments.fs)
    else:
        read_channel = functools.partial(read, arguments.file, fs=arguments.fs)
    recording = read_channel(channel=arguments.channel)
    names = recording.channels
    if arguments.channel is None and arguments.profile not in (None, "auto"):
        suited = [name for name in names if profile_of(name, None, names) == arguments.profile]
        if suited and profile_of(recording.channel, recording.unit, names) != arguments.profile:
            recording = read_channel(channel=names.index(suited[0]))

    profile, why = choose_profile(arguments.profile, recording.fs, recording.channel, recording.unit, names)
    source = Source(recording, profile)
    tell(_summary(source))
    if len(names) > 1 and arguments.channel is None:
        listed = ", ".join(names[:_MOST_CHANNELS_LISTED]) + ", ..." * (len(names) > _MOST_CHANNELS_LISTED)
        tell(f"The file has {listed}; --channel takes another.")
    for sentence in (*recording.notes, why):
        tell(sentence)
    return source


def _summary(source: Source) -> str:
    recording = source.recording
    unit = f" in {recording.unit}" if recording.unit else ""
    missing = int(np.isnan(recording.samples).sum())
    return (
        f"Read {recording.channel!r}{unit}: {len(recording.samples):,} samples at {recording.fs:g} Hz, "
        f"lasting {as_clock(source.duration)}" + (f", with {missing:,} missing." if missing else ".")
    )
