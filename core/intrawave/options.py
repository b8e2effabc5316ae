"""The options that extraction and the monitor share, and their limits."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Literal, cast, get_args

from intrawave.errors import InputError

Profile = Literal["auto", "ecg", "pulse"]

PROFILES: tuple[Profile, ...] = get_args(Profile)
LOWEST_FS = {"auto": 1e-9, "ecg": 100.0, "pulse": 25.0}
HIGHEST_FS = {"auto": 1e12, "ecg": 1e6, "pulse": 1e6}
# Below 3 cycles the μ-window leaks from one harmonic's band into the next.
MU_RANGE = (3, 64)
FEWEST_SAMPLES_A_CYCLE = 8
# A rate measured from timestamps may fall just short of the nominal one.
_FS_TOLERANCE = 0.98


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
    rate = checked_number("fs, the sampling rate in Hz,", fs, LOWEST_FS["auto"], HIGHEST_FS["auto"])
    lowest, highest = LOWEST_FS[profile], HIGHEST_FS[profile]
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
