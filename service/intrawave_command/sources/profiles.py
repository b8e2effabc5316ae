"""Choosing a profile from a channel's name."""

from collections.abc import Sequence

from intrawave import InputError
from intrawave.options import Profile, checked_fs
from intrawave.readers.profiles import profile_of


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
