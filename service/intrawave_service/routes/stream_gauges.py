"""Figures of single streams, for Prometheus. Their labels are ids, so they need the token and have a bound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from prometheus_client import Metric
from prometheus_client.registry import Collector

from intrawave.events import SEVERITIES
from intrawave_service.protocol.models import OpenEpisode, Stream
from intrawave_service.routes.prometheus import gauge


@dataclass(frozen=True)
class StreamGauges(Collector):
    streams: Sequence[Stream]
    truncated: bool

    def collect(self) -> Iterator[Metric]:
        yield gauge(
            "stream_gauges_truncated", "Whether there are more streams than were asked for.", {(): self.truncated}
        )
        for name, text, value_of in (
            ("connected", "Whether a producer is connected.", lambda one: one.connected),
            ("muted", "Whether its new episodes are only stored.", lambda one: one.muted_until is not None),
            ("frequency_hertz", "The rate of cycles.", lambda one: one.frequency),
            ("amplitude", "Of the latest cycle, from trough to peak.", lambda one: one.amplitude),
            ("nonlinearity", "The index of the latest cycle's shape.", lambda one: one.nonlinearity),
            ("timestamp_seconds", "When the latest sample was taken.", _reached),
            ("severity", "The worst open episode: 0 for none, then info, warning and critical.", _worst),
        ):
            values = {(one.id,): value for one in self.streams if (value := value_of(one)) is not None}
            yield gauge(f"stream_{name}", text, values, "stream")
        states = {(one.id, one.state, one.options.get("unit") or ""): 1 for one in self.streams}
        yield gauge("stream_state", "The monitor's state and the unit, in labels.", states, "stream", "state", "unit")
        own = {(one.id, each.name, each.state): 1 for one in self.streams for each in one.channels}
        yield gauge("stream_channel_state", "A channel's state, in a label.", own, "stream", "channel", "state")
        firing = {
            (one.id, episode.kind, episode.cause or "", episode.severity or "warning", *_channel_of(episode)): 1
            for one in self.streams
            for episode in one.firing
        }
        yield gauge("stream_firing", "An open episode.", firing, "stream", "kind", "cause", "severity", "channel")


def _channel_of(episode: OpenEpisode) -> list[str]:
    """A label without a value is left out."""
    return [episode.channel] if episode.channel else []


def _reached(stream: Stream) -> float | None:
    return datetime.fromisoformat(stream.timestamp).timestamp() if stream.timestamp else None


def _worst(stream: Stream) -> int:
    return max((1 + SEVERITIES.index(episode.severity or "warning") for episode in stream.firing), default=0)
