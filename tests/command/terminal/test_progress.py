"""The progress bar, on a pseudo-terminal."""

import contextlib
import os
import sys
import termios
import threading

import pytest

from intrawave import Monitor
from intrawave_command import main
from intrawave_command.terminal import progress
from tests.servers import STARTUP_SECONDS
from tests.service.talk import eventually

WIDTH = 44


class Terminal:
    def __init__(self):
        self._master, slave = os.openpty()
        termios.tcsetwinsize(slave, (24, WIDTH))
        self.stream = os.fdopen(slave, "w", encoding="utf-8")
        self.received = b""
        # A terminal that is not read fills up, and then blocks whoever draws on it.
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with contextlib.suppress(OSError):
            while more := os.read(self._master, 4096):
                self.received += more

    def wait_for(self, text):
        eventually(lambda: text.encode() in self.received, STARTUP_SECONDS)

    def lines(self):
        """What is left to see, once everything that was drawn over is gone."""
        print("the end", file=self.stream, flush=True)
        self.wait_for("the end")
        lines = []
        for line in self.received.decode().split("\n"):
            shown = ""
            for stroke in line.split("\r"):
                shown = stroke + shown[len(stroke) :]
            lines.append(shown.rstrip())
        return lines[: lines.index("the end")]

    def close(self):
        self.stream.close()
        self._reader.join()
        os.close(self._master)


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_REDRAW", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", "1")
    opened = Terminal()
    yield opened
    opened.close()


def test_a_scan_draws_a_bar_and_leaves_no_trace_of_it(command, wave_file, terminal, monkeypatch):
    plain = command("scan", wave_file)
    assert "\r" not in plain.out + plain.err
    flush = Monitor.flush

    def flush_once_the_bar_is_full(monitor):
        terminal.wait_for("Scanning 100% |█")
        return flush(monitor)

    with monkeypatch.context() as patch:
        patch.setattr(Monitor, "flush", flush_once_the_bar_is_full)
        patch.setattr(sys, "stdout", terminal.stream)
        patch.setattr(sys, "stderr", terminal.stream)
        assert main(["scan", str(wave_file)]) == 0
    assert terminal.lines() == (plain.err + plain.out).splitlines()
    assert max(len(stroke) for stroke in terminal.received.decode().split("\r") if "Scanning" in stroke) < WIDTH


def test_work_of_unknown_length_shows_its_time_until_it_fails(terminal, monkeypatch):
    def work():
        with progress.progress("Fitting"):
            terminal.wait_for("Fitting 00:0")
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", terminal.stream)
    with pytest.raises(KeyboardInterrupt):
        work()
    assert terminal.lines() == []


@pytest.mark.parametrize("where", ["a pipe", "a dumb terminal"])
def test_nothing_is_drawn_elsewhere(terminal, monkeypatch, where):
    if where == "a dumb terminal":
        monkeypatch.setattr(sys, "stderr", terminal.stream)
        monkeypatch.setenv("TERM", "dumb")
    with progress.progress("Scanning", 10):
        assert "progress" not in [thread.name for thread in threading.enumerate()]
