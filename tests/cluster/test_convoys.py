"""Many logs' writes that travel together, each under its own fence."""

import asyncio

import pytest

from intrawave_service.store.interface import FencedError, NewAlert, Version
from tests.brokers import running_cluster
from tests.service.stores import in_a_loop, started_store


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("nats"), size=1) as cluster:
        yield cluster


def note_convoys(store, then=lambda sequences: sequences):
    sizes, try_to_store = [], store._link.try_to_store

    async def noting(messages):
        sizes.append(len(messages))
        return then(await try_to_store(messages))

    store._link.try_to_store = noting
    return sizes


@in_a_loop
async def test_a_deposed_owner_writes_nothing_and_holds_up_no_other(brokers):
    settings = brokers.settings()
    async with started_store(**settings) as store, started_store(**settings) as rival:
        logs = {str(number): store.claim(str(number), Version()) for number in range(300)}
        await asyncio.gather(*(log.sync() for log in logs.values()))
        await rival.claim("7", (await rival.load("7")).version).sync()
        sizes = note_convoys(store)
        for name, log in logs.items():
            log.append(name.encode())
        with pytest.raises(FencedError):
            await logs.pop("7").sync()
        await asyncio.gather(*(log.sync() for log in logs.values()))
        assert sizes == [128, 128, 44]
        assert [(await rival.load(name)).entries for name in ("6", "7", "8", "299")] == [[b"6"], [], [b"8"], [b"299"]]


@in_a_loop
async def test_a_write_whose_answer_is_lost_is_stored_once_whatever_was_queued_meanwhile(brokers):
    async with started_store(**brokers.settings()) as store:
        await (log := store.claim("a", Version())).sync()

        def lose(sequences):
            log.append(b"second", [NewAlert("kind", '{"n":1}')])
            return [0] * len(sequences)

        sizes = note_convoys(store, lose)
        log.append(b"first")
        await log.sync()
        await log.sync()
        found = await store.load("a")
        assert (sizes, found.entries, found.alerts) == ([1], [b"first", b"second"], ['{"n":1}'])
