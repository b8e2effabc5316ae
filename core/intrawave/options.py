"""The options of extraction and of the monitor, and their limits."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, cast, get_args

import numpy as np

from intrawave.errors import InputError
from intrawave.profiles import TRAITS
from intrawave.profiles import Profile as Profile
from intrawave.shape import Shape

PROFILES: tuple[Profile, ...] = get_args(Profile)
SENSITIVITY_RANGE = (0.1, 10.0)
# Below 3 cycles the μ-window leaks from one harmonic's band into the next.
MU_RANGE = (3, 64)
FEWEST_SAMPLES_A_CYCLE = 8
LONGEST_UNIT = 32
MOST_CHANNELS, LONGEST_CHANNEL_NAME = 16, 32
# A monitor compares no higher harmonic than this.
HIGHEST_HARMONIC = 63
# These may change on a running monitor. The others decide which cycles are found, and the sizes of its buffers.
CHANGEABLE = ("sensitivity", "nonlinearity_limit", "unit", "rate_limits", "amplitude_limits", "adopt_after", "baseline")
# In seconds: about thirty years.
LONGEST_ADOPTION = 1e9
# A rate measured from timestamps may fall just short of the nominal one.
_FS_TOLERANCE = 0.98
# Rates of the heart are listed for each beat, or resampled at a few Hz. No waveform of a heart is this slow.
_FASTEST_LIST_OF_RATES = 10.0


def checked_number(name: str, value: object, lowest: float, highest: float) -> float:
    """`value` as a float, if it is a real number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not lowest <= cast(float, value) <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return float(value)


def checked_profile(profile: object) -> Profile:
    if not isinstance(profile, str) or profile not in PROFILES:
        raise InputError(f"profile must be one of {', '.join(PROFILES)}, not {profile!r}")
    return profile


def checked_fs(fs: object, profile: Profile = "auto") -> float:
    rate = checked_number("fs, the sampling rate in Hz,", fs, *TRAITS["auto"].fs_range)
    lowest, highest = TRAITS[profile].fs_range
    if TRAITS[profile].heart_rates and rate <= _FASTEST_LIST_OF_RATES:
        raise InputError(
            f"the {profile} profile needs fs of {lowest:g} Hz or more, not {rate:g}: "
            "it takes the raw waveform, and not a series of heart rates or intervals"
        )
    if not _FS_TOLERANCE * lowest <= rate <= highest:
        raise InputError(f"the {profile} profile needs fs from {lowest:g} to {highest:g} Hz, not {rate:g}; try auto")
    return rate


def checked_mu(mu: object) -> int:
    cycles = checked_number("mu", mu, *MU_RANGE)
    if not cycles.is_integer():
        raise InputError(f"mu must be a whole number of cycles, not {mu!r}")
    return int(cycles)


def checked_frequency_range(frequency_range: object, fs: float) -> tuple[float, float] | None:
    """The lowest and highest rate of cycles in Hz, if the samples can show the lowest."""
    if frequency_range is None:
        return None
    ends = tuple(frequency_range) if isinstance(frequency_range, Iterable) else ()
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or not 0 < ends[0] < ends[1] < math.inf:
        raise InputError(f"frequency_range must be (lowest, highest) in Hz, both above 0, not {frequency_range!r}")
    lowest, highest = fs * 1e-9, fs / FEWEST_SAMPLES_A_CYCLE
    if not lowest <= ends[0] <= highest:
        raise InputError(
            f"frequency_range must start between {lowest:g} and {highest:g} Hz at fs={fs:g}, not at {ends[0]:g}: "
            f"a cycle needs at least {FEWEST_SAMPLES_A_CYCLE} samples"
        )
    return float(ends[0]), float(ends[1])


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    if not isinstance(unit, str) or len(unit) > LONGEST_UNIT or not unit.isprintable():
        raise InputError(f"unit must be printable text of at most {LONGEST_UNIT} characters, such as mV, not {unit!r}")
    return unit.strip() or None


def checked_limits(name: str, limits: object) -> tuple[float, float] | None:
    if limits is None:
        return None
    ends = tuple(limits) if isinstance(limits, Iterable) else ()
    numbers = all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
    if len(ends) != 2 or not numbers or not 0 <= ends[0] < ends[1] < math.inf:
        raise InputError(f"{name} must be (lowest, highest), both finite, from 0 up and in that order, not {limits!r}")
    return float(ends[0]), float(ends[1])


def checked_shape(name: str, shape: object) -> Shape:
    """From a `Shape` or from its `to_dict()`, without the harmonics that a monitor does not compare."""
    try:
        if isinstance(shape, Mapping):
            real, imag = np.array([shape["real"], shape["imag"]], float)
            shape = Shape(real + 1j * imag if real.ndim == 1 else [])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must have lists named real and imag, of as many numbers each") from None
    if not isinstance(shape, Shape):
        raise InputError(f"{name} must be a Shape, such as extract(...).shape, not {type(shape).__name__}")
    coefficients = shape.coefficients[: HIGHEST_HARMONIC + 1]
    if not np.isfinite(coefficients).all() or not 1e-100 < np.abs(coefficients[1:]).max(initial=0) < 1e100:
        raise InputError(f"{name} must be a wave of finite size, and not flat")
    return Shape(coefficients)


class Channel(NamedTuple):
    name: str
    profile: Profile
    unit: str | None
    """None takes the stream's."""


def checked_channels(channels: object, profile: Profile) -> tuple[Channel, ...] | None:
    """From names, or from mappings with a `name` and perhaps a `profile` and a `unit`."""
    if channels is None:
        return None
    if isinstance(channels, str | bytes | Mapping) or not isinstance(channels, Iterable):
        raise InputError(f'channels must be a list, such as ["V", "I"], not {channels!r}')
    checked = tuple(_checked_channel(each, profile) for each in itertools.islice(channels, MOST_CHANNELS + 1))
    if not 1 <= len(checked) <= MOST_CHANNELS:
        raise InputError(f"channels must name from 1 to {MOST_CHANNELS} channels")
    names = [channel.name for channel in checked]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"each channel needs a name of its own, and {twice[0]!r} stands twice")
    return checked


def _checked_channel(given: object, profile: Profile) -> Channel:
    if isinstance(given, Channel):
        return given
    fields = given if isinstance(given, Mapping) else {"name": given}
    if unknown := [key for key in fields if key not in Channel._fields]:
        raise InputError(f"a channel has a name, a profile and a unit, and no {unknown[0]!r}")
    name, unit = fields.get("name"), checked_unit(fields.get("unit"))
    # Commas and colons part the channels in a query.
    is_text = isinstance(name, str) and name.isprintable() and name == name.strip() and not {*name} & {*",:"}
    if not is_text or not 1 <= len(cast(str, name)) <= LONGEST_CHANNEL_NAME:
        raise InputError(
            f"a channel's name must be printable text of 1 to {LONGEST_CHANNEL_NAME} characters, "
            f"with no comma or colon and no space at either end, not {name!r}"
        )
    if unit and "," in unit:
        raise InputError(f"the unit of channel {name} must have no comma, not {unit!r}")
    own = fields.get("profile")
    return Channel(str(name), profile if own is None else checked_profile(own), unit)


@dataclass(frozen=True)
class MonitorOptions:
    fs: float
    profile: Profile
    mu: int
    frequency_range: tuple[float, float] | None
    sensitivity: float
    nonlinearity_limit: float | None
    unit: str | None
    rate_limits: tuple[float, float] | None
    amplitude_limits: tuple[float, float] | None
    adopt_after: float | None
    baseline: Shape | None
    channels: tuple[Channel, ...] | None = None

    def of_each_channel(self) -> list["MonitorOptions"]:
        """`baseline` is the first channel's. `amplitude_limits` are for all that have its profile and unit."""
        kinds = [(channel.profile, channel.unit or self.unit) for channel in self.channels or ()]
        return [
            replace(
                self,
                profile=profile,
                unit=unit,
                amplitude_limits=self.amplitude_limits if (profile, unit) == kinds[0] else None,
                baseline=None if number else self.baseline,
                channels=None,
            )
            for number, (profile, unit) in enumerate(kinds)
        ] or [self]

    def as_arguments(self) -> dict[str, Any]:
        """Those of `Monitor`. They name `channels` only where there are any."""
        arguments = dict(vars(self))
        if arguments.pop("channels"):
            arguments["channels"] = [channel._asdict() for channel in self.channels or ()]
        return arguments


def checked_options(
    *,
    fs: object,
    profile: object = "auto",
    mu: object = 3,
    frequency_range: object = None,
    sensitivity: object = 1.0,
    nonlinearity_limit: object = None,
    unit: object = None,
    rate_limits: object = None,
    amplitude_limits: object = None,
    adopt_after: object = None,
    baseline: object = None,
    channels: object = None,
) -> MonitorOptions:
    known_profile = checked_profile(profile)
    known_channels = checked_channels(channels, known_profile)
    for each in [channel.profile for channel in known_channels] if known_channels else [known_profile]:
        rate = checked_fs(fs, each)
    return MonitorOptions(
        rate,
        known_profile,
        checked_mu(mu),
        checked_frequency_range(frequency_range, rate),
        checked_number("sensitivity", sensitivity, *SENSITIVITY_RANGE),
        None if nonlinearity_limit is None else checked_number("nonlinearity_limit", nonlinearity_limit, 0, 1),
        checked_unit(unit),
        checked_limits("rate_limits", rate_limits),
        checked_limits("amplitude_limits", amplitude_limits),
        None if adopt_after is None else checked_number("adopt_after, in seconds,", adopt_after, 0, LONGEST_ADOPTION),
        None if baseline is None else checked_shape("baseline", baseline),
        known_channels,
    )
