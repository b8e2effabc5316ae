"""Saying why the first run is slow."""

import contextlib

from numba.core import event

from intrawave_command.terminal.text import tell
from intrawave_service.compiling import CompilationListener


def noticing_compilation() -> contextlib.AbstractContextManager[None]:
    """Numba raises this event only for a kernel that it does not find on disk."""
    listener = CompilationListener(lambda: tell("Compiling: a minute or two, on the first run only."))
    listening: contextlib.AbstractContextManager[None] = event.install_listener("numba:compile", listener)
    return listening
