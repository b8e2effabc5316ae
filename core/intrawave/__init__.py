"""The shape of a repeating signal, in one shot or live. Only the names in `__all__` are public."""

from intrawave.errors import InputError, IntrawaveError, NoRhythmError, SnapshotError
from intrawave.events import Alert, Cycle, Event, Status
from intrawave.live.monitor import Monitor
from intrawave.offline.components import decompose
from intrawave.offline.describe import Description, Nonlinearity
from intrawave.offline.extraction import extract
from intrawave.offline.local import LocalShape, local_shapes
from intrawave.offline.result import Extraction
from intrawave.readers import Recording, read
from intrawave.shape import Shape

__all__ = [
    "Alert",
    "Cycle",
    "Description",
    "Event",
    "Extraction",
    "InputError",
    "IntrawaveError",
    "LocalShape",
    "Monitor",
    "NoRhythmError",
    "Nonlinearity",
    "Recording",
    "Shape",
    "SnapshotError",
    "Status",
    "decompose",
    "extract",
    "local_shapes",
    "read",
]
