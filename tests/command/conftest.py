import io
import json
import sys
from typing import NamedTuple

import numpy as np
import pytest

from intrawave_command import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def json_lines(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


def write_signal(path, samples, fs, heading="flow (mV)"):
    rows = "".join(f"{n / fs},{value}\n" for n, value in enumerate(samples))
    path.write_text(f"time (s),{heading}\n{rows}", encoding="utf-8")
    return path


def write_record(stem, fs, channels, comment=""):
    """A WFDB record of these signals in mV, by their names. Gives the path of its header."""
    levels = np.nan_to_num(1000 * np.column_stack(list(channels.values())), nan=-(2**15))
    levels.round().astype("<i2").tofile(stem.with_suffix(".dat"))
    signals = "".join(f"{stem.name}.dat 16 1000/mV 16 0 0 0 0 {name}\n" for name in channels)
    stem.with_suffix(".hea").write_text(f"{stem.name} {len(channels)} {fs} {len(levels)}\n{signals}#{comment}\n")
    return stem.with_suffix(".hea")


def lagging_waves():
    """A minute at 100 Hz of three 2 Hz waves. The second lags further behind the others from 20 s to 40 s."""
    times = np.arange(6000) / 100
    phase = 4 * np.pi * times[:, None] - [0, 0.5, 2]
    phase[:, 1] -= np.interp(times, [20, 21, 40, 41], [0, 0.7, 0.7, 0])
    return (np.cos(phase) + np.random.default_rng(3).normal(0, 0.01, phase.shape)).round(3)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs the command in this process."""

    def run(*words, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def changing_wave():
    """A minute at 100 Hz of a 2 Hz wave, which has another shape from 20 s to 40 s."""
    times = np.arange(6000) / 100
    phase = 4 * np.pi * times
    wave = np.cos(phase) + np.where((times >= 20) & (times < 40), 0.7, 0.1) * np.sin(2 * phase)
    return (wave + np.random.default_rng(3).normal(0, 0.01, len(times))).round(4)


@pytest.fixture
def wave_file(tmp_path, changing_wave):
    return write_signal(tmp_path / "pump 1.csv", changing_wave, 100)
