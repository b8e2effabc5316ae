"""The SQLite files of a data folder: opening, locking and migrating them."""

import contextlib
import sqlite3
from pathlib import Path

from intrawave_service.errors import StartupError

DATABASE = "intrawave.db"
_LOCK = "intrawave.lock"
_APPLICATION_ID = int.from_bytes(b"IWAV")
_WAL_KEPT_BYTES = 64 * 2**20

# Step n takes a database from version n to n + 1. Released steps never change.
MIGRATIONS = (
    """
    -- Every stream's entries, in order of arrival. An index by stream would scatter each commit over the file,
    -- so a stream's entries are chained through `previous` instead. An empty entry is a claim.
    CREATE TABLE journal (
        sequence INTEGER PRIMARY KEY,
        stream TEXT NOT NULL,
        previous INTEGER NOT NULL,
        entry BLOB NOT NULL
    );
    -- The snapshot covers the stream's entries up to `sequence` and its alerts up to `last_alert`.
    CREATE TABLE streams (
        stream TEXT PRIMARY KEY,
        sequence INTEGER NOT NULL,
        last_alert INTEGER NOT NULL,
        deleted INTEGER NOT NULL,
        summary BLOB NOT NULL
    );
    CREATE TABLE snapshots (stream TEXT PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE alerts (id INTEGER PRIMARY KEY, stream TEXT NOT NULL, kind TEXT NOT NULL, document TEXT NOT NULL);
    CREATE INDEX alerts_by_stream ON alerts (stream);
    CREATE INDEX alerts_by_kind ON alerts (kind);
    """,
    """
    CREATE TABLE waveforms (alert INTEGER PRIMARY KEY, waveform BLOB NOT NULL);
    CREATE TABLE acknowledgements (alert INTEGER PRIMARY KEY, document TEXT NOT NULL);
    CREATE TABLE marks (name TEXT PRIMARY KEY, value BLOB NOT NULL);
    """,
    """
    CREATE TABLE history (stream TEXT NOT NULL, slot INTEGER NOT NULL, page BLOB NOT NULL, UNIQUE (stream, slot));
    """,
)


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Hold the folder until the connection is closed or the process dies. SQLite's locks work on every system."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with contextlib.ExitStack() as on_failure:
            lock = on_failure.enter_context(contextlib.closing(_connect(folder / _LOCK, timeout=0)))
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            on_failure.pop_all()
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise StartupError(f"another server is using {folder}: stop it, or choose another --data-dir") from None
        raise StartupError(f"cannot keep data in {folder} ({error}): choose another --data-dir") from None
    return lock


def open_for_writing(folder: Path) -> sqlite3.Connection:
    """The one connection that writes and checkpoints, with the schema brought up to date."""
    path = folder / DATABASE
    with contextlib.ExitStack() as on_failure:
        database = on_failure.enter_context(contextlib.closing(_connect(path)))
        (version,) = database.execute("PRAGMA user_version").fetchone()
        (application,) = database.execute("PRAGMA application_id").fetchone()
        if application != _APPLICATION_ID and database.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise StartupError(f"{path} is not an Intrawave database: choose another --data-dir")
        if version > len(MIGRATIONS):
            raise StartupError(f"{path} was written by a later release (format {version}): upgrade Intrawave")
        # Only a new database takes this. Each page costs several system calls, and a snapshot has 100 KB.
        database.execute("PRAGMA page_size = 16384")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = FULL")
        # Without this, macOS leaves a synced write in the drive's cache.
        database.execute("PRAGMA fullfsync = ON")
        # Some builds zero every freed page, which would write the journal twice.
        database.execute("PRAGMA secure_delete = FAST")
        database.execute(f"PRAGMA journal_size_limit = {_WAL_KEPT_BYTES}")
        for reached, step in enumerate(MIGRATIONS[version:], version + 1):
            database.executescript(
                f"BEGIN; {step} PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {reached}; COMMIT;"
            )
        on_failure.pop_all()
    return database


def open_for_reading(folder: Path) -> sqlite3.Connection:
    database = _connect(folder / DATABASE)
    database.execute("PRAGMA query_only = ON")
    return database


def _connect(path: Path, timeout: float = 5) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=timeout, isolation_level=None, check_same_thread=False)
