"""What every reader returns."""

from dataclasses import dataclass, field

from intrawave.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Recording:
    """One evenly sampled signal of a file, as `read` returns it."""

    samples: Floats = field(repr=False)
    """Read-only, in the file's units. NaN is a missing sample."""
    fs: float
    """The sampling rate in Hz."""
    channel: str
    """The name of the signal that was read."""
    channels: tuple[str, ...]
    """The names of all the file's signals, in the order of their numbers."""
    unit: str | None = None
    notes: tuple[str, ...] = ()
    """A sentence on each thing that was assumed, left out or repaired."""

    def __post_init__(self) -> None:
        self.samples.flags.writeable = False
