"""The shape of a repeating signal, in one shot or live. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING

from intrawave.errors import InputError, IntrawaveError, NoRhythmError, SnapshotError
from intrawave.events import Alert, Cycle, Event, Status
from intrawave.readers import Recording, read
from intrawave.shape import Shape

if TYPE_CHECKING:
    from intrawave.live.monitor import Monitor
    from intrawave.offline.components import decompose
    from intrawave.offline.describe import Description, Nonlinearity
    from intrawave.offline.extraction import extract
    from intrawave.offline.local import LocalShape, local_shapes
    from intrawave.offline.result import Extraction
    from intrawave.scanning import Scan, scan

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
    "Scan",
    "Shape",
    "SnapshotError",
    "Status",
    "decompose",
    "extract",
    "local_shapes",
    "read",
    "scan",
]

# These need Numba, which is slow to import, so each is imported on first use.
_ON_FIRST_USE = {
    "Description": "intrawave.offline.describe",
    "Extraction": "intrawave.offline.result",
    "LocalShape": "intrawave.offline.local",
    "Monitor": "intrawave.live.monitor",
    "Nonlinearity": "intrawave.offline.describe",
    "Scan": "intrawave.scanning",
    "decompose": "intrawave.offline.components",
    "extract": "intrawave.offline.extraction",
    "local_shapes": "intrawave.offline.local",
    "scan": "intrawave.scanning",
}

# Hidden from type checkers, which would otherwise accept any name at all.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
