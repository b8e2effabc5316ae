"""`serve`, `stream` and `watch`, together."""

import json
import math
import re
import signal
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

import intrawave
from intrawave_service.command import replay
from tests.command.running import line_with, started
from tests.recordings import recording

TOKEN = "a-token-for-these-tests"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with started("serve", "--port", 0, INTRAWAVE_DATA_DIR=folder, INTRAWAVE_TOKEN=TOKEN) as server:
        yield line_with("ready at", server.stderr).split()[-1]
        server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.communicate()[1]
        assert server.returncode == 0
        assert any(folder.iterdir())


@pytest.fixture(autouse=True)
def _variables(url, monkeypatch):
    monkeypatch.setenv("INTRAWAVE_URL", url)
    monkeypatch.setenv("INTRAWAVE_TOKEN", TOKEN)


@pytest.fixture
def history(command):
    return lambda stream, *flags: command("watch", "--no-follow", "--json", "--stream", stream, *flags).json_lines()


def assert_are_the_librarys(alerts, samples, **options):
    monitor = intrawave.Monitor(**options)
    expected = [event.to_dict() for event in monitor.push(samples) + monitor.flush() if event.type == "alert"]
    assert expected
    assert [{name: alert[name] for name in expected[0]} for alert in alerts] == expected


def test_each_sending_of_a_file_is_a_new_stream(command, history, wave_file, changing_wave):
    for stream in ("pump-1", "pump-1-2"):
        sent = command("stream", wave_file, "--speed", "max", "--mu", 4, "--json").json()
        assert sent == {"stream": stream, "samples": 6000, "fs": 100, "offset": 0}
        alerts = history(stream)
        assert_are_the_librarys(alerts, changing_wave, fs=100, mu=4)
        assert all(datetime.fromisoformat(a["timestamp"]) < datetime.fromisoformat(a["received_at"]) for a in alerts)


def test_a_stream_that_goes_on_shows_times_in_its_recording(command, wave_file):
    notices = [command("stream", wave_file, "--speed", "max", "--id", "again").err for _ in range(2)]
    assert ["already has 1:0" in notice for notice in notices] == [False, True]
    out = command("watch", "--no-follow", "--stream", "again", "--kind", "shape_change").out
    assert len(re.findall(r"again +0:(19|20|21)\.\d +shape_change #\d+ +firing", out)) == 2


def test_lines_of_standard_input(command, history, changing_wave):
    lines = "n,flow\n" + "".join(f"{n},{v}\n" for n, v in enumerate(changing_wave))
    outcome = command("stream", "-", "--fs", 100, "--channel", "flow", "--id", "piped <é>", stdin=lines)
    assert "Sent 6,000 samples" in outcome.out
    alerts = history("piped <é>", "--history", "all")
    assert_are_the_librarys(alerts, changing_wave, fs=100)
    assert history("piped <é>", "--history", 1) == alerts[-1:]
    assert history("piped <é>", "--history", 0) == []
    assert history("piped <é>", "--after", alerts[0]["id"]) == alerts[1:]
    assert command("watch", "--no-follow", "--json", "--history", 2).json_lines() == alerts[-2:]


def test_alerts_come_while_the_lines_do_and_ctrl_c_ends_the_stream(changing_wave):
    with (
        started("watch", "--json", "--stream", "live", "--kind", "shape_change") as watch,
        started("stream", "-", "--fs", 100, "--id", "live") as stream,
    ):
        line_with("Waiting", watch.stderr)
        print(*changing_wave[:3000], sep="\n", file=stream.stdin, flush=True)
        assert json.loads(watch.stdout.readline())["state"] == "firing"
        stream.send_signal(signal.SIGINT)
        assert json.loads(watch.stdout.readline())["reason"] == "ended"
        watch.send_signal(signal.SIGINT)
        for process in (stream, watch):
            assert process.wait() == 130
            assert "Traceback" not in process.stderr.read()


def test_a_refusal_by_the_server_is_passed_on(command, wave_file, monkeypatch):
    assert "mu" in command("stream", wave_file, "--mu", 2).err.splitlines()[-1]
    assert "kind" in command("watch", "--kind", "nonsense").err
    monkeypatch.delenv("INTRAWAVE_TOKEN")
    refused = command("stream", wave_file)
    assert refused.status == 1
    assert "token" in refused.err.splitlines()[-1].lower()


def test_a_real_ecg_alerts_during_its_ventricular_flutter(command, history):
    import wfdb

    path = recording("mitdb/207.hea")
    assert "Profile: ecg" in command("stream", path, "--speed", "max").err
    alerts = history("207", "--history", "all")
    assert_are_the_librarys(alerts, intrawave.read(path).samples, fs=360, profile="ecg")

    labels = wfdb.rdann(str(path.with_suffix("")), "atr")
    starts, ends = (labels.sample[np.array(labels.symbol) == mark] / 360 for mark in "[]")
    episodes = {}
    for alert in alerts:
        episodes.setdefault((alert["kind"], alert["episode"]), []).append(alert["detected_at"])
    flutters = [(start, end) for start, end in zip(starts, ends, strict=True) if end - start > 10]
    assert flutters
    for start, end in flutters:
        assert any(fired < end and resolved > start for fired, resolved in episodes.values()), start


def test_a_replay_takes_about_a_minute_at_most():
    assert [replay.choose_speed(None, seconds)[0] for seconds in (5, 60, 1805.6, 86_400)] == [1, 1, 30, 1440]
    assert replay.choose_speed(2, 100) == (2, "at 2 times real time, which takes 0:50.0")


@pytest.mark.parametrize(("speed", "seconds"), [(1, 10), (4, 2.5), (math.inf, 0)])
def test_samples_are_paced_without_drift(monkeypatch, speed, seconds):
    pauses = []
    oversleeping = SimpleNamespace(monotonic=lambda: sum(pauses), sleep=lambda pause: pauses.append(pause + 0.01))
    monkeypatch.setattr(replay, "time", oversleeping)
    samples = np.arange(3600.0)
    np.testing.assert_array_equal(np.concatenate(list(replay.Pacer(360, speed).chunks(samples))), samples)
    assert sum(pauses) == pytest.approx(seconds + 0.01)
