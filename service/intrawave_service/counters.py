"""What this node has done since it started. Plain numbers, because they are counted for every frame."""

import bisect
from collections import Counter
from dataclasses import dataclass, field

# Upper bounds in seconds, from a quiet disk to a fail-over.
WAIT_BOUNDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)


@dataclass(slots=True)
class Counters:
    samples: int = 0
    cycles: int = 0
    odd_cycles: int = 0
    alerts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By kind and state."""
    snapshots: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    """By cause: `store`, `analysis` or `damage`."""
    waits: list[int] = field(default_factory=lambda: [0] * (len(WAIT_BOUNDS) + 1))
    """How many acknowledgements took up to each bound since their oldest frame came, and how many longer."""
    waited: float = 0.0

    def note_wait(self, seconds: float) -> None:
        self.waits[bisect.bisect_left(WAIT_BOUNDS, seconds)] += 1
        self.waited += seconds
