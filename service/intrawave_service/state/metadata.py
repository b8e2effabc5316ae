"""What the service knows about a stream beside its monitor, and how the two are stored."""

import contextlib
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from intrawave_service.protocol.inputs import Dtype, Names
from intrawave_service.protocol.models import Reading, Stream
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.state import silence
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.recent import SavedRecent
from intrawave_service.state.sealing import DamagedError, seal, unseal
from intrawave_service.state.silence import Expectation
from intrawave_service.state.timeline import Timeline
from intrawave_service.store.interface import Snapshot


@dataclass(slots=True)
class Metadata:
    """Stored as JSON: fields may be added, with defaults, but never renamed. Not a model, since each frame sets it."""

    options: dict[str, Any] = field(default_factory=dict)
    """The monitor's keyword arguments, but for its baseline."""
    first_baseline: str | None = None
    """A digest of the one that the stream was made with, by which its producer is known again."""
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
    witnesses: str = ""
    """A few of the run's values, as `witnesses` packs them."""
    history_pages: list[int] = field(default_factory=list)
    """How many each tier of the history has filled. It is here so that they outlive damage to a snapshot's body."""
    changed: list[str] = field(default_factory=list)
    """The options that have been changed since the stream was made, and in which producers no longer have a say."""
    title: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    muted_until: float | None = None
    """In seconds since the epoch. It is cleared by an input, which lets what is still open be heard."""

    @property
    def channels(self) -> Names:
        return tuple(channel["name"] for channel in self.options.get("channels", ()))

    def unit_of(self, place: int) -> str | None:
        """Of the channel at this place, or of the only signal."""
        own: str | None = self.options["channels"][place]["unit"] if "channels" in self.options else None
        return own or self.options.get("unit")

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

    def next_care(self, silent_after: float) -> Expectation | None:
        """When the stream needs looking after even if nothing comes: for its silence, or the end of its muting."""
        unmuting = None if self.muted_until is None else Expectation(self.muted_until, 0)
        return min(filter(None, (self.expectation(silent_after), unmuting)), key=sum, default=None)

    def is_muted_at(self, moment: float) -> bool:
        return self.muted_until is not None and moment < self.muted_until


class Summary(BaseModel):
    model_config = ConfigDict(populate_by_name=True)

    metadata: Annotated[Metadata, Field(alias="ledger")]
    """The alias is the stored name."""
    reading: Reading = Reading()


class _Beside(BaseModel):
    """The first line of a snapshot's body has the metadata's fields, and these."""

    recent: SavedRecent | None = None
    history_bytes: int = 0
    """So many lie between that line and the monitor."""


_METADATA = TypeAdapter(Metadata)


class Unpacked(NamedTuple):
    metadata: Metadata
    monitor: bytes = b""
    recent: SavedRecent | None = None
    history: bytes = b""


def pack(summary: Summary, monitor: bytes, recent: SavedRecent | None = None, history: bytes = b"") -> Snapshot:
    """Both parts hold the metadata, so damage to either one loses no sample's index and no episode's number."""
    beside = _Beside(recent=recent, history_bytes=len(history)).model_dump_json().encode()
    head = _METADATA.dump_json(summary.metadata)[:-1] + b"," + beside[1:]
    return Snapshot(seal(summary.model_dump_json(by_alias=True).encode()), seal(head + b"\n" + history + monitor))


def tombstone(episodes: Episodes) -> Snapshot:
    """All that is kept of a deleted stream: how far its episodes were counted."""
    return pack(Summary(metadata=Metadata(episodes=Episodes(counts=episodes.counts))), b"")._replace(deleted=True)


def unpack_summary(summary: bytes) -> Summary:
    return Summary.model_validate_json(unseal(summary))


def unpack(snapshot: Snapshot) -> Unpacked:
    """Only the metadata, if the body is damaged. Raises DamagedError if both parts are."""
    with contextlib.suppress(DamagedError):
        head, _, rest = unseal(snapshot.body).partition(b"\n")
        beside = _Beside.model_validate_json(head)
        history, monitor = rest[: beside.history_bytes], rest[beside.history_bytes :]
        return Unpacked(_METADATA.validate_json(head), monitor, beside.recent, history)
    return Unpacked(unpack_summary(snapshot.summary).metadata)


def describe(name: str, summary: Summary, *, connected: bool) -> Stream:
    metadata = summary.metadata
    fs = metadata.options["fs"]
    anchor = metadata.timeline.anchor_for(metadata.position)
    return Stream(
        id=name,
        options=metadata.options,
        title=metadata.title,
        labels=metadata.labels,
        muted_until=None if metadata.muted_until is None else rfc3339(metadata.muted_until),
        connected=connected,
        run=metadata.run,
        next=metadata.next,
        ended=metadata.ended,
        offset=metadata.run_start / fs,
        time=metadata.time,
        timestamp=rfc3339(anchor.wall_clock(metadata.time, fs)) if anchor else None,
        firing=metadata.episodes.open,
        **dict(summary.reading),
    )
