"""Saying why the first run is slow."""

import contextlib

from numba.core import event

from intrawave_service.command.terminal import tell
from intrawave_service.compiling import Herald


def noticing_compilation() -> contextlib.AbstractContextManager[None]:
    """Numba raises this event only for a kernel that it does not find on disk."""
    herald = Herald(lambda: tell("Compiling: a minute or two, on the first run only."))
    listening: contextlib.AbstractContextManager[None] = event.install_listener("numba:compile", herald)
    return listening
