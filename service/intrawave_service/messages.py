"""What passes over the sockets, and the parsing of a producer's frames."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from intrawave.options import Profile
from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.limits import INDEX_LIMIT, LARGEST_BINARY_FRAME, LARGEST_TEXT_FRAME
from intrawave_service.models import FrequencyRange, SampleList, explain
from intrawave_service.streams.records import DTYPES, Clock, Dtype, End, Samples

INDEX_BYTES = 8
_Index = Annotated[int, Field(strict=True, ge=0, lt=INDEX_LIMIT)]
_BARE_ARRAY: TypeAdapter[list[float | None]] = TypeAdapter(SampleList)


class SamplesQuery(BaseModel):
    """Options left out keep the stream's values."""

    model_config = ConfigDict(extra="forbid")
    fs: float | None = Field(None, description="The sampling rate in Hz. A new stream needs it.")
    profile: Profile | None = Field(None, description="`auto` for a new stream.")
    mu: float | None = Field(None, description="Cycles in the SVD window: a whole number from 3 to 64.")
    frequency_range: FrequencyRange = None
    sensitivity: float | None = Field(None, description="1 for a new stream; larger alerts on smaller changes.")
    nonlinearity_limit: float | None = Field(None, description="Alert when the nonlinearity index crosses this.")
    dtype: Dtype | None = Field(None, description="Of binary frames; `float32` for a new stream.")
    run: str | None = Field(None, description="A new name restarts the numbering of samples at 0.")

    def monitor_options(self) -> dict[str, Any]:
        return self.model_dump(exclude={"dtype", "run"}, exclude_none=True)


class SamplesFrame(BaseModel):
    """From a producer: samples as text."""

    index: _Index
    samples: SampleList


class ClockFrame(BaseModel):
    """From a producer: when a sample of the run was taken."""

    type: Literal["clock"]
    index: _Index
    at: AwareDatetime = Field(strict=True)


class EndFrame(BaseModel):
    """From a producer: the run is over."""

    type: Literal["end"]


class ProducerReady(BaseModel):
    """To a producer, first."""

    type: Literal["ready"] = "ready"
    next: int = Field(description="The first sample of the run that the server lacks.")
    dtype: Dtype
    offset: float = Field(description="The stream's time at the run's sample 0, in seconds.")
    ended: bool


class Ack(BaseModel):
    """To a producer: every sample before `next` is durable, and so are its alerts."""

    type: Literal["ack"] = "ack"
    next: int


class Ended(BaseModel):
    """To a producer: the end of the run is durable."""

    type: Literal["ended"] = "ended"


class SocketError(BaseModel):
    """To either side, just before the socket closes."""

    type: Literal["error"] = "error"
    detail: str
    next: int | None = Field(default=None, description="To a producer: the first sample that is not acknowledged.")
    retry: bool = Field(description="Connecting again may help.")


class SubscriberReady(BaseModel):
    """To a subscriber, first."""

    type: Literal["ready"] = "ready"
    last: int = Field(description="The id after which alerts follow.")


class Expired(BaseModel):
    """To a subscriber: alerts before `oldest` are past retention."""

    type: Literal["expired"] = "expired"
    oldest: int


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


def parse_text(text: str, following: int) -> Samples | Clock | End:
    """`following` is the index of a bare array's first sample."""
    if len(text) > LARGEST_TEXT_FRAME:
        raise TooLargeError(f"a text frame has at most {LARGEST_TEXT_FRAME} characters, not {len(text)}: split it")
    try:
        match value := from_json(text):
            case list():
                return Samples(following, np.array(_BARE_ARRAY.validate_python(value), DTYPES["float64"]))
            case {"type": "clock"}:
                clock = ClockFrame.model_validate_json(text)
                return Clock(clock.index, clock.at.timestamp())
            case {"type": "end"}:
                return End()
            case {"samples": _}:
                frame = SamplesFrame.model_validate(value)
                return Samples(frame.index, np.array(frame.samples, DTYPES["float64"]))
    except ValidationError as error:
        where = "sample " if isinstance(value, list) else ""
        raise InvalidError(f"the frame is not valid: {where}{explain(error.errors())}") from None
    except ValueError as error:
        raise InvalidError(f"a text frame must be JSON: {error}") from None
    raise InvalidError(
        'a text frame is an array of numbers, {"index": N, "samples": [...]}, or an object of type "clock" or "end"'
    )
