"""What JetStream's logs keep once snapshots have replaced their entries."""

import asyncio
import collections
import itertools
import time

import pytest

from intrawave_service.protocol.limits import MIB
from intrawave_service.store.interface import Snapshot, Version
from intrawave_service.store.jetstream import trimming, writes
from intrawave_service.store.jetstream.nats_stream import Message, as_token
from tests.brokers import running_cluster
from tests.service.stores import in_a_loop, started_store
from tests.service.talk import PATIENCE

SNAPSHOT = Snapshot(b"summary", b"body")
ONE_SNAPSHOT = {writes.PART: 1, writes.SUMMARY: 1}


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("nats"), size=1) as cluster:
        yield cluster


async def roles(store, stream):
    """How many messages of each role the stream has in NATS."""
    messages = store._logs.scan(f"{store._logs.root}.{as_token(stream)}.*", 0, float("inf"), 100)
    return collections.Counter([message.subject.rpartition(".")[2] async for message in messages])


async def wait_for_roles(store, stream, expected):
    deadline = time.monotonic() + PATIENCE
    while (found := await roles(store, stream)) != expected:
        assert time.monotonic() < deadline, found
        await asyncio.sleep(0.02)


async def append(log, *entries):
    for entry in entries:
        log.append(entry)
        await log.sync()


async def save(log, snapshot=SNAPSHOT):
    log.save(snapshot)
    await log.sync()


@pytest.mark.parametrize("step", [2, 10_000])
@in_a_loop
async def test_a_sweep_stops_at_the_oldest_entry_that_any_stream_needs(brokers, monkeypatch, step):
    monkeypatch.setattr(trimming, "_STEP", step)
    async with started_store(**brokers.settings()) as store:
        early, unsaved, late = (store.claim(name, Version()) for name in ("early", "unsaved", "late"))
        for log in (early, unsaved, late):
            await append(log, b"1", b"2", b"3")
            await save(log)
        await append(unsaved, b"needed")
        await append(late, b"covered, but after one that is needed")
        await save(late)

        await store._resources.trimmer.sweep()
        assert [(await roles(store, name))[writes.ENTRIES] for name in ("early", "unsaved", "late")] == [0, 1, 1]
        assert [(await store.load(name)).entries for name in ("early", "unsaved", "late")] == [[], [b"needed"], []]
        assert await store.unsettled(set()) == ["unsaved"]

        await save(unsaved)
        await store._resources.trimmer.sweep()
        for name in ("early", "unsaved", "late"):
            await wait_for_roles(store, name, ONE_SNAPSHOT)
            assert (await store.load(name)).snapshot == SNAPSHOT


@in_a_loop
async def test_a_sweep_spares_a_stream_that_has_no_snapshot_and_a_write_in_parts(brokers):
    async with started_store(**brokers.settings()) as store:
        saved = store.claim("saved", Version())
        await append(saved, b"covered")
        await save(saved)
        await append(saved, bytes(2 * MIB))
        await append(store.claim("new", Version()), b"first", b"second")
        await store._resources.trimmer.sweep()
        assert (await store.load("saved")).entries == [bytes(2 * MIB)]
        assert (await store.load("new")).entries == [b"first", b"second"]


@in_a_loop
async def test_a_snapshot_that_is_replaced_during_a_sweep_does_not_hold_it_back(brokers, monkeypatch):
    async def save_and_list(pattern):
        await save(log)
        await wait_for_roles(store, "a", ONE_SNAPSHOT | {writes.ENTRIES: 2})
        return await subjects(pattern)

    async with started_store(**brokers.settings()) as store:
        log, subjects = store.claim("a", Version()), store._logs.subjects
        await log.sync()
        await append(log, b"entry")
        await save(log)
        monkeypatch.setattr(store._logs, "subjects", save_and_list)
        await store._resources.trimmer.sweep()
        assert await roles(store, "a") == ONE_SNAPSHOT


@in_a_loop
async def test_the_upkeep_sweeps(brokers):
    async with started_store(**brokers.settings(), keep_samples=1) as store:
        log = store.claim("a", Version())
        await append(log, b"entry")
        await save(log)
        upkeep = asyncio.create_task(store.keep_tidy())
        await wait_for_roles(store, "a", ONE_SNAPSHOT)
        upkeep.cancel()
        await asyncio.wait([upkeep])


@in_a_loop
async def test_a_flood_and_a_deleted_stream_wait_for_no_sweep(brokers):
    async with started_store(**brokers.settings()) as store:
        await append(store.claim("flood", Version()), *[bytes(MIB // 2)] * 3)
        # Its size is known to the next owner too.
        await save(store.claim("flood", (await store.load("flood")).version))
        assert await roles(store, "flood") == ONE_SNAPSHOT

        gone = store.claim("gone", Version())
        await append(gone, b"entry")
        await save(gone)
        await save(gone, SNAPSHOT._replace(deleted=True))
        assert await roles(store, "gone") == {writes.PART: 1, writes.DELETED: 1}


def test_a_log_reads_the_same_whatever_has_gone_from_before_its_last_snapshot():
    long_entry = writes.pack_entries([(b"in two parts", ())])
    in_parts = [(writes.PART, 0, long_entry[:9]), (writes.ENTRIES, 1, long_entry[9:])]
    replaced = [*in_parts, (writes.PART, 0, b"old "), (writes.PART, 1, b"body"), (writes.SUMMARY, 2, b"old"), *in_parts]
    needed = [(writes.PART, 0, b"bo"), (writes.PART, 1, b"dy"), (writes.SUMMARY, 2, b"summary"), *in_parts]
    log = [
        Message(before + 1, f"root.{role}", writes.Envelope(b"a writer", before, place, 0).wrap(content))
        for before, (role, place, content) in enumerate(replaced + needed)
    ]
    for kept in itertools.product([False, True], repeat=len(replaced)):
        stored = writes.as_stored([*itertools.compress(log, kept), *log[len(replaced) :]])
        assert (stored.snapshot, stored.entries, stored.version.sequence) == (SNAPSHOT, [b"in two parts"], len(log))
