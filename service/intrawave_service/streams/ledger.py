"""What the service knows about a stream beside its monitor, and how the two are stored."""

import contextlib
from typing import Any

from pydantic import BaseModel

from intrawave_service.models import Reading, Stream
from intrawave_service.store.interface import Snapshot
from intrawave_service.streams.episodes import Episodes
from intrawave_service.streams.records import Dtype
from intrawave_service.streams.sealing import DamagedError, seal, unseal
from intrawave_service.streams.timeline import Timeline, rfc3339


class Ledger(BaseModel):
    """Stored as JSON: fields may be added, with defaults, but never renamed."""

    options: dict[str, Any] = {}
    """The monitor's keyword arguments."""
    dtype: Dtype = "float32"
    run: str | None = None
    earlier_runs: list[str] = []
    run_start: int = 0
    """The stream's position at the run's sample 0."""
    next: int = 0
    ended: bool = False
    timeline: Timeline = Timeline()
    episodes: Episodes = Episodes()

    @property
    def position(self) -> int:
        return self.run_start + self.next


class Summary(BaseModel):
    ledger: Ledger
    reading: Reading = Reading()


def pack(summary: Summary, monitor: bytes) -> Snapshot:
    """Both parts hold the ledger, so damage to either one loses no sample's index and no episode's number."""
    body = summary.ledger.model_dump_json().encode() + b"\n" + monitor
    return Snapshot(seal(summary.model_dump_json().encode()), seal(body))


def tombstone(episodes: Episodes) -> Snapshot:
    """All that is kept of a deleted stream: how far its episodes were counted."""
    return pack(Summary(ledger=Ledger(episodes=Episodes(counts=episodes.counts))), b"")._replace(deleted=True)


def unpack_summary(summary: bytes) -> Summary:
    return Summary.model_validate_json(unseal(summary))


def unpack(snapshot: Snapshot) -> tuple[Ledger, bytes]:
    """The ledger, and the monitor's snapshot if that is whole. Raises DamagedError if both parts are damaged."""
    with contextlib.suppress(DamagedError):
        ledger, _, monitor = unseal(snapshot.body).partition(b"\n")
        return Ledger.model_validate_json(ledger), monitor
    return unpack_summary(snapshot.summary).ledger, b""


def describe(name: str, summary: Summary, *, connected: bool) -> Stream:
    ledger = summary.ledger
    fs = ledger.options["fs"]
    anchor = ledger.timeline.anchor_for(ledger.position)
    return Stream(
        id=name,
        options=ledger.options,
        connected=connected,
        run=ledger.run,
        next=ledger.next,
        ended=ledger.ended,
        offset=ledger.run_start / fs,
        time=ledger.position / fs,
        timestamp=rfc3339(anchor.wall_clock(ledger.position / fs, fs)) if anchor else None,
        firing=ledger.episodes.open,
        **dict(summary.reading),
    )
