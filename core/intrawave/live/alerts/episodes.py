"""Claims become alerts. Each kind has at most one open episode, and every episode closes."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from intrawave.events import LINKED_KINDS, SEVERITIES, Alert, AlertKind, Reason
from intrawave.live.alerts.quantities import duration
from intrawave.live.findings import Subject
from intrawave.live.window.shapes import shape_from
from intrawave.shape import Shape

FURTHER_CHANGE = "A further change has taken the place of this one."
LASTED = " The episode lasted "
# The subject of each kind's episode, in a snapshot that does not say.
_FIRST_SUBJECTS = {
    "shape_change": Subject.SHAPE,
    "nonlinearity": Subject.NONLINEARITY,
    "odd_cycles": Subject.ODD_CYCLES,
    "signal_lost": Subject.SIGNAL,
}


@dataclass
class Episodes:
    """A claim is a subject's firing alert, not yet numbered. A kind's most urgent claim is its open episode."""

    claims: dict[Subject, Alert] = field(default_factory=dict)
    counts: dict[AlertKind, int] = field(default_factory=dict)
    open: dict[AlertKind, Alert] = field(default_factory=dict)
    shown: dict[AlertKind, Subject] = field(default_factory=dict)
    # For each open episode, those of other kinds that the same event raised.
    links: dict[AlertKind, dict[AlertKind, int]] = field(default_factory=dict)
    # Those of a stream's other channels. They share `counts`, and one event may raise episodes among them too.
    peers: list["Episodes"] = field(default_factory=list, repr=False, compare=False)

    def claim(self, subject: Subject, alert: Alert, near: float) -> list[Alert]:
        """Episodes whose onsets lie within `near` seconds are one event."""
        self.claims[subject] = alert
        urgent = self._most_urgent(alert.kind)
        if urgent != subject and urgent == self.shown.get(alert.kind):
            return []
        return self._fire(urgent or subject, alert.time, alert.detected_at, near)

    def release(
        self, subject: Subject, reason: Reason, time: float, now: float, message: str, after: Shape | None = None
    ) -> list[Alert]:
        """End a subject's claim, if it has one. Another on the same kind then fires."""
        claim = self.claims.pop(subject, None)
        if claim is None or self.shown[claim.kind] != subject:
            return []
        alerts = self._resolve(claim.kind, reason, time, now, message, after)
        urgent = self._most_urgent(claim.kind)
        return alerts if urgent is None else alerts + self._fire(urgent, alerts[0].time, now, 0.0)

    def release_all(
        self, subjects: list[Subject], reason: Reason, time: float, now: float, message: str
    ) -> list[Alert]:
        """Those that wait go first, so that none of them fires."""
        ordered = sorted(subjects, key=lambda subject: subject in self.shown.values())
        return [alert for subject in ordered for alert in self.release(subject, reason, time, now, message)]

    def _most_urgent(self, kind: AlertKind) -> Subject | None:
        rivals = [(SEVERITIES.index(claim.severity), each) for each, claim in self.claims.items() if claim.kind == kind]
        return max(rivals)[1] if rivals else None

    def _fire(self, subject: Subject, time: float, now: float, near: float) -> list[Alert]:
        kind = self.claims[subject].kind
        alerts = self._resolve(kind, "superseded", time, now, FURTHER_CHANGE)
        number = self.counts[kind] = self.counts.get(kind, 0) + 1
        onset, links = alerts[0].time if alerts else min(time, now), {}
        for owner in (*self.peers, self):
            for other in owner.open.values():
                is_twin = owner is self and other.kind == LINKED_KINDS.get(kind)
                if is_twin or (other.kind != kind and abs(other.time - onset) <= near):
                    links[other.kind], owner.links[other.kind][kind] = other.episode, number
        self.links[kind], self.shown[kind] = links, subject
        self.open[kind] = _linked(replace(self.claims[subject], time=onset, detected_at=now, episode=number), links)
        return [*alerts, self.open[kind]]

    def _resolve(
        self, kind: AlertKind, reason: Reason, time: float, now: float, message: str, after: Shape | None = None
    ) -> list[Alert]:
        firing = self.open.pop(kind, None)
        if firing is None:
            return []
        del self.shown[kind]
        end = min(max(time, firing.time), now)
        message = f"{message}{LASTED}{duration(end - firing.time)}."
        resolved = replace(firing, time=end, detected_at=now, state="resolved", message=message, reason=reason)
        return [_linked(replace(resolved, after=after or firing.after), self.links.pop(kind))]

    def to_dict(self) -> dict[str, Any]:
        return {
            "counts": self.counts,
            "open": [alert.to_dict() for alert in self.open.values()],
            "linked": self.links,
            "shown": {kind: subject.name for kind, subject in self.shown.items()},
            "claims": {subject.name: claim.to_dict() for subject, claim in self.claims.items()},
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any], odd_run: bool) -> Self:
        """`odd_run` says whether a `shape_change` is of one, in a snapshot that has no claims."""
        episodes = cls(counts=dict(saved["counts"]), open={each["kind"]: alert_from(each) for each in saved["open"]})
        if "claims" in saved:
            episodes.claims = {Subject[name]: alert_from(claim) for name, claim in saved["claims"].items()}
            episodes.shown = {kind: Subject[name] for kind, name in saved["shown"].items()}
            episodes.links = {kind: dict(links) for kind, links in saved["linked"].items()}
            return episodes
        for kind, alert in episodes.open.items():
            subject = Subject.ODD_RUN if odd_run and kind == "shape_change" else _FIRST_SUBJECTS[kind]
            episodes.claims[subject], episodes.shown[kind] = alert, subject
            episodes.links[kind] = {LINKED_KINDS[kind]: saved["links"][kind]} if kind in saved["links"] else {}
        return episodes


def _linked(alert: Alert, links: dict[AlertKind, int]) -> Alert:
    twin = links.get(LINKED_KINDS[alert.kind]) if alert.kind in LINKED_KINDS else None
    return replace(alert, linked=dict(links), linked_episode=twin)


def alert_from(saved: dict[str, Any]) -> Alert:
    plain = {name: value for name, value in saved.items() if name not in ("type", "before", "after")}
    return Alert(**plain, before=shape_from(saved["before"]), after=shape_from(saved["after"]))
