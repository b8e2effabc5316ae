"""Turns the pipeline's reports into events."""

from dataclasses import replace
from typing import cast

import numpy as np

from intrawave.compiled.structs import COMPLEX_BYTES, Struct, Structs, unpacker
from intrawave.events import Alert, AlertKind, Cause, Cycle, DraftCycle, Event, Reason, State, Status
from intrawave.intake.settings import seconds_at
from intrawave.live.alerts.arrest import REST_SECONDS, URGENT, Arrest
from intrawave.live.alerts.episodes import FURTHER_CHANGE, Episodes
from intrawave.live.alerts.nonlinearity import NonlinearityAlerts
from intrawave.live.alerts.telling import LOST_BY, Teller
from intrawave.live.driver import Driver
from intrawave.live.findings import REPORT, Finding, Subject
from intrawave.live.normals.keeper import Normals, Switch
from intrawave.live.watches import lull
from intrawave.live.watches.degree import Block, Reading
from intrawave.live.watches.presence import Condition
from intrawave.live.watches.st_level import LIMIT_MILLIVOLTS
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS

STATE_NAMES = tuple(cast(State, condition.name.lower()) for condition in Condition)
# The subjects that are judged against a baseline of the rhythm, and against any baseline.
OF_RHYTHM = [Subject.OFFSET, Subject.LEVEL, Subject.RATE, Subject.RESIDUAL, Subject.SHAPE, Subject.ST_SHIFT]
OF_RHYTHM += [Subject.ODD_RUN, Subject.NONLINEARITY]
OF_BASELINE = [Subject.RMS, Subject.CREST, *OF_RHYTHM]
# Changes whose onsets lie within this many cycles are one event.
ONE_EVENT_CYCLES = 6
# As a count of the beats that the ST baseline rests on: it is not learnt until the shape is normal.
HELD_BACK = -(2**40)

_RIVALS = {Subject.SHAPE: Subject.ST_SHIFT, Subject.ST_SHIFT: Subject.SHAPE}
_NAMES = REPORT.names or ()
_ROWS = unpacker(REPORT, *_NAMES[: _NAMES.index("other")]).iter_unpack
_CYCLE = Finding.CYCLE.value


class Narrator:
    __slots__ = (
        "_driver",
        "_has_complexes",
        "_lag",
        "_rate",
        "_reference",
        "_teller",
        "arrest",
        "episodes",
        "nonlinearity",
        "normals",
    )

    def __init__(self, options: MonitorOptions, driver: Driver) -> None:
        self.episodes, self.arrest = Episodes(), Arrest()
        self.nonlinearity = NonlinearityAlerts(options)
        self.normals = Normals(driver, options.baseline)
        self._driver, self._reference = driver, options.baseline
        self._has_complexes = TRAITS[options.profile].has_complexes
        self._rate = options.fs / driver.decimation
        self._lag = seconds_at(0, driver.decimation, options.fs)
        self._teller = Teller(options, self._rate)

    def change_options(self, options: MonitorOptions) -> None:
        self._teller, self._reference = Teller(options, self._rate), options.baseline
        self.nonlinearity.change_options(options)

    def events(self, rows: Structs) -> list[Event]:
        events: list[Event] = []
        fs, rate, lag = self._driver.fs, self._rate, self._lag
        for number, row in enumerate(_ROWS(rows)):
            finding, position, known_at, detail, interval, amplitude, distance, index, rest, st, odd, count, packed = (
                row
            )
            time, now = position / rate + lag, known_at / fs
            if not 0.0 <= time <= now:
                time = min(max(time, 0.0), now)
            if finding == _CYCLE:
                shape = packed[: COMPLEX_BYTES * count]
                st_level = st if st == st else None
                cycle = DraftCycle(time, now, rate / interval, amplitude, distance, odd, index, shape, rest, st_level)
                cycle.__class__ = Cycle
                events.append(cycle)
            elif finding == Finding.STATUS:
                events.append(Status(time if position else 0.0, now, STATE_NAMES[detail]))
                self.normals.use_reference()
                if detail in (Condition.FLAT, Condition.GAP) and self._lost_by() in URGENT:
                    events += self._lose(LOST_BY[detail], time, now)
            elif finding == Finding.LULL:
                events += self._look(position, time, now)
            elif finding == Finding.BLOCK:
                block = Block(rows[number]["shape"][:count], rows[number]["other"][:count].real)
                reading = Reading(time, detail, index, distance)
                events += self.switched(self.normals.review(self.episodes.claims.keys()), time, now)
                self._let_st_learn()
                events += self.nonlinearity.take(block, reading, amplitude, interval / rate, now, self.episodes)
            elif finding == Finding.RELEARNING:
                self.nonlinearity.watch.forget()
                self.normals.forget_baseline(self._reference)
                message = "Another rhythm has come to light, and the baseline is being learnt from it."
                events += self.episodes.release_all([*OF_RHYTHM, Subject.ODD_CYCLES], "adopted", time, now, message)
            else:
                events += self._move(Finding(finding), rows[number], time, now)
        return events

    def close(self, subjects: list[Subject], reason: Reason, message: str) -> list[Alert]:
        """End these subjects' claims, as of the newest sample."""
        now = self._driver.position / self._driver.fs
        return self.episodes.release_all(subjects, reason, now, now, message)

    def switched(self, switch: Switch | None, time: float, now: float) -> list[Alert]:
        """The stream has gone from one normal state to another, so what was told of the way there is over."""
        if switch is None:
            return []
        subjects = [*switch.subjects, *[Subject.NONLINEARITY] * self.nonlinearity.start_afresh()]
        if switch.readopted:
            message = "The stream is as it was at an earlier baseline, which is the baseline again."
            return self.episodes.release_all(subjects, "adopted", time, now, message)
        message = f"The stream is in its known shape “{switch.name}”." if switch.name else "The stream is as it was."
        return self.episodes.release_all(subjects, "returned", time, now, message)

    def _let_st_learn(self) -> None:
        if self._has_complexes and "shape_change" not in self.episodes.open:
            meter = self._driver.state["analysis"]["st"]
            meter["learnt"] = max(meter["learnt"], 0)

    def _look(self, last_beat: float, time: float, now: float) -> list[Alert]:
        driver, analysis = self._driver, self._driver.state["analysis"]
        signal, second = driver.tracker["signal"], float(driver.tracker["settings"]["second"])
        samples, height = driver.newest_samples(round(lull.SECONDS * second)), np.ptp(analysis["st"]["pool"][:-1])
        if not len(samples):
            return []
        hum = max(abs(signal[band][tap]) for band in ("hum_50", "hum_60") for tap in ("y1", "y2"))
        since, millivolt = (signal["end"] - last_beat) / second, analysis["st"]["limit"] / LIMIT_MILLIVOLTS
        sight = lull.sight_of(samples, since, height or analysis["amplitude"], hum, millivolt)
        told = self._lost_by()
        if sight == told == "noise":
            driver.state["presence"]["looked_at"] += REST_SECONDS * second
        cause = self.arrest.take(sight, float(signal["end"]) / second, told)
        return (
            [] if cause is None else self._lose(cause, now - lull.SECONDS * second / self._rate if told else time, now)
        )

    def _lost_by(self) -> Cause | None:
        claim = self.episodes.claims.get(Subject.SIGNAL)
        return None if claim is None else claim.cause or "noise"

    def _lose(self, cause: Cause, time: float, now: float) -> list[Alert]:
        """The kernels will say when beats are back."""
        presence, landmarks = self._driver.state["presence"], self._driver.tracker["landmarks"]
        presence["lost"], presence["lost_before"] = True, landmarks["trusted"]
        kind, message, _, severity, *_ = self._teller.loss(cause, landmarks["period"])
        alert = Alert(time, now, kind, "firing", 0, message, cause=cause, severity=severity)
        return self.episodes.claim(Subject.SIGNAL, alert, ONE_EVENT_CYCLES * landmarks["period"] / self._rate)

    def _drop_those_on_their_way_back(self, kind: AlertKind, shown: Subject) -> None:
        """Or they would fire now, for a moment."""
        if self.episodes.shown.get(kind) != shown:
            return
        for subject in [each for each, claim in self.episodes.claims.items() if claim.kind == kind and each != shown]:
            if (episode := self._driver.episode(subject)) is not None and episode["home"]:
                episode["open"] = False
                del self.episodes.claims[subject]

    def _move(self, finding: Finding, row: Struct, time: float, now: float) -> list[Alert]:
        episodes, subject = self.episodes, Subject(row["subject"])
        if finding == Finding.CHANGED and (switch := self.normals.explain(subject, row)):
            return self.switched(switch, time, now) if switch.subjects else []
        if finding == Finding.ADOPTED:
            self.normals.adopted()
        claim = episodes.claims.get(subject)
        kind, message, cause, severity, figure, before, after = self._teller.tell(
            finding, subject, row, claim.figure if claim else None
        )
        if kind == "shape_change":
            self.nonlinearity.shape_moved()
        if finding == Finding.ADOPTED and subject == Subject.ODD_RUN:
            return episodes.release_all([Subject.SHAPE, Subject.ST_SHIFT, subject], "adopted", time, now, message)
        if finding != Finding.CHANGED:
            reason: Reason = "returned" if finding == Finding.RETURNED else "adopted"
            self._drop_those_on_their_way_back(kind, subject)
            return episodes.release(subject, reason, time, now, message, after)
        alert = Alert(time, now, kind, "firing", 0, message, None, before, after, None, cause, severity, figure)
        if self.normals.was_baseline(subject, row):
            alert = replace(alert, severity="info", message=f"{message} It was so at an earlier baseline.")
        alerts = episodes.claim(subject, alert, ONE_EVENT_CYCLES * float(row["interval"]) / self._rate)
        if subject in _RIVALS:
            # The later of the two tells the whole change.
            alerts += episodes.release(_RIVALS[subject], "superseded", time, now, FURTHER_CHANGE)
        if subject == Subject.SIGNAL:
            levels = (Subject.RMS, Subject.LEVEL)
            falls = [each for each in levels if each in episodes.claims and episodes.claims[each].cause == "fall"]
            alerts += episodes.release_all(falls, "superseded", time, now, "The signal is now lost altogether.")
        return alerts
