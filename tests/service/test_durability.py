"""Real servers that are killed, stopped and starved of disk."""

import queue
import random
import sys
import threading
import zlib

import httpx
import pytest

import intrawave
from intrawave_service.errors import StartupError
from intrawave_service.server import Server
from intrawave_service.settings import Settings
from tests.servers import STARTUP_SECONDS, running_server
from tests.service import feeder
from tests.service.talk import (
    ECG,
    FS,
    alerts_of,
    assert_episodes_pair_up,
    bare,
    describe,
    eventually,
    library_alerts,
    problem,
    producer,
    send_all,
    sql,
    subscriber,
    troubled_ecg,
)


def test_kills_lose_repeat_and_renumber_nothing(tmp_path):
    samples, chance, acknowledged, seen = troubled_ecg(), random.Random(1), 0, []
    accepted_at = 170 * FS
    with running_server(tmp_path / "data") as server:
        for stop in (80 * FS, accepted_at):
            with producer(server, "bed", **ECG) as peer:
                assert peer.first["next"] >= acknowledged
                peer.deliver(samples[:stop], peer.first["next"] - chance.randrange(peer.first["next"] + 1))
                if stop == accepted_at:
                    server.http.post("/v1/streams/bed/baseline/accept").raise_for_status()
                acknowledged, seen = stop, server.alerts()
                peer.pour(samples[: stop + chance.randrange(60 * FS)], stop, chunk=50)
                server.kill()
            server.start()
            assert describe(server, "bed")["next"] >= acknowledged
        send_all(server, "bed", samples, end=True)
        history = server.alerts()
    monitor = intrawave.Monitor(**ECG)
    early = monitor.push(samples[:accepted_at]) + monitor.accept_baseline()
    assert bare(history) == alerts_of(early, monitor.push(samples[accepted_at:]), monitor.flush())
    assert history[: len(seen)] == seen
    assert [alert["id"] for alert in history] == list(range(1, len(history) + 1))


def test_a_kill_with_episodes_open_on_two_channels_loses_nothing(tmp_path):
    rows, cut = feeder.feeder(), feeder.BOTH_LOST * feeder.FS
    with running_server(tmp_path / "data") as server:
        with producer(server, "feeder", **feeder.QUERY) as peer:
            peer.deliver(rows[:cut])
            peer.pour(rows[: cut + 500], cut, chunk=10)
            server.kill()
        server.start()
        assert [episode["channel"] for episode in describe(server, "feeder")["firing"]] == ["I", "V"]
        with producer(server, "feeder", **feeder.QUERY) as peer:
            peer.deliver(rows, 3)
            peer.end()
        assert bare(server.alerts()) == feeder.feeder_alerts(ended=True)


def test_sigterm_saves_every_stream_and_damage_costs_one_relearning(tmp_path):
    samples, cut = troubled_ecg(), 80 * FS
    with running_server(tmp_path / "data") as server:
        for name in ("body", "summary", "both", "later"):
            send_all(server, name, samples[:cut])
        with producer(server, "whole", **ECG) as peer, subscriber(server):
            peer.deliver(samples[:cut])
            assert server.stop() == 0
        assert "Traceback" not in server.log()
        assert (
            sql(
                server.data_dir,
                "SELECT * FROM journal JOIN streams USING (stream) WHERE journal.sequence > streams.sequence",
            )
            == []
        )
        sql(server.data_dir, "UPDATE snapshots SET body = substr(body, 1, 5000) WHERE stream IN ('body', 'both')")
        sql(server.data_dir, "UPDATE streams SET summary = zeroblob(99) WHERE stream IN ('summary', 'both')")
        later = zlib.crc32(b"new", 200).to_bytes(4, "little") + bytes([200]) + b"new"
        sql(server.data_dir, "UPDATE snapshots SET body = ? WHERE stream = 'later'", later)
        server.start()
        assert "later release" in problem(server.http.get("/v1/streams/later"), 409)
        server.http.delete("/v1/streams/later").raise_for_status()
        assert_episodes_pair_up(server.alerts("later"))
        listed = server.http.get("/v1/streams").json()["streams"]
        assert {item["id"]: item["next"] for item in listed} == {"body": cut, "summary": cut, "whole": cut}
        for name in ("body", "summary", "both", "whole"):
            send_all(server, name, samples, end=True)
            assert_episodes_pair_up(server.alerts(name))
        assert bare(server.alerts("whole")) == bare(server.alerts("summary")) == library_alerts(samples, ended=True)
        assert "'body': its snapshot is damaged" in server.log()
        assert "'both': both parts" in server.log()


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of another process's files")
def test_a_full_disk_stops_the_acknowledgements_until_there_is_room(tmp_path):
    import resource

    samples, unlimited = troubled_ecg(), resource.RLIM_INFINITY
    with running_server(tmp_path / "data") as server:
        with producer(server, "bed", **ECG) as peer:
            peer.deliver(samples[: 60 * FS])
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
            peer.pour(samples[: 100 * FS], 60 * FS, chunk=40 * FS)
            error = peer.refusal()
        assert (error["next"], error["retry"]) == (60 * FS, True)
        assert "storage" in problem(server.http.get("/readyz"), 503)
        assert all(alert["detected_at"] <= 60 for alert in server.alerts())
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        eventually(lambda: server.http.get("/readyz").is_success)
        send_all(server, "bed", samples)
        assert bare(server.alerts()) == library_alerts(samples)

        with producer(server, "quiet", fs=FS, silent_after=2) as quiet:
            quiet.deliver(samples[:9])
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
            assert "storage" in quiet.refusal()["detail"]
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        with producer(server, "quiet"):
            eventually(lambda: [alert["kind"] for alert in server.alerts("quiet")] == ["stream_silent"])


HELD_AND_FRAGILE = """
import pathlib, time, intrawave, numba
uncached = numba.njit(lambda: 0)
push = intrawave.Monitor.push
def fragile(monitor, samples, **how):
    uncached()
    while not pathlib.Path({go!r}).exists():
        time.sleep(0.01)
    if len(samples) == 13:
        raise ZeroDivisionError
    return push(monitor, samples, **how)
intrawave.Monitor.push = fragile
"""


def test_readiness_waits_for_the_kernels_and_a_failing_monitor_harms_no_other(tmp_path):
    samples, prelude = troubled_ecg(), HELD_AND_FRAGILE.format(go=str(tmp_path / "go"))
    with running_server(tmp_path / "data", prelude=prelude, wait_for="/healthz", keep_alerts=2) as server:
        assert "compiling" in problem(server.http.get("/readyz"), 503)
        eventually(lambda: "compiling the kernels" in server.log())
        (tmp_path / "go").touch()
        with producer(server, "good", **ECG) as good, producer(server, "bad", **ECG) as bad:
            bad.deliver(samples[:100])
            bad.pour(samples[:113], 100)
            assert bad.refusal()["retry"]
            good.deliver(samples)
        with producer(server, "bad") as bad:
            assert bad.first["next"] == 100

        expected = library_alerts(samples)
        eventually(lambda: bare(server.alerts()) == expected[-2:])
        with subscriber(server, after=0) as peer:
            assert peer.read() == {"type": "expired", "oldest": len(expected) - 1}
            assert bare(peer.read_alerts(2)) == expected[-2:]


def test_a_folder_or_a_port_in_use_is_refused(server, tmp_path):
    with pytest.raises(StartupError, match="another server"):
        Server(Settings(port=0, data_dir=server.data_dir)).run()
    with pytest.raises(StartupError, match="--port"):
        Server(Settings(port=server.port, data_dir=tmp_path)).run()


def test_a_server_runs_in_a_thread_until_it_is_stopped(tmp_path):
    urls = queue.Queue()
    embedded = Server(Settings(port=0, data_dir=tmp_path), on_ready=urls.put)
    thread = threading.Thread(target=embedded.run)
    thread.start()
    try:
        assert httpx.get(f"{urls.get(timeout=STARTUP_SECONDS)}/readyz", trust_env=False).is_success
    finally:
        embedded.stop()
        thread.join()
