"""What a scan has found. Cycles are only counted, so memory does not grow with them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from intrawave import Alert, Cycle, Event, Status
from intrawave.events import SEVERITIES, AlertKind, State

NOTHING_TRACKED = "No rhythm was tracked, so nothing could alert: check --channel, --fs and --profile."


@dataclass(frozen=True, slots=True)
class Episode:
    firing: Alert
    resolved: Alert

    @property
    def kind(self) -> AlertKind:
        return self.firing.kind

    @property
    def start(self) -> float:
        return self.firing.time

    @property
    def length(self) -> float:
        return self.resolved.time - self.firing.time

    @property
    def weight(self) -> tuple[int, float]:
        """Sorts by severity, and then by length."""
        return SEVERITIES.index(self.firing.severity), self.length


def severities_in(episodes: Iterable[Episode]) -> str:
    """As in `1 critical, 4 info`."""
    counts = Counter(episode.firing.severity for episode in episodes)
    return ", ".join(f"{counts[severity]:,} {severity}" for severity in reversed(SEVERITIES) if severity in counts)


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

    def episodes(self) -> list[Episode]:
        """Of a scan that has ended, by onset."""
        ends = {(alert.kind, alert.episode): alert for alert in self.alerts if alert.state == "resolved"}
        firing = sorted((alert for alert in self.alerts if alert.state == "firing"), key=lambda alert: alert.time)
        return [Episode(alert, ends[alert.kind, alert.episode]) for alert in firing]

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
