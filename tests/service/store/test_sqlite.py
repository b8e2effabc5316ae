"""What is particular to the store on one machine."""

import asyncio

import pytest

from intrawave_service.errors import StartupError
from intrawave_service.store.interface import Retention, Snapshot, Version
from intrawave_service.store.sqlite.store import SqliteStore
from tests.service.talk import sql


def test_the_journal_is_trimmed_behind_the_snapshots(tmp_path):
    async def run():
        store = SqliteStore(tmp_path, Retention(1))
        log = store.claim("a", Version())
        for _ in range(1000):
            log.append(b"old")
        await log.sync()
        log.save(Snapshot(b"summary", b"body"))
        log.append(b"new")
        async with asyncio.timeout(30):
            while sql(tmp_path, "SELECT entry FROM journal") != [(b"new",)]:
                await asyncio.sleep(0.02)
        await store.close()

    asyncio.run(run())
    assert sql(tmp_path, "PRAGMA user_version") == [(3,)]


def test_a_later_or_foreign_database_is_left_alone(tmp_path):
    asyncio.run(SqliteStore(tmp_path, Retention(1)).close())
    for damage, cause in [("user_version = 99", "later release"), ("application_id = 0", "not an Intrawave")]:
        sql(tmp_path, f"PRAGMA {damage}")
        with pytest.raises(StartupError, match=cause):
            SqliteStore(tmp_path, Retention(1))
    (tmp_path / "intrawave.db").write_text("no database" * 99)
    with pytest.raises(StartupError, match="cannot open"):
        SqliteStore(tmp_path, Retention(1))
