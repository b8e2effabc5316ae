"""The pauses between the attempts of one outage."""

import random
import time

# Seconds: doubling from the first to the longest, and scattered so that clients do not all return at once.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
# A connection that lasts this many seconds has worked, even if it had nothing to carry.
_STEADY = 10.0


class Backoff:
    def __init__(self) -> None:
        self.next_attempt = 0.0
        """On the monotonic clock."""
        self._pause = _FIRST_PAUSE
        self._failing_since: float | None = None
        self._connected_at: float | None = None

    def connected(self) -> None:
        self._connected_at = time.monotonic()

    def worked(self) -> None:
        """Something has got through, so the next failure is a new outage."""
        self._failing_since, self._pause, self.next_attempt = None, _FIRST_PAUSE, 0.0

    def failed(self, patience: float) -> bool:
        """Plan the next attempt. False if the outage has lasted `patience` seconds."""
        now = time.monotonic()
        lasted = 0.0 if self._connected_at is None else now - self._connected_at
        if lasted > _STEADY:
            self.worked()
        self._connected_at = None
        self._failing_since = now if self._failing_since is None else self._failing_since + lasted
        self.next_attempt = min(now + self._pause * random.uniform(0.5, 1), self._failing_since + patience)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        return now < self._failing_since + patience
