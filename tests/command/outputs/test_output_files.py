"""An output never harms another file, and is there whole or not at all."""

import errno
import os
import shutil
import stat
import sys

import pytest

from intrawave_command import main
from intrawave_command.subcommands import scan
from tests.command.conftest import write_record


@pytest.fixture
def folder(tmp_path, wave_file, changing_wave, monkeypatch):
    """The working folder, with a CSV file and a WFDB record that has two files of annotations."""
    monkeypatch.chdir(tmp_path)
    wave_file.rename("pump.csv")
    write_record(tmp_path / "100", 100, {"flow": changing_wave})
    for name in ("100.atr", "100.qrs"):
        # One normal beat at sample 77.
        (tmp_path / name).write_bytes(b"\x4d\x04\0\0")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("extract pump.csv --plot fit.jpg", "does not end in .png or .svg or .pdf"),
        ("extract pump.csv --plot absent/fit.png", "no folder absent"),
        ("extract pump.csv --plot pump.csv/fit.png", "no folder pump.csv"),
        (f"extract pump.csv --plot {'x' * 300}.png", "name too long"),
        ("extract pump.csv --samples-csv ./pump.csv", "the recording itself"),
        ("extract pump.csv --shape-csv a.csv --samples-csv ./a.csv", "both name"),
        ("extract pump.csv --shape-csv -", "not the name of an ordinary file"),
        ("extract pump.csv --shape-csv .", "not the name of an ordinary file"),
        ("extract pump.csv --shape-csv new/", "not the name of an ordinary file"),
        ("extract pump.csv --shape-csv queue", "not the name of an ordinary file"),
        ("scan --cycles-csv pump.csv 100.hea", "was not written by --cycles-csv"),
        ("scan 100 --cycles-csv 100.hea", "kept for a record's"),
        ("scan 100.hea --annotations 100.dat", "kept for a record's"),
        ("scan 100.hea --annotations 100.atr", "reference annotations"),
        ("scan pump.csv --annotations pump.atr", "reference annotations"),
        ("scan 100.hea --annotations 100.qrs", "was not written by --annotations"),
        ("scan 100.hea --annotations iw", "has no suffix"),
        ("scan 100.hea --report link.html", "was not written by --report"),
        ("scan 100.dat --report link.html", "the recording itself"),
    ],
)
def test_a_bad_name_is_refused_before_the_recording_is_read(command, folder, words, cause):
    (folder / "link.html").symlink_to("100.dat")
    os.mkfifo("queue")
    before = contents(folder)
    outcome = command(*words.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert cause in outcome.err
    assert contents(folder) == before


def test_the_file_on_standard_input_is_the_recording_too(command, folder, monkeypatch, capsys):
    assert command("extract", "pump.csv", "--samples-csv", "samples.csv").status == 0
    with (folder / "samples.csv").open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert main(["extract", "-", "--samples-csv", "samples.csv"]) == 1
    assert "the recording itself" in capsys.readouterr().err


def test_a_second_run_replaces_the_first_ones_files(command, folder):
    words = ["scan", "100.hea", "--report", "100.html", "--cycles-csv", "100.csv", "--annotations", "100.iw"]
    (folder / "100.csv").touch(0o600)
    (folder / "100.html").symlink_to("latest.html")
    assert command(*words).status == 0
    first = contents(folder)
    assert command(*words, "--fs", 200).status == 0
    changed = {name for name, content in contents(folder).items() if content != first[name]}
    assert changed == {"100.html", "latest.html", "100.csv", "100.iw"}
    assert stat.S_IMODE((folder / "100.csv").stat().st_mode) == 0o600
    assert (folder / "100.iw").stat().st_mode == (folder / "pump.csv").stat().st_mode


@pytest.mark.parametrize("trouble", ["interrupt", "full disk"])
def test_a_run_that_fails_leaves_the_folder_as_it_was(command, folder, monkeypatch, trouble):
    (folder / "100.html").write_text("yesterday's")
    before, copied = contents(folder), []

    def interrupt(*_):
        raise KeyboardInterrupt

    def fill_up(source, target):
        if copied:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        copied.append(target.write(source.read()))

    monkeypatch.setattr(
        *((scan, "write_report", interrupt) if trouble == "interrupt" else (shutil, "copyfileobj", fill_up))
    )
    outcome = command("scan", "100.hea", "--report", "100.html", "--cycles-csv", "100.csv")
    assert outcome.status == (130 if trouble == "interrupt" else 1)
    assert ("cannot write 100.csv for --cycles-csv: no space" in outcome.err) == (trouble == "full disk")
    assert contents(folder) == before
