"""What passes over the sockets, and the parsing of a producer's frames."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator
from pydantic_core import from_json

from intrawave.options import Profile
from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.protocol.inputs import DTYPES, Clock, Dtype, End, Samples
from intrawave_service.protocol.limits import (
    INDEX_LIMIT,
    LARGEST_BINARY_FRAME,
    LARGEST_TEXT_FRAME,
    MOST_FILTERS,
    checked_name,
    checked_stream_id,
)
from intrawave_service.protocol.models import Coefficients, FrequencyRange, Reading, SampleList, explain

INDEX_BYTES = 8
_Query = TypeVar("_Query", bound=BaseModel)
_Index = Annotated[int, Field(strict=True, ge=0, lt=INDEX_LIMIT)]
_BARE_ARRAY: TypeAdapter[list[float | None]] = TypeAdapter(SampleList)


class SamplesQuery(BaseModel):
    """Options left out keep the stream's values."""

    # A rate of NaN must reach the node that judges it as NaN, and not as an option left out.
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="constants")
    fs: float | None = Field(None, description="The sampling rate in Hz. A new stream needs it.")
    profile: Profile | None = Field(None, description="`auto` for a new stream.")
    mu: float | None = Field(None, description="Cycles in the SVD window: a whole number from 3 to 64.")
    frequency_range: FrequencyRange = None
    sensitivity: float | None = Field(None, description="1 for a new stream; larger alerts on smaller changes.")
    nonlinearity_limit: float | None = Field(None, description="Alert when the nonlinearity index crosses this.")
    dtype: Dtype | None = Field(None, description="Of binary frames; `float32` for a new stream.")
    run: str | None = Field(None, description="A new name restarts the numbering of samples at 0.")
    silent_after: float | None = Field(
        None, ge=0, allow_inf_nan=False, description="Seconds without samples that raise `stream_silent`; 0 is never."
    )

    @field_validator("run")
    @classmethod
    def _check_run(cls, run: str | None) -> str | None:
        return run if run is None else checked_name("a run's name", run)

    def monitor_options(self) -> dict[str, Any]:
        return self.model_dump(exclude={"dtype", "run", "silent_after"}, exclude_none=True)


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


class Resumption(BaseModel):
    next: int = Field(description="The first sample of the run that the server lacks.")
    dtype: Dtype
    offset: float = Field(description="The stream's time at the run's sample 0, in seconds.")
    ended: bool


class Ready(BaseModel):
    """To a gateway or a viewer, first."""

    type: Literal["ready"] = "ready"


class ProducerReady(Resumption, Ready):
    """To a producer, first."""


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


class Watch(BaseModel):
    """From a viewer: the streams to show from now on."""

    type: Literal["watch"]
    streams: list[str] = Field(max_length=MOST_FILTERS)
    shapes: bool = False


class TracedCycle(BaseModel):
    time: float
    frequency: float
    amplitude: float
    distance: float
    odd: bool
    nonlinearity: float
    shape: Coefficients | None = None


class Trace(Reading):
    """To a viewer: a stream's new samples and cycles. Shapes are left out unless they were asked for."""

    type: Literal["trace"]
    stream: str
    time: float = Field(description="Of the first sample, in seconds since the stream's sample 0.")
    fs: float = Field(description="The rate of these samples, which are thinned where a cycle has very many.")
    samples: list[float | None]
    cycles: list[TracedCycle]
    connected: bool


class Missing(BaseModel):
    """To a viewer: there is no such stream."""

    type: Literal["missing"] = "missing"
    stream: str


def checked_query(model: type[_Query], fields: Mapping[str, object]) -> _Query:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InvalidError(explain(error.errors())) from None


def parse_watch(frame: bytes | str) -> Watch:
    if len(frame) > LARGEST_TEXT_FRAME:
        raise TooLargeError(f"a frame has at most {LARGEST_TEXT_FRAME} characters, not {len(frame)}")
    try:
        watch = Watch.model_validate_json(frame)
    except ValidationError as error:
        raise InvalidError(f"the frame is not a valid `watch`: {explain(error.errors())}") from None
    for name in watch.streams:
        checked_stream_id(name)
    return watch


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
