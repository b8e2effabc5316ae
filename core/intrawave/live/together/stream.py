"""The monitor of a stream with several channels."""

import math
from collections import Counter
from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import as_rows
from intrawave.compiled.structs import Struct, Structs
from intrawave.events import Alert, Cycle, Event, State, Status
from intrawave.live.alerts.narrator import ONE_EVENT_CYCLES, REASONS
from intrawave.live.alerts.telling import Teller
from intrawave.live.channel import ACCEPTED, ENDED, RELEARNING, REPLACED, WITHOUT_CYCLES, ChannelMonitor
from intrawave.live.findings import Finding, Subject
from intrawave.live.together.books import Books
from intrawave.live.together.council import Council
from intrawave.live.together.lag_alerts import LagAlerts
from intrawave.live.together.lending import Lending
from intrawave.live.together.listener import Listener, Note
from intrawave.live.together.losses import Losses
from intrawave.live.together.phase import CommonPhase, shapes_from
from intrawave.live.together.witnesses import Witnesses
from intrawave.live.window.shapes import in_phase_with
from intrawave.options import MonitorOptions
from intrawave.shape import Shape

# The channels take no more rows than this before their findings are joined, which bounds the reports that wait.
PIECE = 2**13
# In seconds: a pause that every channel shows may be this much shorter than one that a single lead must tell.
HASTE = 1.0
# The stream's state is the first of these that any channel is in.
_BEST_FIRST: tuple[State, ...] = ("tracking", "noisy", "clipped", "learning", *WITHOUT_CYCLES)


class StreamMonitor:
    """`Monitor` has checked the arguments, and says what each method does."""

    def __init__(
        self, options: MonitorOptions, channels: list[ChannelMonitor] | None = None, books: Books | None = None
    ) -> None:
        self.options, self.names = options, [channel.name for channel in options.channels or ()]
        self.channels = channels or [ChannelMonitor(own) for own in options.of_each_channel()]
        self.phase, self.books = CommonPhase(options), books or Books(self.names)
        witnesses = Witnesses(self.phase.common, self.phase.voices, self.phase.lags, options.fs)
        self.lending, self.lags = Lending(self.channels, self.phase.voices), LagAlerts(self.phase.lags, self.names)
        # Each channel's state as far as its findings have been gone through, and the stream's as it was last told.
        self._states: list[State] = [channel.state for channel in self.channels]
        self.told_state: State | None = None
        self.council = Council(self.books, witnesses, options.mu)
        self.losses = Losses(self.books, witnesses, self._states)
        # When a claim is next to be decided, in samples.
        self._due = math.inf
        self._notes: list[Note] = []
        self._listeners = [Listener(channel, number, self._notes) for number, channel in enumerate(self.channels)]
        for channel in self.channels:
            channel.driver.state["presence"]["haste"] = HASTE

    def push(self, chunk: ArrayLike) -> list[Event]:
        rows = as_rows(chunk, self.names)
        events: list[Event] = []
        while len(rows):
            count = min(PIECE, self._room())
            for channel, column in zip(self.channels, np.ascontiguousarray(rows[:count].T, float), strict=True):
                channel.driver.run(column, channel.read)
            events += self._go_on()
            rows = rows[count:]
        return events

    def push_for_news(self, chunk: ArrayLike) -> tuple[list[Event], Structs]:
        """The events but for the cycles, and a table of those."""
        self.phase.tabled = []
        try:
            return self.push(chunk), self.phase.take_table()
        finally:
            self.phase.tabled = None

    def skip(self, count: int) -> list[Event]:
        events = []
        while count:
            is_over = not any(each.driver.tracker["signal"]["present"] for each in self.channels)
            step = count if is_over and not self.phase.voices["lent"].any() else min(count, PIECE, self._room())
            for channel in self.channels:
                channel.skip(step)
            events += self._go_on()
            count -= step
        return events

    def flush(self) -> list[Event]:
        self.lending.lend_the_last(int(self.phase.common["lead"]))
        events = self._command(ChannelMonitor.drain, final=True)
        now = self.position / self.options.fs
        self.council.review(now, final=True)
        for channel, listener in zip(self.channels, self._listeners, strict=True):
            listener.note(channel.end_episodes(), self.position)
        self._notes.clear()
        self.council.clear()
        self.losses.clear()
        self.books.end_all(Alert(now, now, "signal_lost", "resolved", 0, ENDED))
        pace = self.phase.fusions[0]["pace"]
        for watch in (pace["limits"], pace["irregularity"], self.phase.lags["watch"]):
            watch["episode"]["open"] = False
        return events + self._review(self.position)

    def accept_baseline(self) -> list[Event]:
        self.lags.accept(None)
        self._end_lags(ACCEPTED)
        return self._command(lambda channel: channel.accept_baseline() if channel.has_shape else [])

    def relearn_baseline(self) -> list[Event]:
        self.lags.relearn()
        self._end_lags(RELEARNING)
        return self._command(ChannelMonitor.relearn_baseline)

    def accept_shape(self, name: str, shape: Shape | None) -> list[Event]:
        if shape is not None:
            return self._command(lambda each: each.accept_shape(name, shape) if each is self.channels[0] else [])
        self.lags.accept(name)
        self._end_lags(f"This was accepted as the known shape “{name}”.")
        return self._command(lambda channel: channel.accept_shape(name, None) if channel.has_shape else [])

    def forget_shape(self, name: str) -> list[Event]:
        self.lags.forget(name)
        return self._command(lambda channel: channel.forget_shape(name) if name in channel.known_shapes else [])

    def change_options(self, new: MonitorOptions, given: Collection[str]) -> list[Event]:
        if new.rate_limits != self.options.rate_limits:
            now = self.position / new.fs
            self.phase.fusions[0]["pace"]["limits"]["episode"]["open"] = False
            if self.phase.common["hearts"]:
                ending = Alert(now, now, "rate_change", "resolved", 0, REPLACED, "reset")
                self.books.end(None, Subject.RATE_LIMIT, ending, now)
        self.options, each = new, dict(zip(self.channels, new.of_each_channel(), strict=True))
        self.phase.change_options(new)
        return self._command(lambda own: own.change_options(each[own], given if own is self.channels[0] else ()))

    def _command(self, command: Callable[[ChannelMonitor], list[Event]], *, final: bool = False) -> list[Event]:
        for channel, listener in zip(self.channels, self._listeners, strict=True):
            listener.note(command(channel), self.position)
        return self._join(self.position, final) + self._review(self.position)

    def _end_lags(self, message: str) -> None:
        now = self.position / self.options.fs
        for number in range(len(self.phase.lags)):
            self.council.hear(
                number, Subject.LAG, Alert(now, now, "shape_change", "resolved", 0, message, "reset"), now
            )

    def _room(self) -> int:
        """The rows that may be taken before the lending is reviewed."""
        return PIECE if self.lending.due is None else self.lending.due - self.position

    def _go_on(self) -> list[Event]:
        position = self.position
        is_idle = not self._notes and not any(listener.cycles for listener in self._listeners)
        events = [] if is_idle and position < min(self._due, self.phase.due) else self._join(position, False)
        if self.lending.due is not None and position >= self.lending.due:
            for number in self.lending.review(position, int(self.phase.common["lead"])):
                self.lags.relearn(number)
                self._listeners[number].note(self.channels[number].relearn_baseline(), position)
            if self._notes:
                events += self._join(position, False)
        return events

    def _join(self, position: int, final: bool) -> list[Event]:
        """Go through all that the channels have found, in the order in which it became known."""
        self.phase.take([listener.cycles for listener in self._listeners])
        for listener in self._listeners:
            listener.cycles.clear()
        notes = sorted(self._notes, key=lambda note: note[:2])[::-1]
        events: list[Event] = []
        self._notes.clear()
        while True:
            moment = int(min(position, self._due, notes[-1].known_at if notes else position))
            is_news = False
            for found in self.phase.run(moment, final and moment == position):
                if type(found) is Cycle:
                    events.append(found)
                elif found is not None:
                    self._hear_fusion(found)
                    is_news = True
                elif is_news or self.phase.is_watched:
                    events += self._review(int(self.phase.common["now"]))
                    is_news = False
                    if self._due < moment:
                        break
            else:
                is_news = self._due <= moment
                while notes and notes[-1].known_at <= moment:
                    self._hear(notes.pop())
                    is_news = True
                events += self._review(moment) if is_news else ()
                if moment == position:
                    return events

    def _hear(self, note: Note) -> None:
        now = note.known_at / self.options.fs
        if isinstance(note.event, Status):
            self._states[note.channel] = note.event.state
            if (state := min(self._states, key=_BEST_FIRST.index)) != self.told_state:
                began = note.event.time if state == note.event.state else now
                self.told_state = state
                self.books.events.append(Status(began, now, state))
        elif note.subject == Subject.SIGNAL:
            self.losses.hear(note.channel, note.event, now)
        elif note.subject is not None:
            self.council.hear(note.channel, note.subject, note.event, now)

    def _hear_fusion(self, row: Struct) -> None:
        fs, finding, subject = self.options.fs, Finding(row["finding"]), Subject(row["subject"])
        now = int(row["known_at"]) / fs
        time = min(max(float(row["position"]) / fs, 0.0), now)
        if subject == Subject.LAG:
            channel = int(row["detail"])
            shape = self.shapes[self.names[channel]] or Shape([0])
            self.council.hear(channel, subject, self.lags.tell(row, time, now, shape), now)
            return
        told = self.books.told(None, subject)
        kind, message, cause, severity, figure, *_ = Teller(self.phase.ruling, fs).tell(
            finding, subject, row, told.figure if told else None
        )
        alert = Alert(
            time, now, kind, "firing", 0, message, REASONS[finding], None, None, None, cause, severity, figure
        )
        if finding == Finding.CHANGED:
            self.books.tell(None, subject, alert, now, ONE_EVENT_CYCLES * float(row["interval"]) / fs)
        else:
            self.books.end(None, subject, alert, now)

    def _review(self, moment: int) -> list[Event]:
        """Decide the claims that are due, and hand on the events so far."""
        self.losses.review(moment / self.options.fs)
        self.council.review(moment / self.options.fs)
        self.plan(moment)
        events, self.books.events = self.books.events, []
        return events

    def plan(self, moment: int) -> None:
        """Note when to review the claims next: at a time, or whenever a channel reports a cycle."""
        fs, dues = self.options.fs, self.losses.dues() + self.council.dues()
        self._due = min((max(math.ceil(due * fs), moment + 1) for due in dues if due > moment / fs), default=math.inf)
        self.phase.is_watched = any(due <= moment / fs for due in dues)

    @property
    def size(self) -> int:
        own = self.phase.fusions.nbytes + self.phase.voices.nbytes + self.phase.lags.nbytes
        return int(own + sum(channel.size for channel in self.channels))

    @property
    def position(self) -> int:
        return self.channels[0].position

    @property
    def has_shape(self) -> bool:
        return any(channel.has_shape for channel in self.channels)

    @property
    def state(self) -> State:
        return self.told_state or "learning"

    @property
    def states(self) -> dict[str, State]:
        return dict(zip(self.names, self._states, strict=True))

    @property
    def lead(self) -> str | None:
        return None if self.frequency is None else self.names[self.phase.common["lead"]]

    @property
    def frequency(self) -> float | None:
        lead = int(self.phase.common["lead"])
        return self.channels[lead].frequency if lead >= 0 else None

    @property
    def shapes(self) -> dict[str, Shape | None]:
        return {**shapes_from(tuple(self.names), self.phase.latest)} if self.phase.latest else dict.fromkeys(self.names)

    @property
    def shape(self) -> Shape | None:
        return self.shapes[self.names[0]]

    @property
    def baselines(self) -> dict[str, Shape | None]:
        """A channel keeps its baseline about its own landmark, so that is turned to lie on the common phase."""
        baselines = {}
        for number, (name, shape) in enumerate(self.shapes.items()):
            baseline = self.channels[number].baseline
            if baseline and shape and shape.coefficients.any():
                baseline = self.lags.at_home(number, in_phase_with(baseline, shape))
            baselines[name] = baseline
        return baselines

    @property
    def baseline(self) -> Shape | None:
        return self.baselines[self.names[0]]

    @property
    def known_shapes(self) -> dict[str, Shape]:
        """Each as the first channel that knows it has it."""
        known: dict[str, Shape] = {}
        for channel in self.channels:
            known |= channel.known_shapes | known
        return known

    @property
    def known_shape(self) -> str | None:
        """Most channels may be the same in all of them, so the lags and the channels that differ must tell."""
        votes = Counter(channel.known_shape for channel in self.channels)
        fitting = [name for name in (None, *self.known_shapes) if self.lags.fit(name)]
        # A channel stays in the shape that it last came to, so the rarest is the newest.
        return min(fitting, key=lambda name: votes[name] or math.inf, default=None)

    @property
    def firing(self) -> list[Alert]:
        return self.books.firing
