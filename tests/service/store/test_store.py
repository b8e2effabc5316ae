"""What any store must do, on SQLite and on three NATS servers."""

import asyncio
import functools
import json
import random
import time

import pytest

from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.store.interface import AlertFilter, FencedError, NewAlert, Snapshot, Version
from tests.brokers import running_cluster
from tests.service.stores import in_a_loop, started_store

SNAPSHOT = Snapshot(b"summary", b"body")
ALL = AlertFilter()
NEW = Version()


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("nats")) as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "jetstream"])
def opened(request, tmp_path):
    where = {"data_dir": tmp_path} if request.param == "sqlite" else request.getfixturevalue("brokers").settings()
    return functools.partial(started_store, **where)


def alert(kind="a", waveform=b""):
    return NewAlert(kind, json.dumps({"kind": kind, "received_at": rfc3339(time.time())}), waveform)


async def write(store, stream, *alerts, snapshot=SNAPSHOT):
    log = store.claim(stream, (await store.load(stream)).version)
    log.append(b"entry", alerts)
    log.save(snapshot)
    await log.sync(hurry=True)


async def history(store, wanted=ALL, page_size=1000):
    last, cursor, found = await store.last_alert(), 0, []
    while cursor < last:
        page = await store.alerts(cursor, page_size, wanted)
        cursor, found = page.cursor, [*found, *page.alerts]
    return found


@in_a_loop
async def test_pages_are_replaced_by_slot_and_go_with_their_stream(opened):
    async with opened() as store:
        await write(store, "other", snapshot=SNAPSHOT._replace(pages=[(0, b"other")]))
        await (frozen := store.claim("a", NEW)).sync()
        await write(store, "a", snapshot=SNAPSHOT._replace(pages=[(0, b"old"), (1, b"kept")]))
        await write(store, "a", snapshot=SNAPSHOT._replace(pages=[(0, b"new")]))
        frozen.save(SNAPSHOT._replace(pages=[(0, b"stale")]))
        with pytest.raises(FencedError):
            await frozen.sync()
        assert sorted(await store.pages("a")) == [b"kept", b"new"]
        await write(store, "a", snapshot=SNAPSHOT._replace(deleted=True))
        assert (await store.pages("a"), await store.pages("other")) == ([], [b"other"])


@in_a_loop
async def test_a_stream_is_its_snapshot_and_what_came_after(opened):
    async with opened() as store:
        logs = {name: store.claim(name, NEW) for name in "ab"}
        for number in range(300):
            for name, log in logs.items():
                log.append(f"{name}{number}".encode(), [alert(f"k{number}")] * (number % 100 == 0))
            if number == 149:
                logs["a"].save(SNAPSHOT)
            if number % 30 == 0:
                await logs["a"].sync(hurry=True)
    async with opened() as store:
        saved, unsaved, unknown = [await store.load(name) for name in "abc"]
        assert sorted(await store.unsettled(set())) == ["a", "b"]
        assert await store.unsettled({"b"}) == ["a"]
        await write(store, "a")
        assert await store.unsettled(set()) == ["b"]
        assert len(await history(store)) == 6
    assert (saved.snapshot, saved.entries) == (SNAPSHOT, [b"a%d" % number for number in range(150, 300)])
    assert [json.loads(document)["kind"] for document in saved.alerts] == ["k200"]
    assert (unsaved.snapshot, len(unsaved.entries), len(unsaved.alerts)) == (None, 300, 3)
    assert (unknown.version, unknown.snapshot) == (NEW, None)


@in_a_loop
async def test_writes_larger_than_a_message_come_back_whole(opened):
    large = random.Random(0).randbytes(2_500_000)
    async with opened() as store:
        log = store.claim("a", NEW)
        log.save(Snapshot(b"summary", large))
        log.append(large[::-1], [alert(waveform=large[:9000])] * 3)
        await log.sync()
        stored = await store.load("a")
        assert (stored.snapshot.body, stored.entries, len(stored.alerts)) == (large, [large[::-1]], 3)
        assert (await store.alert(3))[1] == large[:9000]


@in_a_loop
async def test_a_claim_fences_the_earlier_owner(opened):
    async with opened() as store:
        earlier = store.claim("a", NEW)
        earlier.append(b"kept")
        await earlier.sync()
        later = store.claim("a", (await store.load("a")).version)
        await later.sync()
        earlier.append(b"fenced", [alert()])
        earlier.save(SNAPSHOT)
        later.append(b"new")
        await later.sync()
        with pytest.raises(FencedError):
            await earlier.sync()
        stored = await store.load("a")
        assert (stored.snapshot, stored.entries, await store.last_alert()) == (None, [b"kept", b"new"], 0)


@in_a_loop
async def test_of_rivals_that_claim_at_once_exactly_one_wins(opened):
    async with opened() as store:
        for _ in range(3):
            version = (await store.load("a")).version
            rivals = [store.claim("a", version) for _ in range(5)]
            for rival in rivals:
                rival.append(b"the same", [NewAlert("a", '{"the":"same"}')])
            outcomes = await asyncio.gather(*(rival.sync() for rival in rivals), return_exceptions=True)
            assert sorted(type(outcome).__name__ for outcome in outcomes) == ["FencedError"] * 4 + ["NoneType"]
        assert (len((await store.load("a")).entries), await store.last_alert()) == (3, 3)


@in_a_loop
async def test_a_claim_on_a_log_that_has_moved_fails_even_after_trimming(opened):
    async with opened() as store:
        owner = store.claim("a", NEW)
        await owner.sync()
        stale = (await store.load("a")).version
        owner.append(b"more")
        owner.save(SNAPSHOT)
    async with opened() as store:
        for version in (NEW, stale):
            with pytest.raises(FencedError):
                await store.claim("a", version).sync()
        await store.claim("a", (await store.load("a")).version).sync()


@in_a_loop
async def test_streams_of_any_name_are_listed_and_deleted_ones_are_not(opened):
    names = ["*", ">", "a b.c", "a%_", "ab", "gone", "é" * 128, "🫀"]
    async with opened() as store:
        for name in reversed(names):
            await write(store, name, alert())
        await write(store, "gone", snapshot=SNAPSHOT._replace(deleted=True))
        names.remove("gone")
        assert (await store.count_streams(), await store.names("", 99, "")) == (7, names)
        assert (await store.names(">", 2, ""), await store.names("", 9, "a%")) == (names[2:4], ["a%_"])
        assert await store.summaries(["*", "gone", "never"]) == {"*": b"summary"}
        assert (await store.load("gone")).snapshot.deleted
        assert {alert.stream for alert in await history(store)} == {*names, "gone"}


@in_a_loop
async def test_alerts_are_paged_and_filtered_alike_whether_old_or_recent(opened):
    async with opened() as store:
        waiting = asyncio.create_task(store.wait_for_alert(0))
        logs = [store.claim(name, NEW) for name in ("ward-1", "ward-2", "pump")]
        for number in range(420):
            logs[number % 3].append(b"entry", [alert("wxyz"[number % 4])])
        assert not (await store.alerts(0, 9, ALL)).alerts
        await asyncio.gather(waiting, *(log.sync() for log in logs))
        everything = await history(store)
        assert [alert.id for alert in everything] == [json.loads(alert.document)["id"] for alert in everything]
        assert [alert.id for alert in everything] == list(range(1, 421))
        for streams, kinds, prefix in [
            (["pump"], "x", ""),
            (["pump", "ward-1"], "", ""),
            ([], "wz", "ward"),
            (["no"], "", ""),
        ]:
            wanted = AlertFilter(frozenset(streams), frozenset(kinds), prefix)
            expected = list(filter(wanted.takes, everything))
            assert await history(store, wanted, page_size=17) == expected
            newest = await store.newest_alerts(5, 400, 30, wanted)
            assert newest.alerts == [alert for alert in expected if 5 < alert.id < 400][-30:]


@in_a_loop
async def test_retention_takes_an_alerts_waveform_and_acknowledgement_and_spares_a_recovery(opened):
    async with opened(keep_alerts=2) as store:
        log = store.claim("a", NEW)
        log.append(b"entry", [alert(waveform=b"wave")] * 2)
        await log.sync()
        assert [await store.acknowledge(2, text) for text in ("first", "second")] == ["first", "first"]
        assert (await store.acknowledgements([1, 2]), (await store.alert(2))[1]) == (["first"], b"wave")
        log.append(b"entry", [alert()] * 3)
        await log.sync()
        assert len((await store.load("a")).alerts) == 5
        log.save(SNAPSHOT)
        await log.sync()
        assert [alert.id for alert in await history(store)] == [4, 5]
        assert (await store.alerts(0, 9, ALL)).oldest == 4
        assert (await store.alert(2), await store.acknowledgements([2])) == (None, [])


@in_a_loop
async def test_ids_go_on_after_every_alert_has_aged_out(opened):
    async with opened(keep_alert_days=0.3 / 86_400) as store:
        await write(store, "a", alert(), alert())
        while await store.alert(2):
            await asyncio.sleep(0.05)
    async with opened() as store:
        assert (await store.last_alert(), (await store.alerts(0, 9, ALL)).oldest) == (2, 3)
        await write(store, "a", alert())
        assert [alert.id for alert in await history(store)] == [3]


@in_a_loop
async def test_marks_last(opened):
    async with opened() as store:
        await store.check()
        for value in (b"old", b"new"):
            await store.set_mark("a cursor", value)
    async with opened() as store:
        assert (await store.mark("a cursor"), await store.mark("other")) == (b"new", None)
