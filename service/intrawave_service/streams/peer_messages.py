"""What nodes say to each other, as JSON. Releases run side by side during an upgrade, so fields are only added."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from intrawave_service.errors import ServiceError
from intrawave_service.protocol.messages import SamplesQuery
from intrawave_service.protocol.models import Acknowledgement, Stream
from intrawave_service.state.silence import Expectation
from intrawave_service.state.traces import Bookmark, Glimpse


class Describe(BaseModel):
    ask: Literal["describe"] = "describe"
    shapes: bool = True


class Peek(BaseModel):
    ask: Literal["peek"] = "peek"
    bookmark: Bookmark
    shapes: bool
    channel: str | None = None


class Change(BaseModel):
    ask: Literal["accept", "relearn", "delete"]


class Write(BaseModel):
    """Any other change, as an entry of the log."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")
    ask: Literal["write"] = "write"
    entry: bytes


class HandOver(BaseModel):
    """A producer has come to another node. If its query is good, the owner sends its own away and lets go."""

    ask: Literal["hand_over"] = "hand_over"
    query: SamplesQuery


Question = Describe | Peek | Change | Write | HandOver
QUESTIONS: TypeAdapter[Question] = TypeAdapter(Annotated[Question, Field(discriminator="ask")])


class Answer(BaseModel):
    stream: Stream | None = None
    glimpse: Glimpse | None = None
    refusal: tuple[int, str] | None = None
    """An HTTP status and the cause."""

    def unless_refused(self) -> "Answer":
        if self.refusal:
            error = ServiceError(self.refusal[1])
            error.status = self.refusal[0]
            raise error
        return self


class News(BaseModel):
    acknowledgement: Acknowledgement | None = None
    awaited: tuple[str, Expectation] | None = None
    """A stream has lost its owner, and its run is not over or it is muted."""
