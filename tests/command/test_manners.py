"""What every subcommand owes its user: help, short errors and safe output."""

import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import intrawave.options
from intrawave_command import main
from intrawave_command.flags import arguments, common
from intrawave_command.subcommands import scan
from intrawave_command.terminal.compiling import noticing_compilation
from intrawave_command.terminal.text import as_clock, show_alert
from tests.command.running import started

SUBCOMMANDS = ["demo", "serve", "info", "extract", "scan", "stream", "watch", "baseline", "change"]


def imported_by(*words):
    words = [sys.executable, "-X", "importtime", "-m", "intrawave_command", *words]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    imported = imported_by("extract", "--help")
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "fastapi", "intrawave", "websockets"}
    assert common.PROFILES == intrawave.options.PROFILES


def test_a_short_extraction_imports_only_what_it_uses(wave_file):
    imported = imported_by("extract", wave_file)
    assert "numba" in imported
    assert not imported & {"matplotlib", "pandas", "tqdm", "wfdb", "h5py", "openpyxl", "fastapi", "pydantic"}


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_flag_and_variable_is_in_the_manual(command, name):
    docs = Path(__file__).parents[2] / "docs"
    manual = (docs / "command.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\((\w+\.md)", manual))
    manual += "".join((docs / page).read_text(encoding="utf-8") for page in linked)
    status, text, _ = command(name, "--help")
    assert status == 0
    words = re.findall(r"--[a-z-]+|INTRAWAVE_\w+", text)
    assert "--help" in words
    assert not {word for word in words if word not in manual} - {"--help"}


def test_no_subcommand_shows_them_all(command):
    status, out, _ = command()
    assert status == 2
    assert all(name in out for name in SUBCOMMANDS)
    assert re.fullmatch(r"intrawave \d+\.\d+\S*\n", command("--version").out)


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("extract", 2, "FILE"),
        ("scan x.csv --fs fast", 2, "--fs: must be a number above 0"),
        ("scan x.csv --frequency-range 3", 2, "two numbers"),
        ("stream x.csv --speed 0", 2, "or max"),
        ("extract absent.csv", 1, "absent.csv: no such file"),
        ("extract -", 1, "the file is empty"),
        ("stream -", 1, "--fs"),
        ("watch --url ftp://127.0.0.1", 1, "address must be like"),
        ("serve --port 70000", 1, "from 0 to 65,535"),
        ("demo --channel II", 1, "give a FILE"),
    ],
)
def test_an_error_is_one_line(command, words, status, cause):
    outcome = command(*words.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert cause in outcome.err


def test_a_fault_of_ours_is_one_line_unless_debugging(command, monkeypatch):
    monkeypatch.setattr(scan, "run", lambda _: 1 / 0)
    assert "internal error (ZeroDivisionError" in command("scan", "x").err
    monkeypatch.setenv("INTRAWAVE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        main(["scan", "x"])


def test_a_flag_wins_over_its_variable(command, monkeypatch):
    for name, value in {"PORT": "81", "ALLOW_HOST": "a, b", "ALLOW_OPEN": "Yes", "DATA_DIR": "d", "HOST": ""}.items():
        monkeypatch.setenv(f"INTRAWAVE_{name}", value)
    given = arguments.parse_arguments(["serve"])
    assert (given.port, given.allow_host, given.allow_open, given.data_dir) == (81, ("a", "b"), True, Path("d"))
    assert given.host == "127.0.0.1"
    given = arguments.parse_arguments(["serve", "--port", "82", "--allow-host", "c", "--allow-host", "d"])
    assert (given.port, given.allow_host) == (82, ("c", "d"))
    monkeypatch.setenv("INTRAWAVE_PORT", "eighty")
    assert "INTRAWAVE_PORT must be a whole number" in command("serve").err


def test_a_closed_pipe_is_quiet(wave_file):
    # From standard input, so that it has nothing to say before the pipe is closed.
    with started("extract", "-") as process:
        process.stdout.close()
        process.stdin.write(wave_file.read_text(encoding="utf-8"))
        process.stdin.close()
        assert not re.search("Traceback|Error|intrawave:", process.stderr.read())
        assert process.wait() == 141


def test_a_terminal_without_unicode_gets_ascii(wave_file):
    wave_file.write_text(wave_file.read_text().replace("flow", "Größe"), encoding="utf-8")
    with started("extract", wave_file, PYTHONIOENCODING="ascii") as process:
        out, err = process.communicate()
    assert process.returncode == 0
    assert "Rate" in out
    assert (out + err).isascii()


def test_text_from_outside_cannot_command_the_terminal(command, capsys):
    alert = {"time": 1, "kind": "k\x07", "episode": 1, "state": "firing", "message": "a\x1b]0;b\nc"}
    show_alert(alert, "\u202e")
    assert capsys.readouterr().out.removesuffix("\n").isprintable()
    err = command("extract", "-", "--fs", "10", stdin="a,\x1b[2Jb\n" + "1,5\n3,2\n2,7\n" * 9).err
    err += command("info", "\x1b[2Jb.csv").err
    assert r"\x1b[2Jb" in err
    assert "\x1b" not in err


@pytest.mark.parametrize(
    ("seconds", "shown"), [(0, "0:00.0"), (0.00125, "0.00125 s"), (59.97, "1:00.0"), (3845.3, "1:04:05.3")]
)
def test_times_in_a_recording(seconds, shown):
    assert as_clock(seconds) == shown


def test_compiling_is_announced_once(capsys):
    first, second = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for announcements in (1, 0):
        with noticing_compilation():
            assert first() + second() == 3
        assert capsys.readouterr().err.count("Compiling") == announcements
