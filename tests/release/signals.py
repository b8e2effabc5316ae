"""The signals behind the stored data. A test sends the rest of each, so nothing here may change: add new ones.

Every signal is usual at first, has its trouble once and recovers, and has it again from `SECOND_ONSET` to `RETURN`.
So the episodes that are open in stored data have the number 2, which a count started afresh would not give.
"""

from typing import NamedTuple

import numpy as np

# In cycles.
FIRST_ONSET, FIRST_RETURN, SECOND_ONSET, SNAPSHOT, KILL, RETURN, END = 80, 125, 240, 290, 310, 390, 540
_RATE = 1.25
_FS = {"auto": 50, "ecg": 125, "pulse": 50}


class Signal(NamedTuple):
    profile: str
    trouble: str | None
    open_kinds: tuple[str, ...]
    server_snapshot: int = SNAPSHOT
    """The cycle at which a server takes its snapshot. What follows, up to `KILL`, is in its log alone."""

    @property
    def options(self):
        return {"fs": _FS[self.profile], "profile": self.profile}

    def seconds(self, cycle):
        return cycle / _RATE

    def index(self, cycle):
        return round(self.seconds(cycle) * _FS[self.profile])

    def samples(self, first=0, last=END):
        """Whole numbers, so that a platform's last bits do not matter."""
        index = np.arange(self.index(first), self.index(last))
        cycle = index * _RATE / _FS[self.profile]
        troubled = ((cycle >= FIRST_ONSET) & (cycle < FIRST_RETURN)) | ((cycle >= SECOND_ONSET) & (cycle < RETURN))
        # The rate wanders a little, so that the samples do not fall on the same phases in every cycle.
        phase = cycle + 0.1 * np.sin(2 * np.pi * cycle / 17)
        if self.trouble == "odd":
            troubled &= np.floor(phase) % 3 == 0
        wave = _WAVES[self.profile](phase % 1, troubled & (self.trouble in ("changed", "odd")))
        samples = np.round(1000 * wave + 20 * _noise(index))
        return np.where(troubled & (self.trouble == "lost"), np.nan, samples)


SIGNALS = {
    "auto-changed": Signal("auto", "changed", ("nonlinearity", "shape_change")),
    "auto-healthy": Signal("auto", None, ()),
    "auto-lost": Signal("auto", "lost", ("signal_lost",)),
    "ecg-changed": Signal("ecg", "changed", ("shape_change",)),
    "ecg-odd": Signal("ecg", "odd", ("odd_cycles",)),
    "pulse-changed": Signal("pulse", "changed", ("shape_change",)),
    "pulse-changed-in-the-log": Signal("pulse", "changed", ("shape_change",), server_snapshot=SECOND_ONSET - 10),
}


def _noise(index):
    """From -0.5 to 0.5, by a hash of the index. NumPy does not promise that its generators stay the same."""
    bits = index.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    return (bits >> np.uint64(40)) / 2**24 - 0.5


def _bumps(phase, *bumps):
    return sum(height * np.exp(-0.5 * (((phase - at + 0.5) % 1 - 0.5) / width) ** 2) for at, width, height in bumps)


def _auto(phase, changed):
    theta = 2 * np.pi * phase
    return np.cos(theta + np.where(changed, 1.0, 0.2) * np.sin(theta))


def _ecg(phase, changed):
    usual = _bumps(
        phase, (0.15, 0.03, 0.12), (0.31, 0.01, -0.1), (0.35, 0.014, 1), (0.39, 0.012, -0.2), (0.66, 0.055, 0.3)
    )
    return np.where(changed, _bumps(phase, (0.35, 0.04, -1.2), (0.62, 0.07, 0.5)), usual)


def _pulse(phase, changed):
    usual = _bumps(phase, (0.3, 0.08, 1), (0.55, 0.12, 0.45))
    return np.where(changed, _bumps(phase, (0.3, 0.05, 1), (0.62, 0.06, 0.4)), usual)


_WAVES = {"auto": _auto, "ecg": _ecg, "pulse": _pulse}
