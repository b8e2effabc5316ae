"""The JSON that changes a stream."""

import time
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from intrawave.options import Profile
from intrawave_service.protocol.limits import LONGEST_NAME
from intrawave_service.protocol.models import Channels
from intrawave_service.protocol.shapes import ShapeSource

MOST_LABELS = 8
LONGEST_TITLE = 200
# In seconds. A stream that is muted for ever has been forgotten.
LONGEST_MUTING = 366 * 86_400
# Alertmanager tells episodes apart by these.
_TAKEN_LABELS = ("alertname", "stream", "kind", "episode", "severity")


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it must be printable text on one line")
    return text


def _not_taken(name: str) -> str:
    if name in _TAKEN_LABELS:
        raise ValueError(f"the labels {', '.join(_TAKEN_LABELS)} are the alert's own")
    return name


_Title = Annotated[str, StringConstraints(max_length=LONGEST_TITLE), AfterValidator(_printable)]
_LabelName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,63}$"), AfterValidator(_not_taken)]
_LabelValue = Annotated[str, StringConstraints(min_length=1, max_length=LONGEST_NAME), AfterValidator(_printable)]
_Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
_FIXED = "Only the stream's own value is taken, since another would need relearning."


class StreamChanges(BaseModel):
    """Fields left out stay as they are, and `null` brings back the default."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    sensitivity: float | None = Field(None, description="Larger alerts on smaller changes.")
    nonlinearity_limit: float | None = None
    unit: str | None = None
    rate_limits: _Pair | None = None
    amplitude_limits: _Pair | None = None
    adopt_after: float | None = None
    baseline: ShapeSource | None = Field(None, description="The shape to compare with from now on.")
    silent_after: float | None = Field(None, ge=0, description="Seconds without samples that raise `stream_silent`.")
    title: _Title | None = None
    labels: Annotated[dict[_LabelName, _LabelValue], Field(max_length=MOST_LABELS)] | None = Field(
        None, description="They replace the earlier ones, and reach the receivers with each alert."
    )
    muted_for: float | None = Field(
        None, ge=0, le=LONGEST_MUTING, description="Seconds from now in which alerts are only stored; 0 ends that."
    )
    fs: float | None = Field(None, description=_FIXED)
    profile: Profile | None = Field(None, description=_FIXED)
    mu: float | None = Field(None, description=_FIXED)
    frequency_range: _Pair | None = Field(None, description=_FIXED)
    channels: Channels = Field(None, description=_FIXED)

    def as_logged(self) -> dict[str, Any]:
        """With no clock left to consult."""
        changes = self.model_dump(exclude_unset=True)
        if "muted_for" in changes:
            seconds = changes.pop("muted_for")
            changes["muted_until"] = time.time() + seconds if seconds else None
        return changes


class FleetChanged(BaseModel):
    changed: list[str]
    refused: dict[str, str] = Field(description="The cause, for each stream that was not changed.")
