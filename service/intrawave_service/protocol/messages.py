"""What passes over the sockets."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, field_validator

from intrawave.options import LONGEST_CHANNEL_NAME, Profile
from intrawave_service.errors import InvalidError, TooLargeError
from intrawave_service.protocol.inputs import Dtype, Names
from intrawave_service.protocol.limits import (
    INDEX_LIMIT,
    LARGEST_TEXT_FRAME,
    MOST_FILTERS,
    checked_name,
    checked_stream_id,
)
from intrawave_service.protocol.models import (
    Channels,
    Coefficients,
    FrequencyRange,
    Pair,
    Reading,
    RowList,
    SampleList,
    explain,
)
from intrawave_service.protocol.shapes import ShapeInQuery

_Query = TypeVar("_Query", bound=BaseModel)
_Index = Annotated[int, Field(strict=True, ge=0, lt=INDEX_LIMIT)]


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
    unit: str | None = Field(None, description="The samples' unit, such as `mV`, for messages and figures.")
    rate_limits: Pair = Field(
        None, description="The rates in Hz outside which `rate_change` fires; `49,51` in a query."
    )
    amplitude_limits: Pair = Field(None, description="The same for `level_change`, in the signal's units.")
    adopt_after: float | None = Field(None, description="Seconds until a change becomes the baseline; 0 is never.")
    baseline: ShapeInQuery = Field(None, description="A shape to compare with from the start; as JSON in a query.")
    channels: Channels = Field(
        None, description="Up to 16 whose samples are interleaved; `V,I` or `II:ecg:mV,PLETH:pulse` in a query."
    )
    dtype: Dtype | None = Field(None, description="Of binary frames; `float32` for a new stream.")
    run: str | None = Field(None, description="A new name restarts the numbering of samples at 0.")
    silent_after: float | None = Field(
        None, ge=0, allow_inf_nan=False, description="Seconds without samples that raise `stream_silent`; 0 is never."
    )

    @field_validator("run")
    @classmethod
    def _check_run(cls, run: str | None) -> str | None:
        return run if run is None else checked_name("a run's name", run)

    def channel_names(self) -> Names | None:
        """None leaves them to the stream. A producer that gives its rate and no channels has one signal."""
        if self.channels is None and self.fs is None:
            return None
        return tuple(channel.name for channel in self.channels or ())

    def monitor_options(self) -> dict[str, Any]:
        return self.model_dump(exclude={"dtype", "run", "silent_after"}, exclude_none=True)


class SamplesFrame(BaseModel):
    """From a producer: samples as text."""

    index: _Index | None = Field(None, description="Left out, the samples follow on from the last.")
    samples: SampleList = Field(description="Interleaved, if the stream has channels. `null` is a missing sample.")


class RowsFrame(BaseModel):
    """From a producer whose stream has channels: samples as text, row by row."""

    index: _Index | None = Field(None, description="Left out, the rows follow on from the last.")
    samples: RowList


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


class Posted(BaseModel):
    """To a producer that has posted a frame."""

    next: int = Field(description="Every sample of the run before this one is durable, and so are its alerts.")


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
    channel: str | None = Field(
        None,
        max_length=LONGEST_CHANNEL_NAME,
        description="Whose samples and shapes to send. A stream that has no such channel shows its first.",
    )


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
    channel: str | None = Field(default=None, description="Whose samples and shapes these are, if it has channels.")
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
