"""What a monitor is told of a source's signals, and choosing a profile from a name."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

from intrawave import InputError
from intrawave.options import Channel, Profile, checked_fs
from intrawave.readers.profiles import profile_of
from intrawave_command.flags.arguments import monitor_options


class Layout(NamedTuple):
    """One signal's profile and unit; or several channels, and the first one's."""

    profile: Profile
    unit: str | None
    channels: tuple[Channel, ...] = ()

    def options(self, arguments: argparse.Namespace) -> dict[str, Any]:
        """The monitor's, but for `fs`."""
        if not self.channels:
            return {"profile": self.profile, **monitor_options(arguments, self.unit)}
        channels = [channel._asdict() for channel in self.channels]
        return {"profile": self.profile, "channels": channels, **monitor_options(arguments, None)}


def described(channels: Sequence[Channel]) -> str:
    each = (f"{own.name} ({', '.join(filter(None, (own.profile, own.unit)))})" for own in channels)
    return f"Channels: {', '.join(each)}; --channels NAME:PROFILE:UNIT,... overrides them."


def choose_profile(
    given: Profile | None, fs: float, name: str, unit: str | None = None, siblings: Sequence[str] = ()
) -> tuple[Profile, str]:
    """The profile to use, and a sentence that says which and why."""
    if given:
        return given, f"Profile: {given}."
    named = profile_of(name, unit, siblings)
    if named == "auto":
        return named, "Profile: auto. For an ECG or a pulse wave, add --profile ecg or --profile pulse."
    try:
        checked_fs(fs, named)
    except InputError:
        return "auto", f"Profile: auto, because {fs:g} Hz is outside the range of the {named} profile."
    return named, f"Profile: {named}, chosen from the name {name!r}; --profile overrides it."


def choose_among(given: Profile | None, fs: float, *names: str | None) -> tuple[Profile, str]:
    """By the first of a live signal's names that tells."""
    return choose_profile(given, fs, next((name for name in names if name and profile_of(name) != "auto"), ""))
