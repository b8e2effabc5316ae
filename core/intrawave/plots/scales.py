"""The units and the limits of a picture's axes."""

import numpy as np

from intrawave.arrays import Floats
from intrawave.options import Profile

# Each unit's name, its length in seconds, and the shortest span that it is used for.
_TIME_UNITS = (
    ("days", 86400.0, 4 * 86400.0),
    ("h", 3600.0, 3 * 3600.0),
    ("min", 60.0, 300.0),
    ("s", 1.0, 1.0),
    ("ms", 1e-3, 1e-3),
    ("µs", 1e-6, 1e-6),
    ("ns", 1e-9, 0.0),
)
# Outliers are this share of the values at each end. They may stretch an axis by this much of the others' span.
_OUTLIERS, _ROOM_FOR_OUTLIERS = 0.01, 0.6
_MARGIN = 0.06


def time_unit(span: float) -> tuple[str, float]:
    """The name and the seconds of the unit that suits an axis of `span` seconds."""
    return next((name, seconds) for name, seconds, shortest in _TIME_UNITS if span >= shortest)


def rate_unit(profile: Profile) -> tuple[str, float]:
    """The name of the unit of rate, and how many of it make 1 Hz."""
    return ("Hz", 1.0) if profile == "auto" else ("per minute", 60.0)


def span_of(values: Floats, least_share: float = 0, *, whole: bool = False) -> tuple[float, float]:
    """An axis for the values, at least `least_share` of their level long. Far outliers fall off it, unless `whole`."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 1.0
    low, high = known.min(), known.max()
    lower, upper = np.quantile(known, (_OUTLIERS, 1 - _OUTLIERS))
    if upper > lower and not whole:
        room = _ROOM_FOR_OUTLIERS * (upper - lower)
        low, high = max(low, lower - room), min(high, upper + room)
    middle = (low + high) / 2
    reach = max((0.5 + _MARGIN) * (high - low), abs(middle) * max(least_share, 1e-12) / 2) or 1
    return float(middle - reach), float(middle + reach)
