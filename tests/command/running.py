"""Running the command as a user does, in a process of its own."""

import contextlib
import os
import subprocess
import sys
import threading
from pathlib import Path

from tests.servers import STARTUP_SECONDS

COMMAND = Path(sys.executable).with_name("intrawave")


@contextlib.contextmanager
def started(*words, **variables):
    """The command, with pipes for text. It is killed at the end, or if it hangs."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    with subprocess.Popen([COMMAND, *map(str, words)], env=environment, encoding="utf-8", **pipes) as process:
        watchdog = threading.Timer(STARTUP_SECONDS, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def line_with(words, pipe):
    """The next line that has these words."""
    seen = []
    for line in pipe:
        if words in line:
            return line
        seen.append(line)
    raise AssertionError(f"the output ended without {words!r}:\n{''.join(seen)}")
