"""The JSON of the HTTP routes. The sockets' messages are in `messages`."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictFloat

from intrawave.events import AlertKind, AlertState, Cause, Reason, Severity, State
from intrawave.options import MOST_CHANNELS, Profile
from intrawave_service.protocol.limits import INDEX_LIMIT, MOST_FILTERS

Kind = Literal[AlertKind, "stream_silent"]
Timestamp = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
SampleList = Annotated[list[StrictFloat | None], Field(fail_fast=True, description="`null` is a missing sample.")]
RowList = Annotated[list[SampleList], Field(fail_fast=True)]
AlertId = Annotated[int, Field(ge=0, lt=INDEX_LIMIT)]


def _split_at_commas(value: object) -> object:
    """A query gives a pair as `a,b`, or by repeating its name."""
    parts = [value] if isinstance(value, str) else value
    if isinstance(parts, list) and all(isinstance(part, str) for part in parts):
        return ",".join(parts).split(",")
    return value


Pair = Annotated[Annotated[list[float], Field(min_length=2, max_length=2)] | None, BeforeValidator(_split_at_commas)]
FrequencyRange = Annotated[Pair, Field(description="The lowest and highest rate of cycles in Hz; `0.5,3` in a query.")]


class ChannelOption(BaseModel):
    """One of a stream's channels. Without a profile or a unit it takes the stream's."""

    model_config = ConfigDict(extra="forbid")
    name: str
    profile: Profile | None = None
    unit: str | None = None


def _spelt_out(value: object) -> object:
    """A query gives channels as `II:ecg:mV,PLETH:pulse`, and JSON may give a name in place of an object."""
    parts = _split_at_commas(value)
    return [_channel_from(part) for part in parts[: MOST_CHANNELS + 1]] if isinstance(parts, list) else parts


def _channel_from(part: object) -> object:
    if not isinstance(part, str):
        return part
    name, profile, unit = [*part.split(":", 2), "", ""][:3]
    return {"name": name, "profile": profile or None, "unit": unit or None}


Channels = Annotated[
    Annotated[list[ChannelOption], Field(min_length=1, max_length=MOST_CHANNELS)] | None, BeforeValidator(_spelt_out)
]


def _is_empty(value: object) -> bool:
    """Then a field about channels is left out, as it is for every stream that has none."""
    return value is not None and not value


def explain(errors: Iterable[Any]) -> str:
    """Pydantic's errors as one line, naming each field."""
    causes = []
    for error in list(errors)[:3]:
        field = ".".join(str(part) for part in error["loc"] if part not in ("query", "path"))[:80]
        cause = "there is no such option" if error["type"] == "extra_forbidden" else error["msg"]
        causes.append(f"{field}: {cause}" if field else cause)
    return "; ".join(causes)


class Problem(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the way out.")


class Probe(BaseModel):
    status: Literal["ok"] = "ok"


class Coefficients(BaseModel):
    """A shape: s(θ) = Σ c_k e^{ikθ} over k = -K … K, with c_0 … c_K given, in the signal's units."""

    real: list[float]
    imag: list[float]


class Figure(BaseModel):
    """The number that moved."""

    name: str
    value: float | None
    usual: float | None = Field(description="What it was at the baseline, where that is known.")
    unit: str | None


class OpenEpisode(BaseModel):
    """An episode that has fired and not yet resolved."""

    kind: str
    episode: int
    time: float
    timestamp: Timestamp
    message: str
    cause: str | None = None
    severity: Severity | None = Field(default=None, description="Null, which counts as `warning`, if it fired without.")
    figure: Figure | None = None
    channel: str | None = None
    labels: dict[str, str] = Field(default={}, description="The stream's, when it fired.")
    muted: bool = Field(default=False, description="It fired while the stream was muted.")


class Alert(BaseModel):
    """The start or the end of an episode."""

    model_config = ConfigDict(extra="allow")
    id: int = Field(description="Rises with every alert, and never changes.")
    stream: str
    type: Literal["alert"]
    kind: Kind
    state: AlertState
    episode: int = Field(description="With the stream and the kind, it names the episode for good.")
    time: float = Field(description="The onset when firing and the end when resolved, in seconds since sample 0.")
    detected_at: float = Field(description="When that was known, in seconds since sample 0.")
    offset: float = Field(description="Where the run that `time` lies in began, in seconds since sample 0.")
    timestamp: Timestamp = Field(description="`time` on the wall clock.")
    received_at: Timestamp = Field(description="When the server raised the alert.")
    message: str
    reason: Reason | None
    before: Coefficients | None
    after: Coefficients | None
    linked_episode: int | None = Field(
        None, description="Where one event raised both `shape_change` and `nonlinearity`: the other kind's episode."
    )
    cause: Cause | None = Field(None, description="Like `severity`, the same on both alerts of an episode.")
    severity: Severity = Field("warning", description="An alert that was stored without one counts as `warning`.")
    figure: Figure | None = None
    channel: str | None = Field(None, description="The one that shows it most; null if it is about the whole stream.")
    linked: dict[str, int] = Field({}, description="The episodes of other kinds that the same event raised, by kind.")
    title: str | None = Field(None, description="The stream's, if it has one.")
    labels: dict[str, str] = Field({}, description="The stream's when the episode fired, if it had any.")
    muted: bool = Field(False, description="The episode fired while the stream was muted, so no receiver gets it.")


class AlertQuery(BaseModel):
    after: AlertId | None = Field(None, description="Only alerts with a higher id.")
    stream: list[str] = Field([], max_length=MOST_FILTERS, description="Only these streams.")
    kind: list[Kind] = Field([], max_length=MOST_FILTERS, description="Only these kinds.")
    channel: list[str] = Field(
        [], max_length=MOST_FILTERS, description="Only these channels, and alerts that are about a whole stream."
    )
    severity: Severity | None = Field(None, description="Only alerts of this severity or a higher one.")
    muted: bool = Field(False, description="Also send the alerts of muted streams. A list always has them.")


class AlertList(BaseModel):
    alerts: list[Alert]
    oldest: int = Field(description="Alerts with a lower id are past retention.")
    last: int = Field(description="The newest id when the list was read, whatever the filters.")


class Onset(BaseModel):
    """The raw samples around an alert's onset, or the nearest that the server still had."""

    time: float = Field(description="Of the first sample, in seconds since the stream's sample 0.")
    fs: float = Field(description="The rate of these samples, which may have been thinned.")
    samples: list[float | None]
    channel: str = Field(
        default_factory=str, exclude_if=_is_empty, description="Whose `samples` are: the alert's, or else the first."
    )
    channels: dict[str, list[float | None]] = Field(
        default={}, exclude_if=_is_empty, description="Every channel's samples, if the stream has channels."
    )


class AcknowledgementRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")
    by: str | None = Field(default=None, max_length=100, description="Whoever the caller says that it is.")
    note: str | None = Field(default=None, max_length=1000)


class Acknowledgement(BaseModel):
    """Someone has seen an alert. Stored as this JSON."""

    type: Literal["acknowledgement"] = "acknowledgement"
    alert: int
    stream: str
    kind: str
    episode: int
    at: Timestamp
    by: str | None
    note: str | None


class AcknowledgementList(BaseModel):
    acknowledgements: list[Acknowledgement]


class AlertDetail(BaseModel):
    alert: Alert
    waveform: Onset | None = Field(description="Only a firing alert has one.")
    acknowledgement: Acknowledgement | None


class ChannelReading(BaseModel):
    """What a stream's monitor sees of one channel."""

    name: str
    profile: Profile
    unit: str | None
    state: State
    shape: Coefficients | None = None
    baseline: Coefficients | None = None


class Reading(BaseModel):
    """What a stream's monitor sees now. Of several channels, the shapes and their figures are the first one's."""

    state: State = "learning"
    frequency: float | None = Field(default=None, description="The rate of cycles in Hz.")
    amplitude: float | None = Field(default=None, description="Of the latest cycle, from trough to peak.")
    nonlinearity: float | None = Field(default=None, description="The index of the latest cycle's shape.")
    shape: Coefficients | None = None
    baseline: Coefficients | None = None
    known_shapes: list[str] = Field(default=[], description="The names of the shapes that are normal beside it.")
    known_shape: str | None = Field(default=None, description="The one that the stream is in.")
    channels: list[ChannelReading] = Field(default=[], exclude_if=_is_empty, description="Only if it has channels.")
    lead: str | None = Field(
        default_factory=str, exclude_if=_is_empty, description="With `channels`: the one that leads the phase, if any."
    )

    def drop_shapes(self) -> None:
        self.shape = self.baseline = None
        for channel in self.channels:
            channel.shape = channel.baseline = None


class Stream(Reading):
    id: str
    options: dict[str, Any] = Field(description="The monitor's options, `fs` and `profile` among them.")
    title: str | None = None
    labels: dict[str, str] = {}
    muted_until: Timestamp | None = Field(default=None, description="Until then, new episodes are only stored.")
    connected: bool = Field(description="A producer is connected.")
    run: str | None
    next: int = Field(description="The first sample of the run that the server lacks.")
    ended: bool = Field(description="The run has ended.")
    offset: float = Field(description="The stream's time at the run's sample 0, in seconds.")
    time: float = Field(description="How far the stream has come, in seconds since its sample 0.")
    timestamp: Timestamp | None = Field(description="`time` on the wall clock.")
    firing: list[OpenEpisode]


class StreamList(BaseModel):
    streams: list[Stream]
