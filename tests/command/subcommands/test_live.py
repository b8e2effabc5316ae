"""`serve`, `stream` and `watch`, together."""

import json
import math
import re
import signal
import threading
import time
from datetime import datetime
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

import intrawave
from intrawave_client import Producer
from intrawave_command.sending import replay, rest, streams
from intrawave_command.subcommands.all_topics import stream_of
from intrawave_command.terminal import stopping
from intrawave_service.protocol.limits import checked_stream_id
from tests.command.conftest import lagging_waves, write_record
from tests.command.devices import PATIENCE, plugged_in, running_broker
from tests.command.running import line_with, started
from tests.recordings import recording, toy_ecg
from tests.servers import running_server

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
        assert_are_the_librarys(alerts, changing_wave, fs=100, mu=4, unit="mV")
        assert all(datetime.fromisoformat(a["timestamp"]) < datetime.fromisoformat(a["received_at"]) for a in alerts)


@pytest.mark.parametrize("is_live", [False, True])
def test_channels_together_are_one_stream_and_watch_names_the_channel(command, history, tmp_path, is_live):
    rows, stream = lagging_waves(), f"pair-{is_live}"
    flags = "--id", stream, "--speed", "max", "--json"
    if is_live:
        lines = "".join(f"{volts},{amps},{other}\n" for volts, amps, other in rows)
        sent = command(
            "stream", "-", "--fs", 100, "--channels", "V::mV,I::mV,W::mV", "--profile", "auto", *flags, stdin=lines
        )
    else:
        record = write_record(tmp_path / "pair", 100, dict(zip("VIW", rows.T, strict=True)))
        sent = command("stream", record, "--together", "--profile", "auto", *flags)
    assert sent.json()["samples"] == len(rows)
    assert_are_the_librarys(history(stream), rows, fs=100, channels=list("VIW"), unit="mV")
    assert re.search(r"shape_change #1 +firing .* In I, ", command("watch", "--no-follow", "--stream", stream).out)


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


def stream_state(url, stream):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    return httpx.get(f"{url}/v1/streams/{stream}", headers=headers, trust_env=False).json()


def wait_for_samples(url, stream, count):
    deadline = time.monotonic() + PATIENCE
    while (has := stream_state(url, stream).get("next", 0)) < count:
        assert time.monotonic() < deadline, has
        time.sleep(0.05)
    return has


def before_the_first_samples_are_sent(monkeypatch, happening):
    clock = Producer.clock
    monkeypatch.setattr(Producer, "clock", lambda *arguments: (happening(), clock(*arguments)))


def test_ctrl_c_between_reading_samples_and_sending_them_loses_none(url, command, monkeypatch):
    before_the_first_samples_are_sent(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    outcome = command("stream", "-", "--fs", 100, "--id", "cut", "--json", stdin="1\n2\n" * 50)
    assert (outcome.status, json.loads(outcome.out)["samples"]) == (130, 100)
    state = stream_state(url, "cut")
    assert (state["next"], state["ended"]) == (100, True)


def test_ctrl_c_while_the_server_is_away_says_what_is_lost(command, monkeypatch, tmp_path):
    monkeypatch.setattr(stopping, "_GRACE", 1)
    monkeypatch.setattr(streams, "_PARTING", 0)
    with running_server(tmp_path / "data") as server:
        before_the_first_samples_are_sent(monkeypatch, lambda: (server.kill(), signal.raise_signal(signal.SIGINT)))
        outcome = command("stream", "-", "--fs", 100, "--id", "cut", "--url", server.url, stdin="1\n2\n" * 50)
    assert (outcome.status, outcome.out) == (130, "")
    assert "100 samples not acknowledged" in outcome.err


def test_a_serial_port_that_is_unplugged_and_returns(url, tmp_path, changing_wave):
    def write_until(words, process):
        """Like a board, it writes whether or not anyone listens."""
        heard = threading.Thread(target=line_with, args=(words, process.stderr))
        heard.start()
        board.write(b"\xfe\x00boot v2.1\r\n")
        while heard.is_alive():
            board.write("".join(f"flow:{value} ppg:{value}\r\n" for value in changing_wave[:10]).encode())
            heard.join(0.1)

    with (
        plugged_in(tmp_path / "strap") as board,
        started("stream", board.path, "--baud", 57600, "--fs", 100, "--channel", "ppg") as stream,
    ):
        line_with("Reading", stream.stderr)
        write_until("as the stream 'strap'", stream)
        board.unplug()
        line_with("no such port", stream.stderr)
        board.plug_in()
        line_with("baud again", stream.stderr)
        write_until("Left a gap", stream)
        stream.terminate()
        assert stream.wait() == -signal.SIGTERM
        state = stream_state(url, "strap")
        assert f"Sent {state['next']:,} samples" in stream.stdout.read()
    assert (state["ended"], state["options"]["profile"]) == (True, "pulse")
    assert state["next"] > 20


def test_a_restart_of_the_broker_is_a_gap(url, history, tmp_path, changing_wave):
    before, after = changing_wave[:1000], changing_wave[1000:]
    with running_broker(tmp_path, "allow_anonymous true") as broker:
        broker.publish("plant/pump", json.dumps([9] * 50), retain=True)
        with started("stream", f"mqtt://127.0.0.1:{broker.port}/plant/pump", "--fs", 100) as stream:
            line_with("Reading", stream.stderr)
            broker.publish("plant/pump", json.dumps({"seq": 0, "flow": before.tolist()}))
            assert wait_for_samples(url, "plant-pump", 1) == len(before)
            broker.kill()
            line_with("Lost", stream.stderr)
            broker.start()
            line_with("pump again", stream.stderr)
            broker.publish("plant/pump", json.dumps({"seq": 1, "flow": after.tolist()}))
            wait_for_samples(url, "plant-pump", len(changing_wave))
            stream.send_signal(signal.SIGINT)
            assert stream.wait() == 130
    gap = stream_state(url, "plant-pump")["next"] - len(changing_wave)
    assert gap > 0
    assert_are_the_librarys(history("plant-pump"), np.concatenate([before, np.full(gap, np.nan), after]), fs=100)


def test_a_wildcard_gives_each_topic_a_stream(url, history, tmp_path, changing_wave):
    waves = {"site-hall.fan": changing_wave, "site-hall.pump": changing_wave[::-1]}
    with running_broker(tmp_path, "allow_anonymous true") as broker:
        flags = "--fs", 100, "--id", "site", "--dtype", "float64", "--unit", "A", "--json"
        with started("stream", f"mqtt://127.0.0.1:{broker.port}/hall/#", *flags) as stream:
            line_with("Reading", stream.stderr)
            broker.publish("yard/fan", changing_wave.tobytes())
            for name, wave in waves.items():
                broker.publish(name.removeprefix("site-").replace(".", "/"), wave.tobytes())
                wait_for_samples(url, name, len(wave))
            stream.send_signal(signal.SIGINT)
            summary = json.loads(stream.communicate()[0])["streams"]
    assert {one["stream"]: one["samples"] for one in summary} == dict.fromkeys(waves, len(changing_wave))
    for name, wave in waves.items():
        assert stream_state(url, name)["ended"]
        assert_are_the_librarys(history(name), wave, fs=100, unit="A")


def test_a_topics_interleaved_channels_are_one_stream(url, history, tmp_path):
    rows = lagging_waves()
    with running_broker(tmp_path, "allow_anonymous true") as broker:
        flags = "--fs", 100, "--dtype", "float64", "--channels", "x,y,z"
        with started("stream", f"mqtt://127.0.0.1:{broker.port}/axes/#", *flags) as stream:
            line_with("Reading", stream.stderr)
            broker.publish("axes/fan", rows.tobytes())
            wait_for_samples(url, "axes.fan", len(rows))
            stream.send_signal(signal.SIGINT)
            stream.communicate()
    assert_are_the_librarys(history("axes.fan"), rows, fs=100, channels=list("xyz"))


def test_no_two_topics_share_a_stream():
    topics = ["a/b", "a.b", "a-b", "a b", "/a/b", "a/b/", "a//b", "/", "..", "é/" * 200, "é/" * 201]
    names = [checked_stream_id(stream_of(topic, None)) for topic in topics]
    assert len(set(names)) == len(topics)
    assert (names[0], names[2]) == ("a.b", "a-b")


def test_all_channels_of_a_file_each_at_its_own_rate(url, command, history, tmp_path, changing_wave):
    import edfio

    path = tmp_path / "night.edf"
    channels = [("ECG II", toy_ecg()[0][: 60 * 360], 360), ("Pleth", changing_wave, 100)]
    channels += [("x/y", changing_wave[::2], 50), ("x/y", changing_wave, 100)]
    edfio.Edf([edfio.EdfSignal(samples, fs, label=name) for name, samples, fs in channels]).write(path)
    assert "--all-channels" in command("stream", path, "--speed", "max", "--id", "night-Pleth").err

    sent = command("stream", path, "--all-channels", "--speed", "max", "--json").json()["streams"]
    assert [(one["stream"], one["profile"], one["samples"]) for one in sent] == [
        ("night-2-ECG-II", "ecg", 21_600),
        ("night-2-Pleth", "pulse", 6000),
        ("night-2-x-y", "auto", 3000),
        ("night-2-x-y.2", "auto", 6000),
    ]
    for number, one in enumerate(sent):
        state = stream_state(url, one["stream"])
        assert (state["next"], state["ended"], state["options"]["profile"]) == (one["samples"], True, one["profile"])
        if number:
            samples = intrawave.read(path, channel=number).samples
            assert_are_the_librarys(history(one["stream"]), samples, fs=one["fs"], profile=one["profile"])
    again = command("stream", path, "--all-channels", "--speed", 200, "--id", "night-2")
    assert again.err.count("goes on after 1:0") == 4
    assert "Sent 36,600 samples, lasting 1:00.0, and ended 4 streams" in again.out


def test_the_newest_alerts_over_several_pages(command, history, wave_file, monkeypatch):
    for _ in range(3):
        command("stream", wave_file, "--speed", "max", "--id", "paged")
    command("stream", wave_file, "--speed", "max", "--id", "later")
    alerts = history("paged", "--history", "all")
    assert len(alerts) >= 6
    monkeypatch.setattr(rest, "_PAGE", 2)
    for count in (1, 2, 3, 4, 5, len(alerts), 10**30):
        assert history("paged", "--history", count) == alerts[-count:]


def test_a_source_that_falls_silent_is_shown_and_so_is_its_end():
    with (
        started("watch", "--stream", "hush", "--kind", "stream_silent") as watch,
        started("stream", "-", "--fs", 100, "--id", "hush", "--silent-after", 0.5) as stream,
    ):
        print(*range(250), sep="\n", file=stream.stdin, flush=True)
        assert re.search(r"hush +0:02\.5 +stream_silent #1 +firing +.* no samples", watch.stdout.readline())
        stream.stdin.close()
        assert "resolved (ended)" in watch.stdout.readline()
        assert stream.wait() == 0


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
    assert_are_the_librarys(alerts, intrawave.read(path).samples, fs=360, profile="ecg", unit="mV")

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
