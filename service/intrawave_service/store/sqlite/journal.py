"""The SQL that writes and replays the journal. It blocks, and belongs to one thread."""

import bisect
import itertools
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from intrawave_service.store.interface import FencedError, NewAlert, Snapshot, Stored, StoredAlert, StoreError, Version

# Each statement hands over the GIL, so rows go in by the many. Four values a row stay within SQLite's oldest limit.
_ROWS_A_STATEMENT = (128, 32, 8, 1)
# Trimming is spread over commits, so that none takes long: this many rows beyond those that the commit adds.
_TRIM_ROWS = 200

_CHAIN = """
    WITH RECURSIVE chain (sequence, previous, entry) AS (
        SELECT sequence, previous, entry FROM journal WHERE sequence = :head
        UNION ALL
        SELECT journal.sequence, journal.previous, journal.entry FROM journal, chain
        WHERE journal.sequence = chain.previous AND chain.previous > :covered AND chain.previous < chain.sequence
    )
    SELECT CAST(entry AS BLOB) FROM chain WHERE length(entry) ORDER BY sequence
"""
_UNSETTLED = """
    SELECT stream, min(journal.sequence) AS first, max(journal.sequence), coalesce(last_alert, 0)
    FROM journal LEFT JOIN streams USING (stream)
    WHERE journal.sequence > coalesce(streams.sequence, 0) GROUP BY stream ORDER BY first
"""


@dataclass(slots=True)
class Claim:
    """One owner's place in a stream's log."""

    stream: str
    version: int
    failure: StoreError | None = None


Append = tuple[Claim, bytes, Sequence[NewAlert]]
"""An entry and its alerts. A plain tuple, because there is one for every frame."""


class Save(NamedTuple):
    claim: Claim
    snapshot: Snapshot


@dataclass(slots=True)
class _Tail:
    """The part of a stream's log that no snapshot covers."""

    first: int
    head: int
    alerts_after: int


@dataclass(slots=True)
class _Rows:
    entries: list[tuple[int, str, int, bytes]] = field(default_factory=list)
    alerts: list[StoredAlert] = field(default_factory=list)
    waveforms: list[tuple[int, bytes]] = field(default_factory=list)


class Journal:
    def __init__(self, database: sqlite3.Connection, keep_alerts: int) -> None:
        self._database = database
        self._keep_alerts = keep_alerts
        self._too_old = 0
        self._scan()

    def _scan(self) -> None:
        # Ordered by `first`, which insertion keeps up.
        self._tails = {stream: _Tail(*rest) for stream, *rest in self._database.execute(_UNSETTLED)}
        self._sequence = max(self._number(f"SELECT max(sequence) FROM {table}") for table in ("journal", "streams"))
        self._trimmed = (self._number("SELECT min(sequence) FROM journal") or self._sequence + 1) - 1
        # An alert expires only behind its stream's snapshot, so the count goes on even if all have expired.
        self.last_alert = max(map(self._number, ("SELECT max(id) FROM alerts", "SELECT max(last_alert) FROM streams")))
        self.expired = (self._number("SELECT min(id) FROM alerts") or self.last_alert + 1) - 1
        self.stream_count = self._number("SELECT count(*) FROM streams WHERE NOT deleted")
        self._in_doubt = False

    def _settle_doubt(self) -> None:
        """After a failed commit, only the database knows what was written."""
        if self._in_doubt:
            self._database.rollback()
            self._scan()

    def _number(self, query: str, *values: object) -> int:
        row = self._database.execute(query, values).fetchone()
        return int(row[0] or 0) if row else 0

    def _saved_at(self, stream: str) -> int:
        return self._number("SELECT sequence FROM streams WHERE stream = ?", stream)

    def unsettled(self) -> list[str]:
        self._settle_doubt()
        return list(self._tails)

    def load(self, stream: str) -> Stored:
        self._settle_doubt()
        row = self._database.execute(
            "SELECT sequence, last_alert, deleted, CAST(summary AS BLOB), CAST(body AS BLOB)"
            " FROM streams LEFT JOIN snapshots USING (stream) WHERE stream = ?",
            (stream,),
        ).fetchone()
        covered, last_alert, deleted, summary, body = row or (0, 0, False, None, None)
        snapshot = Snapshot(summary or b"", body or b"", bool(deleted)) if row else None
        if not (tail := self._tails.get(stream)):
            return Stored(Version(covered), snapshot, (), ())
        entries = [entry for (entry,) in self._database.execute(_CHAIN, {"head": tail.head, "covered": covered})]
        query = "SELECT document FROM alerts WHERE stream = ? AND id > ? ORDER BY id"
        alerts = [document for (document,) in self._database.execute(query, (stream, last_alert))]
        return Stored(Version(tail.head), snapshot, entries, alerts)

    def commit(self, writes: Sequence[Append | Save]) -> list[StoredAlert]:
        """Make the writes durable in one transaction, leaving out those of fenced owners."""
        self._settle_doubt()
        self._in_doubt = True
        self._database.execute("BEGIN IMMEDIATE")
        rows = _Rows()
        for write in writes:
            claim = write[0]
            tail = self._tails.get(claim.stream)
            if claim.failure is None and claim.version != (tail.head if tail else self._saved_at(claim.stream)):
                claim.failure = FencedError()
            if claim.failure is not None:
                continue
            if isinstance(write, Save):
                self._save(write)
            else:
                self._append(write, tail, rows)
        self._insert("journal", rows.entries)
        self._insert("alerts", rows.alerts)
        if rows.waveforms:
            self._database.executemany("INSERT INTO waveforms VALUES (?, ?)", rows.waveforms)
        self._trim(len(rows.entries) + len(rows.alerts) + _TRIM_ROWS)
        self._database.execute("COMMIT")
        self._in_doubt = False
        return rows.alerts

    def execute(self, statement: str, *values: object) -> None:
        """A write outside the journal, in a transaction of its own."""
        self._settle_doubt()
        self._database.execute(statement, values)

    def probe(self) -> None:
        """Write something that changes nothing, to see whether writing works."""
        self._settle_doubt()
        self._database.execute(f"PRAGMA user_version = {self._number('PRAGMA user_version')}")

    def _append(self, write: Append, tail: _Tail | None, rows: _Rows) -> None:
        claim, entry, alerts = write
        self._sequence += 1
        rows.entries.append((self._sequence, claim.stream, claim.version, entry))
        claim.version = self._sequence
        if tail:
            tail.head = self._sequence
        else:
            self._tails[claim.stream] = _Tail(self._sequence, self._sequence, self.last_alert)
        for alert in alerts:
            self.last_alert += 1
            rows.alerts.append(StoredAlert.numbered(self.last_alert, claim.stream, alert))
            if alert.waveform:
                rows.waveforms.append((self.last_alert, alert.waveform))

    def _save(self, write: Save) -> None:
        claim, (summary, body, deleted, pages, _) = write
        existed = self._number("SELECT NOT deleted FROM streams WHERE stream = ?", claim.stream)
        self.stream_count += (not deleted) - existed
        row = (claim.stream, claim.version, self.last_alert, deleted, summary)
        self._database.execute("INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?)", row)
        self._database.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?)", (claim.stream, body))
        if deleted:
            self._database.execute("DELETE FROM history WHERE stream = ?", (claim.stream,))
        for slot, page in pages:
            self._database.execute("INSERT OR REPLACE INTO history VALUES (?, ?, ?)", (claim.stream, slot, page))
        self._tails.pop(claim.stream, None)

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        done = 0
        for count in _ROWS_A_STATEMENT:
            while len(rows) - done >= count:
                values = list(itertools.chain.from_iterable(rows[done : done + count]))
                self._database.execute(f"INSERT INTO {table} VALUES {','.join(['(?,?,?,?)'] * count)}", values)
                done += count

    def _trim_targets(self) -> tuple[int, int]:
        """The last journal entry and the last alert that may go. Recovery needs what no snapshot covers."""
        oldest = next(iter(self._tails.values()), None)
        expired = max(self.last_alert - self._keep_alerts, self._too_old)
        if expired > self.expired and oldest:
            expired = min(expired, *(tail.alerts_after for tail in self._tails.values()))
        return oldest.first - 1 if oldest else self._sequence, expired

    def _trim(self, most: int) -> None:
        covered, expired = self._trim_targets()
        if covered > self._trimmed:
            self._trimmed = min(covered, self._trimmed + most)
            self._database.execute("DELETE FROM journal WHERE sequence <= ?", (self._trimmed,))
        if expired > self.expired:
            self.expired = min(expired, self.expired + most)
            for table in ("alerts", "waveforms", "acknowledgements"):
                self._database.execute(f"DELETE FROM {table} WHERE rowid <= ?", (self.expired,))

    def expire_before(self, moment: str) -> None:
        """Let the next commits trim the alerts that were raised before an RFC 3339 time in UTC."""
        self._settle_doubt()
        query = "SELECT json_extract(document, '$.received_at') >= ? FROM alerts WHERE id = ?"
        kept = range(self.expired + 1, self.last_alert + 1)
        old = bisect.bisect_left(kept, 1, key=lambda number: self._number(query, moment, number))
        self._too_old = self.expired + old

    def has_more_to_trim(self) -> bool:
        covered, expired = self._trim_targets()
        return covered > self._trimmed or expired > self.expired
