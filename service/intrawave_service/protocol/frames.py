"""A producer's frames become inputs."""

from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.protocol.inputs import DTYPES, Clock, Dtype, End, Samples
from intrawave_service.protocol.limits import LARGEST_BINARY_FRAME, LARGEST_TEXT_FRAME
from intrawave_service.protocol.messages import ClockFrame, SamplesFrame
from intrawave_service.protocol.models import SampleList, explain

INDEX_BYTES = 8
# In place of an index, until the stream is at hand.
FOLLOWS_ON = -1
_BARE_ARRAY: TypeAdapter[list[float | None]] = TypeAdapter(SampleList)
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


def parse_binary(data: bytes, dtype: Dtype) -> Samples:
    layout = DTYPES[dtype]
    if len(data) > LARGEST_BINARY_FRAME:
        raise TooLargeError(f"a binary frame has at most {LARGEST_BINARY_FRAME} bytes, not {len(data)}: split it")
    if len(data) < INDEX_BYTES or len(data) % layout.itemsize:
        raise InvalidError(
            f"a binary frame is an index of {INDEX_BYTES} bytes, then {dtype} samples of {layout.itemsize} each, "
            f"so it cannot have {len(data)} bytes"
        )
    return Samples(int.from_bytes(data[:INDEX_BYTES], "little"), np.frombuffer(data, layout, -1, INDEX_BYTES))


def parse_text(text: str, following: int = FOLLOWS_ON) -> Samples | Clock | End:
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
            case dict():
                label = None if "samples" in value else _label_of(value)
                fields = {"index": value.get("index"), "samples": _as_list(value[label or "samples"])}
                frame = SamplesFrame.model_validate(fields)
                index = following if frame.index is None else frame.index
                return Samples(index, np.array(frame.samples, DTYPES["float64"]), label and label[:_LONGEST_LABEL])
            case _ if _is_reading(value):
                return Samples(following, np.array(_BARE_ARRAY.validate_python(_as_list(value)), DTYPES["float64"]))
    except ValidationError as error:
        where = "" if isinstance(value, dict) else "sample "
        raise InvalidError(f"the frame is not valid: {where}{explain(error.errors())}") from None
    raise InvalidError(_FORMS)


def _label_of(fields: dict[str, Any]) -> str:
    labels = [key for key, value in fields.items() if key and key.lower() not in _BOOKKEEPING and _is_reading(value)]
    if not labels or "type" in fields:
        raise InvalidError(_FORMS)
    if len(labels) > 1:
        first, second = (label[:_LONGEST_LABEL] for label in labels[:2])
        raise InvalidError(
            f'the frame has several readings, such as {first!r} and {second!r}: send one, or name it "samples"'
        )
    return labels[0]


def _is_reading(value: object) -> bool:
    return value is None or type(value) in (int, float, list)


def _as_list(reading: object) -> object:
    return reading if isinstance(reading, list) else [reading]
