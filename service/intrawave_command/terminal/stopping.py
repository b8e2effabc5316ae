"""Ctrl-C and SIGTERM, for a command that holds samples which exist nowhere else."""

import contextlib
import signal
from collections.abc import Iterator

# Seconds that a deferred stop may take. Docker kills a process 10 s after it has asked it to stop.
_GRACE = 6


class Stop:
    """A service manager stops a source as deliberately as Ctrl-C does, and then expects it to die of the signal."""

    def __init__(self) -> None:
        self._signals: set[int] = set()
        self._is_deferring = False

    def is_asked(self) -> bool:
        return bool(self._signals)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Either signal raises KeyboardInterrupt."""
        try:
            with contextlib.ExitStack() as handlers:
                for number in (signal.SIGINT, signal.SIGTERM):
                    if signal.getsignal(number) is not signal.SIG_IGN:
                        handlers.callback(signal.signal, number, signal.signal(number, self._on_signal))
                yield
        finally:
            if signal.SIGTERM in self._signals:
                signal.raise_signal(signal.SIGTERM)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """The first signal waits for the end of this block, which must watch `is_asked`, or for a few seconds."""
        self._is_deferring = True
        try:
            yield
        finally:
            self._is_deferring = False
            if self._signals and hasattr(signal, "alarm"):
                signal.alarm(0)
        if self._signals:
            raise KeyboardInterrupt

    def _on_signal(self, number: int, _: object) -> None:
        self._signals.add(number)
        if not self._is_deferring:
            raise KeyboardInterrupt
        self._is_deferring = False
        if hasattr(signal, "alarm"):
            signal.signal(signal.SIGALRM, signal.default_int_handler)
            signal.alarm(_GRACE)
