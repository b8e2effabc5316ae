"""The query and the JSON of a stream's history."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, FiniteFloat

from intrawave.events import State
from intrawave_service.protocol.models import Coefficients, Timestamp

MOST_POINTS = 5000

_Moment = Annotated[
    FiniteFloat | AwareDatetime | None,
    Field(
        union_mode="left_to_right",
        description="An RFC 3339 time, seconds since sample 0, or if negative, seconds before the latest sample.",
    ),
]


class HistoryQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")
    start: _Moment = None
    end: _Moment = None
    points: int = Field(500, ge=1, le=MOST_POINTS, description="The most to return.")
    shapes: bool | None = Field(None, description="Whether points have their shape: by default, only in JSON.")
    channel: str | None = Field(None, description="Whose shape and amplitude to give: by default, the first one's.")
    format: Literal["json", "csv"] = "json"


class Spread(BaseModel):
    """Of one figure, over the cycles that had it."""

    min: float
    mean: float
    max: float


class Point(BaseModel):
    """A stretch of a stream's time."""

    time: float = Field(description="Its start, in seconds since sample 0.")
    seconds: float = Field(description="Its length, on the same scale.")
    timestamp: Timestamp = Field(description="Its start on the wall clock.")
    until: Timestamp = Field(description="Its end on the wall clock.")
    cycles: int
    odd: int
    status: State = Field(description="The state that lasted longest.")
    statuses: dict[State, float] = Field(description="The seconds in each state.")
    frequency: Spread | None
    amplitude: Spread | None
    distance: Spread | None
    nonlinearity: Spread | None
    residual: Spread | None
    st_level: Spread | None
    shape: Coefficients | None = Field(description="The mean of its cycles' shapes, where the channel showed one.")


class History(BaseModel):
    points: list[Point]
    unit: str | None
