"""A producer's frames become inputs."""

from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.protocol.inputs import DTYPES, Clock, Dtype, End, Names, Samples, Values
from intrawave_service.protocol.limits import LARGEST_BINARY_FRAME, LARGEST_TEXT_FRAME
from intrawave_service.protocol.messages import ClockFrame, RowsFrame, SamplesFrame
from intrawave_service.protocol.models import SampleList, explain

INDEX_BYTES = 8
# In place of an index, until the stream is at hand.
FOLLOWS_ON = -1
_BARE_ARRAY: TypeAdapter[list[float | None]] = TypeAdapter(SampleList)
_COLUMNS: TypeAdapter[dict[str, list[float | None]]] = TypeAdapter(dict[str, SampleList])
_TEXT_DTYPE = DTYPES["float64"]
# Numbers that a board sends beside its reading, and that are never the signal.
_BOOKKEEPING = frozenset(
    ["index", "t", "ts", "time", "timestamp", "ms", "millis", "us", "micros", "seq", "id", "fs"]
)  # fmt: skip
# How C and Arduino print a reading that failed.
_NOT_A_NUMBER = frozenset(["nan", "-nan", "inf", "-inf"])
_LONGEST_LABEL = 40
_FORMS = (
    'a text frame is a number, an array of numbers, {"samples": [...]} with or without an "index", '
    'one reading as in {"ecg": 512}, or an object of type "clock" or "end"'
)


def parse_binary(data: bytes, dtype: Dtype, channels: Names = ()) -> Samples:
    layout = DTYPES[dtype]
    if len(data) > LARGEST_BINARY_FRAME:
        raise TooLargeError(f"a binary frame has at most {LARGEST_BINARY_FRAME} bytes, not {len(data)}: split it")
    if len(data) < INDEX_BYTES or len(data) % layout.itemsize:
        raise InvalidError(
            f"a binary frame is an index of {INDEX_BYTES} bytes, then {dtype} samples of {layout.itemsize} each, "
            f"so it cannot have {len(data)} bytes"
        )
    values = np.frombuffer(data, layout, -1, INDEX_BYTES)
    return Samples(int.from_bytes(data[:INDEX_BYTES], "little"), as_rows(values, channels) if channels else values)


def as_rows(interleaved: Values, channels: Names) -> Values:
    if len(interleaved) % len(channels):
        raise InvalidError(
            f"a frame is whole rows, with a sample for each of the stream's {len(channels)} channels, "
            f"so it cannot have {len(interleaved)} samples"
        )
    return interleaved.reshape(-1, len(channels))


def parse_text(text: str, following: int = FOLLOWS_ON, channels: Names = ()) -> Samples | Clock | End:
    """`following` is the index of the first sample of a frame that names none."""
    if len(text) > LARGEST_TEXT_FRAME:
        raise TooLargeError(f"a text frame has at most {LARGEST_TEXT_FRAME} characters, not {len(text)}: split it")
    try:
        value = from_json(text)
    except ValueError as error:
        if text.strip().lower() not in _NOT_A_NUMBER:
            raise InvalidError(f"a text frame must be JSON, such as 512 or [512, 514]: {error}") from None
        value = None
    try:
        match value:
            case {"type": "clock"}:
                clock = ClockFrame.model_validate_json(text)
                return Clock(clock.index, clock.at.timestamp())
            case {"type": "end"}:
                return End()
            case dict() if channels and _is_by_channel(value, channels):
                return _by_channel(value, following, channels)
            case dict():
                label = None if "samples" in value else _label_of(value)
                samples = _indexed(value.get("index"), _as_list(value[label or "samples"]), following, channels)
                samples.label = label and label[:_LONGEST_LABEL]
                return samples
            case _ if _is_reading(value):
                if channels:
                    return _indexed(None, _as_list(value), following, channels)
                return Samples(following, np.array(_BARE_ARRAY.validate_python(_as_list(value)), _TEXT_DTYPE))
    except ValidationError as error:
        where = "" if channels or isinstance(value, dict) else "sample "
        raise InvalidError(f"the frame is not valid: {where}{explain(error.errors())}") from None
    raise InvalidError(_FORMS)


def _indexed(index: object, samples: list[Any], following: int, channels: Names) -> Samples:
    has_rows = channels and samples and isinstance(samples[0], list)
    frame = (RowsFrame if has_rows else SamplesFrame).model_validate({"index": index, "samples": samples})
    if has_rows and any(len(row) != len(channels) for row in samples):
        raise InvalidError(f"every row needs a sample for each of the stream's {len(channels)} channels, or null")
    values = np.array(frame.samples, _TEXT_DTYPE)
    first = following if frame.index is None else frame.index
    return Samples(first, as_rows(values.reshape(-1), channels) if channels else values)


def _is_by_channel(fields: dict[str, Any], channels: Names) -> bool:
    """Otherwise one field holds all the samples."""
    if all(name in fields for name in channels):
        return True
    labels = _labels_in(fields)
    return "samples" not in fields and (len(labels) > 1 or any(label in channels for label in labels))


def _by_channel(fields: dict[str, Any], following: int, channels: Names) -> Samples:
    """As in `{"V": 1, "I": 2}`. The channels say which readings are wanted, so any other is ignored."""
    if absent := [name for name in channels if name not in fields]:
        raise InvalidError(f"the frame lacks the channel {absent[0]!r}: name each, with null for a missing sample")
    columns = list(_COLUMNS.validate_python({name: _as_list(fields[name]) for name in channels}).values())
    if len(set(map(len, columns))) > 1:
        raise InvalidError("every channel in a frame needs as many samples, with null for a missing one")
    first = _indexed(None if "index" in channels else fields.get("index"), [], following, channels).index
    return Samples(first, np.ascontiguousarray(np.array(columns, _TEXT_DTYPE).T))


def _labels_in(fields: dict[str, Any]) -> list[str]:
    return [key for key, value in fields.items() if key and key.lower() not in _BOOKKEEPING and _is_reading(value)]


def _label_of(fields: dict[str, Any]) -> str:
    labels = _labels_in(fields)
    if not labels or "type" in fields:
        raise InvalidError(_FORMS)
    if len(labels) > 1:
        first, second = (label[:_LONGEST_LABEL] for label in labels[:2])
        raise InvalidError(
            f"the frame has several readings, such as {first!r} and {second!r}: "
            'send one, or name it "samples", or name them all in channels='
        )
    return labels[0]


def _is_reading(value: object) -> bool:
    return value is None or type(value) in (int, float, list)


def _as_list(reading: object) -> list[Any]:
    return reading if isinstance(reading, list) else [reading]
