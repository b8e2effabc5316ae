"""What the service asks of a store. Entries and snapshots are opaque to it."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from intrawave_service.errors import UnavailableError
from intrawave_service.store.peers import Peers


class StoreError(UnavailableError):
    """A read or a write failed. After a failed write the owner must drop its state."""


class FencedError(StoreError):
    """Someone else has written to the stream's log."""

    def __init__(self) -> None:
        super().__init__("the stream has been claimed by another connection")


class Snapshot(NamedTuple):
    """Everything that a stream's log held up to some point. Its two parts are stored apart."""

    summary: bytes
    """Small: what a listing needs."""
    body: bytes
    deleted: bool = False
    """The stream is gone, and is neither listed nor counted. Its pages go too."""
    pages: Sequence[tuple[int, bytes]] = ()
    """Of the stream's history, by slot. They are durable no later than the snapshot, and are not loaded with it."""
    room: int = 0
    """About the most bytes that the stream's later snapshots will take. It is not stored."""


class NewAlert(NamedTuple):
    kind: str
    document: str
    """A JSON object with at least one field, and no `id`."""
    waveform: bytes = b""


class StoredAlert(NamedTuple):
    id: int
    stream: str
    kind: str
    document: str
    """The JSON that subscribers and listings both get."""

    @classmethod
    def numbered(cls, number: int, stream: str, alert: NewAlert) -> "StoredAlert":
        return cls(number, stream, alert.kind, f'{{"id":{number},{alert.document[1:]}')


class Retention(NamedTuple):
    """An alert goes, with its waveform and acknowledgement, when either bound is passed."""

    alerts: int
    seconds: float | None = None


class Pace(NamedTuple):
    """A write costs about the same however few its samples, so a node with more streams writes each less often."""

    seconds_a_stream: float
    """From one of a stream's writes to its next, for each stream on the node."""
    longest_pause: float
    """For a stream with a socket of its own, in seconds."""


class Version(NamedTuple):
    """Where a stream's log ends. Only the store that gave it looks inside."""

    sequence: int = 0
    alerts: int = 0
    """How many the stream has had."""
    owed: Sequence[NewAlert] = ()
    """The last of those, if a failure may have kept them from the subscribers."""
    size: int = 0
    """The bytes of the log that are still stored."""


class Stored(NamedTuple):
    """A stream as the store has it."""

    version: Version
    snapshot: Snapshot | None
    entries: Sequence[bytes]
    """Those after the snapshot, oldest first."""
    alerts: Sequence[str]
    """The JSON of those that were appended with `entries`."""


@dataclass(frozen=True)
class AlertFilter:
    """An empty set lets everything through."""

    streams: frozenset[str] = frozenset()
    kinds: frozenset[str] = frozenset()
    prefix: str = ""

    def takes(self, alert: StoredAlert) -> bool:
        return (
            (not self.streams or alert.stream in self.streams)
            and (not self.kinds or alert.kind in self.kinds)
            and alert.stream.startswith(self.prefix)
        )


class AlertPage(NamedTuple):
    alerts: Sequence[StoredAlert]
    cursor: int
    """Where the next page starts: no other matching alert has an id up to this."""
    oldest: int
    """Alerts below this id are past retention."""


class Log(Protocol):
    """The right to write one stream, until someone else claims it.

    Writes are queued, and become durable in order. Once one has failed, no later one happens.
    """

    def append(self, entry: bytes, alerts: Sequence[NewAlert] = ()) -> None:
        """Queue a non-empty entry and the alerts that it raised: both are stored, or neither."""

    def save(self, snapshot: Snapshot) -> None:
        """Queue a snapshot of everything appended so far, which the store may then trim."""

    @property
    def is_durable(self) -> bool:
        """`sync` would return at once."""

    async def sync(self, *, hurry: bool = False) -> None:
        """Wait until all that is queued is durable, or raise StoreError. `hurry` skips the wait for other writers."""


class Store(Protocol):
    @property
    def pace(self) -> Pace: ...

    @property
    def peers(self) -> Peers:
        """The other nodes that use this store."""

    async def start(self) -> None:
        """Called until it raises no StoreError. StartupError means that waiting will not help."""

    async def keep_tidy(self) -> None:
        """The store's own upkeep that one node does for all. It runs on the node that leads, until it is cancelled."""

    async def load(self, stream: str) -> Stored:
        """Read a stream without disturbing its owner."""

    def claim(self, stream: str, version: Version) -> Log:
        """Fence any earlier owner by compare-and-set. If the log has left `version`, `sync` raises FencedError."""

    async def pages(self, stream: str) -> Sequence[bytes]:
        """The last page that was saved to each slot, in any order, and perhaps some that they replaced."""

    async def names(self, after: str, limit: int, prefix: str) -> list[str]:
        """The ids of streams that are not deleted, rising."""

    async def summaries(self, streams: Sequence[str]) -> Mapping[str, bytes]:
        """The summaries in these streams' snapshots, leaving out unknown and deleted ones."""

    async def count_streams(self) -> int:
        """Other nodes' latest changes may be missing."""

    async def unsettled(self, besides: Set[str]) -> Sequence[str]:
        """The streams whose logs go beyond their snapshots."""

    async def alerts(self, after: int, limit: int, wanted: AlertFilter) -> AlertPage:
        """Durable alerts, by rising id: at least up to what `last_alert` or `wait_for_alert` has shown."""

    async def newest_alerts(self, after: int, before: int, limit: int, wanted: AlertFilter) -> AlertPage:
        """The last ones between two ids, by rising id."""

    async def alert(self, number: int) -> tuple[StoredAlert, bytes] | None:
        """With its waveform."""

    async def acknowledge(self, alert: int, document: str) -> str:
        """Store this unless the alert has an acknowledgement, and return the one that stands."""

    async def acknowledgements(self, alerts: Sequence[int]) -> Sequence[str]: ...

    async def last_alert(self) -> int:
        """The newest alert's id, or 0."""

    async def wait_for_alert(self, after: int) -> None:
        """Return once there is an alert with a higher id."""

    async def mark(self, name: str) -> bytes | None:
        """A small durable value that all nodes share, such as a receiver's cursor."""

    async def set_mark(self, name: str, value: bytes) -> None:
        """Durable on return. A value has at most 64 KiB."""

    async def check(self) -> None:
        """Raise StoreError if writes are failing. A pause that they ride out is no failure."""

    async def close(self) -> None:
        """Finish the queued writes first."""
