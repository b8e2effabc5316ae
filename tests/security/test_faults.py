"""One machine in trouble with several streams at once: killed, crowded, out of disk, and restored from a backup."""

import contextlib
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import intrawave
from tests.deploy.project import ROOT
from tests.servers import running_server
from tests.service.talk import (
    ECG,
    FS,
    Peer,
    alerts_of,
    bare,
    binary,
    describe,
    eventually,
    library_alerts,
    problem,
    producer,
    send_all,
    subscriber,
    troubled_ecg,
)

# With the system's own buffers, it would take thousands of alerts to fill a subscriber's.
SMALL_BUFFERS = """
import socket
create = socket.create_server
def create_server(*address, **options):
    listener = create(*address, **options)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    return listener
socket.create_server = create_server
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("faults") / "data", prelude=SMALL_BUFFERS, silent_after=0) as running:
        yield running


def last_words(peer):
    """What came before the connection ended, and the closing code if there was one."""
    messages = []
    try:
        while True:
            messages.append(peer.read())
    except ConnectionClosed as closed:
        return messages, closed.rcvd and closed.rcvd.code


def test_stops_at_seeded_moments_lose_nothing_that_anyone_was_told(server):
    chance = random.Random(7)
    signals = {f"bed-{number}": np.roll(troubled_ecg(), 23 * FS * number) for number in range(5)}
    acknowledged, heard = dict.fromkeys(signals, 0), []
    for seconds, stop in ((130, signal.SIGKILL), (280, signal.SIGTERM)):
        with contextlib.ExitStack() as sockets:
            listener = sockets.enter_context(subscriber(server, after=heard[-1]["id"] if heard else 0))
            peers = {name: sockets.enter_context(producer(server, name, **ECG)) for name in signals}
            for name, peer in peers.items():
                assert peer.first["next"] >= acknowledged[name]
                peer.pour(signals[name][: seconds * FS], peer.first["next"], chunk=chance.choice([200, 3000]))
            heard += listener.read_alerts(1)
            # A producer that leaves has its stream saved, so the stop may fall in a snapshot too.
            peers[chance.choice(list(peers))].connection.socket.shutdown(socket.SHUT_WR)
            time.sleep(chance.uniform(0, 0.1))
            server.process.send_signal(stop)
            assert server.process.wait(30) == (0 if stop == signal.SIGTERM else -stop)
            for name, peer in peers.items():
                acknowledged[name] = max([peer.first["next"], *(ack["next"] for ack in last_words(peer)[0])])
            alerts, code = last_words(listener)
            assert code == (1012 if stop == signal.SIGTERM else None)
            heard += [alert for alert in alerts if alert["type"] == "alert"]
        server.start()
    for name, samples in signals.items():
        assert describe(server, name)["next"] >= acknowledged[name]
        send_all(server, name, samples, end=True)
        assert bare(server.alerts(name)) == library_alerts(samples, ended=True)
    assert server.alerts()[: len(heard)] == heard
    assert "Traceback" not in server.log()


def test_a_stalled_subscriber_a_flood_and_a_quarrel_harm_no_other_stream(server):
    stutter = np.tile(np.append(np.cos(2 * np.pi * np.arange(600) / 20), np.full(400, np.nan)), 300).astype("<f4")
    stuttering, samples = alerts_of(intrawave.Monitor(fs=20).push(stutter)), troubled_ecg()
    assert len(str(stuttering)) > 2 * 2**16, "too few alerts to fill the server's buffer"

    def flood():
        with producer(server, "flood", fs=20) as peer:
            peer.deliver(stutter, chunk=100)

    def quarrel():
        """Both send the same samples, and each takes the stream from the other."""
        for _ in range(10):
            with producer(server, "shared", **ECG) as peer, contextlib.suppress(ConnectionClosed):
                start = peer.first["next"]
                peer.say(binary(start, samples[start : start + 14 * FS]))
                peer.read()

    with contextlib.ExitStack() as held, ThreadPoolExecutor() as threads:
        narrow = held.enter_context(socket.socket())
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        narrow.connect(("127.0.0.1", server.port))
        address = f"ws://127.0.0.1:{server.port}/v1/alerts?stream=flood&after=0"
        stalled = Peer(held.enter_context(connect(address, sock=narrow, max_queue=1)))
        listener = held.enter_context(subscriber(server, stream="calm"))
        neighbours = [threads.submit(work) for work in (flood, quarrel, quarrel)]
        send_all(server, "calm", samples[: 160 * FS])
        for neighbour in neighbours:
            neighbour.result()
        for name in ("calm", "shared"):
            send_all(server, name, samples)
        expected = library_alerts(samples)
        assert bare(listener.read_alerts(len(expected))) == bare(server.alerts("shared")) == expected
        assert bare(stalled.read_alerts(len(stuttering))) == stuttering


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of another process's files")
def test_on_a_full_disk_every_change_is_refused_and_none_is_made(server):
    import resource

    send_all(server, "kept", troubled_ecg()[: 80 * FS])
    before, alert = describe(server, "kept"), server.alerts("kept")[0]["id"]
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1000, unlimited))
    try:
        for method, path in (
            ("DELETE", "/v1/streams/kept"),
            ("POST", "/v1/streams/kept/baseline/relearn"),
            ("PUT", f"/v1/alerts/{alert}/acknowledgement"),
        ):
            problem(server.http.request(method, path), 503)
        assert "upload" in problem(server.http.post("/v1/extract", content=b"1\n" * 1000), 503)
        with producer(server, "new", **ECG) as peer:
            assert peer.refusal()["retry"]
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    eventually(lambda: server.http.get("/readyz").is_success)
    assert describe(server, "kept") == before
    assert server.http.get(f"/v1/alerts/{alert}").json()["acknowledgement"] is None
    problem(server.http.get("/v1/streams/new"), 404)


def test_the_manuals_backup_of_a_busy_server_restores(server, tmp_path):
    samples = troubled_ecg()
    (recipe,) = re.findall(r"^    python (-c .*\.backup\(.*)", (ROOT / "docs/deployment.md").read_text(), re.MULTILINE)
    (tmp_path / "intrawave-data").symlink_to(server.data_dir)
    with producer(server, "backed-up", **ECG) as peer:
        peer.deliver(samples[: 80 * FS])
        history = server.alerts()
        with subprocess.Popen(f'"{sys.executable}" {recipe}', shell=True, cwd=tmp_path) as backup:
            peer.deliver(samples[: 200 * FS], 80 * FS, chunk=100)
        assert backup.returncode == 0
        peer.deliver(samples, 200 * FS)
    server.kill()
    shutil.rmtree(server.data_dir)
    server.data_dir.mkdir()
    (tmp_path / "backup.db").rename(server.data_dir / "intrawave.db")
    server.start()
    assert 80 * FS <= describe(server, "backed-up")["next"] <= 200 * FS
    assert server.alerts()[: len(history)] == history
    send_all(server, "backed-up", samples)
    assert bare(server.alerts("backed-up")) == library_alerts(samples)
