"""Every input that changes a stream, with no clock or policy left to consult.

The names of the fields are stored in logs, so they never change.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Dtype = Literal["float32", "float64", "int16", "int32"]
Values = NDArray[np.generic]
Names = tuple[str, ...]
"""Of a stream's channels, in order. A stream that names none has one."""
ShapeParts = dict[str, list[float]]
"""As `Shape.to_dict` gives them."""

DTYPES: dict[Dtype, np.dtype[np.generic]] = {
    "float32": np.dtype("<f4"),
    "float64": np.dtype("<f8"),
    "int16": np.dtype("<i2"),
    "int32": np.dtype("<i4"),
}


def row_layout(dtype: np.dtype[np.generic], channels: Names) -> np.dtype[np.generic]:
    """Bytes that are read as this become `Samples.values`, and its `itemsize` is what one index takes."""
    return np.dtype((dtype, (len(channels),))) if channels else dtype


@dataclass(slots=True)
class Samples:
    """Samples that are new to the run. Any missing before `index` are a gap."""

    index: int
    values: Values
    """Flat, or if the stream has channels, a row for each index."""
    label: str | None = None
    """What the producer calls them, as in `{"ecg": 512}`. It is not stored."""


@dataclass(slots=True)
class Run:
    """A producer has connected. If the name is new, so is the numbering, after `gap` missing samples."""

    name: str | None
    dtype: Dtype
    gap: int
    silent_after: float | None = None
    """None keeps the stream's value."""


@dataclass(slots=True)
class Clock:
    """Sample `index` of the run was taken `at` seconds after the epoch. A `guessed` one yields to any other."""

    index: int
    at: float
    guessed: bool = False


@dataclass(slots=True)
class End:
    pass


@dataclass(slots=True)
class AcceptBaseline:
    pass


@dataclass(slots=True)
class RelearnBaseline:
    pass


@dataclass(slots=True)
class Silence:
    """The run's samples have not come for this many seconds."""

    seconds: float


@dataclass(slots=True)
class Amend:
    """New values by name, of the monitor's options or of the stream's own. None is the default."""

    changes: dict[str, Any]


@dataclass(slots=True)
class AcceptShape:
    name: str
    shape: ShapeParts | None
    """None is the present one."""


@dataclass(slots=True)
class ForgetShape:
    name: str


Instruction = Run | Clock | End | AcceptBaseline | RelearnBaseline | Silence | Amend | AcceptShape | ForgetShape
Input = Samples | Instruction
