"""Bounds that only show under load: the line of extractions, a stalled subscriber, the journal of a busy stream."""

import asyncio
import contextlib
import io
import json
import sys

import numpy as np
import pytest

import intrawave
from intrawave_service.delivery.feed import follow
from intrawave_service.delivery.selection import Selection
from intrawave_service.errors import UnavailableError
from intrawave_service.extraction.models import ExtractionQuery
from intrawave_service.extraction.pool import MOST_WAITING, ExtractionPool
from intrawave_service.extraction.upload import Upload
from intrawave_service.settings import Settings
from intrawave_service.store.interface import NewAlert, Retention, Version
from intrawave_service.store.sqlite.store import SqliteStore
from tests.servers import running_server
from tests.service.talk import (
    ECG,
    FS,
    bare,
    describe,
    eventually,
    gateway,
    library_alerts,
    producer,
    send_all,
    sql,
    troubled_ecg,
)


def test_the_line_of_extractions_has_an_end():
    with contextlib.closing(ExtractionPool(Settings(max_extractions=1))) as pool:
        with contextlib.ExitStack() as line:
            for _ in range(1 + MOST_WAITING):
                line.enter_context(pool.place_in_line())
            with pytest.raises(UnavailableError, match="try again"):
                line.enter_context(pool.place_in_line())
        with pool.place_in_line():
            pass


def test_an_extraction_dies_with_its_request_or_with_the_server():
    async def start(pool):
        body = json.dumps({"samples": [0, 1], "fs": 1}).encode()
        task = asyncio.create_task(pool.run(Upload(io.BytesIO(body), len(body), is_json=True), ExtractionQuery()))
        await asyncio.sleep(0)
        (worker,) = pool._busy
        return task, worker.process

    async def run():
        pool = ExtractionPool(Settings(max_extractions=1))
        abandoned, first = await start(pool)
        abandoned.cancel()
        await asyncio.wait([abandoned])
        interrupted, second = await start(pool)
        pool.close()
        with pytest.raises(UnavailableError, match="stopping"):
            await interrupted
        return first.returncode, second.returncode

    assert all(asyncio.run(run()))


def test_a_stalled_follower_holds_nothing_up_and_misses_nothing(tmp_path):
    async def run():
        async with (
            contextlib.aclosing(follow(store := SqliteStore(tmp_path, Retention(9999)), None, Selection())) as feed,
        ):
            assert json.loads(await anext(feed)) == {"type": "ready", "last": 0}
            log = store.claim("a", Version())
            log.append(b"entry", [NewAlert("a", '{"a":0}')] * 1000)
            await log.sync()
            ids = [json.loads(await anext(feed))["id"] for _ in range(1000)]
        await store.close()
        return ids

    assert asyncio.run(run()) == list(range(1, 1001))


def test_a_busy_stream_is_saved_by_size_and_its_journal_trimmed(server, stream):
    samples = np.tile(troubled_ecg(), 8)

    def journal_bytes():
        query = """SELECT total(length(entry)) FROM journal JOIN streams USING (stream)
                   WHERE stream = ? AND journal.sequence > streams.sequence"""
        return sql(server.data_dir, query, stream)[0][0]

    with producer(server, stream, **ECG, dtype="float64") as peer:
        peer.deliver(samples, chunk=20_000, dtype="<f8")
        assert 0 < journal_bytes() < 4 * 2**20 < 8 * len(samples)
    assert bare(server.alerts(stream)) == library_alerts(samples)


def test_a_quiet_stream_is_saved_in_time_and_recovers_from_that(tmp_path):
    samples = troubled_ecg()
    with running_server(tmp_path / "data", keep_samples=0.2) as server:
        with producer(server, "bed", **ECG) as peer:
            peer.deliver(samples[: 80 * FS])
            eventually(lambda: not sql(server.data_dir, "SELECT 1 FROM journal"))
            peer.deliver(samples[: 160 * FS], 80 * FS)
            server.kill()
        server.start()
        send_all(server, "bed", samples)
        assert bare(server.alerts()) == library_alerts(samples)


def test_streams_have_a_bound_on_their_memory_and_on_their_number(tmp_path):
    greedy = {"fs": 48_000, "mu": 64}
    room = round(1.9 * sys.getsizeof(intrawave.Monitor(**greedy)) / 2**20)
    with running_server(tmp_path / "data", max_memory_mb=room, max_streams=40) as server:
        with producer(server, "first", **greedy) as first, producer(server, "second", **greedy) as second:
            assert (first.first["type"], "--max-memory-mb" in second.refusal()["detail"]) == ("ready", True)
            send_all(server, "modest", troubled_ecg()[:99])
        eventually(lambda: not describe(server, "first")["connected"])
        with producer(server, "second", **greedy) as second:
            assert second.first["type"] == "ready"
        eventually(lambda: not describe(server, "second")["connected"])
        with gateway(server) as peer:
            for channel in range(40):
                peer.say(
                    {"type": "open", "channel": channel, "stream": f"lead-{channel}", "fs": 25, "profile": "pulse"}
                )
            refusals = [reply["detail"] for reply in (peer.read() for _ in range(40)) if reply["type"] == "error"]
        assert ["--max-streams" in detail for detail in refusals] == [True] * 3
