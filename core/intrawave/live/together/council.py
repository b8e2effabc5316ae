"""The channels' claims become alerts: one for each event, in the name of the channel that shows it most."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from intrawave.events import SEVERITIES, Alert
from intrawave.live.alerts.episodes import FURTHER_CHANGE, alert_from
from intrawave.live.alerts.narrator import ONE_EVENT_CYCLES
from intrawave.live.alerts.telling import run_words
from intrawave.live.findings import Subject
from intrawave.live.together.books import Books, ending_of
from intrawave.live.together.witnesses import Run, Witnesses

# In cycles: how long a claim waits for those of the other channels. A critical one does not.
GATHERING = 1.25
# While a channel shifts its rate is off, so a rate that the lead does not share must last for this many.
SHIFTING = 24
# A later claim of an event that has been told takes its place if it is this many times as large.
PLAINLY_MORE = 2.0
# These are about the rhythm, so they are about all the channels that are in step.
OF_RATE = (Subject.RATE, Subject.RATE_LIMIT, Subject.IRREGULAR)
# A channel that is lost can no longer say when these end, and the others can.
OF_CYCLES = (*OF_RATE, Subject.ODD_RUN, Subject.ODD_CYCLES)
# These have no sharp onset, so any that overlap are one event.
SLOW = ("drift", "st_shift")

# A channel's number, or None for the whole stream; and a subject.
Key = tuple[int | None, Subject]
ClaimKey = tuple[int, Subject]


@dataclass
class Claim:
    alert: Alert
    # When it is to be decided, in seconds; None once it has been.
    due: float | None
    # The entry in the books that stands for it, and whether that was written from this claim.
    entry: Key | None = None
    speaks: bool = False


class Council:
    __slots__ = ("_books", "_claims", "_mu", "_witnesses")

    def __init__(self, books: Books, witnesses: Witnesses, mu: int) -> None:
        self._books, self._witnesses, self._mu = books, witnesses, mu
        self._claims: dict[ClaimKey, Claim] = {}

    def hear(self, channel: int, subject: Subject, alert: Alert, now: float) -> None:
        key = channel, subject
        if alert.state == "firing":
            if subject in OF_RATE and self._witnesses.has_pace_of(channel):
                return
            claim = self._claims.setdefault(key, Claim(alert, None))
            due = now + self._cycles_to_wait(subject, alert) * self._witnesses.period
            claim.alert, claim.due = alert, due if claim.due is None else min(claim.due, due)
        elif key in self._claims:
            if self._claims[key].due is not None and alert.reason == "returned" and self._may_be_told(key):
                self._decide(key, now)
            self._leave(key, alert, now)
            del self._claims[key]

    def _cycles_to_wait(self, subject: Subject, alert: Alert) -> float:
        """A new shape fills its window slowly and shows as a lag first, and a new lag shows as a transient first."""
        if subject == Subject.LAG or alert.cause == "transient":
            return self._mu
        return GATHERING * (alert.severity != "critical")

    def review(self, now: float, *, final: bool = False) -> None:
        for key, claim in self._claims.items():
            channel, subject = key
            if claim.entry and subject in OF_CYCLES and self._books.told(channel, Subject.SIGNAL):
                lost = ending_of(claim.alert.kind, now, "The signal is lost.", "superseded")
                self._leave(key, lost, now)
                claim.due = now
            elif claim.due is not None and (final or claim.due <= now) and self._may_be_told(key):
                self._decide(key, now)

    def dues(self) -> list[float]:
        """Those that have passed wait for the other channels to bear them out."""
        return [claim.due for claim in self._claims.values() if claim.due is not None]

    def _may_be_told(self, key: ClaimKey) -> bool:
        channel, subject = key
        if subject in OF_CYCLES and self._books.told(channel, Subject.SIGNAL):
            return False
        alert, witnesses = self._claims[key].alert, self._witnesses
        if alert.cause == "transient":
            # The cycle in which a channel shifts is like no other.
            return not witnesses.has_shifted(channel, alert.time, self._near())
        if subject == Subject.RATE and witnesses.is_in_step(channel):
            return self._is_of_all(key) or witnesses.now - alert.detected_at > SHIFTING * witnesses.period
        if subject == Subject.ODD_RUN and witnesses.has_pace_of(channel):
            run = witnesses.odd_run()
            # One that was told in doubt is told again once it is sure.
            return run is not None and (run.is_sure or self._claims[key].entry is None)
        if subject == Subject.ODD_CYCLES and witnesses.has_pace_of(channel):
            return witnesses.find_odd_cycles_frequent()
        return True

    def _is_of_all(self, key: ClaimKey) -> bool:
        channel, subject = key
        is_shared = subject != Subject.RATE or (self._witnesses.lead, subject) in self._claims
        return subject in OF_RATE and self._witnesses.is_in_step(channel) and is_shared

    def _near(self) -> float:
        """The seconds within which two onsets are of one event."""
        return max(ONE_EVENT_CYCLES, self._mu) * self._witnesses.period

    def _decide(self, key: ClaimKey, now: float) -> None:
        """Tell a claim together with those that wait and are of the same event, unless that has been told."""
        claims, near = self._claims, self._near()
        same = [each for each in claims if each == key or self._is_one_event(key, each, near)]
        group = [each for each in same if claims[each].due is not None and self._may_be_told(each)]
        if run := self._witnesses.odd_run() if key[1] == Subject.ODD_RUN else None:
            for each in group:
                claims[each].alert = _as_common_run(claims[each].alert, run, near)
        entries = list(dict.fromkeys(entry for each in (key, *same) if (entry := claims[each].entry)))
        best = max(group, key=lambda each: (_rank(claims[each].alert), _size(claims[each].alert)))
        told = self._books.told(*entries[0]) if entries else None
        alert = claims[best].alert
        if told is None or _rank(alert) > _rank(told):
            is_news = True
        elif key[1] in (Subject.ODD_RUN, Subject.ODD_CYCLES):
            is_news = False
        else:
            is_larger = _rank(alert) == _rank(told) and _size(alert) > PLAINLY_MORE * _size(told)
            is_news = is_larger or any(claims[each].speaks for each in group)
        for each in group:
            claims[each].due = now if run and not run.is_sure else None
        if is_news:
            self._tell(best, group, entries, now)
        for each in group:
            claims[each].entry = claims[each].entry or entries[0]

    def _tell(self, best: ClaimKey, group: list[ClaimKey], entries: list[Key], now: float) -> None:
        """The best of a group speaks for it, and takes the place of these entries."""
        claims, alert = self._claims, self._claims[best].alert
        entry = (None if self._is_of_all(best) else best[0]), best[1]
        ending = replace(alert, message=FURTHER_CHANGE, reason="superseded", after=None)
        for outdated in entries:
            if outdated != entry:
                self._books.end(*outdated, ending, now)
        for each, claim in claims.items():
            if each in group or claim.entry in (entry, *entries):
                claim.entry, claim.speaks = entry, each == best
        others = [self._books.names[number] for number in sorted({each[0] for each in group} - {best[0]})]
        if others and entry[0] is not None:
            alert = replace(alert, message=f"{alert.message} It also shows in {', '.join(others)}.")
        self._books.tell(*entry, alert, now, self._near())

    def _is_one_event(self, key: ClaimKey, other: ClaimKey, near: float) -> bool:
        """An onset is the less sure, the longer its change took to show."""
        a, b = self._claims[key].alert, self._claims[other].alert
        if a.kind != b.kind or (key[0] == other[0] and Subject.LAG not in (key[1], other[1])):
            return False
        if not (self._witnesses.is_in_step(key[0]) and self._witnesses.is_in_step(other[0])):
            return False
        if key[1] in OF_CYCLES or other[1] in OF_CYCLES:
            return key[1] == other[1] and a.cause == b.cause
        if a.cause in SLOW and b.cause in SLOW:
            return True
        return abs(a.time - b.time) <= max(near, a.detected_at - a.time, b.detected_at - b.time)

    def _leave(self, key: ClaimKey, ending: Alert, now: float) -> None:
        """An entry ends with the last of its claims."""
        claim = self._claims[key]
        entry, spoke, claim.entry, claim.speaks = claim.entry, claim.speaks, None, False
        if entry is None:
            return
        if heir := next((each for each in self._claims.values() if each.entry == entry), None):
            heir.speaks |= spoke
        else:
            self._books.end(*entry, ending, now, key[0])

    def clear(self) -> None:
        self._claims = {}

    def to_list(self) -> list[list[Any]]:
        return [
            [channel, subject.name, claim.alert.to_dict(), claim.due, _spelt(claim.entry), claim.speaks]
            for (channel, subject), claim in self._claims.items()
        ]

    def load(self, saved: list[list[Any]]) -> None:
        for channel, subject, alert, due, entry, speaks in saved:
            key = (entry[0], Subject[entry[1]]) if entry else None
            self._claims[channel, Subject[subject]] = Claim(alert_from(alert), due, key, speaks)


def _as_common_run(claim: Alert, run: Run, near: float) -> Alert:
    """The common beats say when and how fast. A claim that is older than their run has the shape of something else."""
    onset, (words, severity) = run.onset, run_words(1 / run.interval)
    severity = severity if run.is_sure else "warning"
    if claim.time < onset - near or ":" not in claim.message:
        return replace(claim, time=onset, message=f"{words}.", severity=severity, figure=None, before=None, after=None)
    return replace(claim, time=onset, message=f"{words}:{claim.message.partition(':')[2]}", severity=severity)


def _spelt(entry: Key | None) -> tuple[int | None, str] | None:
    return None if entry is None else (entry[0], entry[1].name)


def _rank(alert: Alert) -> tuple[int, bool]:
    """A change of shape may move a channel's lag too, and says more."""
    return SEVERITIES.index(alert.severity), alert.figure is None or alert.figure["name"] != "lag"


def _size(alert: Alert) -> float:
    """How far it has moved, in a measure that is the same for every channel where there is one."""
    figure = alert.figure
    if figure is None:
        return 0.0
    value, usual = figure["value"], figure["usual"] or 0.0
    if alert.cause in ("st_shift", "offset") or not usual:
        return abs(value - usual)
    if figure["name"] == "lag":
        return math.radians(abs(value - usual))
    if alert.kind == "shape_change" and alert.before and alert.after:
        before, after = (each.coefficients / np.linalg.norm(each.coefficients) for each in (alert.before, alert.after))
        return math.sqrt(max(2 - 2 * float(np.vdot(before[: len(after)], after[: len(before)]).real), 0.0))
    return abs(value - usual) / max(abs(value), abs(usual))
