"""`baseline`, `change`, and `--baseline` elsewhere."""

import argparse
import json
import re

import pytest

from intrawave import Shape
from intrawave_command.flags.baseline_file import read_baseline
from tests.command.conftest import write_signal
from tests.dashboard.viewing import Wave
from tests.servers import running_server

SHAPE = {"real": [0, 1, 0.25], "imag": [0, 0, -0.5]}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("upkeep") / "data", silent_after=0) as server:
        yield server


@pytest.fixture
def server(running, monkeypatch):
    monkeypatch.setenv("INTRAWAVE_URL", running.url)
    return running


@pytest.fixture(autouse=True)
def _recordings(tmp_path, monkeypatch, changing_wave):
    monkeypatch.chdir(tmp_path)
    write_signal(tmp_path / "sound.csv", changing_wave[:2000], 100)
    write_signal(tmp_path / "faulty.csv", changing_wave[2000:4000], 100)


def fired(alerts):
    return [alert for alert in alerts if (alert["kind"], alert["state"]) == ("shape_change", "firing")]


def test_a_recordings_baseline_finds_what_is_wrong_from_the_start(command, server, tmp_path):
    for _ in range(2):
        assert "Wrote sound.json" in command("baseline", "sound.csv", "--out", "sound.json").err
    assert not command("scan", "faulty.csv", "--json").json()["alerts"]
    assert not command("scan", "sound.csv", "--baseline", "sound.json", "--json").json()["alerts"]
    scanned = command("scan", "faulty.csv", "--baseline", "sound.json", "--json", "--report", "r.html").json()
    assert "a given baseline" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert command("stream", "faulty.csv", "--baseline", "sound.json", "--speed", "max").status == 0
    assert [a["message"] for a in fired(server.alerts("faulty"))] == [a["message"] for a in fired(scanned["alerts"])]
    assert len(fired(scanned["alerts"])) == 1


def test_a_streams_baseline_is_given_to_a_fleet(command, server):
    with Wave(server, "model"), Wave(server, "fan-1") as sound, Wave(server, "fan-2") as faulty:
        faulty.change().change()
        server.http.post("/v1/streams/fan-2/baseline/accept").raise_for_status()
        assert command("baseline", "--stream", "model", "--out", "model.json").status == 0
        assert command("change", "--prefix", "fan-", "--baseline", "model.json").out == "Changed 2 streams.\n"
        sound.send(20)
        faulty.change().change()
    assert [len(fired(server.alerts(name))) for name in ("fan-1", "fan-2")] == [0, 2]


def test_options_are_set_and_reset_and_a_muted_alert_is_shown_on_request(command, server):
    with Wave(server, "mill") as wave:
        flags = "--title", "Mill", "--label", "site=a=b", "--label", "line=2", "--rate-limits", "1,3"
        assert "It is muted until" in command("change", "mill", "--mute", "2h", *flags).out
        stream = command("change", "mill", "--reset", "rate-limits", "--json").json()
        assert (stream["title"], stream["labels"]) == ("Mill", {"site": "a=b", "line": "2"})
        assert stream["options"]["rate_limits"] is None
        wave.change()
        watch = "watch", "--no-follow", "--stream", "mill"
        assert command(*watch).out == ""
        assert re.search(r"shape_change #1 +firing \(.*, muted\)", command(*watch, "--muted").out)
        assert command("change", "mill", "--mute", 0).out == "Changed 'mill'.\n"
        assert "shape_change #2" in command(*watch).out


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("change pump", 1, "nothing to change"),
        ("change --sensitivity 2", 2, "ID --prefix"),
        ("change pump --mute soon", 2, "30m, 2h"),
        ("change pump --title a --reset title", 1, "both set and reset"),
        ("change nobody --title a", 1, "nobody"),
        ("change --prefix nobody --title a", 1, "no stream's id starts"),
        ("baseline --stream nobody --out x.json", 1, "nobody"),
        ("baseline sound.csv --out faulty.csv", 1, "was not written by --out"),
        ("scan faulty.csv --baseline sound.csv", 2, "holds no baseline"),
        ("scan faulty.csv --baseline absent.json", 2, "no such file"),
    ],
)
def test_an_error_names_its_cause(command, server, words, status, cause):
    outcome = command(*words.split())
    assert (outcome.status, outcome.err.count("\n")) == (status, 1)
    assert cause in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content",
    [SHAPE, {"intrawave_baseline": 1, "shape": SHAPE}, {"shape": {"real": [0, 9], "imag": [0, 9]}, "baseline": SHAPE}],
)
def test_a_file_is_read_however_a_shell_saved_it(tmp_path, content, encoding):
    (tmp_path / "given.json").write_text(json.dumps(content, indent=1), encoding=encoding)
    assert read_baseline("given.json") == Shape([0, 1, 0.25 - 0.5j])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps({"intrawave_baseline": 2, "shape": SHAPE}), "later release"),
        (json.dumps({"shape": SHAPE, "baseline": None}), "no baseline"),
        ('{"real": [0, NaN], "imag": [0, 0]}', "no baseline"),
        ('{"real": "12", "imag": "34"}', "no baseline"),
        ("[" * 100_000, "no baseline"),
    ],
    ids=range(5),
)
def test_a_file_that_is_no_baseline(tmp_path, content, cause):
    (tmp_path / "given.json").write_text(content, encoding="utf-8")
    with pytest.raises(argparse.ArgumentTypeError, match=cause):
        read_baseline("given.json")
