"""The demo's five signals. Each tells a story that ends as it began, so that it can be repeated without a seam.

The changes take turns, so that whenever the dashboard is opened, the next is about half a minute away at most.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ellipj, ellipk

from intrawave.arrays import Floats
from intrawave.options import Channel, Profile

STORY_SECONDS = 150

# A heartbeat as bumps: the centre and the width in seconds from the QRS complex, and the height in mV.
_SINUS_BEAT = ((-0.17, 0.024, 0.13), (-0.027, 0.008, -0.11), (0, 0.011, 1.2), (0.028, 0.009, -0.26), (0.27, 0.05, 0.3))
_VENTRICULAR_BEAT = ((-0.045, 0.018, 0.22), (0.005, 0.032, -1.45), (0.26, 0.07, 0.55))
_ST_ELEVATION = ((0.085, 0.035, 0.26), (0.16, 0.05, 0.32))
_BEATS = 180
# A ventricular beat comes this many seconds early, and the next beat keeps its place.
_PREMATURITY = 0.3


@dataclass(frozen=True, slots=True)
class Story:
    stream: str
    plot: str
    fs: float
    profile: Profile
    clean: Floats
    noise: float
    """The standard deviation of the sensor's noise."""
    unit: str | None = None
    channels: tuple[Channel, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """The monitor's."""
        channels = [channel._asdict() for channel in self.channels] or None
        return {"fs": self.fs, "profile": self.profile, "unit": self.unit, "channels": channels}

    def samples(self, rng: np.random.Generator) -> Floats:
        return self.clean + rng.normal(0, self.noise, self.clean.shape)


def stories() -> list[Story]:
    return [_example_one(), _spring(), _heart(), _mains(), _motor()]


def _example_one() -> Story:
    """Hou and Shi's first example, five times slower, with its modulation within the wave turned down twice."""
    fs = 800
    times = _times(fs)
    slow = times / 5
    phase = 40 * np.pi * slow + 2 * np.cos(6 * np.pi * slow)
    modulation = 1 - 0.8 * (_episode(times, 12, 36, ramp=0.5) + _episode(times, 125, 143, ramp=0.5))
    clean = 1 / (2 + np.sin(2 * np.pi * slow)) / (1.1 + np.cos(phase + modulation * np.cos(2 * phase)))
    plot = "the paper's Example 1 takes another shape from 0:12 to 0:36, and from 2:05 to 2:23"
    return Story("example-1", plot, fs, "auto", clean, 0.03)


def _spring() -> Story:
    """A mass on a spring, u'' + ω²(u + εu³) = 0, whose exact solution is Jacobi's cn. ε rises slowly from 0."""
    fs, linear_hz = 200, 2.0
    hardness = 3 * _episode(_times(fs), 60, 92, ramp=4)
    parameter = hardness / (2 + 2 * hardness)
    quarter = ellipk(parameter)
    cycles = np.cumsum(linear_hz * np.sqrt(1 + hardness) * np.pi / (2 * quarter)) / fs
    cycles *= round(cycles[-1]) / cycles[-1]
    clean = ellipj(4 * quarter * (cycles % 1), parameter)[1]
    return Story("spring", "a spring hardens from 1:00 to 1:32", fs, "auto", clean, 0.005)


def _heart() -> Story:
    fs = 250
    times = _times(fs)
    breath = 2 * np.pi * times / 5
    clean = 0.06 * np.sin(breath)
    for number in range(_BEATS):
        due = (number + 0.5) * STORY_SECONDS / _BEATS
        due += 0.025 * np.sin(2 * np.pi * due / 5)
        ectopic = number % 2 == 0 and 32 <= due <= 56
        shift = float(_episode(np.array(due), 90, 120, ramp=3))
        raised = [(centre, width, shift * height) for centre, width, height in _ST_ELEVATION]
        near = round(due * fs) + np.arange(-fs, fs)
        since = near / fs - due + _PREMATURITY * ectopic
        for centre, width, height in _VENTRICULAR_BEAT if ectopic else (*_SINUS_BEAT, *raised):
            clean[near % len(times)] += height * np.exp(-0.5 * ((since - centre) / width) ** 2)
    clean *= 1 + 0.04 * np.cos(breath)
    plot = "an ECG has ectopic beats from 0:32 to 0:56, and an ST shift from 1:30 to 2:00"
    return Story("heart", plot, fs, "ecg", clean, 0.012, "mV")


def _mains() -> Story:
    """230 V at 50 Hz, with the flattened tops that rectifiers leave."""
    fs, hz, peak = 1600, 50, 325
    times = _times(fs)
    phase = 2 * np.pi * hz * times
    wave = np.sin(phase) + 0.015 * np.sin(3 * phase) - 0.02 * np.sin(5 * phase)
    is_sagging = np.isin(np.arange(len(times)) * hz // fs, [hz * start + n for start in (22, 108) for n in range(3)])
    clean = np.where(is_sagging, 231, peak) * wave / wave.max()
    plot = "the voltage sags by 29% for 3 cycles, at 0:22 and at 1:48"
    return Story("mains", plot, fs, "auto", clean, 0.5, "V")


def _motor() -> Story:
    """The three currents of a motor, a third of a cycle apart. A shift leaves each one's own waveform as it was."""
    fs, hz, peak = 1000, 50, 14
    times = _times(fs)
    phase = 2 * np.pi * (hz * times[:, None] - np.arange(3) / 3)
    phase[:, 1] -= np.radians(20) * _episode(times, 45, 75, ramp=0.02)
    clean = peak * (np.sin(phase) + 0.04 * np.sin(5 * phase) + 0.02 * np.sin(7 * phase))
    plot = "of three currents, L2 lags by 20 degrees more from 0:45 to 1:15"
    return Story("motor", plot, fs, "auto", clean, 0.05, "A", tuple(Channel(f"L{n}", "auto", "A") for n in (1, 2, 3)))


def _times(fs: int) -> Floats:
    return np.arange(STORY_SECONDS * fs, dtype=np.float64) / fs


def _episode(times: Floats, start: float, end: float, *, ramp: float) -> Floats:
    """From 0 up to 1 after `start`, and down again after `end`."""
    return np.interp(times, [start, start + ramp, end, end + ramp], [0, 1, 1, 0])
