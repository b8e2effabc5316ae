"""Lines of standard input."""

import queue
import sys
import threading
import time

from intrawave_command.errors import CommandError
from intrawave_command.sources.live.link import LONGEST_LINE, TICK, Link, Reading, Splitter


class StandardInput(Link):
    label = "standard input"
    name = "stdin"
    is_device = False

    def __init__(self) -> None:
        self._splitter = Splitter()
        self._arrivals: queue.Queue[tuple[bytes, float] | Exception] = queue.Queue(maxsize=1)
        self._ended = False

    def open(self) -> None:
        if sys.stdin is None:
            raise CommandError("standard input is closed; pipe the lines into it")
        # Not every platform can wait for a pipe with a timeout.
        threading.Thread(target=self._pump, name="intrawave-input", daemon=True).start()

    def read(self) -> Reading | None:
        if self._ended:
            return None
        try:
            arrival = self._arrivals.get(timeout=TICK)
        except queue.Empty:
            return Reading()
        if isinstance(arrival, Exception):
            raise arrival
        arrived, waited = arrival
        self._ended = not arrived
        lines = self._splitter.split(arrived or b"\n")
        if len(self._splitter.rest) > LONGEST_LINE:
            raise CommandError(f"a line of standard input is over {LONGEST_LINE:,} bytes; send one sample a line")
        return Reading(lines, waited=waited)

    def close(self) -> None:
        """The pipe is not ours to close."""

    def _pump(self) -> None:
        try:
            # A thread that waits in a buffered read holds a lock which Python needs in order to exit.
            source, arrived = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), None
            while arrived != b"":
                began = time.time()
                while (arrived := source.read(LONGEST_LINE)) is None:
                    time.sleep(TICK)  # The writer has made the pipe non-blocking.
                self._arrivals.put((arrived, time.time() - began))
        except Exception as error:
            self._arrivals.put(error)
