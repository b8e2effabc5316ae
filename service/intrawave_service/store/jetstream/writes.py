"""How a stream's log lies on its NATS stream. All of this is stored.

A subject is `<root>.<stream>.<role>`. A write is one message of the role `entries`, `summary` or `deleted`, after as
many of the role `part` as it needs: NATS takes 1 MiB at most. Parts without their last message count for nothing.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from intrawave_service.store.interface import NewAlert, Snapshot, Stored, Version
from intrawave_service.store.jetstream.nats_stream import FORMAT, Message

PART, ENTRIES, SUMMARY, DELETED = "part", "entries", "summary", "deleted"
PART_BYTES = 960 * 1024
_ENVELOPE = struct.Struct("<B8sQHQ")
_ENTRY, _ALERT = struct.Struct("<II"), struct.Struct("<III")

Entry = tuple[bytes, Sequence[NewAlert]]


class Envelope(NamedTuple):
    writer: bytes
    """Random. With `previous`, it makes each message unlike any other."""
    previous: int
    parts: int
    """How many of the messages just before this one belong to it."""
    alerts: int
    """How many alerts the stream has had, those of this write included."""

    def wrap(self, content: bytes) -> bytes:
        return _ENVELOPE.pack(FORMAT, *self) + content


def unwrap(message: Message) -> tuple[Envelope, bytes]:
    return Envelope(*_ENVELOPE.unpack_from(message.data)[1:]), message.data[_ENVELOPE.size :]


def split(content: bytes) -> list[bytes]:
    return [content[start : start + PART_BYTES] for start in range(0, len(content), PART_BYTES)]


def pack_entries(entries: Iterable[Entry]) -> bytes:
    pieces = []
    for entry, alerts in entries:
        pieces += [_ENTRY.pack(len(entry), len(alerts)), entry]
        for alert in alerts:
            fields = (alert.kind.encode(), alert.document.encode(), alert.waveform)
            pieces += [_ALERT.pack(*map(len, fields)), *fields]
    return b"".join(pieces)


def _unpack_entries(content: bytes) -> Iterator[Entry]:
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        return content[at - size : at]

    while at < len(content):
        size, count = _ENTRY.unpack(take(_ENTRY.size))
        entry, alerts = take(size), []
        for _ in range(count):
            kind, document, waveform = map(take, _ALERT.unpack(take(_ALERT.size)))
            alerts.append(NewAlert(kind.decode(), document.decode(), waveform))
        yield entry, alerts


def as_stored(messages: Iterable[Message]) -> Stored:
    """What comes before the last snapshot may have any holes, since it is trimmed one role at a time."""
    snapshot, version, size = None, Version(), 0
    parts: list[bytes] = []
    since_snapshot: list[Entry] = []
    for message in messages:
        (envelope, content), role = unwrap(message), message.subject.rpartition(".")[2]
        if not envelope.parts or envelope.previous != version.sequence:
            parts = []
        size += len(message.data)
        parts.append(content)
        if role == PART:
            version = Version(message.sequence, version.alerts, (), size)
            continue
        is_whole = len(parts) == envelope.parts + 1
        entries = list(_unpack_entries(b"".join(parts))) if role == ENTRIES and is_whole else []
        if role != ENTRIES:
            snapshot, since_snapshot = Snapshot(content, b"".join(parts[:-1]), deleted=role == DELETED), []
        since_snapshot += entries
        version = Version(message.sequence, envelope.alerts, [one for _, alerts in entries for one in alerts], size)
    documents = [alert.document for _, alerts in since_snapshot for alert in alerts]
    return Stored(version, snapshot, [entry for entry, _ in since_snapshot if entry], documents)
