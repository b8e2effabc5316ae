"""Findings become alerts. Each kind has at most one open episode, and every episode closes."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from intrawave.events import LINKED_KINDS, Alert, AlertKind, Reason
from intrawave.shape import Shape


@dataclass
class Episodes:
    """The whole life of an episode: `fire` opens it, and `resolve` or the next `fire` of its kind closes it."""

    counts: dict[AlertKind, int] = field(default_factory=dict)
    open: dict[AlertKind, Alert] = field(default_factory=dict)
    # For an open episode, the latest episode of its twin kind that was open at the same time.
    links: dict[AlertKind, int] = field(default_factory=dict)

    def fire(
        self,
        kind: AlertKind,
        time: float,
        now: float,
        message: str,
        before: Shape | None = None,
        after: Shape | None = None,
    ) -> list[Alert]:
        alerts = self.resolve(kind, "superseded", time, now, "A further change has taken the place of this one.")
        self.counts[kind] = self.counts.get(kind, 0) + 1
        onset = alerts[0].time if alerts else min(time, now)
        twin = self.open.get(LINKED_KINDS[kind]) if kind in LINKED_KINDS else None
        if twin:
            self.links[kind], self.links[twin.kind] = twin.episode, self.counts[kind]
        self.open[kind] = Alert(
            onset, now, kind, "firing", self.counts[kind], message, None, before, after, self.links.get(kind)
        )
        return [*alerts, self.open[kind]]

    def resolve(
        self, kind: AlertKind, reason: Reason, time: float, now: float, message: str, after: Shape | None = None
    ) -> list[Alert]:
        """Close the kind's open episode, if it has one. The message gains how long it lasted."""
        firing = self.open.pop(kind, None)
        if firing is None:
            return []
        end = min(max(time, firing.time), now)
        message = f"{message} The episode lasted {duration(end - firing.time)}."
        before, after, link = firing.before, after or firing.after, self.links.pop(kind, None)
        return [Alert(end, now, kind, "resolved", firing.episode, message, reason, before, after, link)]

    def to_dict(self) -> dict[str, Any]:
        return {"counts": self.counts, "links": self.links, "open": [alert.to_dict() for alert in self.open.values()]}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(
            dict(saved["counts"]), {alert["kind"]: _alert_from(alert) for alert in saved["open"]}, dict(saved["links"])
        )


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else "1 s"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def shape_from(saved: dict[str, list[float]] | None) -> Shape | None:
    return None if saved is None else Shape(np.array(saved["real"]) + 1j * np.array(saved["imag"]))


def _alert_from(saved: dict[str, Any]) -> Alert:
    plain = {
        name: saved[name] for name in ("time", "detected_at", "kind", "state", "episode", "message", "linked_episode")
    }
    return Alert(**plain, before=shape_from(saved["before"]), after=shape_from(saved["after"]))
