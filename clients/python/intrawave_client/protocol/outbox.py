"""What a producer has yet to hear acknowledged."""

import json
from collections import deque
from datetime import datetime
from typing import NamedTuple

from intrawave_client.errors import RefusedError

# What a frame costs in memory beyond its own bytes.
_FRAME_OVERHEAD = 128
# Sent and unacknowledged bytes stay below this, so that a ping never waits long behind them.
_WINDOW = 2 * 2**20


class Frame(NamedTuple):
    data: bytes | str
    settled_at: int
    """The server has it once its `next` is this or more."""


class Outbox:
    def __init__(self, position: int) -> None:
        self.position = self.acknowledged = position
        self.size = 0
        self._sent: deque[Frame] = deque()
        self._unsent: deque[Frame] = deque()
        self._sent_size = 0

    def add_samples(self, data: bytes, count: int) -> None:
        self._add(Frame(self.position.to_bytes(8, "little") + data, self.position + count))
        self.position += count

    def add_gap(self, count: int) -> None:
        self.position += count
        self.add_samples(b"", 0)

    def add_clock(self, index: int, at: datetime) -> None:
        """A clock gets no acknowledgement of its own, so it is kept until a later sample has one."""
        if self._unsent and self._unsent[-1].settled_at > self.position:
            self.size -= _size(self._unsent.pop())
        self._add(Frame(json.dumps({"type": "clock", "index": index, "at": at.isoformat()}), self.position + 1))

    def _add(self, frame: Frame) -> None:
        self._unsent.append(frame)
        self.size += _size(frame)

    @property
    def all_sent(self) -> bool:
        return not self._unsent

    @property
    def can_send(self) -> bool:
        return bool(self._unsent) and self._sent_size < _WINDOW

    def take(self) -> bytes | str:
        frame = self._unsent.popleft()
        # Of clocks for one sample only the last counts, and none of them is acknowledged.
        if isinstance(frame.data, str) and self._sent and isinstance(self._sent[-1].data, str):
            self._forget(self._sent.pop())
        self._sent.append(frame)
        self._sent_size += _size(frame)
        return frame.data

    def acknowledge(self, next_index: int) -> None:
        self.acknowledged = max(self.acknowledged, next_index)
        while self._sent and self._sent[0].settled_at <= next_index:
            self._forget(self._sent.popleft())

    def _forget(self, frame: Frame) -> None:
        self.size -= _size(frame)
        self._sent_size -= _size(frame)

    def rewind(self, next_index: int) -> None:
        """Have everything from `next_index` sent again."""
        self.acknowledge(next_index)
        self._unsent.extendleft(reversed(self._sent))
        self._sent.clear()
        self._sent_size = 0


def check_resumable(run: str, server_has: int, acknowledged: int, position: int) -> str | None:
    """Raises RefusedError if the server is ahead of the run. Returns a notice if it has lost samples."""
    if server_has > position:
        raise RefusedError(f"the server has {server_has} samples of run {run!r}, so another producer is sending it")
    if server_has < acknowledged:
        return f"the server no longer has samples {server_has} to {acknowledged}, and takes them as a gap"
    return None


def _size(frame: Frame) -> int:
    return len(frame.data) + _FRAME_OVERHEAD
