"""Saying why the first run is slow."""

import contextlib

from numba.core import event

from intrawave_service.command.terminal import tell


class _Notice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            tell("Compiling: a minute or two, on the first run only.")

    def on_end(self, _: object) -> None:
        pass


def noticing_compilation() -> contextlib.AbstractContextManager[None]:
    """Numba raises this event only for a kernel that it does not find on disk."""
    listening: contextlib.AbstractContextManager[None] = event.install_listener("numba:compile", _Notice())
    return listening
