"""The JSON of `POST /v1/extract`."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt

from intrawave.options import Profile
from intrawave_service.protocol.models import Channels, Coefficients, FrequencyRange, RowList, SampleList

# In samples: ten for each pixel of a wide screen, and 2 MB of JSON.
LONGEST_SERIES = 20_000


class ExtractionOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    fs: float | None = Field(None, description="The sampling rate in Hz. A file may give its own.")
    profile: Profile | None = None
    frequency_range: FrequencyRange = None
    harmonics: int | None = Field(None, description="How many to fit; by default, chosen from the data.")
    components: int | None = Field(None, description="Separate up to this many waves.")
    channels: Channels = Field(
        None,
        description="Several on one phase, as `V,I` or `II:ecg:mV,PLETH:pulse`: the samples' columns, or a file's.",
    )


class ExtractionQuery(ExtractionOptions):
    channel: str | None = Field(None, description="A file's channel: a name, or a number from 0.")
    together: bool = Field(False, description="Take all of a file's channels, on one phase.")
    series: int | None = Field(
        None, ge=2, le=LONGEST_SERIES, description="Add `series` and `overview`, to plot: up to this many samples."
    )


class ExtractionRequest(ExtractionOptions):
    # Python's own JSON writes a missing sample as NaN.
    model_config = ConfigDict(allow_inf_nan=True)
    samples: SampleList = Field(description="`null` is a missing sample. With `channels`: interleaved, or rows.")
    phase: Annotated[list[StrictFloat], Field(fail_fast=True)] | None = Field(
        None, description="In radians, one for each sample; by default, found from the data."
    )
    fs: StrictFloat | None = Field(None, description="The sampling rate in Hz. Needed here or in the query.")
    harmonics: StrictInt | None = None
    components: StrictInt | None = None


class RowsRequest(ExtractionRequest):
    samples: RowList  # type: ignore[assignment]


class Nonlinearity(BaseModel):
    model_config = ConfigDict(extra="allow")
    index: float = Field(description="0 for a sinusoid.")
    degree: int | None = Field(description="The highest power in the restoring force, if an oscillator fits.")
    damping_degree: int | None


class Series(BaseModel):
    """Consecutive samples from the middle of the recording, and the model there."""

    time: list[float] = Field(description="In seconds since the recording's first sample.")
    samples: list[float | None] = Field(description="`null` is a missing sample.")
    fitted: list[float]
    envelope: list[float] = Field(description="Its mean over the recording is 1.")
    frequency: list[float] = Field(description="The rate of cycles in Hz.")


class Overview(BaseModel):
    """The whole recording in equal bins. A bin without samples has `null`."""

    time: list[float] = Field(description="The middle of each bin, in seconds since the recording's first sample.")
    low: list[float | None]
    high: list[float | None]
    envelope: list[float | None]
    frequency: list[float | None]


class Extraction(BaseModel):
    """The library's `extract(...).to_dict()`."""

    model_config = ConfigDict(extra="allow")
    explained: float = Field(description="The share of the detrended variance that the model explains.")
    frequency: float = Field(description="The rate of cycles in Hz.")
    shape: Coefficients
    nonlinearity: Nonlinearity
    channel: str | None = Field(None, description="Of a file: the channel that was read.")
    channels: list[str] | None = Field(None, description="Of a file: all its channels.")
    fs: float | None = Field(None, description="Of a file: the sampling rate in Hz.")
    unit: str | None = Field(None, description="Of a file: that channel's unit.")
    lead: str | None = Field(None, description="Of several channels: the one whose rhythm was taken.")
    by_channel: dict[str, "Extraction"] | None = Field(
        None, description="Of several channels: each one's result, with its `profile` and `unit`, on the common phase."
    )
    notes: list[str] = Field([], description="What had to be assumed, and any doubt about the rate.")
    series: Series | None = Field(None, description="If `series` was asked for.")
    overview: Overview | None = Field(None, description="If `series` was asked for.")


class Decomposition(BaseModel):
    """The reply when `components` is given."""

    model_config = ConfigDict(extra="allow")
    components: list[Extraction] = Field(description="No more than the signal has.")
    notes: list[str]
