"""A progress bar for long work, on a terminal only."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

from intrawave_command.terminal.text import is_terminal, set_status, speaks_unicode

Advance = Callable[[int], None]

# In seconds: quick work shows no bar, and long work redraws it this often.
_PATIENCE, _REDRAW = 0.5, 0.2
_WIDEST = 80
_BAR, _LEFT = "{desc} {percentage:3.0f}% |{bar}| {elapsed}", ", {remaining} left"


@contextlib.contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Advance]:
    """Gives a function to call with each amount done. Without a `total`, only the time that has passed is shown."""
    done, started, finished = 0, time.monotonic(), threading.Event()
    first: tuple[int, float] | None = None
    pace: float | None = None

    def advance(amount: int) -> None:
        nonlocal done, first, pace
        done, now = done + amount, time.monotonic()
        # The first step loads or compiles the kernels, and says nothing about the others.
        first = first or (done, now)
        pace = (done - first[0]) / (now - first[1]) if now > first[1] else None

    def draw() -> None:
        pause = _PATIENCE
        # The work goes on even if its terminal has gone.
        with contextlib.suppress(OSError):
            while not finished.wait(pause):
                set_status(_line(label, done, total, time.monotonic() - started, pace))
                pause = _REDRAW

    if not is_terminal(sys.stderr):
        yield advance
        return
    # A thread, because a fit or the compiler gives no sign of life until it is done.
    painter = threading.Thread(target=draw, name="progress", daemon=True)
    painter.start()
    try:
        yield advance
    finally:
        finished.set()
        painter.join()
        set_status("")


def _line(label: str, done: int, total: int | None, seconds: float, pace: float | None) -> str:
    from tqdm import tqdm

    # A line that fills the terminal would wrap, and could not be drawn over.
    width = min(os.get_terminal_size(sys.stderr.fileno()).columns or _WIDEST, _WIDEST) - 1
    layout = (_BAR + _LEFT * bool(pace)) if total and done else "{desc} {elapsed}"
    plain = not speaks_unicode(sys.stderr)
    return tqdm.format_meter(done, total or 0, seconds, width, label, ascii=plain, rate=pace, bar_format=layout)
