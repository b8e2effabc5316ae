"""The public face of the streaming monitor."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import numpy as np
from numpy.typing import ArrayLike, NDArray

from intrawave.errors import InputError
from intrawave.events import Alert, Event, State
from intrawave.live.alerts.cycle_table import NO_CYCLES
from intrawave.live.channel import ChannelMonitor
from intrawave.live.saving.snapshot import dump, load
from intrawave.live.together.stream import StreamMonitor
from intrawave.options import CHANGEABLE, Profile, checked_options, checked_shape
from intrawave.shape import Shape
from intrawave.subject import warn_unless_even

# Positions are held as float64, which counts exactly up to here.
MOST_SAMPLES = 2**53
MOST_KNOWN, LONGEST_NAME = 8, 64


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
        channels: Up to 16 on one phase, as names or as mappings with a `name` and perhaps their own `profile` and
            `unit`. `baseline` is then the first one's, and `amplitude_limits` hold for all of its profile and unit.

    >>> import numpy as np
    >>> theta = 2 * np.pi * np.arange(10_000) / 100
    >>> wave = np.cos(theta) + 0.5 * np.sin(2 * theta) * (theta > 2 * np.pi * 60)
    >>> monitor = Monitor(fs=100)
    >>> events = monitor.push(wave + np.random.default_rng(0).normal(0, 0.02, len(wave)))
    >>> [(e.state, round(e.time, -1)) for e in events if e.type == "alert" and e.kind == "shape_change"]
    [('firing', 60.0)]
    """

    __slots__ = ("_body", "_options", "_table")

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
        channels: Iterable[str | Mapping[str, str | None]] | None = None,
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
            channels=channels,
        )
        each = self._options.of_each_channel()
        self._body = StreamMonitor(self._options) if len(each) > 1 else ChannelMonitor(each[0])
        self._set_up()

    def _set_up(self) -> None:
        self._table = NO_CYCLES
        if isinstance(self._body, ChannelMonitor) and self._options.channels:
            self._body.give_name(self._options.channels[0].name)

    def push(self, chunk: ArrayLike, *, cycles: bool = True) -> list[Event]:
        """Take the next samples, of any length and any real type. NaN and infinity are missing samples.

        With `channels` the shape is (samples, channels), and a sample is missing in its own channel alone.
        With `cycles=False` the events are the alerts and statuses alone, and the cycles are in `cycle_table`.
        """
        if type(chunk) is not np.ndarray:
            warn_unless_even(chunk, self._options.fs)
        if cycles:
            self._table = NO_CYCLES
            return self._body.push(chunk)
        events, self._table = self._body.push_for_news(chunk)
        return events

    def skip(self, count: int) -> list[Event]:
        """Take `count` missing samples. The events are those of as many NaN, and the cost is bounded."""
        if isinstance(count, bool) or not hasattr(count, "__index__") or not 0 <= count <= MOST_SAMPLES - self.position:
            raise InputError(f"count must be a whole number from 0 to {MOST_SAMPLES - self.position}, not {count!r}")
        return self._body.skip(int(count))

    def flush(self) -> list[Event]:
        """End the recording: report the last cycles and close every episode. More samples may follow."""
        return self._body.flush()

    def accept_baseline(self) -> list[Event]:
        """Take the current shape as the baseline. Alerts against the old one resolve as `reset`."""
        self._need_a_shape()
        return self._body.accept_baseline()

    def relearn_baseline(self) -> list[Event]:
        """Forget the baseline, and learn one from the cycles to come. Alerts against the old one resolve as `reset`."""
        return self._body.relearn_baseline()

    def accept_shape(self, name: str, shape: Shape | dict[str, list[float]] | None = None) -> list[Event]:
        """Make the present shape, with its level and rate, a normal one beside the baseline; or else the one given.

        Alerts about it resolve as `reset`. There may be 8 names, and using one again replaces its shape.
        """
        given, known = None if shape is None else checked_shape("shape", shape), self.known_shapes
        if given is None:
            self._need_a_shape()
        if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
            raise InputError(f"a shape's name must be 1 to {LONGEST_NAME} printable characters, not {name!r}")
        if name not in known and len(known) >= MOST_KNOWN:
            raise InputError(f"there may be {MOST_KNOWN} known shapes; forget one of {', '.join(known)} first")
        return self._body.accept_shape(name, given)

    def forget_shape(self, name: str) -> list[Event]:
        """Undo `accept_shape`. If the stream is in that shape, its alerts come with the next cycles."""
        known = self.known_shapes
        if not isinstance(name, str) or name not in known:
            raise InputError(f"there is no known shape named {name!r}; there are: {', '.join(known) or 'none'}")
        return self._body.forget_shape(name)

    def change_options(self, **options: Any) -> list[Event]:
        """Change options and keep all that was learnt.

        `fs`, `profile`, `mu`, `frequency_range` and `channels` cannot change. An alert against a limit or a baseline
        that is replaced resolves as `reset`, and fires again if it still holds.
        """
        old = self._options
        if unknown := sorted(options.keys() - vars(old).keys()):
            raise InputError(
                f"there is no option named {', '.join(unknown)}; these can change: {', '.join(CHANGEABLE)}"
            )
        new = checked_options(**vars(old) | options)
        if fixed := [name for name in options if name not in CHANGEABLE and getattr(new, name) != getattr(old, name)]:
            raise InputError(f"{', '.join(fixed)} cannot change without learning afresh, in a new monitor")
        self._options = new
        is_stream = isinstance(self._body, StreamMonitor)
        return self._body.change_options(new if is_stream else new.of_each_channel()[0], options)

    def _need_a_shape(self) -> None:
        if not self._body.has_shape:
            raise InputError(f"there is no current shape to accept while the status is {self.state}")

    def snapshot(self) -> bytes:
        """The whole state, for `restore`. Later releases can read it."""
        return dump(self._options, self._body)

    @classmethod
    def restore(cls, snapshot: bytes) -> Self:
        """A monitor that goes on where the snapshot was taken. Raises `SnapshotError` if that is damaged."""
        monitor = cls.__new__(cls)
        monitor._options, monitor._body = load(snapshot)
        monitor._set_up()
        return monitor

    def __sizeof__(self) -> int:
        """With the pipeline's buffers, which are nearly all of it and never grow."""
        return object.__sizeof__(self) + self._body.size

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that make a monitor like this one."""
        return self._options.as_arguments()

    @property
    def cycle_table(self) -> NDArray[np.void]:
        """The cycles that the latest `push` left out of its events, as one structured array.

        It has the fields of a `Cycle`, with NaN for None. `shape` is 64 coefficients, of which `harmonics` are in
        use, and with `channels` it has a row for each channel.
        """
        return self._table

    @property
    def position(self) -> int:
        """The number of samples taken, missing ones too."""
        return self._body.position

    @property
    def state(self) -> State:
        """The state of the latest status event. With `channels` it is the best one's."""
        return self._body.state

    @property
    def frequency(self) -> float | None:
        """The usual rate of the latest cycles in Hz, or None while there are none."""
        return self._body.frequency

    @property
    def shape(self) -> Shape | None:
        """The μ-window shape of the latest cycle, or None before the first."""
        return self._body.shape

    @property
    def baseline(self) -> Shape | None:
        """The shape that others are compared with, or None while it is being learnt."""
        return self._body.baseline

    @property
    def lead(self) -> str | None:
        """The channel that leads the common phase, or None while none does."""
        return self._body.lead

    @property
    def states(self) -> dict[str, State]:
        """Each channel's state. Like `shapes` and `baselines`, it is empty without `channels`."""
        return self._body.states

    @property
    def shapes(self) -> dict[str, Shape | None]:
        """Each channel's `shape`, on the common phase."""
        return self._body.shapes

    @property
    def baselines(self) -> dict[str, Shape | None]:
        """Each channel's `baseline`, on the common phase."""
        return self._body.baselines

    @property
    def known_shapes(self) -> dict[str, Shape]:
        """Those that `accept_shape` has made normal, by name."""
        return self._body.known_shapes

    @property
    def known_shape(self) -> str | None:
        """The known shape that the stream is in, or last was; None for the baseline."""
        return self._body.known_shape

    @property
    def firing(self) -> list[Alert]:
        """The alerts that opened the episodes still open."""
        return self._body.firing
