"""Alerts as they go on the wire, and those that the service raises itself."""

import time
from collections.abc import Iterable, Sequence
from typing import Any, cast

from pydantic_core import to_json

from intrawave import Alert
from intrawave.events import AlertKind, AlertState, Reason
from intrawave_service.protocol.models import OpenEpisode
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.state import silence
from intrawave_service.state.metadata import Metadata
from intrawave_service.state.sealing import seal
from intrawave_service.state.waveform import Waveform, pack_onset
from intrawave_service.store.interface import NewAlert


def publish(
    stream: str, metadata: Metadata, alert: dict[str, Any], waveforms: Sequence[Waveform] = (), at: float | None = None
) -> NewAlert:
    """Note an alert in the metadata, and give it its wire form. `at` takes the place of the producer's clock."""
    now = time.time()
    offset, timestamp = 0.0, now
    # A stream that has been written off has neither a rate nor a clock.
    if (fs := metadata.options.get("fs")) and (anchor := metadata.timeline.anchor_for(round(alert["time"] * fs))):
        offset, timestamp = anchor.run_start / fs, anchor.wall_clock(alert["time"], fs)
    clocks = {"offset": offset, "timestamp": rfc3339(at or timestamp), "received_at": rfc3339(now)}
    document = {"stream": stream, **alert, **clocks}
    # Whoever was sent the start of an episode must be sent its end, whichever monitor ends it, or none.
    if opening := metadata.episodes.opening_of(document):
        document |= {"cause": opening.cause, "severity": opening.severity or "warning", "channel": opening.channel}
    labels, muted = (opening.labels, opening.muted) if opening else (metadata.labels, metadata.is_muted_at(now))
    document |= {name: has for name, has in (("muted", muted), ("title", metadata.title), ("labels", labels)) if has}
    metadata.episodes.note(document)
    packed = seal(pack_onset(waveforms, metadata.channels)) if waveforms and len(waveforms[0].samples) else b""
    return NewAlert(alert["kind"], to_json(document, inf_nan_mode="null").decode(), packed)


def close_episodes(stream: str, metadata: Metadata, episodes: Iterable[OpenEpisode], now: float) -> list[NewAlert]:
    """End episodes that no monitor will."""
    message = "The episode has ended, because the monitor was restored without it."
    return [
        publish(stream, metadata, _alert(episode.kind, episode.episode, max(now, episode.time), message, "ended"))
        for episode in list(episodes)
    ]


def close_muted(stream: str, metadata: Metadata, episode: OpenEpisode) -> NewAlert:
    message = "The muting has ended, and a new episode takes this one's place."
    return publish(stream, metadata, _alert(episode.kind, episode.episode, metadata.time, message, "superseded"))


def begin_silence(stream: str, metadata: Metadata, seconds: float, waveforms: Sequence[Waveform]) -> NewAlert:
    message = f"The producer has sent no samples for {_duration(seconds)}."
    alert = _alert(silence.KIND, metadata.episodes.next_number(silence.KIND), metadata.time, message)
    return publish(stream, metadata, alert, waveforms, metadata.heard_at)


def end_silence(stream: str, metadata: Metadata, episode: OpenEpisode, reason: Reason) -> NewAlert:
    now = time.time()
    away = _duration(max(0.0, now - (metadata.heard_at or now)))
    message = f"Samples are coming again, after {away}." if reason == "returned" else "The recording has ended."
    alert = _alert(silence.KIND, episode.episode, metadata.time, message, reason)
    return publish(stream, metadata, alert, at=now)


def _alert(kind: str, episode: int, at: float, message: str, reason: Reason | None = None) -> dict[str, Any]:
    state: AlertState = "resolved" if reason else "firing"
    return Alert(at, at, cast(AlertKind, kind), state, episode, message, reason).to_dict()


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.{0 if seconds >= 10 else 1}f} s"
