"""A store whose NATS stops reading, pauses, or fills up."""

import asyncio
import contextlib
import math
import os
import signal

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from intrawave_service.counters import Counters
from intrawave_service.protocol.inputs import Samples
from intrawave_service.protocol.limits import MIB
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.stream import StreamState
from intrawave_service.store.interface import AlertFilter, NewAlert, Snapshot, StoreError, Version
from intrawave_service.store.jetstream import link, readiness, reserve
from intrawave_service.store.newest import KEPT
from tests.brokers import running_cluster
from tests.cluster.nodes import FAIL_OVER, running_nodes, send_through
from tests.faults.network import Network
from tests.service.stores import in_a_loop, started_store
from tests.service.talk import ECG, bare, eventually, library_alerts, producer, troubled_ecg

ROOM = 16 * MIB


async def until(condition):
    while not condition():
        await asyncio.sleep(0.02)


async def is_ready(store):
    with contextlib.suppress(StoreError):
        await store.check()
        return True
    return False


@in_a_loop
async def test_a_server_that_stops_reading_is_left_although_the_socket_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "_PING_INTERVAL", 0.3)
    monkeypatch.setattr(link, "_PATIENCE", FAIL_OVER)
    with running_cluster(tmp_path, size=1) as brokers, contextlib.closing(Network(1)) as network:
        ways = {network.wire("node", **{name: brokers.client_ports[0]}): name for name in ("one", "other")}
        async with started_store(nats=[f"nats://127.0.0.1:{port}" for port in ways]) as store:
            with network.slowed({("node", ways[store._link.client.connected_url.port])}, math.inf):
                logs = [store.claim(str(number), Version()) for number in range(40)]
                for log in logs:
                    log.append(bytes(MIB // 2))
                for log in logs:
                    await log.sync()
                assert (await store.load("39")).entries == [bytes(MIB // 2)]


@in_a_loop
async def test_a_server_that_answers_pings_and_serves_no_request_is_left(tmp_path, monkeypatch):
    """As one does that is cut off from the other servers. Here it has no JetStream."""
    monkeypatch.setattr(link, "_STRANDED", 0.3)
    monkeypatch.setattr(link, "_PATIENCE", FAIL_OVER)
    with (
        running_cluster(tmp_path / "sound", size=1) as sound,
        running_cluster(tmp_path / "stranded", size=1, jetstream={"enabled": False}) as stranded,
    ):
        async with started_store(nats=sound.urls + stranded.urls) as store:
            client = store._link.client
            while not client.is_connected or client.connected_url.port != stranded.client_ports[0]:
                await client.force_reconnect()
                await until(lambda: client.is_connected)
            await store.set_mark("cursor", b"moved")
            assert client.connected_url.port == sound.client_ports[0]


@pytest.mark.parametrize(
    ("leader", "seconds_since_heard", "is_current"),
    [
        ("a", [], True),
        ("a", [0.5, 60], True),
        ("a", [5, 60], False),
        ("a", [0, 0], False),
        ("a", [0.5, 5, 5, 5], False),
        (None, [0.5, 0.5], False),
    ],
)
def test_a_leader_is_believed_only_while_it_hears_a_majority(leader, seconds_since_heard, is_current):
    followers = [{"active": round(seconds * 1e9), "current": False} for seconds in seconds_since_heard]
    assert link.is_led({"leader": leader, "replicas": followers}) == is_current


@in_a_loop
async def test_a_leader_that_lacks_an_alert_is_not_believed(tmp_path, monkeypatch):
    with running_cluster(tmp_path, size=1) as brokers:
        async with started_store(nats=brokers.urls) as store:
            (log := store.claim("a", Version())).append(b"entry", [NewAlert("kind", '{"a":1}')] * (KEPT + 9))
            await log.sync()
            last = await store.last_alert()

            async def nothing(_):
                return None

            # The node has moved to a server that was cut off before these alerts, and still answers as the leader.
            monkeypatch.setattr(store._alerts.nats_stream, "_from_leader", nothing)
            for read in (store.alert(last), store.alerts(0, 9, AlertFilter())):
                with pytest.raises(StoreError, match="behind"):
                    await read


@in_a_loop
async def test_a_node_stays_ready_for_as_long_as_its_writes_wait(tmp_path, monkeypatch):
    for module, name, seconds in [(link, "ATTEMPT", 0.1), (link, "_PATIENCE", math.inf), (readiness, "_INTERVAL", 0)]:
        monkeypatch.setattr(module, name, seconds)
    with running_cluster(tmp_path, size=1) as brokers:
        async with started_store(nats=brokers.urls) as store:
            brokers.processes[0].send_signal(signal.SIGSTOP)
            os.waitpid(brokers.processes[0].pid, os.WUNTRACED)
            for _ in range(3):
                with pytest.raises(StoreError):
                    await store._link.api("INFO", once=True)
                assert await is_ready(store)
            monkeypatch.setattr(link, "_PATIENCE", 0)
            while await is_ready(store):
                await asyncio.sleep(0.02)
            brokers.processes[0].send_signal(signal.SIGCONT)
            while not await is_ready(store):
                await asyncio.sleep(0.02)


@in_a_loop
async def test_the_last_of_the_room_is_for_snapshots_on_every_node(tmp_path, monkeypatch):
    monkeypatch.setattr(reserve, "_LOOK", 0.05)
    monkeypatch.setattr(reserve, "_NOTICE", 0.2)
    with running_cluster(tmp_path, size=1, jetstream={"max_file_store": ROOM}) as brokers:
        async with started_store(nats=brokers.urls) as store, started_store(nats=brokers.urls) as other:
            log, stored = store.claim("a", Version()), 0
            with contextlib.suppress(StoreError):
                while True:
                    log.append(bytes(MIB // 4))
                    await log.sync()
                    stored += 1
            while await is_ready(other) or brokers.bytes_stored() > ROOM - 3 * MIB:
                await asyncio.sleep(0.02)
            with pytest.raises(StoreError, match="full"):
                await other.claim("b", Version()).sync()
            assert len((await other.load("a")).entries) == stored

            while not (found := await other.load("a")).snapshot:
                (log := other.claim("a", found.version)).save(Snapshot(b"summary", bytes(MIB)))
                # A trial of the reserve takes the room for a moment.
                with contextlib.suppress(StoreError):
                    await log.sync()
            while not await is_ready(store):
                await asyncio.sleep(0.02)
            await store.claim("b", Version()).sync()


def test_a_stop_while_nats_is_away_is_no_fault(tmp_path):
    quick = "import intrawave_service.server\nintrawave_service.server._GRACE = 1"
    with (
        running_cluster(tmp_path, size=1) as brokers,
        running_nodes(tmp_path, brokers, count=1, prelude=quick) as (node,),
        producer(node, "bed", **ECG),
    ):
        brokers.kill()
        assert node.stop() == 0
        assert "Cancel 1 running task" in node.log()


def test_a_full_store_frees_itself_and_loses_nothing(tmp_path):
    quick = """
from intrawave_service.store.jetstream import reserve
from intrawave_service.streams import housekeeping
housekeeping._SETTLE_INTERVAL = reserve._NOTICE = 1
"""
    samples = np.tile(troubled_ecg(), 4)
    with (
        running_cluster(tmp_path, size=1, jetstream={"max_file_store": ROOM}) as brokers,
        running_nodes(tmp_path, brokers, count=1, keep_samples=3600, prelude=quick) as (node,),
        contextlib.ExitStack() as connected,
    ):
        # A snapshot of these streams is due only in half an hour, and their samples do not fit.
        peers = [connected.enter_context(producer(node, str(number), **ECG)) for number in range(10)]
        for start in range(0, len(samples), step := len(samples) // 10):
            for peer in peers:
                with contextlib.suppress(ConnectionClosed):
                    peer.pour(samples[: start + step], start, chunk=step)
        eventually(lambda: "NATS is full" in node.log(), FAIL_OVER)
        eventually(lambda: "NATS has room again" in node.log(), FAIL_OVER)
        for stream in ("0", "9"):
            send_through(node, stream, samples, end=True)
            assert bare(node.alerts(stream)) == library_alerts(samples, ended=True)


@in_a_loop
async def test_the_reserve_grows_to_hold_the_snapshot_of_sixteen_channels(tmp_path, monkeypatch):
    monkeypatch.setattr(reserve, "_LOOK", 0.05)
    monkeypatch.setattr(reserve, "_NOTICE", 2)
    state = StreamState.create("a", {"fs": 1000, "channels": list("abcdefghijklmnop")}, Episodes(), Counters())
    first = state.snapshot()
    state.apply(Samples(0, np.random.default_rng(0).normal(size=(40_000, 16))))
    later = state.snapshot()
    assert len(first.body) < MIB
    assert 4 * MIB < len(later.body) < first.room
    with running_cluster(tmp_path, size=1, jetstream={"max_file_store": ROOM}) as brokers:
        async with started_store(nats=brokers.urls) as store:
            (log := store.claim("a", Version())).save(first)
            await until(lambda: brokers.bytes_stored() > first.room)
            with contextlib.suppress(StoreError):
                while True:
                    log.append(bytes(MIB // 4))
                    await log.sync()
            await until(lambda: brokers.bytes_stored() < ROOM - first.room)
            (log := store.claim("a", (await store.load("a")).version)).save(later)
            await log.sync()
            assert (await store.load("a")).snapshot.body == later.body
