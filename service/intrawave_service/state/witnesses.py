"""A few of a run's values, which tell a producer that resends from one that has started counting again."""

import base64
import bisect
import math
import struct
from collections.abc import Iterator

from intrawave_service.protocol.inputs import Samples

# A counter that restarts passes the early indices again, wherever its first frame lies among them. So these are
# the first 32, and then four in each doubling. They are stored row by row in this order, which never changes.
_INDICES = (*range(32), *(quarters << shift for shift in range(3, 23) for quarters in range(4, 8)))
# The same value may come as float32 once, and as text when it is sent again.
_VALUE, _LARGEST = struct.Struct("<f"), 3e38
_UNKNOWN = b"\xff" * _VALUE.size


def first_from(index: int) -> float:
    """The first index from here on whose value is kept."""
    place = bisect.bisect_left(_INDICES, index)
    return _INDICES[place] if place < len(_INDICES) else math.inf


def noting(witnesses: str, frame: Samples) -> str:
    """With the frame's values wherever none is known yet. The text is Base64, and empty for a new run."""
    known = bytearray(base64.b64decode(witnesses))
    for slot, value in _shown_by(frame):
        known += _UNKNOWN * ((slot.stop - len(known)) // _VALUE.size)
        if known[slot] == _UNKNOWN:
            known[slot] = value
    return base64.b64encode(known).decode()


def contradict(witnesses: str, frame: Samples) -> bool:
    """A missing sample, on either side, says nothing."""
    known = base64.b64decode(witnesses)
    return any(known[slot] not in (value, _UNKNOWN, b"") for slot, value in _shown_by(frame))


def _shown_by(frame: Samples) -> Iterator[tuple[slice, bytes]]:
    """Without NumPy, which takes several times as long for a value or two."""
    first, values = frame.index, frame.values
    width = values.shape[1] if values.ndim > 1 else 1
    start, stop = bisect.bisect_left(_INDICES, first), bisect.bisect_left(_INDICES, first + len(values))
    for place in range(start * width, stop * width):
        if abs(value := values.item((_INDICES[place // width] - first) * width + place % width)) < _LARGEST:
            # Adding zero makes -0 the same as 0.
            yield slice(place * _VALUE.size, (place + 1) * _VALUE.size), _VALUE.pack(value + 0.0)
