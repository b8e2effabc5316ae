"""Shapes that are sent to the server."""

from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import from_json

from intrawave_service.protocol.limits import LONGEST_NAME
from intrawave_service.protocol.models import AlertId

_MOST_HARMONICS = 1024
_Parts = Annotated[list[float], Field(min_length=2, max_length=_MOST_HARMONICS + 1, fail_fast=True)]


class GivenShape(BaseModel):
    """The real and imaginary parts of c_0 … c_K."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)
    real: _Parts
    imag: _Parts


def _parsed(value: object) -> object:
    return from_json(value) if isinstance(value, str) else value


ShapeInQuery = Annotated[GivenShape | None, BeforeValidator(_parsed)]


class ShapeSource(BaseModel):
    """A shape, or where to find one. Other fields are ignored, so that an extraction can be sent as it is."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)
    real: _Parts | None = None
    imag: _Parts | None = None
    shape: GivenShape | None = None
    stream: str | None = Field(None, max_length=LONGEST_NAME, description="That stream's baseline.")
    alert: AlertId | None = Field(None, description="That alert's `after`.")

    @model_validator(mode="after")
    def _names_a_shape(self) -> Self:
        if self.real and self.imag:
            self.shape = GivenShape(real=self.real, imag=self.imag)
        if not self.shape and (self.stream is None) == (self.alert is None):
            raise ValueError("a shape is named by `real` and `imag`, or by one of `shape`, `stream` and `alert`")
        return self
