"""The shape of a repeating signal, in one shot or live. Only the names in `__all__` are public."""

from intrawave.errors import InputError, IntrawaveError, NoRhythmError, SnapshotError
from intrawave.events import Alert, Cycle, Event, Status
from intrawave.shape import Shape

__all__ = [
    "Alert",
    "Cycle",
    "Event",
    "InputError",
    "IntrawaveError",
    "NoRhythmError",
    "Shape",
    "SnapshotError",
    "Status",
]
