"""What a scan has found. Cycles are only counted, so memory does not grow with them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from intrawave import Alert, Cycle, Event, Status
from intrawave.events import State

NOTHING_TRACKED = "No rhythm was tracked, so nothing could alert: check --channel, --fs and --profile."


@dataclass(slots=True)
class Findings:
    cycles: int = 0
    odd_cycles: int = 0
    missing: int = 0
    """Samples."""
    alerts: list[Alert] = field(default_factory=list)
    statuses: list[Status] = field(default_factory=list)

    def take(self, event: Event) -> None:
        if isinstance(event, Cycle):
            self.cycles += 1
            self.odd_cycles += event.odd
        elif isinstance(event, Status):
            self.statuses.append(event)
        else:
            self.alerts.append(event)

    @property
    def has_tracked(self) -> bool:
        return any(status.state == "tracking" for status in self.statuses)

    def episodes(self) -> Counter[str]:
        """How many of each kind."""
        return Counter(alert.kind for alert in self.alerts if alert.state == "firing")

    def stays(self, duration: float) -> Iterator[tuple[State, float]]:
        """Each state in turn with its seconds, which add up to `duration`."""
        state: State = "learning"
        start = 0.0
        for status in self.statuses:
            # A status may be dated back to before the one that it follows.
            end = min(max(status.time, start), duration)
            yield state, end - start
            state, start = status.state, end
        yield state, duration - start

    def time_in_states(self, duration: float) -> list[tuple[State, float]]:
        """The seconds spent in each state, the longest first."""
        spent: dict[State, float] = {}
        for state, seconds in self.stays(duration):
            spent[state] = spent.get(state, 0) + seconds
        return sorted(((state, seconds) for state, seconds in spent.items() if seconds > 0), key=lambda item: -item[1])
