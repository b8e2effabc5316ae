"""Telling of a source's troubles without flooding the terminal."""

import time

from intrawave_command.terminal.text import counted, tell

# So many notices are shown at once, and after that one in so many seconds.
_BURST, _INTERVAL = 10, 60.0


class Notices:
    """Of the notices that come too fast, the latest is shown when its turn comes, so the last word is true."""

    def __init__(self) -> None:
        self._allowance, self._counted_at = float(_BURST), time.monotonic()
        self._latest = ""
        self._waiting = 0

    def add(self, notice: str) -> None:
        self._latest = notice
        self._waiting += 1
        self.show()

    def show(self) -> None:
        now = time.monotonic()
        self._allowance = min(_BURST, self._allowance + (now - self._counted_at) / _INTERVAL)
        self._counted_at = now
        if self._waiting and self._allowance >= 1:
            left_out = self._waiting - 1
            tell(self._latest + f" (After {counted(left_out, 'notice')} not shown.)" * (left_out > 0))
            self._allowance -= 1
            self._waiting = 0
