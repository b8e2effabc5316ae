"""What a change of shape is, in plain words: where in the cycle, which way, and by how much."""

import functools

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.compiled.fourier import POINTS
from intrawave.live.alerts.quantities import quantity
from intrawave.live.window.shapes import values_of
from intrawave.profiles import Traits
from intrawave.shape import Shape

_OFFSETS = np.arange(POINTS) / POINTS - 0.5
# A difference is placed by its mean over this many points, so that one noisy point does not decide.
_SMOOTHING = 5
_NEIGHBOURS = (np.arange(POINTS) + np.arange(_SMOOTHING)[:, None] - _SMOOTHING // 2) % POINTS
_AVERAGING = np.full(_SMOOTHING, 1 / _SMOOTHING)
_EVEN = np.full((POINTS, 1), 1 / POINTS)
# Shapes that correlate below this are mirror images.
_INVERTED = -0.85
# One harmonic explains a change if it holds this share of its power.
_ONE_HARMONIC = 0.7


def leading_harmonic(before: Shape, after: Shape) -> tuple[int, float, float] | None:
    """The overtone whose size explains most of a change, and its peak before and after. A gain does not count."""
    old, new = before.coefficients, after.coefficients
    if len(old) < 3 or not old[1] or not new[1]:
        return None
    scaled = new * abs(old[1] / new[1])
    growth = np.abs(np.abs(scaled) - np.abs(old))
    number = 2 + int(growth[2:].argmax())
    same_way = (abs(scaled[number]) > abs(old[number])) == (abs(new[number]) > abs(old[number]))
    if not same_way or growth[number] ** 2 <= _ONE_HARMONIC * np.linalg.norm(scaled - old) ** 2:
        return None
    return number, 2 * float(abs(old[number])), 2 * float(abs(new[number]))


def difference(before: Shape, after: Shape, profile: Traits, unit: str | None) -> str:
    """A clause such as "most in the ST segment, which is higher by 14% of the beat's height"."""
    weights, levelling, shifts = _tables(profile)
    old, new = (values - levelling @ values for values in map(values_of, (before, after)))
    height, new_height = old.max() - old.min(), new.max() - new.min()
    if height == 0 or new_height == 0:
        return "all through the cycle"
    fits = _standardised(weights * new[shifts]) @ _standardised(weights * old)
    if fits.min() < _INVERTED < -fits.max():
        return "and is now upside down"
    smoothed = _AVERAGING @ (new / new_height - old / height)[_NEIGHBOURS]
    at = int((smoothed * smoothed * weights).argmax())
    size = f"{'higher' if smoothed[at] > 0 else 'lower'} by {abs(smoothed[at]):.0%} of the wave's height"
    if unit:
        size += f", or {quantity(float(abs(smoothed[at]) * new_height), unit)}"
    return f"most {_place(old, at, profile)}, where it is {size}"


@functools.cache
def _tables(profile: Traits) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Each point's emphasis, and its weight in the level; and rows that index the points of a shape that has moved."""
    weights = np.interp(_OFFSETS, *profile.emphasis) if profile.emphasis else np.ones(POINTS)
    level = (profile.level_span[0] < _OFFSETS) & (profile.level_span[1] > _OFFSETS)
    # Other shapes come already turned to fit.
    reach = int(profile.landmark_reach * POINTS) + 1 if profile.landmark_is_exact else 0
    return weights, level / level.sum(), (np.arange(POINTS) - np.arange(-reach, reach + 1)[:, None]) % POINTS


def _standardised(rows: Floats) -> Floats:
    """Each row with a mean of 0 and a length of 1."""
    centred = rows - rows @ _EVEN
    standard: Floats = centred / np.sqrt(POINTS * (centred * centred) @ _EVEN)
    return standard


def _place(values: Floats, at: int, profile: Traits) -> str:
    if profile.parts:
        return next(part for end, part in profile.parts if _OFFSETS[at] < end)
    for name, extreme in (("peak", int(values.argmax())), ("trough", int(values.argmin()))):
        if abs((at - extreme + POINTS // 2) % POINTS - POINTS // 2) <= POINTS // 16:
            return f"at the {name}"
    lag = ((at - int(values.argmax())) / POINTS + 0.5) % 1 - 0.5
    return f"{abs(lag):.0%} of a cycle {'after' if lag > 0 else 'before'} the peak"
