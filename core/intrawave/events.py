"""What a monitor reports. Times are seconds since sample 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from typing import Any, ClassVar, Literal, TypedDict, get_args

from intrawave.shape import Shape, unpack_shape

AlertKind = Literal[
    "shape_change", "nonlinearity", "odd_cycles", "signal_lost", "level_change", "rate_change", "residual_change"
]
Cause = Literal[
    "step", "drift", "odd_run", "st_shift",
    "index", "degree", "limit",
    "rise", "fall", "offset",
    "fast", "slow", "irregular",
    "transient", "sustained",
    "flat", "missing", "noise", "pause", "fibrillation",
]  # fmt: skip
Severity = Literal["info", "warning", "critical"]
AlertState = Literal["firing", "resolved"]
Reason = Literal["returned", "adopted", "superseded", "reset", "ended"]
State = Literal["learning", "tracking", "noisy", "clipped", "flat", "gap", "no_rhythm"]

# From the least to the most urgent.
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
# The two kinds that `Alert.linked_episode` joins.
LINKED_KINDS: dict[AlertKind, AlertKind] = {"shape_change": "nonlinearity", "nonlinearity": "shape_change"}


@dataclass(frozen=True, slots=True)
class Cycle:
    """One cycle of the signal, at its landmark."""

    type: ClassVar[Literal["cycle"]] = "cycle"
    time: float
    detected_at: float
    frequency: float
    """In Hz, from the interval since the cycle before."""
    amplitude: float
    """From trough to peak, in the signal's units."""
    distance: float
    """How far this one cycle lies from the usual ones; 0 is the same shape, and larger is stranger."""
    odd: bool
    """The cycle is not of a shape usual for the stream. On ECG this aims at ventricular beats."""
    nonlinearity: float
    """The nonlinearity index of `shape`."""
    shape: Shape = field(repr=False)
    """The μ-window SVD shape around this cycle, with the landmark at θ = 0. `to_dict` leaves it out."""
    residual: float = 0.0
    """The RMS of what does not repeat about this cycle, in the signal's units."""
    st_level: float | None = None
    """On an ECG: the ST level of the usual beats of late against their PR level, in the signal's units."""
    shapes: Mapping[str, Shape] = field(default_factory=dict, repr=False, hash=False)
    """With `channels`: each one's μ-window shape on the common phase, or a flat one while it shows none."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "type": self.type,
            "time": self.time,
            "detected_at": self.detected_at,
            "frequency": self.frequency,
            "amplitude": self.amplitude,
            "distance": self.distance,
            "odd": self.odd,
            "nonlinearity": self.nonlinearity,
            "residual": self.residual,
            "st_level": self.st_level,
        }


# A monitor makes too many cycles to do so the usual way. So it fills in this twin, which is not
# frozen, and then sets its `__class__`. It gives the shape as bytes, which become a `Shape` only when asked for.
DraftCycle = make_dataclass("DraftCycle", [each.name for each in fields(Cycle)], slots=True)
_SHAPE_SLOT, _SHAPES_SLOT = vars(Cycle)["shape"], vars(Cycle)["shapes"]


def _shape_of(cycle: Cycle) -> Shape:
    kept: Shape | bytes = _SHAPE_SLOT.__get__(cycle)
    return unpack_shape(kept) if isinstance(kept, bytes) else kept


def _shapes_of(cycle: Cycle) -> Mapping[str, Shape]:
    kept: Mapping[str, Shape] | Callable[[], dict[str, Shape]] | None = _SHAPES_SLOT.__get__(cycle)
    return kept() if callable(kept) else kept or {}


Cycle.shape = property(_shape_of, _SHAPE_SLOT.__set__)  # type: ignore[misc, assignment]
Cycle.shapes = property(_shapes_of, _SHAPES_SLOT.__set__)  # type: ignore[misc, assignment]


class Figure(TypedDict):
    """The number that moved."""

    name: str
    value: float
    usual: float | None
    """What it was at the baseline, where that is known."""
    unit: str | None


@dataclass(frozen=True, slots=True)
class Alert:
    """The start or the end of an episode. `time` is the onset when firing and the end when resolved."""

    type: ClassVar[Literal["alert"]] = "alert"
    time: float
    detected_at: float
    kind: AlertKind
    state: AlertState
    episode: int
    """The same on both alerts of an episode; counted from 1 for each kind."""
    message: str
    reason: Reason | None = None
    before: Shape | None = field(default=None, repr=False)
    after: Shape | None = field(default=None, repr=False)
    linked_episode: int | None = None
    """Where one event raised both `shape_change` and `nonlinearity`: the episode of the other kind.

    The later firing alert names the earlier one, and both resolved alerts name each other.
    """
    cause: Cause | None = None
    severity: Severity = "warning"
    """`info` is certain but small. Like `cause`, it is the same on both alerts of an episode."""
    figure: Figure | None = field(default=None, hash=False)
    channel: str | None = None
    linked: dict[AlertKind, int] = field(default_factory=dict, hash=False)
    """The episodes of other kinds that the same event raised, by kind: those known so far, and all when resolved."""

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. What the alert does not have is null."""
        return {
            "type": self.type,
            "time": self.time,
            "detected_at": self.detected_at,
            "kind": self.kind,
            "state": self.state,
            "episode": self.episode,
            "message": self.message,
            "reason": self.reason,
            "before": self.before and self.before.to_dict(),
            "after": self.after and self.after.to_dict(),
            "linked_episode": self.linked_episode,
            "cause": self.cause,
            "severity": self.severity,
            "figure": self.figure and dict(self.figure),
            "channel": self.channel,
            "linked": dict(self.linked),
        }


@dataclass(frozen=True, slots=True)
class Status:
    """The monitor has entered another state."""

    type: ClassVar[Literal["status"]] = "status"
    time: float
    detected_at: float
    state: State

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type, "time": self.time, "detected_at": self.detected_at, "state": self.state}


Event = Cycle | Alert | Status
