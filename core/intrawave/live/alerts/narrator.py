"""Turns the pipeline's reports into events."""

from typing import cast

from intrawave.compiled.structs import COMPLEX_BYTES, Struct, Structs, unpacker
from intrawave.events import Alert, AlertKind, Cycle, DraftCycle, Event, Reason, State, Status
from intrawave.intake.settings import seconds_at
from intrawave.live.alerts.episodes import Episodes
from intrawave.live.alerts.nonlinearity import NonlinearityAlerts
from intrawave.live.alerts.wording import difference, in_phase_with
from intrawave.live.driver import Driver
from intrawave.live.findings import REPORT, Finding
from intrawave.live.watches.degree import Block, Reading
from intrawave.live.watches.odd_rate import FREQUENT_SPAN, RARE, RARE_SPAN
from intrawave.live.watches.presence import Condition
from intrawave.live.watches.shape_change import ADOPTION_CYCLES
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS
from intrawave.shape import Shape

STATE_NAMES = tuple(cast(State, condition.name.lower()) for condition in Condition)

_ROWS = unpacker(REPORT, *(name for name in REPORT.names or () if name != "other")).iter_unpack
_CYCLE = Finding.CYCLE.value
_LOSSES = {
    Condition.GAP: "The signal has gone missing",
    Condition.FLAT: "The signal has gone flat",
    Condition.NO_RHYTHM: "The signal has lost its rhythm",
}


class Narrator:
    __slots__ = ("_driver", "_lag", "_profile", "_rate", "episodes", "nonlinearity")

    def __init__(self, options: MonitorOptions, driver: Driver) -> None:
        self.episodes = Episodes()
        self.nonlinearity = NonlinearityAlerts(options)
        self._profile = TRAITS[options.profile]
        self._driver = driver
        self._rate = options.fs / driver.decimation
        self._lag = seconds_at(0, driver.decimation, options.fs)

    def events(self, rows: Structs) -> list[Event]:
        events: list[Event] = []
        fs, rate, lag = self._driver.fs, self._rate, self._lag
        for number, row in enumerate(_ROWS(rows)):
            finding, position, known_at, detail, interval, amplitude, distance, index, odd, count, packed = row
            time, now = position / rate + lag, known_at / fs
            if not 0.0 <= time <= now:
                time = min(max(time, 0.0), now)
            if finding == _CYCLE:
                shape = packed[: COMPLEX_BYTES * count]
                cycle = DraftCycle(time, now, rate / interval, amplitude, distance, odd, index, shape)
                cycle.__class__ = Cycle
                events.append(cycle)
            elif finding == Finding.STATUS:
                events.append(Status(time if position else 0.0, now, STATE_NAMES[detail]))
            elif finding == Finding.BLOCK:
                block = Block(rows[number]["shape"][:count], rows[number]["other"][:count].real)
                reading = Reading(time, detail, index, distance)
                events += self.nonlinearity.take(block, reading, amplitude, now, self.episodes)
            else:
                events += self._alerts(Finding(finding), rows[number], time, now)
        return events

    def close(self, kinds: tuple[AlertKind, ...], reason: Reason, message: str) -> list[Alert]:
        """Resolve the open episodes of these kinds, as of the newest sample."""
        now = self._driver.position / self._driver.fs
        return [alert for kind in kinds for alert in self.episodes.resolve(kind, reason, now, now, message)]

    def _alerts(self, finding: Finding, row: Struct, time: float, now: float) -> list[Alert]:
        episodes, cycles = self.episodes, self._profile.cycles_word
        if finding in (Finding.SHAPE_CHANGED, Finding.SHAPE_RETURNED, Finding.SHAPE_ADOPTED):
            self.nonlinearity.shape_moved()
        match finding:
            case Finding.SHAPE_CHANGED:
                before, after = self._shapes(row)
                return episodes.fire("shape_change", time, now, self._shape_message(row, before, after), before, after)
            case Finding.SHAPE_RETURNED:
                message = "The shape is back at its baseline."
                return episodes.resolve("shape_change", "returned", time, now, message, self._shapes(row)[1])
            case Finding.SHAPE_ADOPTED:
                message = f"The new shape has stayed for {ADOPTION_CYCLES} {cycles} and is now the baseline."
                return episodes.resolve("shape_change", "adopted", time, now, message, self._shapes(row)[1])
            case Finding.ODD_FREQUENT:
                message = f"Odd {cycles} are frequent: {row['detail']} times in the last {FREQUENT_SPAN} {cycles}."
                return episodes.fire("odd_cycles", time, now, message)
            case Finding.ODD_RARE:
                message = f"Odd {cycles} are rare again: at most {RARE} times in the last {RARE_SPAN} {cycles}."
                return episodes.resolve("odd_cycles", "returned", time, now, message)
            case Finding.SIGNAL_LOST:
                message = f"{_LOSSES[Condition(row['detail'])]}; it was repeating {self._pace(row['interval'])}."
                return episodes.fire("signal_lost", time, now, message)
            case Finding.SIGNAL_BACK:
                return episodes.resolve("signal_lost", "returned", time, now, "The signal is back, with a rhythm.")
            case _:  # Finding.RELEARNING
                self.nonlinearity.watch.forget()
                message = "A slower rhythm has come to light, and the baseline is being learnt from it."
                kinds: tuple[AlertKind, ...] = ("shape_change", "nonlinearity", "odd_cycles")
                return [alert for kind in kinds for alert in episodes.resolve(kind, "adopted", time, now, message)]

    def _shapes(self, row: Struct) -> tuple[Shape, Shape]:
        before, after = (Shape(row[name][: row["harmonics"]]) for name in ("other", "shape"))
        return before, after if self._profile.landmark_is_exact else in_phase_with(after, before)

    def _shape_message(self, row: Struct, before: Shape, after: Shape) -> str:
        lead = f"A run of odd beats, {self._pace(row['interval'])}: the" if row["odd"] else "The"
        where = difference(before, after, self._profile)
        return f"{lead} shape differs from its baseline by {row['distance']:.0%}, {where}."

    def _pace(self, interval: float) -> str:
        hertz = self._rate / interval
        return f"{60 * hertz:.0f} times a minute" if self._profile.heart_rates else f"at {hertz:.4g} Hz"
