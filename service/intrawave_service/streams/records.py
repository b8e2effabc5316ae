"""What a stream's log holds: every input that changes the stream, with no clock or policy left to consult.

An entry is a sealed tag byte and payload. Tags, layouts and field names are stored, so they never change.
"""

import dataclasses
import json
import struct
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from intrawave_service.streams.sealing import seal, unseal

Dtype = Literal["float32", "float64", "int16", "int32"]
Values = NDArray[np.generic]

DTYPES: dict[Dtype, np.dtype[np.generic]] = {
    "float32": np.dtype("<f4"),
    "float64": np.dtype("<f8"),
    "int16": np.dtype("<i2"),
    "int32": np.dtype("<i4"),
}


@dataclass(slots=True)
class Samples:
    """Samples that are new to the run. Any missing before `index` are a gap."""

    index: int
    values: Values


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


Record = Samples | Run | Clock | End | AcceptBaseline | RelearnBaseline | Silence

_SAMPLES = struct.Struct("<BQ")
_DTYPE_OF_TAG = {1: DTYPES["float32"], 2: DTYPES["float64"], 3: DTYPES["int16"], 4: DTYPES["int32"]}
_CLASS_OF_TAG: dict[int, type[Record]] = {
    16: Run,
    17: Clock,
    18: End,
    19: AcceptBaseline,
    20: RelearnBaseline,
    21: Silence,
}
_TAG_OF_DTYPE = {dtype: tag for tag, dtype in _DTYPE_OF_TAG.items()}
_TAG_OF_CLASS = {kind: tag for tag, kind in _CLASS_OF_TAG.items()}


def encode(record: Record) -> bytes:
    if isinstance(record, Samples):
        return encode_samples(record.index, record.values)
    return seal(bytes([_TAG_OF_CLASS[type(record)]]) + json.dumps(dataclasses.asdict(record)).encode())


def encode_samples(index: int, values: Values) -> bytes:
    return seal(_SAMPLES.pack(_TAG_OF_DTYPE[values.dtype], index) + values.tobytes())


def decode(entry: bytes) -> Record:
    content = unseal(entry)
    if content[0] in _DTYPE_OF_TAG:
        tag, index = _SAMPLES.unpack_from(content)
        return Samples(index, np.frombuffer(content[_SAMPLES.size :], _DTYPE_OF_TAG[tag]))
    return _CLASS_OF_TAG[content[0]](**json.loads(content[1:]))
