"""Tells a pause and fibrillation from a lost electrode, while an ECG shows no beats."""

from dataclasses import dataclass

import numpy as np

from intrawave.events import Cause
from intrawave.live.driver import Driver
from intrawave.live.watches.lull import PAUSE_SECONDS, SECONDS, Sight, sight_of
from intrawave.live.watches.st_level import LIMIT_MILLIVOLTS

# The looks in a row, half a second apart, that name a cause: at first, after noise, and after an urgent cause.
# Noise has its quiet moments, and an urgent alert is not taken back lightly.
LOOKS: dict[Sight, tuple[int, int, int]] = {"pause": (1, 24, 8), "fibrillation": (3, 4, 6), "noise": (16, 16, 16)}
# An electrode may be off for hours, so while it is plainly noise the next look is put off by this long.
REST_SECONDS = 2.5
URGENT = ("pause", "fibrillation")


@dataclass
class Arrest:
    sight: Sight | None = None
    looks: int = 0
    last_at: float = 0.0

    def look(self, driver: Driver, last_beat: float, told: Cause | None) -> Sight | None:
        """The cause that is to be told now, if any."""
        analysis, signal = driver.state["analysis"], driver.tracker["signal"]
        end, second = float(signal["end"]), float(driver.tracker["settings"]["second"])
        samples = driver.newest_samples(round(SECONDS * second))
        if not len(samples):
            return None
        height = np.ptp(analysis["st"]["pool"][:-1]) or analysis["amplitude"]
        hum = max(abs(signal[band][tap]) for band in ("hum_50", "hum_60") for tap in ("y1", "y2"))
        since_beat, millivolt = (end - last_beat) / second, analysis["st"]["limit"] / LIMIT_MILLIVOLTS
        haste = min(driver.state["presence"]["haste"], max(PAUSE_SECONDS - since_beat, 0.0))
        sight = sight_of(samples, since_beat, height, hum, millivolt, haste)
        if sight == told == "noise":
            driver.state["presence"]["looked_at"] += REST_SECONDS * second
        return self._count(sight, end / second, told)

    def _count(self, sight: Sight | None, now: float, told: Cause | None) -> Sight | None:
        """`now` is in a human heart's seconds."""
        if now > self.last_at + 1:
            self.sight = None
        self.last_at = now
        if sight is None:
            return None
        self.sight, self.looks = sight, self.looks + 1 if sight == self.sight else 1
        needed = LOOKS[sight][(told is not None) + (told in URGENT)]
        is_news = sight != told and (sight in URGENT or told in URGENT)
        return sight if is_news and self.looks >= needed else None
