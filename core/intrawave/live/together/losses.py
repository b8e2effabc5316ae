"""Whose loss it is. One channel's is the sensor's doing; only what no channel refutes is the stream's."""

from dataclasses import dataclass, replace
from typing import Any

from intrawave.events import Alert, State
from intrawave.live.alerts.arrest import URGENT
from intrawave.live.alerts.episodes import alert_from
from intrawave.live.alerts.narrator import ONE_EVENT_CYCLES
from intrawave.live.channel import WITHOUT_CYCLES
from intrawave.live.findings import Subject
from intrawave.live.together.books import Books, ending_of
from intrawave.live.together.witnesses import Witnesses

# In cycles: a loss waits this long for the others' to show. It waits longer where it may be about to pass: when it is
# noise or was taken for a pause or fibrillation, and when another channel has just come back.
GATHERING, PASSING = 2.0, 20.0
# The sound cycles of another channel that refute a pause and fibrillation, and those that end one which was told.
REFUTING = {"pause": 1, "fibrillation": 3}
ENDING = 4


@dataclass
class Loss:
    alert: Alert
    # When it is told as this channel's own, in seconds; None once it has been.
    due: float | None


class Losses:
    __slots__ = ("_books", "_losses", "_states", "_witnesses")

    def __init__(self, books: Books, witnesses: Witnesses, states: list[State]) -> None:
        """The caller keeps each channel's state in `states`."""
        self._books, self._witnesses, self._states = books, witnesses, states
        self._losses: dict[int, Loss] = {}

    def hear(self, channel: int, alert: Alert, now: float) -> None:
        if alert.state == "firing":
            wait = PASSING if alert.cause == "noise" else GATHERING
            self._losses[channel] = Loss(alert, now + wait * self._witnesses.period)
        elif self._losses.pop(channel, None):
            self._books.end(channel, Subject.SIGNAL, alert, now, channel)
            self._review_whole(now, alert)

    def review(self, now: float) -> None:
        self._review_whole(now, None)
        near = ONE_EVENT_CYCLES * self._witnesses.period
        for channel, loss in self._losses.items():
            if loss.due is not None and loss.due <= now and not self._books.told(None, Subject.SIGNAL):
                loss.due, told = None, self._books.told(channel, Subject.SIGNAL)
                if told is None or told.cause != loss.alert.cause:
                    self._books.tell(channel, Subject.SIGNAL, loss.alert, now, near)

    def dues(self) -> list[float]:
        """While the whole stream is lost, any cycle may end that."""
        waiting = [loss for loss in self._losses.values() if loss.due is not None]
        dues = [due for loss in waiting for due in (self._gathered_at(loss), loss.due or 0.0)]
        return dues + [0.0] * bool(self._books.told(None, Subject.SIGNAL))

    def _gathered_at(self, loss: Loss) -> float:
        return loss.alert.detected_at + GATHERING * self._witnesses.period

    def _review_whole(self, now: float, ending: Alert | None) -> None:
        told, period = self._books.told(None, Subject.SIGNAL), self._witnesses.period
        for channel, loss in self._losses.items():
            self._try_to_refute(channel, loss, now, is_told=told is not None and told.cause in URGENT)
        alert = self._of_whole(now, told is not None and ending is None)
        if alert and (told is None or (told.cause != alert.cause and (alert.cause in URGENT or told.cause in URGENT))):
            self._books.tell(None, Subject.SIGNAL, alert, now, ONE_EVENT_CYCLES * period)
        elif told and not alert:
            back = ending_of("signal_lost", now, "The signal is back, with a rhythm.", "returned")
            self._books.end(None, Subject.SIGNAL, ending or back, now)
            for loss in self._losses.values():
                loss.due = None if loss.due is None else now + PASSING * period

    def _of_whole(self, now: float, is_told: bool) -> Alert | None:
        losses = self._losses.values()
        if urgent := [loss.alert for loss in losses if loss.alert.cause in URGENT]:
            # Fine fibrillation looks like a pause in some leads.
            return max(urgent, key=lambda alert: alert.cause == "fibrillation")
        if not is_told and not any(loss.due is not None and self._gathered_at(loss) <= now for loss in losses):
            return None
        others = [state for channel, state in enumerate(self._states) if channel not in self._losses]
        if not losses or any(state not in WITHOUT_CYCLES for state in others):
            return None
        return max((loss.alert for loss in losses), key=lambda alert: alert.time)

    def _try_to_refute(self, channel: int, loss: Loss, now: float, *, is_told: bool) -> None:
        cause = loss.alert.cause
        if cause not in URGENT:
            return
        witness = self._witnesses.with_cycles(channel, loss.alert.time, now, ENDING if is_told else REFUTING[cause])
        if witness is not None:
            seen = "has gone quiet" if cause == "pause" else "has lost its rhythm"
            message = f"The signal {seen}, while the rhythm goes on in {self._books.names[witness]}."
            loss.alert = replace(loss.alert, cause="flat" if cause == "pause" else "noise", message=message)
            loss.alert, loss.due = replace(loss.alert, severity="warning"), now + PASSING * self._witnesses.period

    def clear(self) -> None:
        self._losses = {}

    def to_list(self) -> list[list[Any]]:
        return [[channel, loss.alert.to_dict(), loss.due] for channel, loss in self._losses.items()]

    def load(self, saved: list[list[Any]]) -> None:
        self._losses = {channel: Loss(alert_from(alert), due) for channel, alert, due in saved}
