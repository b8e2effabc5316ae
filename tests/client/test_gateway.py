import contextlib
import signal
import socket
import ssl
import threading
import time
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest
import trustme
from websockets.sync.server import serve

import intrawave
from intrawave_client import ClientError, Gateway, Producer, RefusedError, Subscriber, UnreachableError
from tests.servers import RunningServer
from tests.service.talk import ECG, FS, PATIENCE, alerts_of, bare, describe, eventually, library_alerts, troubled_ecg

TOKEN = "0123456789abcdef"
START = datetime(2031, 2, 3, 4, 5, 6, tzinfo=UTC)
FAIL_ONCE_AT_THE_ANSWER = """
import intrawave
push, failures = intrawave.Monitor.push, [RuntimeError]
def failing_push(monitor, samples, **how):
    if failures and 42 in samples:
        raise failures.pop()
    return push(monitor, samples, **how)
intrawave.Monitor.push = failing_push
"""


@pytest.fixture
def secure_server(tmp_path):
    """With a token and TLS. `ca` is the file of its private CA."""
    authority, ca, certificate = trustme.CA(), tmp_path / "ca.pem", tmp_path / "server.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(certificate)
    settings = {"token": TOKEN, "tls_cert": str(certificate), "silent_after": 0}
    server = RunningServer(tmp_path / "data", prelude=FAIL_ONCE_AT_THE_ANSWER, **settings)
    server.url, server.ca, trust = server.url.replace("http", "https"), ca, ssl.create_default_context(cafile=ca)
    server.http.close()
    with httpx.Client(base_url=server.url, headers=server.headers, verify=trust, trust_env=False) as server.http:
        try:
            server.start()
            yield server
        finally:
            server.kill()


@contextlib.contextmanager
def frozen(server):
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_a_kill_and_a_failed_monitor_lose_and_repeat_nothing_over_tls(secure_server):
    server, notices = secure_server, []
    access = {"token": TOKEN, "ca": server.ca}
    names, table = ["bed <1> ?#%20", "Bett-ü 🫀"], np.array([troubled_ecg(), -troubled_ecg()])
    table[1, 220 * FS] = 42
    with Gateway(server.url, **access, dtype="float32", on_notice=notices.append) as gateway:
        gateway.open(names, **ECG, start=START)
        gateway.send(table[:, : 100 * FS])
        gateway.flush(PATIENCE)
        for tick in np.split(table[:, 100 * FS : 200 * FS], 100, axis=1):
            gateway.send(tick)
        server.kill()
        gateway.send(table[:, 200 * FS :])
        gateway.open("late", **ECG)
        gateway.send({"late": table[0]})
        with pytest.raises(TimeoutError, match="acknowledged"):
            gateway.end(timeout=0.05)
        server.start()
    for name, samples in zip([*names, "late"], [*table, table[0]], strict=True):
        assert bare(server.alerts(name)) == library_alerts(samples, ended=True)
        assert gateway.progress(name).acknowledged == len(samples)
    assert datetime.fromisoformat(describe(server, names[1])["timestamp"]) == START + timedelta(seconds=300)
    assert [notice.split()[0] for notice in notices] == ["lost", "connected", "stream", "every"]

    with Subscriber(server.url, **access, after=0) as alerts, Producer(server.url, "one", fs=1, **access):
        assert alerts.receive(PATIENCE) == server.alerts()[0]
    for url, options, cause in [
        (server.url, {"ca": server.ca}, "token"),
        (server.url, {"token": TOKEN}, "private CA"),
        (server.url, {"ca": __file__}, "PEM"),
        (server.url.replace("https", "http"), access, "https://"),
    ]:
        with pytest.raises(ClientError, match=cause):
            Gateway(url, **options, connect_for=1e9)


def test_only_one_thread_at_a_time_reads_or_writes_over_tls(secure_server, monkeypatch):
    def watched(method):
        def call(connection, *arguments):
            inside.append(connection)
            crowds.append(inside.count(connection))
            try:
                time.sleep(0.002)
                return method(connection, *arguments)
            finally:
                inside.remove(connection)

        return call

    inside, crowds = [], []
    for name in ("recv", "send"):
        monkeypatch.setattr(ssl.SSLSocket, name, watched(getattr(ssl.SSLSocket, name)))
    with Producer(secure_server.url, "bed", fs=FS, token=TOKEN, ca=secure_server.ca) as producer:
        for _ in range(200):
            producer.send([0])
    assert (producer.acknowledged, max(crowds)) == (200, 1)


def test_streams_come_and_go_with_their_own_options_runs_gaps_and_clocks(server, stream):
    heart, pump = f"{stream} heart", f"{stream} pump"
    samples, monitor, events = troubled_ecg()[: 60 * FS], intrawave.Monitor(**ECG), []
    with Gateway(server.url, buffer_bytes=1) as gateway:
        gateway.open(pump, fs=10, mu=np.int64(5), frequency_range=(0.5, 1))
        for offset in (0, 81):
            gateway.open(heart, **ECG)
            gateway.send({heart: samples.tolist(), pump: [1, None, 3]})
            gateway.skip(20 * FS, heart)
            assert gateway.progress(heart).offset == offset
            with frozen(server), pytest.raises(TimeoutError):
                gateway.end(heart, timeout=0)
            eventually(lambda: describe(server, heart)["ended"])
            with pytest.raises(ClientError, match="ending"):
                gateway.send({heart: [1]})
            gateway.end(heart)
            events += monitor.skip(FS if offset else 0) + monitor.push(samples) + monitor.skip(20 * FS)
            events += monitor.flush()
        assert gateway.streams == (pump,)
        gateway.clock(START)
        gateway.skip(4)
    assert bare(server.alerts(heart)) == alerts_of(events)
    described = describe(server, pump)
    assert (described["next"], described["ended"], described["options"]["mu"]) == (10, True, 5)
    assert datetime.fromisoformat(described["timestamp"]) == START + timedelta(seconds=0.4)
    with pytest.raises(ClientError, match="ended"):
        gateway.send({pump: [1]})


def test_a_named_run_is_taken_up_where_the_server_has_it(server, stream):
    earlier = Gateway(server.url)
    earlier.open(stream, **ECG, run="night")
    earlier.send({stream: troubled_ecg()[:30_000]})
    earlier.flush(PATIENCE)
    earlier.close()
    with Gateway(server.url) as later:
        later.open(stream, **ECG, run="night")
        assert later.progress(stream).position == 30_000
        later.send({stream: troubled_ecg()[30_000:]})
    assert bare(server.alerts(stream)) == library_alerts(troubled_ecg(), ended=True)


def test_refused_streams_harm_no_other(server, stream):
    names, notices = [f"{stream}-kept", "a/b", f"{stream}-taken", f"{stream}-deleted"], []
    table = np.tile(troubled_ecg(), (4, 1))
    gateway = Gateway(server.url, on_notice=notices.append)
    with pytest.raises(RefusedError, match=r"stream 'a/b'.*'/'"):
        gateway.open(names, **ECG)
    gateway.send(table[:, :50_000])
    with Producer(server.url, names[2], **ECG):
        server.http.delete(f"/v1/streams/{names[3]}").raise_for_status()
        eventually(lambda: len(notices) == 2)
    gateway.send(table[:, 50_000:])
    with pytest.raises(RefusedError, match=r"a/b.*another producer.*deleted"):
        gateway.flush(PATIENCE)
    assert gateway.progress(names[0]).acknowledged == table.shape[1]
    assert list(gateway.refused) == names[1:]

    gateway.open(names[3], **ECG)
    assert (gateway.streams, list(gateway.refused)) == (tuple(names), names[1:3])
    with pytest.raises(RefusedError, match="another producer"), gateway:
        gateway.send(np.zeros((4, 5)))
    assert describe(server, names[3])["next"] == 5
    assert bare(server.alerts(names[0])) == library_alerts(np.append(troubled_ecg(), [0] * 5), ended=True)


def test_a_bad_call_queues_nothing_and_spoils_nothing(server, stream):
    first, second = names = [f"{stream}-1", f"{stream}-2"]
    with Gateway(server.url, dtype="int16") as gateway:
        gateway.open(names, fs=FS)
        for samples, cause in [
            ({first: [1], second: [1.5]}, "int16"),
            ({first: [1], "unknown": [1]}, "not open"),
            (np.zeros((5, 2)), "2 rows"),
            ([1, 2], "2 rows"),
        ]:
            with pytest.raises(ValueError, match=cause):
                gateway.send(samples)
        for streams, fs, cause in [
            (first, 1, "already"),
            (["x", "x"], 1, "once"),
            ("\ud800", 1, "surrogate"),
            ("x" * 9000, 1, "too long"),
            ("x", np.nan, "finite"),
        ]:
            with pytest.raises(ValueError, match=cause):
                gateway.open(streams, fs=fs)
        gateway.send({})
        gateway.send(tick := np.ones((2, 3), np.int16))
        tick[:] = 0
    assert [describe(server, name)["next"] for name in gateway.streams] == [3, 3]


def test_both_senders_set_when_a_stream_is_silent(server, stream):
    names = [f"{stream}-1", f"{stream}-2"]
    with (
        Subscriber(server.url, stream=names) as alerts,
        Producer(server.url, names[0], fs=FS, silent_after=0.1) as producer,
        Gateway(server.url) as gateway,
    ):
        gateway.open(names[1], fs=FS, silent_after=0.1)
        producer.send([1])
        gateway.send([[1]])
        # Sooner than the server's own 30 s.
        silent = [alerts.receive(25) for _ in names]
    assert {(alert["stream"], alert["kind"]) for alert in silent} == {(name, "stream_silent") for name in names}


def test_a_server_that_stops_reading_is_taken_for_lost(monkeypatch):
    def go_deaf(connection):
        connection.send('{"type": "ready"}')
        connection.recv()
        connection.send('{"type": "opened", "channel": 0, "next": 0}')
        done.wait()

    def send_too_much():
        gateway.open("bed", fs=FS)
        gateway.send(np.zeros((1, 2 * 10**6)))
        gateway.flush(PATIENCE)

    # Before connecting: a client reads the limit as it begins to wait, and no message can wake it behind a stuck send.
    monkeypatch.setattr("intrawave_client.protocol.endpoint.Endpoint.STUCK", 0.5)
    done = threading.Event()
    with serve(go_deaf, "127.0.0.1", 0, max_queue=1, close_timeout=0) as deaf:
        # Or the system might make room for all that the client sends ahead.
        deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        threading.Thread(target=deaf.serve_forever).start()
        try:
            gateway = Gateway(f"127.0.0.1:{deaf.socket.getsockname()[1]}", retry_for=0)
            with contextlib.closing(gateway), pytest.raises(UnreachableError, match="stopped reading"):
                send_too_much()
        finally:
            done.set()
