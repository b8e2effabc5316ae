"""What the service knows about a stream beside its monitor, and how the two are stored."""

import contextlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter

from intrawave_service.models import Reading, Stream
from intrawave_service.store.interface import Snapshot
from intrawave_service.streams import silence
from intrawave_service.streams.episodes import Episodes
from intrawave_service.streams.recent import SavedRecent
from intrawave_service.streams.records import Dtype
from intrawave_service.streams.sealing import DamagedError, seal, unseal
from intrawave_service.streams.silence import Expectation
from intrawave_service.streams.timeline import Timeline, rfc3339


@dataclass(slots=True)
class Ledger:
    """Stored as JSON: fields may be added, with defaults, but never renamed. Not a model, since each frame sets it."""

    options: dict[str, Any] = field(default_factory=dict)
    """The monitor's keyword arguments."""
    dtype: Dtype = "float32"
    run: str | None = None
    earlier_runs: list[str] = field(default_factory=list)
    run_start: int = 0
    """The stream's position at the run's sample 0."""
    next: int = 0
    ended: bool = False
    timeline: Timeline = field(default_factory=Timeline)
    episodes: Episodes = field(default_factory=Episodes)
    silent_after: float | None = None
    """The producer's own choice, in seconds."""
    heard_at: float | None = None
    """When the last samples came, in seconds since the epoch; None once their run has ended."""

    @property
    def position(self) -> int:
        return self.run_start + self.next

    @property
    def time(self) -> float:
        """How far the stream has come, in seconds."""
        return float(self.position / self.options["fs"])

    def expectation(self, silent_after: float) -> Expectation | None:
        """When more samples are due, if any are. `silent_after` is the server's default."""
        patience = silent_after if self.silent_after is None else self.silent_after
        if self.heard_at is None or not patience or self.episodes.find(silence.KIND):
            return None
        return Expectation(self.heard_at, max(patience, silence.FEWEST_MISSED_SAMPLES / self.options["fs"]))


class Summary(BaseModel):
    ledger: Ledger
    reading: Reading = Reading()


class _Beside(BaseModel):
    """The first line of a snapshot's body has the ledger's fields, and these."""

    recent: SavedRecent | None = None


_LEDGER = TypeAdapter(Ledger)


class Unpacked(NamedTuple):
    ledger: Ledger
    monitor: bytes = b""
    recent: SavedRecent | None = None


def pack(summary: Summary, monitor: bytes, recent: SavedRecent | None = None) -> Snapshot:
    """Both parts hold the ledger, so damage to either one loses no sample's index and no episode's number."""
    head = _LEDGER.dump_json(summary.ledger)[:-1] + b"," + _Beside(recent=recent).model_dump_json().encode()[1:]
    return Snapshot(seal(summary.model_dump_json().encode()), seal(head + b"\n" + monitor))


def tombstone(episodes: Episodes) -> Snapshot:
    """All that is kept of a deleted stream: how far its episodes were counted."""
    return pack(Summary(ledger=Ledger(episodes=Episodes(counts=episodes.counts))), b"")._replace(deleted=True)


def unpack_summary(summary: bytes) -> Summary:
    return Summary.model_validate_json(unseal(summary))


def unpack(snapshot: Snapshot) -> Unpacked:
    """Only the ledger, if the body is damaged. Raises DamagedError if both parts are."""
    with contextlib.suppress(DamagedError):
        head, _, monitor = unseal(snapshot.body).partition(b"\n")
        return Unpacked(_LEDGER.validate_json(head), monitor, _Beside.model_validate_json(head).recent)
    return Unpacked(unpack_summary(snapshot.summary).ledger)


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
        time=ledger.time,
        timestamp=rfc3339(anchor.wall_clock(ledger.time, fs)) if anchor else None,
        firing=ledger.episodes.open,
        **dict(summary.reading),
    )
