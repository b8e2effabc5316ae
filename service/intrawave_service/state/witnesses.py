"""A few of a run's values, which tell a producer that resends from one that has started counting again."""

import base64
import bisect
import math

import numpy as np
from numpy.typing import NDArray

from intrawave_service.protocol.inputs import Samples

# A counter that restarts passes the early indices again, wherever its first frame lies among them. So these are
# the first 32, and then four in each doubling. They are stored by their place in this list, which never changes.
_INDICES = (*range(32), *(quarters << shift for shift in range(3, 23) for quarters in range(4, 8)))
# The same value may come as float32 once, and as text when it is sent again.
_LAYOUT: np.dtype[np.float32] = np.dtype("<f4")


def first_from(index: int) -> float:
    """The first index from here on whose value is kept."""
    place = bisect.bisect_left(_INDICES, index)
    return _INDICES[place] if place < len(_INDICES) else math.inf


def noting(witnesses: str, frame: Samples) -> str:
    """With the frame's values wherever none is known yet. The text is Base64, and empty for a new run."""
    known, shown = _unpacked(witnesses), _shown_by(frame)
    values = np.where(np.isfinite(known), known, shown)
    count = np.flatnonzero(np.isfinite(values)).max(initial=-1) + 1
    return base64.b64encode(values[:count].tobytes()).decode()


def contradict(witnesses: str, frame: Samples) -> bool:
    """A missing sample, on either side, says nothing."""
    known, shown = _unpacked(witnesses), _shown_by(frame)
    return bool((np.isfinite(known) & np.isfinite(shown) & (known != shown)).any())


def _unpacked(witnesses: str) -> NDArray[np.float32]:
    values, stored = np.full(len(_INDICES), np.nan, _LAYOUT), np.frombuffer(base64.b64decode(witnesses), _LAYOUT)
    values[: len(stored)] = stored
    return values


def _shown_by(frame: Samples) -> NDArray[np.float32]:
    start, stop = (bisect.bisect_left(_INDICES, index) for index in (frame.index, frame.index + len(frame.values)))
    values = _unpacked("")
    with np.errstate(over="ignore", invalid="ignore"):
        values[start:stop] = frame.values[[index - frame.index for index in _INDICES[start:stop]]]
    return values
