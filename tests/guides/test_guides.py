"""The guides' code, run as a reader would run it."""

import ast
import re
import shlex
import subprocess
import threading
from pathlib import Path

import httpx
import pytest

from tests.command.devices import PATIENCE, plugged_in
from tests.command.running import line_with, started
from tests.programs import program
from tests.servers import running_server

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
TOKEN = "a-token-for-the-board"


def blocks(guide, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (GUIDES / guide).read_text(encoding="utf-8"), re.DOTALL | re.M)


def commands(guide):
    """By subcommand. The tests have a server of their own in place of `serve`."""
    lines = [shlex.split(line)[1:] for block in blocks(guide, "sh") for line in block.splitlines()]
    return {words[0]: words for words in lines}


def output_of(sketch, folder):
    for header in ("HTTPClient.h", "WiFi.h"):
        (folder / header).touch()
    board = Path(__file__).with_name("board.h")
    flags = "-std=c++17", "-include", board, "-I", folder, "-o", folder / "sketch", "-x", "c++", "-"
    subprocess.run([program("g++", "clang++"), *flags], input=sketch, text=True, check=True)
    return subprocess.check_output([folder / "sketch"])


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("guides") / "data", token=TOKEN) as server:
        yield server


@pytest.fixture
def server(running, tmp_path, monkeypatch):
    monkeypatch.setenv("INTRAWAVE_URL", running.url)
    monkeypatch.setenv("INTRAWAVE_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)
    return running


def test_a_board_over_usb(server, tmp_path):
    lines, given = iter(output_of(blocks("board.md", "cpp")[0], tmp_path).splitlines(True)), commands("board.md")
    given["stream"][1] = tmp_path / "port"
    with plugged_in(tmp_path / "port") as board, started(*given["stream"]) as stream, started(*given["watch"]) as watch:
        line_with("Reading", stream.stderr)
        # Slowly until it is heard, since the first lines are thrown away.
        heard = threading.Thread(target=line_with, args=("as the stream 'finger'", stream.stderr))
        heard.start()
        while heard.is_alive():
            board.write(next(lines))
            heard.join(0.03)
        board.write(b"".join(lines))
        assert "finger " in line_with("signal_lost #1", watch.stdout)
    assert server.http.get("/v1/streams/finger").json()["options"]["profile"] == "pulse"


def test_a_board_over_wifi(server, tmp_path):
    with httpx.Client(trust_env=False) as board:
        sketch = blocks("board.md", "cpp")[1].replace("the token of the server", TOKEN)
        printed = output_of(re.sub(r"http://[\d.:]+", server.url, sketch), tmp_path).decode()
        for _, url, *fields, body in (line.split("\t") for line in printed.splitlines() if line.startswith("POST")):
            headers = dict(field.split(": ") for field in fields)
            reply = board.post(url, headers=headers, content=bytes.fromhex(body), timeout=PATIENCE).raise_for_status()
        assert reply.json() == {"next": 5000}
        assert [(alert["kind"], round(alert["time"], -1)) for alert in server.alerts("finger-2")] == [
            ("signal_lost", 40)
        ]


def test_the_mains(server, tmp_path):
    (making, sending), given, names = blocks("machine.md", "python"), commands("machine.md"), {}
    (promised,) = (" ".join(text.split()) for text in blocks("machine.md", "text"))
    exec(making, names)
    with started(*given["scan"]) as scan:
        assert promised in " ".join(scan.communicate()[0].split())
    assert "Level change 1" in (tmp_path / "mains.html").read_text(encoding="utf-8")
    with started(*given["stream"], "--speed", "max") as stream, started(*given["watch"]) as watch:
        assert promised in " ".join(line_with("level_change", watch.stdout).split())
        assert stream.wait() == 0
    exec(sending.replace('"http://127.0.0.1:8000", "feeder-2"', f"{server.url!r}, 'feeder-2', token={TOKEN!r}"), names)
    first, second = ([alert["message"] for alert in server.alerts(name)] for name in ("feeder", "feeder-2"))
    assert first == second


def test_an_ecg_in_a_notebook(capsys):
    names, shown = {}, []
    for cell in blocks("ecg.md", "python"):
        *statements, last = ast.parse(cell).body
        exec(ast.unparse(statements), names)
        shown.append(eval(ast.unparse(last), names))
    scan, episodes, picture, _, usual = shown
    assert all("<img" in result._repr_html_() for result in (scan, usual))
    assert len(episodes)
    assert picture.axes
    beats, odd, rate = map(int, re.findall(r"\d+", capsys.readouterr().out))
    assert (450 < beats < 550, 50 < odd < 150, 90 < rate < 120) == (True, True, True)
