"""The clients for asyncio, against a real server."""

import asyncio
import contextlib
import functools
import socket
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from websockets.asyncio.server import serve

from intrawave_client import AsyncProducer, AsyncSubscriber, ClientError, RefusedError, UnreachableError
from tests.servers import free_port, running_server
from tests.service.talk import ECG, FS, PATIENCE, bare, describe, library_alerts, troubled_ecg

START = datetime(2031, 2, 3, 4, 5, 6, tzinfo=UTC)


def in_a_loop(test):
    """A test that leaves a task behind fails."""

    @functools.wraps(test)
    def run(**fixtures):
        async def watched():
            async with asyncio.timeout(10 * PATIENCE):
                await test(**fixtures)
            await asyncio.sleep(0)
            assert [task for task in asyncio.all_tasks() if task.get_name().startswith("intrawave")] == []

        asyncio.run(watched())

    return run


async def impatiently(call):
    """Cancel the call after no turn of the loop, then after one, two and so on, until it gets done."""
    for attempt in range(10**6):
        task = asyncio.create_task(call())
        for _ in range(attempt % 6):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            return task.result()
        await asyncio.sleep(0.001)
    raise AssertionError("it never got done")


@in_a_loop
async def test_cancelled_waits_and_a_killed_server_lose_and_repeat_nothing(tmp_path):
    samples, notices = troubled_ecg(), []
    expected = library_alerts(samples, ended=True)
    with running_server(tmp_path / "data") as server:
        subscriber = AsyncSubscriber(server.url, on_notice=notices.append)
        producer = AsyncProducer(server.url, "bed", **ECG, start=START, buffer_bytes=2**16, on_notice=notices.append)
        await impatiently(subscriber.connect)
        await impatiently(producer.connect)
        for chunk in np.split(samples[: 200 * FS], 20):
            await impatiently(functools.partial(producer.send, chunk))
        alerts = [await impatiently(subscriber.receive)]
        server.kill()
        server.start()
        await impatiently(functools.partial(producer.send, samples[200 * FS :]))
        await impatiently(producer.end)
        while len(alerts) < len(expected):
            assert subscriber.last == alerts[-1]["id"]
            alerts.append(await impatiently(subscriber.receive))
        with pytest.raises(TimeoutError, match="no alert"):
            await subscriber.receive(0.01)
        await subscriber.close()
        assert alerts == server.alerts()
    assert bare(alerts) == expected
    assert producer.acknowledged == len(samples)
    assert sorted(notice.split()[0] for notice in notices) == ["connected"] * 2 + ["lost"] * 2
    dated = datetime.fromisoformat(alerts[0]["timestamp"]) - timedelta(seconds=alerts[0]["time"])
    assert abs(dated - START) < timedelta(milliseconds=1)


@in_a_loop
async def test_a_run_is_left_open_by_an_exception_and_taken_up_again(server, stream, monkeypatch):
    monkeypatch.setattr(AsyncProducer, "_PARTING", PATIENCE)
    with contextlib.suppress(KeyError):
        async with AsyncProducer(server.url, stream, fs=FS, run="night") as earlier:
            await earlier.send([1, None, 3])
            await earlier.skip(7)
            raise KeyError
    assert (earlier.acknowledged, describe(server, stream)["ended"]) == (10, False)
    async with AsyncProducer(server.url, stream, fs=FS, run="night") as later:
        assert later.position == 10
        later.clock(START)
        await later.send(np.zeros(FS))
    described = describe(server, stream)
    assert (described["next"], described["ended"]) == (10 + FS, True)
    assert datetime.fromisoformat(described["timestamp"]) == START + timedelta(seconds=1)
    with pytest.raises(ClientError, match="ended"):
        await later.send([1])


@in_a_loop
async def test_closing_from_another_task_ends_the_loop(server, stream):
    async def gather():
        return [alert async for alert in subscriber]

    async with AsyncProducer(server.url, stream, **ECG) as producer:
        await producer.send(troubled_ecg())
    async with AsyncSubscriber(server.url, after=0, stream=stream) as subscriber:
        loop, stored = asyncio.create_task(gather()), server.alerts(stream)
        while subscriber.last < stored[-1]["id"]:
            await asyncio.sleep(0.01)
    assert await loop == stored


@in_a_loop
async def test_errors_are_those_of_the_synchronous_clients(server, stream):
    absent = f"127.0.0.1:{free_port()}"
    for client, error, cause in [
        (AsyncProducer(server.url, stream, fs=-1, connect_for=1e9), RefusedError, "fs"),
        (AsyncSubscriber(server.url, kind="unknown", connect_for=1e9), RefusedError, "kind"),
        (AsyncProducer(absent, stream, fs=FS, connect_for=0), UnreachableError, "cannot reach"),
        (AsyncSubscriber(absent, connect_for=0), UnreachableError, "cannot reach"),
    ]:
        with pytest.raises(error, match=cause):
            async with client:
                pass
    with pytest.raises(ClientError, match="not connected"):
        await AsyncProducer(server.url, stream, fs=FS).send([1])


@in_a_loop
async def test_a_server_that_stops_reading_fills_the_buffer_and_is_taken_for_lost(monkeypatch):
    async def go_deaf(connection):
        await connection.send('{"type": "ready", "next": 0}')
        await done.wait()
        connection.transport.abort()

    monkeypatch.setattr("intrawave_client.protocol.endpoint.Endpoint.STUCK", 0.2)
    done = asyncio.Event()
    async with serve(go_deaf, "127.0.0.1", 0, max_queue=1) as deaf:
        deaf.sockets[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**14)
        address = f"127.0.0.1:{deaf.sockets[0].getsockname()[1]}"
        # The system would take in all of the usual window.
        monkeypatch.setattr("intrawave_client.protocol.outbox._WINDOW", 2**26)
        try:
            producer = await AsyncProducer(address, "bed", fs=FS, buffer_bytes=1, retry_for=0).connect()
            await producer.send(np.zeros(2 * 10**6))
            with pytest.raises(UnreachableError, match="stopped reading"):
                await producer.send([1])
            assert producer.position == 2 * 10**6
            await producer.close()
        finally:
            done.set()
