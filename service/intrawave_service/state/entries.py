"""How a stream's log holds its inputs: an entry is a sealed tag byte and payload. Tags and layouts never change.

Samples are interleaved, and it is the stream that knows its channels.
"""

import dataclasses
import json
import struct

import numpy as np

from intrawave_service.protocol.inputs import (
    DTYPES,
    AcceptBaseline,
    AcceptShape,
    Amend,
    Clock,
    End,
    ForgetShape,
    Input,
    Names,
    RelearnBaseline,
    Run,
    Samples,
    Silence,
    row_layout,
)
from intrawave_service.state.sealing import seal, unseal

_SAMPLES = struct.Struct("<BQ")
_DTYPE_OF_TAG = {1: DTYPES["float32"], 2: DTYPES["float64"], 3: DTYPES["int16"], 4: DTYPES["int32"]}
_CLASS_OF_TAG: dict[int, type[Input]] = {
    16: Run,
    17: Clock,
    18: End,
    19: AcceptBaseline,
    20: RelearnBaseline,
    21: Silence,
    22: Amend,
    23: AcceptShape,
    24: ForgetShape,
}
_TAG_OF_DTYPE = {dtype: tag for tag, dtype in _DTYPE_OF_TAG.items()}
_TAG_OF_CLASS = {kind: tag for tag, kind in _CLASS_OF_TAG.items()}


def encode(item: Input) -> bytes:
    if isinstance(item, Samples):
        return seal(_SAMPLES.pack(_TAG_OF_DTYPE[item.values.dtype], item.index) + item.values.tobytes())
    return seal(bytes([_TAG_OF_CLASS[type(item)]]) + json.dumps(dataclasses.asdict(item)).encode())


def decode(entry: bytes, channels: Names = ()) -> Input:
    content = unseal(entry)
    if content[0] in _DTYPE_OF_TAG:
        tag, index = _SAMPLES.unpack_from(content)
        return Samples(index, np.frombuffer(content[_SAMPLES.size :], row_layout(_DTYPE_OF_TAG[tag], channels)))
    return _CLASS_OF_TAG[content[0]](**json.loads(content[1:]))
