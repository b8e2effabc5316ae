"""The monitor of one channel: its pipeline and its narrator, and what each command does to them."""

from collections.abc import Collection
from dataclasses import replace

from numpy.typing import ArrayLike

from intrawave.arrays import as_samples
from intrawave.compiled.structs import COMPLEX_BYTES, Structs, unpacker
from intrawave.events import Alert, Cycle, Event, State
from intrawave.live.alerts.cycle_table import with_shapes
from intrawave.live.alerts.narrator import OF_BASELINE, STATE_NAMES, Narrator
from intrawave.live.driver import Driver, Reader
from intrawave.live.findings import Subject
from intrawave.live.pipeline import STATE, Command
from intrawave.options import MonitorOptions
from intrawave.shape import Shape, unpack_shape

_JUDGED_BY = {"rate_limits": Subject.RATE_LIMIT, "amplitude_limits": Subject.AMPLITUDE_LIMIT}
_STATUS = unpacker(STATE, "presence.state").unpack
_RUN = unpacker(STATE, "tracker.landmarks.first", "tracker.landmarks.trusted", "tracker.landmarks.period").unpack
_LATEST = unpacker(STATE, "analysis.interval", "analysis.harmonics", "analysis.shape").unpack

WITHOUT_CYCLES: tuple[State, ...] = ("no_rhythm", "flat", "gap")
ENDED = "The recording has ended."
ACCEPTED = "The current shape was accepted as the baseline."
RELEARNING = "The baseline is being learnt afresh."
REPLACED = "What this was compared with has been changed."


class ChannelMonitor:
    """`Monitor` has checked the arguments, and says what each method does."""

    __slots__ = ("_names", "driver", "narrator", "options", "read")

    def __init__(self, options: MonitorOptions) -> None:
        self.options, self.driver = options, Driver(options)
        self.narrator = Narrator(options, self.driver)
        self.read: Reader[Event] = self.narrator.events
        self._names: tuple[str, ...] = ()

    def give_name(self, name: str) -> None:
        """For a stream whose `channels` has this one alone."""
        self._names, self.read = (name,), self._read_named

    def _read_named(self, rows: Structs) -> list[Event]:
        events = self.narrator.events(rows)
        return [replace(e, shapes={self._names[0]: e.shape}) if isinstance(e, Cycle) else e for e in events]

    def push(self, chunk: ArrayLike) -> list[Event]:
        return self.driver.run(as_samples(chunk), self.read)

    def push_for_news(self, chunk: ArrayLike) -> tuple[list[Event], Structs]:
        """The events but for the cycles, and a table of those."""
        events, cycles = self.driver.run(as_samples(chunk), self.narrator.news), self.narrator.cycles.take()
        return events, with_shapes(cycles, cycles["shape"][:, None]) if self._names else cycles

    def skip(self, count: int) -> list[Event]:
        return self.driver.skip(count, self.read)

    def flush(self) -> list[Event]:
        return self.drain() + self.end_episodes()

    def drain(self) -> list[Event]:
        events = self.driver.obey(Command.FLUSH, self.read)
        return events + self.narrator.tell_held(self.position / self.options.fs)

    def end_episodes(self) -> list[Event]:
        alerts = self.narrator.close(list(Subject), "ended", ENDED)
        self.driver.forget_episodes()
        self.narrator.nonlinearity.watch.cause = None
        return [*alerts]

    def accept_baseline(self) -> list[Event]:
        self.narrator.normals.forget_baseline(None)
        events = self.driver.obey(Command.ACCEPT, self.read)
        self.narrator.nonlinearity.watch.forget()
        return events + self.narrator.close(OF_BASELINE, "reset", ACCEPTED)

    def relearn_baseline(self) -> list[Event]:
        self.narrator.normals.forget_baseline(None)
        events = self.driver.obey(Command.RELEARN, self.read)
        self.narrator.nonlinearity.watch.forget()
        return events + self.narrator.close([*OF_BASELINE, Subject.ODD_CYCLES], "reset", RELEARNING)

    def accept_shape(self, name: str, shape: Shape | None) -> list[Event]:
        if not self.narrator.normals.accept(name, shape):
            return []
        return self._start_afresh(f"This was accepted as the known shape “{name}”.")

    def forget_shape(self, name: str) -> list[Event]:
        if not self.narrator.normals.forget(name):
            return []
        return self._start_afresh(f"The known shape “{name}” was forgotten.")

    def _start_afresh(self, message: str) -> list[Event]:
        subjects = OF_BASELINE if self.narrator.nonlinearity.start_afresh() else OF_BASELINE[:-1]
        return [*self.narrator.close(subjects, "reset", message)]

    def change_options(self, new: MonitorOptions, given: Collection[str]) -> list[Event]:
        """`given` has the names of those that the caller set."""
        changed = [name for name in vars(new) if getattr(new, name) != getattr(self.options, name)]
        self.options = new
        self.driver.change_options(new)
        self.narrator.change_options(new)
        outdated = [_JUDGED_BY[name] for name in changed if name in _JUDGED_BY]
        for subject in outdated:
            if (episode := self.driver.episode(subject)) is not None:
                episode["open"] = False
        watch = self.narrator.nonlinearity.watch
        if "nonlinearity_limit" in changed and watch.cause == "limit":
            watch.forget()
            outdated.append(Subject.NONLINEARITY)
        if "baseline" in given and self.narrator.normals.set_reference(new.baseline):
            outdated += [Subject.SHAPE, Subject.ST_SHIFT]
        return [*self.narrator.close(outdated, "reset", REPLACED)]

    @property
    def size(self) -> int:
        return int(self.driver.states.nbytes + self.driver.ring.nbytes)

    @property
    def position(self) -> int:
        return self.driver.position

    @property
    def has_shape(self) -> bool:
        """Whether there is one to accept."""
        is_learnt = bool(self.driver.state["analysis"]["baseline"]["ready"])
        return is_learnt and self.state not in WITHOUT_CYCLES

    @property
    def state(self) -> State:
        condition: int = _STATUS(self.driver.states)[0]
        return STATE_NAMES[condition]

    @property
    def frequency(self) -> float | None:
        first, trusted, period = _RUN(self.driver.states)
        return self.driver.fs / self.driver.decimation / period if trusted > first and period else None

    @property
    def shape(self) -> Shape | None:
        interval, harmonics, packed = _LATEST(self.driver.states)
        return unpack_shape(packed[: COMPLEX_BYTES * harmonics]) if interval else None

    @property
    def baseline(self) -> Shape | None:
        return self.narrator.normals.baseline()

    @property
    def lead(self) -> str | None:
        return self._names[0] if self._names and self.frequency else None

    @property
    def states(self) -> dict[str, State]:
        return dict.fromkeys(self._names, self.state)

    @property
    def shapes(self) -> dict[str, Shape | None]:
        return dict.fromkeys(self._names, self.shape)

    @property
    def baselines(self) -> dict[str, Shape | None]:
        return dict.fromkeys(self._names, self.baseline)

    @property
    def known_shapes(self) -> dict[str, Shape]:
        return {name: normal.shape for name, normal in self.narrator.normals.known.items()}

    @property
    def known_shape(self) -> str | None:
        return self.narrator.normals.current

    @property
    def firing(self) -> list[Alert]:
        return list(self.narrator.episodes.open.values())
