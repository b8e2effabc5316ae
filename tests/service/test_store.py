"""What any store must do. A further store joins `STORES`."""

import asyncio
import contextlib
import functools
import json

import pytest

from intrawave_service.errors import StartupError
from intrawave_service.store.interface import AlertFilter, FencedError, NewAlert, Retention, Snapshot
from intrawave_service.store.sqlite import SqliteStore
from tests.service.talk import sql

STORES = [SqliteStore]
SNAPSHOT = Snapshot(b"summary", b"body")
ALL = AlertFilter()


@pytest.fixture(params=STORES)
def opened(request, tmp_path):
    @contextlib.asynccontextmanager
    async def open_store(keep_alerts=10_000):
        store = request.param(tmp_path, Retention(keep_alerts))
        try:
            yield store
        finally:
            await store.close()

    return open_store


def in_a_loop(test):
    return functools.wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))


def alert(kind="a"):
    return NewAlert(kind, json.dumps({"kind": kind}))


@in_a_loop
async def test_a_stream_is_its_snapshot_and_what_came_after(opened):
    async with opened() as store:
        logs = {name: store.claim(name, 0) for name in "ab"}
        for number in range(300):
            for name, log in logs.items():
                log.append(f"{name}{number}".encode(), [alert()] * (number % 100 == 0))
            if number == 149:
                logs["a"].save(SNAPSHOT)
    async with opened() as store:
        saved, unsaved, unknown = [await store.load(name) for name in "abc"]
        assert sorted(await store.unsettled()) == ["a", "b"]
    assert (saved.snapshot, saved.entries) == (SNAPSHOT, [b"a%d" % number for number in range(150, 300)])
    assert [json.loads(alert.document) for alert in saved.alerts] == [{"id": 5, "kind": "a"}]
    assert (unsaved.snapshot, len(unsaved.entries), len(unsaved.alerts)) == (None, 300, 3)
    assert (unknown.version, unknown.snapshot) == (0, None)


@in_a_loop
async def test_a_claim_fences_the_earlier_owner(opened):
    async with opened() as store:
        earlier = store.claim("a", 0)
        earlier.append(b"kept")
        await earlier.sync()
        later = store.claim("a", (await store.load("a")).version)
        earlier.append(b"fenced", [alert()])
        earlier.save(SNAPSHOT)
        later.append(b"new")
        await later.sync()
        with pytest.raises(FencedError):
            await earlier.sync()
        stored = await store.load("a")
        assert (stored.snapshot, stored.entries, await store.last_alert()) == (None, [b"kept", b"new"], 0)


@in_a_loop
async def test_a_claim_on_a_log_that_has_moved_fails_even_after_trimming(opened):
    async with opened() as store:
        owner = store.claim("a", 0)
        await owner.sync()
        stale = (await store.load("a")).version
        owner.append(b"more")
        owner.save(SNAPSHOT)
    async with opened() as store:
        for version in (0, stale):
            with pytest.raises(FencedError):
                await store.claim("a", version).sync()
        await store.claim("a", (await store.load("a")).version).sync()


@in_a_loop
async def test_deleted_streams_are_neither_listed_nor_counted(opened):
    async with opened() as store:
        for name in "cab":
            log = store.claim(name, 0)
            log.save(SNAPSHOT)
        log.save(SNAPSHOT._replace(deleted=True))
        await log.sync()
        assert await store.names("", 9, "") == ["a", "c"]
        assert (await store.summaries(["a", "b"]), await store.count_streams()) == ({"a": b"summary"}, 2)
        assert (await store.load("b")).snapshot.deleted


@in_a_loop
async def test_alerts_are_paged_alike_whether_old_or_recent(opened):
    async with opened() as store:
        waiting = asyncio.create_task(store.wait_for_alert(0))
        logs = [store.claim(name, 0) for name in "ab"]
        for number in range(600):
            logs[number % 2].append(b"entry", [alert("xyz"[number % 3])])
        assert not (await store.alerts(0, 9, ALL)).alerts
        await waiting
        cursor, found = 0, []
        while cursor < 600:
            page = await store.alerts(cursor, 7, AlertFilter(frozenset("a"), frozenset("x")))
            cursor = page.cursor
            found += [alert.id for alert in page.alerts]
        assert found == list(range(1, 601, 6))


@in_a_loop
async def test_retention_spares_what_a_recovery_needs(opened):
    async with opened(keep_alerts=2) as store:
        log = store.claim("a", 0)
        log.append(b"entry", [alert()] * 5)
        await log.sync()
        assert len((await store.load("a")).alerts) == 5
        log.save(SNAPSHOT)
        await log.sync()
        page = await store.alerts(0, 9, ALL)
        assert (page.oldest, [alert.id for alert in page.alerts]) == (4, [4, 5])


@in_a_loop
async def test_sqlite_trims_its_journal_behind_the_snapshots(tmp_path):
    store = SqliteStore(tmp_path, Retention(1))
    log = store.claim("a", 0)
    for _ in range(1000):
        log.append(b"old")
    await log.sync()
    log.save(SNAPSHOT)
    log.append(b"new")
    async with asyncio.timeout(30):
        while sql(tmp_path, "SELECT entry FROM journal") != [(b"new",)]:
            await asyncio.sleep(0.02)
    await store.close()
    assert sql(tmp_path, "PRAGMA user_version") == [(2,)]


def test_sqlite_leaves_a_later_or_foreign_database_alone(tmp_path):
    asyncio.run(SqliteStore(tmp_path, Retention(1)).close())
    for damage, cause in [("user_version = 99", "later release"), ("application_id = 0", "not an Intrawave")]:
        sql(tmp_path, f"PRAGMA {damage}")
        with pytest.raises(StartupError, match=cause):
            SqliteStore(tmp_path, Retention(1))
    (tmp_path / "intrawave.db").write_text("no database" * 99)
    with pytest.raises(StartupError, match="cannot open"):
        SqliteStore(tmp_path, Retention(1))
