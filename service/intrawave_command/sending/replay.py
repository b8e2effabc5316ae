"""Sending a recording at a chosen speed."""

import math
import re
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from intrawave.arrays import Floats
from intrawave_command.terminal.text import as_clock

# Seconds. A replay this long can be watched as it happens, and is not a wait.
_LONGEST_REPLAY = 60
# Seconds between chunks.
_TICK = 0.1
_LARGEST_CHUNK = 1 << 16
_LONGEST_NAME = 100
_LONGEST_BACKDATING = 1e9


def choose_speed(given: float | None, duration: float) -> tuple[float, str]:
    """The speed, and words that say what it means for this recording."""
    speed = given or max(1, math.ceil(duration / _LONGEST_REPLAY - 0.5))
    if math.isinf(speed):
        return speed, "at full speed"
    pace = "in real time" if speed == 1 else f"at {speed:g} times real time"
    others = "" if given or speed == 1 else " (--speed 1 is real time, --speed max the fastest)"
    return speed, f"{pace}, which takes {as_clock(duration / speed)}{others}"


def start_of(duration: float, speed: float) -> datetime:
    """When to date sample 0 so that the recording ends as its replay does, and no alert is dated in the future."""
    return datetime.now(UTC) - timedelta(seconds=min(max(0, duration - duration / speed), _LONGEST_BACKDATING))


def stream_name(file: str) -> str:
    """A stream id from a file's name."""
    return as_id(Path(Path(file).name.removesuffix(".gz")).stem) or "stdin"


def as_id(name: str) -> str:
    """Empty if nothing in the name suits an id."""
    return re.sub(r"[^\w.+@-]+", "-", name).strip("-.")[:_LONGEST_NAME]


class Pacer:
    """Hands samples on no sooner than they would have been taken."""

    def __init__(self, fs: float, speed: float) -> None:
        self._rate = fs * speed
        self._chunk = math.ceil(min(self._rate * _TICK, _LARGEST_CHUNK))
        self._due = time.monotonic()

    def chunks(self, samples: Floats) -> Iterator[Floats]:
        for start, end in self.spans(len(samples)):
            yield samples[start:end]

    def spans(self, count: int) -> Iterator[tuple[int, int]]:
        """Where each chunk of the next `count` samples starts and ends, as it falls due."""
        for start in range(0, count, self._chunk):
            end = min(start + self._chunk, count)
            # Counted from the start, so that delays do not add up.
            self._due += (end - start) / self._rate
            time.sleep(max(0, self._due - time.monotonic()))
            yield start, end
