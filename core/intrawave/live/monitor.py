"""The public face of the streaming monitor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import as_samples
from intrawave.compiled.structs import COMPLEX_BYTES, unpacker
from intrawave.errors import InputError
from intrawave.events import Alert, Event, State
from intrawave.live.alerts.narrator import OF_BASELINE, STATE_NAMES, Narrator
from intrawave.live.driver import Driver
from intrawave.live.findings import Subject
from intrawave.live.pipeline import STATE, Command
from intrawave.live.saving.snapshot import dump, load
from intrawave.options import CHANGEABLE, Profile, checked_options, checked_shape
from intrawave.shape import Shape, unpack_shape
from intrawave.subject import warn_unless_even

# Positions are held as float64, which counts exactly up to here.
MOST_SAMPLES = 2**53

_JUDGED_BY = {"rate_limits": Subject.RATE_LIMIT, "amplitude_limits": Subject.AMPLITUDE_LIMIT}
_STATUS = unpacker(STATE, "presence.state").unpack
_RUN = unpacker(STATE, "tracker.landmarks.first", "tracker.landmarks.trusted", "tracker.landmarks.period").unpack
_LATEST = unpacker(STATE, "analysis.interval", "analysis.harmonics", "analysis.shape").unpack


class Monitor:
    """Watches the shape of a repeating signal: samples in, events out.

    The events depend on the samples and the options alone, never on the chunking or on a clock. Memory is fixed
    by the options. One monitor serves one stream, from one thread at a time.

    Args:
        fs: The sampling rate in Hz.
        profile: `auto` for any signal, `ecg` for an electrocardiogram, `pulse` for PPG and blood pressure.
        mu: The length in cycles of the window that each shape is taken from (Hou and Shi, section 4), 3 to 64.
        frequency_range: The lowest and highest rate of cycles in Hz, where the profile's own range does not do.
        sensitivity: From 0.1 to 10. At 2, a change half as large is reported; at 0.5, it must be twice as large.
        nonlinearity_limit: An index from 0 to 1 above which a `nonlinearity` alert fires, moved or not.
        unit: The samples' unit, such as `mV`, for messages and figures.
        rate_limits: The lowest and highest rate in Hz, outside which `rate_change` fires. For a human heart they
            are 40 and 140 a minute unless given.
        amplitude_limits: The same for `level_change`, in the signal's units.
        adopt_after: The seconds after which a lasting change becomes the baseline; 0 is never. Unless given, that
            takes 300 cycles and at least 10 minutes.
        baseline: A shape to compare with from the start, such as `extract` gives, or its `to_dict()`.

    >>> import numpy as np
    >>> theta = 2 * np.pi * np.arange(10_000) / 100
    >>> wave = np.cos(theta) + 0.5 * np.sin(2 * theta) * (theta > 2 * np.pi * 60)
    >>> monitor = Monitor(fs=100)
    >>> events = monitor.push(wave + np.random.default_rng(0).normal(0, 0.02, len(wave)))
    >>> [(e.state, round(e.time, -1)) for e in events if e.type == "alert" and e.kind == "shape_change"]
    [('firing', 60.0)]
    """

    __slots__ = ("_driver", "_narrator", "_options")

    def __init__(
        self,
        *,
        fs: float,
        profile: Profile = "auto",
        mu: int = 3,
        frequency_range: tuple[float, float] | None = None,
        sensitivity: float = 1.0,
        nonlinearity_limit: float | None = None,
        unit: str | None = None,
        rate_limits: tuple[float, float] | None = None,
        amplitude_limits: tuple[float, float] | None = None,
        adopt_after: float | None = None,
        baseline: Shape | dict[str, list[float]] | None = None,
    ) -> None:
        self._options = checked_options(
            fs=fs,
            profile=profile,
            mu=mu,
            frequency_range=frequency_range,
            sensitivity=sensitivity,
            nonlinearity_limit=nonlinearity_limit,
            unit=unit,
            rate_limits=rate_limits,
            amplitude_limits=amplitude_limits,
            adopt_after=adopt_after,
            baseline=baseline,
        )
        self._driver = Driver(self._options)
        self._narrator = Narrator(self._options, self._driver)

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take the next samples, of any length and any real type. NaN and infinity are missing samples."""
        if type(chunk) is not np.ndarray:
            warn_unless_even(chunk, self._options.fs)
        return self._driver.run(as_samples(chunk), self._narrator.events)

    def skip(self, count: int) -> list[Event]:
        """Take `count` missing samples. The events are those of as many NaN, and the cost is bounded."""
        if isinstance(count, bool) or not hasattr(count, "__index__") or not 0 <= count <= MOST_SAMPLES - self.position:
            raise InputError(f"count must be a whole number from 0 to {MOST_SAMPLES - self.position}, not {count!r}")
        return self._driver.skip(int(count), self._narrator.events)

    def flush(self) -> list[Event]:
        """End the recording: report the last cycles and close every episode. More samples may follow."""
        events = self._driver.obey(Command.FLUSH, self._narrator.events)
        events += self._narrator.tell_held(self.position / self._options.fs)
        events += self._narrator.close(list(Subject), "ended", "The recording has ended.")
        self._driver.forget_episodes()
        self._narrator.nonlinearity.watch.cause = None
        return events

    def accept_baseline(self) -> list[Event]:
        """Take the current shape as the baseline. Alerts against the old one resolve as `reset`."""
        self._need_a_shape()
        self._narrator.normals.forget_baseline(None)
        events = self._driver.obey(Command.ACCEPT, self._narrator.events)
        self._narrator.nonlinearity.watch.forget()
        return events + self._narrator.close(OF_BASELINE, "reset", "The current shape was accepted as the baseline.")

    def relearn_baseline(self) -> list[Event]:
        """Forget the baseline, and learn one from the cycles to come. Alerts against the old one resolve as `reset`."""
        self._narrator.normals.forget_baseline(None)
        events = self._driver.obey(Command.RELEARN, self._narrator.events)
        self._narrator.nonlinearity.watch.forget()
        subjects = [*OF_BASELINE, Subject.ODD_CYCLES]
        return events + self._narrator.close(subjects, "reset", "The baseline is being learnt afresh.")

    def accept_shape(self, name: str, shape: Shape | dict[str, list[float]] | None = None) -> list[Event]:
        """Make the present shape, with its level and rate, a normal one beside the baseline; or else the one given.

        Alerts about it resolve as `reset`. There may be 8 names, and using one again replaces its shape.
        """
        given = None if shape is None else checked_shape("shape", shape)
        if given is None:
            self._need_a_shape()
        if not self._narrator.normals.accept(name, given):
            return []
        subjects = OF_BASELINE if self._narrator.nonlinearity.start_afresh() else OF_BASELINE[:-1]
        return [*self._narrator.close(subjects, "reset", f"This was accepted as the known shape “{name}”.")]

    def forget_shape(self, name: str) -> list[Event]:
        """Undo `accept_shape`. If the stream is in that shape, its alerts come with the next cycles."""
        if not self._narrator.normals.forget(name):
            return []
        subjects = OF_BASELINE if self._narrator.nonlinearity.start_afresh() else OF_BASELINE[:-1]
        return [*self._narrator.close(subjects, "reset", f"The known shape “{name}” was forgotten.")]

    def change_options(self, **options: Any) -> list[Event]:
        """Change options and keep all that was learnt. `fs`, `profile`, `mu` and `frequency_range` cannot change.

        An alert against a limit or a baseline that is replaced resolves as `reset`, and fires again if it still holds.
        """
        old = self._options
        if unknown := sorted(options.keys() - vars(old).keys()):
            raise InputError(
                f"there is no option named {', '.join(unknown)}; these can change: {', '.join(CHANGEABLE)}"
            )
        new = checked_options(**vars(old) | options)
        changed = [name for name in options if getattr(new, name) != getattr(old, name)]
        if fixed := [name for name in changed if name not in CHANGEABLE]:
            raise InputError(f"{', '.join(fixed)} cannot change without learning afresh, in a new monitor")
        self._options = new
        self._driver.change_options(new)
        self._narrator.change_options(new)
        outdated = [_JUDGED_BY[name] for name in changed if name in _JUDGED_BY]
        for subject in outdated:
            if (episode := self._driver.episode(subject)) is not None:
                episode["open"] = False
        watch = self._narrator.nonlinearity.watch
        if "nonlinearity_limit" in changed and watch.cause == "limit":
            watch.forget()
            outdated.append(Subject.NONLINEARITY)
        if "baseline" in options and self._narrator.normals.set_reference(new.baseline):
            outdated += [Subject.SHAPE, Subject.ST_SHIFT]
        return [*self._narrator.close(outdated, "reset", "What this was compared with has been changed.")]

    def _need_a_shape(self) -> None:
        is_learnt = self._driver.state["analysis"]["baseline"]["ready"]
        if not is_learnt or self.state in ("flat", "gap", "no_rhythm"):
            raise InputError(f"there is no current shape to accept while the status is {self.state}")

    def snapshot(self) -> bytes:
        """The whole state, for `restore`. Later releases can read it."""
        return dump(self._options, self._driver, self._narrator)

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """A monitor that goes on where the snapshot was taken. Raises `SnapshotError` if that is damaged."""
        monitor = cls.__new__(cls)
        monitor._options, monitor._driver, monitor._narrator = load(snapshot)
        return monitor

    def __sizeof__(self) -> int:
        """With the pipeline's buffers, which are nearly all of it and never grow."""
        return int(object.__sizeof__(self) + self._driver.states.nbytes + self._driver.ring.nbytes)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that make a monitor like this one."""
        return self._options.as_arguments()

    @property
    def position(self) -> int:
        """The number of samples taken, missing ones too."""
        return self._driver.position

    @property
    def state(self) -> State:
        """The state of the latest status event."""
        condition: int = _STATUS(self._driver.states)[0]
        return STATE_NAMES[condition]

    @property
    def frequency(self) -> float | None:
        """The usual rate of the latest cycles in Hz, or None while there are none."""
        first, trusted, period = _RUN(self._driver.states)
        return self._driver.fs / self._driver.decimation / period if trusted > first and period else None

    @property
    def shape(self) -> Shape | None:
        """The μ-window shape of the latest cycle, or None before the first."""
        interval, harmonics, packed = _LATEST(self._driver.states)
        return unpack_shape(packed[: COMPLEX_BYTES * harmonics]) if interval else None

    @property
    def baseline(self) -> Shape | None:
        """The shape that others are compared with, or None while it is being learnt."""
        return self._narrator.normals.baseline()

    @property
    def known_shapes(self) -> dict[str, Shape]:
        """Those that `accept_shape` has made normal, by name."""
        return {name: normal.shape for name, normal in self._narrator.normals.known.items()}

    @property
    def known_shape(self) -> str | None:
        """The known shape that the stream is in, or last was; None for the baseline."""
        return self._narrator.normals.current

    @property
    def firing(self) -> list[Alert]:
        """The alerts that opened the episodes still open."""
        return list(self._narrator.episodes.open.values())
