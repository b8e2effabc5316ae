import signal
import sys
import threading
import traceback
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import intrawave
from intrawave_client import ClientError, Gateway, Producer, RefusedError, Subscriber, UnreachableError
from tests.servers import free_port, running_server
from tests.service.talk import ECG, FS, PATIENCE, alerts_of, bare, describe, eventually, library_alerts, troubled_ecg

TOKEN = "0123456789abcdef"
START = datetime(2031, 2, 3, 4, 5, 6, tzinfo=UTC)


def test_a_recording_goes_in_and_its_alerts_come_out(server, stream):
    name, expected = f"{stream} <bed> ?#%20", library_alerts(troubled_ecg(), ended=True)
    with Subscriber(server.url, stream=name) as subscriber:
        with Producer(f"127.0.0.1:{server.port}", name, **ECG, start=START) as producer:
            producer.send(troubled_ecg())
        alerts = [subscriber.receive(PATIENCE) for _ in expected]
        with pytest.raises(TimeoutError):
            subscriber.receive(0)
    assert (bare(alerts), subscriber.last) == (expected, alerts[-1]["id"])
    assert producer.acknowledged == producer.position == len(troubled_ecg())
    dated = datetime.fromisoformat(alerts[0]["timestamp"]) - timedelta(seconds=alerts[0]["time"])
    assert abs(dated - START) < timedelta(milliseconds=1)


def test_kills_of_the_server_lose_and_repeat_nothing(tmp_path):
    samples, notices = troubled_ecg(), []
    expected = library_alerts(samples, ended=True)
    with (
        running_server(tmp_path / "data", token=TOKEN) as server,
        Subscriber(server.url, token=TOKEN, on_notice=notices.append) as subscriber,
        Producer(server.url, "bed", **ECG, token=TOKEN, on_notice=notices.append) as producer,
    ):
        producer.send(samples[: 100 * FS])
        alerts = [subscriber.receive(PATIENCE)]
        for chunk in samples[100 * FS : 200 * FS].reshape(-1, 36):
            producer.send(chunk)
        server.kill()
        producer.clock(START)
        producer.send(samples[200 * FS :])
        with pytest.raises(TimeoutError, match="acknowledged"):
            producer.flush(0.05)
        server.start()
        producer.end(PATIENCE)
        alerts += [subscriber.receive(PATIENCE) for _ in expected[1:]]
        assert alerts == server.alerts()
        assert datetime.fromisoformat(describe(server, "bed")["timestamp"]) == START + timedelta(seconds=100)

        for token in (None, "x" * 16):
            with pytest.raises(RefusedError, match="token"):
                Subscriber(server.url, token=token, connect_for=1e9)
    assert bare(alerts) == expected
    assert [notice.split()[0] for notice in notices] == ["lost", "connected"] * 2


def test_an_outage_fills_the_buffer_and_then_runs_out_the_patience(tmp_path):
    def wait_until_full(_):
        """This holds up the producer's own thread, which could otherwise give up before the first sample."""
        eventually(lambda: producer.position >= 25_000)

    with running_server(tmp_path / "data") as server:
        subscriber = Subscriber(server.url, retry_for=0.2)
        producer = Producer(server.url, "bed", fs=FS, buffer_bytes=200_000, retry_for=0.5, on_notice=wait_until_full)
        server.kill()
        with pytest.raises(UnreachableError, match=str(server.port)), producer:
            producer.send(np.zeros(10**6))
        assert producer.acknowledged == 0
        assert 25_000 <= producer.position < 50_000
        with pytest.raises(UnreachableError), subscriber:
            subscriber.receive()


def test_each_producer_is_a_new_run_and_gaps_are_kept(server, stream):
    samples, monitor, events = troubled_ecg()[: 60 * FS], intrawave.Monitor(**ECG), []
    for offset in (0, 81):
        with Producer(server.url, stream, **ECG, frequency_range=None, buffer_bytes=1) as producer:
            producer.send(samples.tolist())
            producer.skip(20 * FS)
            assert producer.offset == offset
        events += monitor.skip(FS if offset else 0) + monitor.push(samples) + monitor.skip(20 * FS) + monitor.flush()
    assert bare(server.alerts(stream)) == alerts_of(events)


def test_a_named_run_is_taken_up_where_the_server_has_it(server, stream):
    options = {**ECG, "run": "night", "dtype": "float32"}
    earlier = Producer(server.url, stream, **options)
    earlier.send(troubled_ecg()[:30_000])
    earlier.flush(PATIENCE)
    earlier.close()
    with Producer(server.url, stream, **options) as later:
        assert later.position == 30_000
        later.send(troubled_ecg()[later.position :])
    assert bare(server.alerts(stream)) == library_alerts(troubled_ecg(), ended=True)
    with pytest.raises(ClientError, match="ended"):
        later.send([1])


def test_an_exception_leaves_the_run_open_with_its_samples(server, stream, monkeypatch):
    monkeypatch.setattr(Producer, "_PARTING", PATIENCE)

    def work():
        with Producer(server.url, stream, fs=FS, mu=5, frequency_range=(1, 2), sensitivity=2) as producer:
            producer.send([1, None, 3])
            raise KeyError

    with pytest.raises(KeyError):
        work()
    described = describe(server, stream)
    assert (described["next"], described["ended"]) == (3, False)
    assert described["options"].items() >= {"mu": 5, "frequency_range": [1, 2], "sensitivity": 2}.items()


def test_the_monitors_options_reach_it_from_both_senders(server, stream):
    given = {"unit": "m/s² &x=1", "rate_limits": [0.5, 3], "amplitude_limits": [0, 9], "adopt_after": 0}
    pairs = {"rate_limits": np.array([0.5, 3]), "amplitude_limits": (0, 9)}
    with Producer(server.url, stream, fs=FS, **given | pairs), Gateway(server.url) as gateway:
        gateway.open(f"{stream}-2", fs=FS, **given | pairs)
    for name in (stream, f"{stream}-2"):
        assert describe(server, name)["options"].items() >= given.items()


def test_refusals_are_raised_and_not_retried(server, stream):
    for url, name, options, cause in [
        (server.url, stream, {"fs": -1}, "fs"),
        (server.url, "a/b", ECG, "'/'"),
        (server.url + "/wrong", stream, ECG, "no socket"),
    ]:
        with pytest.raises(RefusedError, match=cause):
            Producer(url, name, **options, connect_for=1e9)
    with pytest.raises(RefusedError, match="kind"):
        Subscriber(server.url, kind="unknown", connect_for=1e9)
    with pytest.raises(RefusedError, match="severity"):
        Subscriber(server.url, severity="unknown", connect_for=1e9)


def test_a_producer_that_is_replaced_or_deleted_does_not_fight_back(server, stream):
    first, second = Producer(server.url, stream, **ECG), Producer(server.url, stream, **ECG)
    server.http.delete(f"/v1/streams/{stream}").raise_for_status()
    for producer, cause in [(first, "another producer"), (second, "deleted")]:
        with pytest.raises(RefusedError, match=cause), producer:
            pass
    assert server.http.get(f"/v1/streams/{stream}").status_code == 404


@pytest.mark.parametrize("samples", [[1.5], [40_000], [np.nan], ["1"], [[1, 2], [3, 4]], [1j]])
def test_samples_that_would_be_garbled_are_refused(server, stream, samples):
    with Producer(server.url, stream, fs=FS, dtype="int16") as producer:
        with pytest.raises(ValueError, match="samples"):
            producer.send(samples)
        producer.send(7)
    assert producer.acknowledged == 1


def test_a_time_needs_a_zone(server, stream):
    with pytest.raises(ValueError, match="time zone"):
        Producer(server.url, stream, fs=FS, start=datetime(2030, 1, 1))


def test_a_missing_server_or_a_bad_address_is_a_clear_error():
    with pytest.raises(UnreachableError, match="cannot reach"):
        Subscriber(f"http://127.0.0.1:{free_port()}", connect_for=0)
    for url in ("ftp://127.0.0.1", "http://", "127.0.0.1:port"):
        with pytest.raises(ClientError, match="address"):
            Subscriber(url)


def test_closing_from_another_thread_ends_the_loop(server, stream):
    with Producer(server.url, stream, **ECG) as producer:
        producer.send(troubled_ecg())
    subscriber, alerts = Subscriber(server.url, after=0, stream=[stream, "other"]), []
    thread = threading.Thread(target=alerts.extend, args=[subscriber])
    thread.start()
    eventually(lambda: alerts == server.alerts(stream))
    subscriber.close()
    thread.join(PATIENCE)
    assert not thread.is_alive()


def test_a_signal_that_does_not_wake_the_loop_still_ends_it(server, stream):
    def interrupt():
        eventually(lambda: "recv" in [frame.name for frame in traceback.extract_stack(sys._current_frames()[waiting])])
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        if not ended.wait(PATIENCE):
            overdue.set()
            subscriber.close()

    waiting, ended, overdue = threading.get_ident(), threading.Event(), threading.Event()
    with Subscriber(server.url, stream=stream) as subscriber:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            list(subscriber)
        ended.set()
    assert not overdue.is_set()
