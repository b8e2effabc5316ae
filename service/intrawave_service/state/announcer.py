"""What subscribers are told of a monitor's alerts, and under which numbers."""

import time
from collections.abc import Iterable

import numpy as np

from intrawave import Alert
from intrawave.events import LINKED_KINDS
from intrawave_service.counters import Counters
from intrawave_service.state import silence
from intrawave_service.state.alerts import begin_silence, close_episodes, close_muted, publish
from intrawave_service.state.cycles import Happening, count_odd
from intrawave_service.state.metadata import Metadata
from intrawave_service.state.recent import Recent
from intrawave_service.store.interface import NewAlert

# The cycles that a new run gets to show its rhythm, before the gap in front of it counts as a lost signal.
_CYCLES_TO_RETURN = 32


class Announcer:
    __slots__ = ("_counters", "_metadata", "_name", "_numbers", "_recent", "withheld")

    def __init__(self, name: str, metadata: Metadata, recent: Recent, counters: Counters) -> None:
        self._name = name
        self._metadata = metadata
        self._recent = recent
        self._counters = counters
        # The number on the wire of each of the monitor's open episodes.
        self._numbers: dict[tuple[str, int], int] = {}
        self.withheld: dict[tuple[str, int], Alert] = {}
        """Losses that the gap between two runs has caused. That gap is the server's doing, and no missing signal."""

    def reconcile(self, firing: Iterable[Alert]) -> list[NewAlert]:
        """The alerts that bring subscribers into line with the monitor's open episodes.

        There are none unless the monitor is not the one that they heard from: another release, or a fresh one.
        """
        metadata = self._metadata
        unmatched, unannounced = [told for told in metadata.episodes.open if told.kind != silence.KIND], []
        for alert in firing:
            alike = (told for told in unmatched if (told.kind, told.channel) == (alert.kind, alert.channel))
            if told := next(alike, None):
                unmatched.remove(told)
                self._pair(alert, told.episode)
            else:
                unannounced.append(alert)
        return [*close_episodes(self._name, metadata, unmatched, metadata.time), *self.announce(unannounced)]

    def announce(self, events: Iterable[Happening]) -> list[NewAlert]:
        announced = []
        for event in events:
            if isinstance(event, np.ndarray):
                self._recent.mark(event)
                self._counters.cycles += len(event)
                self._counters.odd_cycles += count_odd(event)
            elif isinstance(event, Alert):
                if (key := (event.kind, event.episode)) in self.withheld:
                    del self.withheld[key]
                elif self._is_between_runs(event):
                    self.withheld[key] = event
                elif event.state == "firing" or key in self._numbers:
                    announced.append(self._publish(event))
        return announced

    def release(self, *, run_is_over: bool) -> list[NewAlert]:
        """The withheld losses, if the run has had its chance and the rhythm has not come back."""
        chance = 1 if run_is_over else _CYCLES_TO_RETURN * self._recent.period()
        if self._metadata.next < chance:
            return []
        return [self._publish(self.withheld.pop(key)) for key in list(self.withheld)]

    def unmute(self, firing: Iterable[Alert]) -> list[NewAlert]:
        """Episodes that fired unheard and are still open fire again, or a fault could outlast its muting unnoticed."""
        name, metadata, alerts = self._name, self._metadata, []
        by_number: dict[tuple[str, int | None], Alert] = {
            (alert.kind, self._numbers.get((alert.kind, alert.episode))): alert for alert in firing
        }
        for episode in [episode for episode in metadata.episodes.open if episode.muted]:
            self._counters.alerts[episode.kind, "resolved"] += 1
            alerts.append(close_muted(name, metadata, episode))
            if episode.kind == silence.KIND:
                self._counters.alerts[silence.KIND, "firing"] += 1
                seconds = time.time() - (metadata.heard_at or 0)
                alerts.append(begin_silence(name, metadata, seconds, self._recent.around(metadata.time)))
            else:
                alerts.append(self._publish(by_number[episode.kind, episode.episode]))
        return alerts

    def _is_between_runs(self, alert: Alert) -> bool:
        is_loss = (alert.kind, alert.state) == ("signal_lost", "firing") and alert.cause in (None, "missing")
        return is_loss and 0 < round(alert.detected_at * self._recent.fs) <= self._metadata.run_start

    def _pair(self, alert: Alert, number: int) -> int:
        self._numbers[alert.kind, alert.episode] = number
        self._metadata.episodes.shifts[alert.kind] = number - alert.episode
        return number

    def _on_wire(self, kind: str, episode: int) -> int | None:
        """Of an episode that is linked to, and that may have resolved. None if it was withheld."""
        if (kind, episode) in self._numbers or (kind, episode) in self.withheld:
            return self._numbers.get((kind, episode))
        episodes = self._metadata.episodes
        latest = episodes.counts.get(kind, 0)
        number = episode + episodes.shifts[kind] if kind in episodes.shifts else latest
        return number if 0 < number <= latest else None

    def _publish(self, alert: Alert) -> NewAlert:
        episodes, document, waveforms = self._metadata.episodes, alert.to_dict(), []
        if alert.state == "firing":
            document["episode"] = self._pair(alert, episodes.next_number(alert.kind))
            waveforms = self._recent.around(alert.time)
        else:
            document["episode"] = self._numbers.pop((alert.kind, alert.episode))
        links = {kind: self._on_wire(kind, number) for kind, number in alert.linked.items()}
        document["linked"] = {kind: number for kind, number in links.items() if number}
        if alert.linked_episode:
            document["linked_episode"] = self._on_wire(LINKED_KINDS[alert.kind], alert.linked_episode)
        self._counters.alerts[alert.kind, alert.state] += 1
        return publish(self._name, self._metadata, document, waveforms)
