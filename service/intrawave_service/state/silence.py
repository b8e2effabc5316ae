"""When a stream counts as silent."""

from typing import NamedTuple

KIND = "stream_silent"
# A slow signal is not silent between two of its samples.
FEWEST_MISSED_SAMPLES = 3
# Seconds that a producer gets to be heard again after the server itself was away.
_GRACE = 30


class Expectation(NamedTuple):
    """A run's last samples came at `heard_at`, in seconds since the epoch, and more are due within `patience`."""

    heard_at: float
    patience: float

    def due(self, listening_since: float) -> float:
        return max(self.heard_at + self.patience, listening_since + min(self.patience, _GRACE))
