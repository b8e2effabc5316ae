"""Turns the pipeline's reports into events."""

from dataclasses import replace
from typing import Any, cast

from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.structs import COMPLEX_BYTES, Struct, Structs, unpacker
from intrawave.events import Alert, AlertKind, Cause, Cycle, DraftCycle, Event, Reason, State, Status
from intrawave.intake.settings import seconds_at
from intrawave.live.alerts.arrest import URGENT, Arrest
from intrawave.live.alerts.cycle_table import CycleTable
from intrawave.live.alerts.episodes import FURTHER_CHANGE, Episodes
from intrawave.live.alerts.held import MAY_WAIT, MOST_HELD, MOST_WAITS, SETTLED, WAIT, Told
from intrawave.live.alerts.nonlinearity import NonlinearityAlerts
from intrawave.live.alerts.telling import LOST_BY, Teller
from intrawave.live.driver import Driver
from intrawave.live.findings import REPORT, Finding, Subject
from intrawave.live.normals.keeper import TELLING, Normals
from intrawave.live.normals.normal import Normal
from intrawave.live.watches import lull
from intrawave.live.watches.degree import Block, Reading
from intrawave.live.watches.presence import Condition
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
REASONS: dict[Finding, Reason | None] = {
    Finding.CHANGED: None,
    Finding.RETURNED: "returned",
    Finding.ADOPTED: "adopted",
}
_NAMES = REPORT.names or ()
_ROWS = unpacker(REPORT, *_NAMES[: _NAMES.index("other")]).iter_unpack
_CYCLE = Finding.CYCLE.value
_BLANK: Any = object.__new__


class Narrator:
    __slots__ = (
        "_driver",
        "_lag",
        "_profile",
        "_rate",
        "_reference",
        "_teller",
        "arrest",
        "cycles",
        "episodes",
        "held",
        "nonlinearity",
        "normals",
        "waits",
    )

    def __init__(self, options: MonitorOptions, driver: Driver) -> None:
        self.episodes, self.arrest = Episodes(), Arrest()
        self.held: list[Told] = []
        self.waits = 0
        self.nonlinearity = NonlinearityAlerts(options)
        self.normals = Normals(driver, options.baseline)
        self._driver, self._reference = driver, options.baseline
        self._profile = TRAITS[options.profile]
        self._rate = options.fs / driver.decimation
        self._lag = seconds_at(0, driver.decimation, options.fs)
        self._teller = Teller(options, self._rate)
        self.cycles = CycleTable(options.fs, self._rate, self._lag)

    def change_options(self, options: MonitorOptions) -> None:
        self._teller, self._reference = Teller(options, self._rate), options.baseline
        self.nonlinearity.change_options(options)

    def events(self, rows: Structs) -> list[Event]:
        events: list[Event] = [] if len(rows) else [*self._wake()]
        fs, rate, lag = self._driver.fs, self._rate, self._lag
        for number, row in enumerate(_ROWS(rows)):
            finding, position, known_at, detail, interval, amplitude, distance, index, rest, st, odd, count, packed = (
                row
            )
            time, now = position / rate + lag, known_at / fs
            if not 0.0 <= time <= now:
                time = min(max(time, 0.0), now)
            if finding == _CYCLE:
                # Field by field, which takes half the time of a call.
                cycle = _BLANK(DraftCycle)
                cycle.time, cycle.detected_at, cycle.frequency = time, now, rate / interval
                cycle.amplitude, cycle.distance, cycle.odd = amplitude, distance, odd
                cycle.nonlinearity, cycle.residual, cycle.st_level = index, rest, st if st == st else None
                cycle.shape, cycle.shapes = packed if count == HARMONICS else packed[: COMPLEX_BYTES * count], None
                cycle.__class__ = Cycle
                events.append(cycle)
                continue
            # Whatever this is may bear on the next block.
            self._driver.calm["left"] = 0
            if finding == Finding.STATUS:
                events.append(Status(time if position else 0.0, now, STATE_NAMES[detail]))
                self.normals.use_reference()
                if detail in (Condition.FLAT, Condition.GAP) and self._lost_by() in URGENT:
                    events += self._lose(LOST_BY[detail], time, now)
            elif finding == Finding.LULL:
                events += self._look(position, time, now)
            elif finding == Finding.BLOCK:
                if self.held:
                    continue
                block = Block(rows[number]["shape"][:count], rows[number]["other"][:count].real)
                reading = Reading(time, detail, index, distance)
                events += self._review(time, now)
                self._let_st_learn()
                events += self.nonlinearity.take(block, reading, amplitude, interval / rate, now, self.episodes)
                if not self.normals.is_looking(self._is_away()):
                    self.nonlinearity.describe_calm(self._driver.calm)
            elif finding == Finding.RELEARNING:
                events += self._relearn(time, now)
            else:
                events += self._move(Finding(finding), rows[number], time, now)
        return events

    def news(self, rows: Structs) -> list[Event]:
        """The events but for the cycles, which wait in `cycles` to be taken."""
        if not len(rows):
            return self.events(rows)
        # A batch ends with the step that found anything else, so its cycles come first.
        count = self.cycles.add(rows)
        return self.events(rows[count:]) if count < len(rows) else []

    def close(self, subjects: list[Subject], reason: Reason, message: str) -> list[Alert]:
        """End these subjects' claims, as of the newest sample."""
        now, self._driver.calm["left"] = self._driver.position / self._driver.fs, 0
        self.held = [told for told in self.held if told.subject not in subjects]
        return self.episodes.release_all(subjects, reason, now, now, message)

    def tell_held(self, now: float) -> list[Alert]:
        held, self.held, self.waits, self._driver.wake_at = self.held, [], 0, None
        return [alert for told in held for alert in self._tell(told, now)]

    def _is_away(self) -> bool:
        return bool(self.held) or any(each in self.episodes.claims for each in MAY_WAIT)

    def _review(self, time: float, now: float) -> list[Alert]:
        """If the stream has gone to another normal state, what was told of the way there is over."""
        switch = self.normals.review(self._is_away())
        if switch is None:
            return []
        self.held = []
        subjects = [*MAY_WAIT, *[Subject.NONLINEARITY] * self.nonlinearity.start_afresh()]
        if switch.readopted:
            message = "The stream is as it was at an earlier baseline, which is the baseline again."
            return self.episodes.release_all(subjects, "adopted", time, now, message)
        message = f"The stream is in its known shape “{switch.name}”." if switch.name else "The stream is as it was."
        return self.episodes.release_all(subjects, "returned", time, now, message)

    def _wait(self) -> None:
        driver = self._driver
        period = driver.tracker["landmarks"]["period"] or driver.tracker["settings"]["longest"] / WAIT
        self.waits, driver.wake_at = self.waits + 1, driver.position + int(WAIT * period * driver.decimation)

    def _wake(self) -> list[Alert]:
        driver, analysis = self._driver, self._driver.state["analysis"]
        variations = [driver.watch(each)[0]["variation"] for each in TELLING]
        fresh = min((variation["fresh"] for variation in variations if variation["count"]), default=0)
        now = driver.position / driver.fs
        is_settled = min(fresh, analysis["lock"]["cycles"]) >= SETTLED
        may_go_on = self.waits < MOST_WAITS and analysis["baseline"]["ready"]
        alerts = self._review(now, now) if is_settled or not may_go_on else []
        if self.held and may_go_on and (not is_settled or self.normals.is_nearing()):
            self._wait()
            return []
        return alerts + self.tell_held(now)

    def _let_st_learn(self) -> None:
        if self._profile.has_complexes and "shape_change" not in self.episodes.open:
            meter = self._driver.state["analysis"]["st"]
            meter["learnt"] = max(meter["learnt"], 0)

    def _look(self, last_beat: float, time: float, now: float) -> list[Alert]:
        told = self._lost_by()
        cause = self.arrest.look(self._driver, last_beat, told)
        seen = lull.SECONDS * self._driver.tracker["settings"]["second"] / self._rate
        return [] if cause is None else self._lose(cause, now - float(seen) if told else time, now)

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
        claims = self.episodes.claims
        for subject in [each for each, claim in claims.items() if claim.kind == kind and each != shown]:
            if (shown, subject) == (Subject.ODD_RUN, Subject.SHAPE) and claims[subject].time > claims[shown].time:
                # It was the run's own shape, which the finder had come to take for the usual one.
                Normal.at_home(self._driver).make_home(subject, self._driver, afresh=False)
                del claims[subject]
            elif (episode := self._driver.episode(subject)) is not None and episode["home"]:
                episode["open"] = False
                del claims[subject]

    def _move(self, finding: Finding, row: Struct, time: float, now: float) -> list[Alert]:
        subject, normals = Subject(row["subject"]), self.normals
        if finding == Finding.CHANGED and subject in OF_BASELINE:
            if normals.is_of_another_reading():
                return self._relearn(time, now)
            normals.note_change()
            if subject == Subject.ODD_RUN and normals.known and normals.knows_run(row):
                return []
        claims = self.episodes.claims | {told.subject: told.alert for told in self.held}
        telling = self._teller.tell(finding, subject, row, claims[subject].figure if subject in claims else None)
        kind, message, cause, severity, figure, before, after = telling
        if finding == Finding.CHANGED and normals.was_baseline(subject, row):
            severity, message = "info", f"{message} It was so at an earlier baseline."
        alert = Alert(
            time, now, kind, "firing", 0, message, REASONS[finding], before, after, None, cause, severity, figure
        )
        told = Told(subject, alert, ONE_EVENT_CYCLES * float(row["interval"]) / self._rate)
        if self._may_wait(told):
            self.held.append(told)
            if not self.waits:
                self._wait()
            return []
        return (self.tell_held(now) if subject in MAY_WAIT else []) + self._tell(told, now)

    def _may_wait(self, told: Told) -> bool:
        if not self.normals.known or told.alert.reason == "adopted" or len(self.held) >= MOST_HELD:
            return False
        if told.subject == Subject.SIGNAL:
            # A switch may throw the lock off for a while. A heart's loss never waits.
            is_held = any(each.subject == Subject.SIGNAL for each in self.held)
            return is_held or bool(self.held and told.alert.cause == "noise" and self._profile.watches_terms)
        return told.subject in MAY_WAIT and bool(self.held or not told.alert.reason)

    def _tell(self, told: Told, now: float) -> list[Alert]:
        episodes, (subject, alert, near) = self.episodes, told
        if alert.kind == "shape_change":
            self.nonlinearity.shape_moved()
        if alert.reason == "adopted":
            self.normals.adopted()
            if subject == Subject.ODD_RUN:
                return episodes.release_all([*_RIVALS, subject], "adopted", alert.time, now, alert.message)
        if alert.reason:
            self._drop_those_on_their_way_back(alert.kind, subject)
            return episodes.release(subject, alert.reason, alert.time, now, alert.message, alert.after)
        alerts = episodes.claim(subject, replace(alert, detected_at=now), near)
        if subject in _RIVALS:
            # The later of the two tells the whole change.
            alerts += episodes.release(_RIVALS[subject], "superseded", alert.time, now, FURTHER_CHANGE)
        if subject == Subject.SIGNAL:
            levels = (Subject.RMS, Subject.LEVEL)
            self.held = [each for each in self.held if each.subject not in levels]
            falls = [each for each in levels if each in episodes.claims and episodes.claims[each].cause == "fall"]
            alerts += episodes.release_all(falls, "superseded", alert.time, now, "The signal is now lost altogether.")
        return alerts

    def _relearn(self, time: float, now: float) -> list[Alert]:
        self.nonlinearity.watch.forget()
        self.normals.forget_baseline(self._reference)
        self.held = []
        message = "Another rhythm has come to light, and the baseline is being learnt from it."
        return self.episodes.release_all([*OF_RHYTHM, Subject.ODD_CYCLES], "adopted", time, now, message)
