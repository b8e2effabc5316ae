"""What subscribers have been told about a stream's episodes.

A monitor counts its episodes from 1, and a stream can outlive its monitor: it is deleted and its id used again,
or its snapshot is damaged. So the numbers on the wire are counted here.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from intrawave_service.protocol.models import OpenEpisode


class FiringEpisode(OpenEpisode):
    stream: str
    title: str | None = None


class Episodes(BaseModel):
    counts: dict[str, int] = {}
    """The last number given out for each kind."""
    open: list[OpenEpisode] = []
    shifts: dict[str, int] = {}
    """For each kind, how far the latest number given out lies beyond the monitor's own."""

    def next_number(self, kind: str) -> int:
        return self.counts.get(kind, 0) + 1

    def find(self, kind: str) -> OpenEpisode | None:
        return next((episode for episode in self.open if episode.kind == kind), None)

    def opening_of(self, alert: Mapping[str, Any]) -> OpenEpisode | None:
        return next((one for one in self.open if (one.kind, one.episode) == (alert["kind"], alert["episode"])), None)

    def note(self, alert: Mapping[str, Any]) -> None:
        """Take account of an alert as it is on the wire."""
        kind, number = alert["kind"], alert["episode"]
        self.counts[kind] = max(number, self.counts.get(kind, 0))
        self.open = [episode for episode in self.open if (episode.kind, episode.episode) != (kind, number)]
        if alert["state"] == "firing":
            self.open.append(OpenEpisode.model_validate(alert))
