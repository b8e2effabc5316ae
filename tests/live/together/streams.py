"""Streams with several channels, whose truth is known."""

from dataclasses import dataclass, replace

import numpy as np

import intrawave
from tests.live.feeds import _drawn, alerts_in, heart, lopsided

FS, PERIOD = 5000.0, 100


@dataclass(frozen=True)
class Stream:
    rows: np.ndarray
    fs: float
    channels: list
    # The time of each cycle.
    marks: np.ndarray

    @property
    def period(self):
        return float(np.median(np.diff(self.marks)))

    def index(self, cycle):
        return int((self.marks[cycle] - self.period / 2) * self.fs)

    def patched(self, columns, first, last, make):
        """With the cycles from `first` to before `last` of these columns replaced by `make(their samples)`."""
        rows, span = self.rows.copy(), slice(self.index(first), self.index(last))
        for column in np.atleast_1d(columns):
            rows[span, column] = make(rows[span, column])
        return replace(self, rows=rows)

    def monitor(self, **options):
        return intrawave.Monitor(fs=self.fs, channels=self.channels, **options)

    def events(self, **options):
        monitor = self.monitor(**options)
        return monitor.push(self.rows) + monitor.flush()


def machine(waves, cycles=300, noise=0.01, speeding=0.0, seed=0):
    """`waves` has a `wave(theta, cycle)` for each name. `noise` is one size, or one for each."""
    cycle = np.cumsum(np.linspace(1, 1 + speeding, cycles * PERIOD)) / PERIOD
    rows = np.stack([wave(2 * np.pi * cycle, cycle) for wave in waves.values()], 1)
    rows = rows + np.random.default_rng(seed).normal(size=rows.shape) * noise
    return Stream(rows, FS, list(waves), np.interp(np.arange(1, int(cycle[-1])), cycle, np.arange(len(cycle))) / FS)


def sine(lag=0.0, then=None, first=150, last=np.inf, gain=1.0):
    """From cycle `first` to before `last` it has the lag `then` and this gain."""

    def wave(theta, cycle):
        during = (cycle >= first) & (cycle < last)
        return np.where(during, gain, 1) * np.sin(theta - np.where(during, lag if then is None else then, lag))

    return wave


def feeder(**changes):
    return machine({"V": sine(), "I": sine(0.2, **changes)})


def three_phases(**changes):
    """Each keyword is a phase's name, with what `sine` takes but for `then`, which is on top of its own lag."""
    waves = {}
    for number, name in enumerate("ABC"):
        lag, change = 2 * np.pi * number / 3, dict(changes.get(name, {}))
        waves[name] = sine(lag, then=lag + change.pop("then", 0), **change)
    return machine(waves)


def gearbox(shape=lopsided, cycles=700, noise=1.25, seed=0):
    """A run-up that is buried in noise, beside a tachometer."""
    waves = {"vibration": shape, "tacho": lambda _, cycle: 1.0 * (cycle % 1 < 0.05)}
    return machine(waves, cycles, np.array([noise, 0.02]), speeding=0.3, seed=seed)


def bedside(beats="N" * 150, bpm=72, delay=0.4, seed=0):
    """Two leads and a pulse, which ventricular beats do not make."""
    lead = heart(beats, bpm=bpm, seed=seed)
    second = -0.6 * np.roll(heart(beats, bpm=bpm, seed=seed, t_wave=0.15, noise=0).samples, 4)
    second += np.random.default_rng(seed + 1).normal(0, 0.01, len(second))

    def waves_of(number):
        waves = (0.8, delay, 0.06), (0.4, delay + 0.09, 0.09), (0.3, delay + 0.33, 0.07)
        return waves * (beats[number] != "V")

    rows = np.c_[lead.samples, second, _drawn(lead.marks, waves_of, lead.fs, 0.01, seed + 2)]
    channels = [{"name": name, "profile": "ecg", "unit": "mV"} for name in ("II", "V")]
    return Stream(rows, lead.fs, [*channels, {"name": "PLETH", "profile": "pulse"}], lead.marks)


def fired(events):
    return [(alert.kind, alert.cause, alert.channel) for alert in alerts_in(events) if alert.state == "firing"]


def hiss(size, seed=5):
    return lambda samples: np.random.default_rng(seed).normal(0, size, len(samples))


def missing(samples):
    return np.nan * samples


def eventful(name):
    """Streams in which every stage has work to do."""
    if name == "bedside":
        stream = bedside("N" * 50 + "VVVVV" + "N" * 135)
        return stream.patched(0, 80, 125, hiss(0.5)).patched([0, 1, 2], 150, 158, hiss(0.003))
    if name == "gearbox":
        return gearbox(cycles=600).patched(1, 420, 450, missing)
    return three_phases(B={"then": 0.4, "last": 200}, C={"gain": 0.7, "first": 230}).patched(0, 80, 110, missing)
