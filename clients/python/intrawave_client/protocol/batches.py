"""What a gateway has yet to hear acknowledged.

A tick of all channels is one batch of arrays, so its cost hardly grows with their number. A channel here is a
stream's place on the socket; the stream's own `channels` only make its rows wider.
"""

import json
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from intrawave_client.protocol.samples import MOST_SAMPLES_A_FRAME, Values

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# The server's limits for one socket.
MOST_CHANNELS = 10_000
_LARGEST_FRAME = 4 * 2**20
# A recording is cut into frames of this many bytes, so that a slow link gets its pings through. With many channels
# they are larger, because the server spends more on parts of fewer samples than this.
_USUAL_FRAME, _LONG_PART = 256 * 2**10, 1024
# Bytes sent and unacknowledged. With one more frame it is the 16 MiB past which the server stops reading, pings too.
_WINDOW = 12 * 2**20
_HEADER = np.dtype([("channel", "<u4"), ("length", "<u4"), ("index", "<u8")])
# What these cost in memory beyond the samples, in bytes.
_BATCH_OVERHEAD, _PART_OVERHEAD, _CLOCK_OVERHEAD = 768, 24, 192


def longest_part(channels: int, sample_bytes: int) -> int:
    """How many values each of so many channels may have in one batch."""
    usual, most = (
        (size // max(channels, 1) - _HEADER.itemsize) // sample_bytes for size in (_USUAL_FRAME, _LARGEST_FRAME)
    )
    return min(max(usual, _LONG_PART), most, MOST_SAMPLES_A_FRAME)


class Batch(NamedTuple):
    """One binary frame: a part for each of some channels. A part without samples is a gap up to its index."""

    channels: Integers
    indices: Integers
    counts: Integers
    """Of values, where an index counts rows."""
    values: Values
    """Those of every part, end to end."""
    clocks: dict[int, str]
    """By channel. A clock gets no acknowledgement of its own, so it travels with the samples that follow it."""

    @property
    def size(self) -> int:
        overhead = _BATCH_OVERHEAD + _PART_OVERHEAD * len(self.channels) + _CLOCK_OVERHEAD * len(self.clocks)
        return self.values.nbytes + overhead if len(self.channels) else 0

    def only(self, parts: Mask) -> Self:
        if parts.all():
            return self
        channels, values = self.channels[parts], self.values[np.repeat(parts, self.counts)]
        clocks = {number: self.clocks[number] for number in self.clocks.keys() & channels.tolist()}
        return type(self)(channels, self.indices[parts], self.counts[parts], values, clocks)

    def encode(self) -> bytes:
        headers = np.empty(len(self.channels), _HEADER)
        headers["channel"], headers["index"] = self.channels, self.indices
        headers["length"] = self.counts * self.values.itemsize
        # A header is a whole number of samples long, so the frame is laid out in words of a sample's size.
        word = np.dtype(f"u{self.values.itemsize}")
        if (self.counts == self.counts[0]).all():
            # The usual tick, at a tenth of the cost.
            return np.hstack([part.view(word).reshape(len(headers), -1) for part in (headers, self.values)]).tobytes()
        lengths = np.column_stack([np.full_like(self.counts, _HEADER.itemsize // word.itemsize), self.counts])
        is_header = np.repeat(np.tile([True, False], len(headers)), lengths.ravel())
        frame = np.empty(len(is_header), word)
        frame[is_header], frame[~is_header] = headers.view(word), self.values.view(word)
        return frame.tobytes()


class Batches:
    """A channel's parts are either all in line, sent or unsent, or all parked until the server has it open.

    Moving parts means going through every batch, so `park` and `drop` only take note, and `sweep` does it for many.
    """

    def __init__(self) -> None:
        self.positions: Integers = np.zeros(MOST_CHANNELS, np.int64)
        self.acknowledged: Integers = np.zeros(MOST_CHANNELS, np.int64)
        self.widths: Integers = np.ones(MOST_CHANNELS, np.int64)
        self.clocks: dict[int, str] = {}
        """Those that no samples follow yet."""
        self.size = 0
        self._wanted: Mask = np.zeros(MOST_CHANNELS, bool)
        self._in_line: Mask = np.zeros(MOST_CHANNELS, bool)
        self._has_rows = False
        self._leaving: list[int] = []
        self._sent: deque[Batch] = deque()
        self._unsent: deque[Batch] = deque()
        self._parked: list[Batch] = []
        self._sent_size = self._frames_acknowledged = 0

    def admit(self, channel: int, width: int) -> None:
        """Start a channel, parked."""
        self.sweep()
        self.positions[channel] = self.acknowledged[channel] = 0
        self.widths[channel], self._wanted[channel] = width, True
        self._has_rows |= width > 1

    def add_clock(self, channel: int, index: int, at: datetime) -> None:
        self.clocks[channel] = json.dumps({"type": "clock", "channel": channel, "index": index, "at": at.isoformat()})

    def add(self, channels: Integers, counts: Integers, values: Values, gap: int = 0) -> None:
        """Queue `counts` values for each channel, after a gap. `values` is kept, not copied."""
        batch = Batch(channels, self.positions[channels] + gap, counts, values, {})
        batch = batch.only(self._wanted[channels] & (counts + gap > 0))
        if self.clocks:
            batch.clocks.update((n, self.clocks.pop(n)) for n in self.clocks.keys() & batch.channels.tolist())
        self.positions[batch.channels] = self._ends(batch)
        for queue, mask in ((self._unsent, self._in_line), (self._parked, ~self._in_line)):
            for share in _shares([batch], mask):
                queue.append(share)
                self.size += share.size

    @property
    def can_send(self) -> bool:
        return bool(self._unsent) and self._sent_size < _WINDOW

    def take(self) -> list[bytes | str]:
        batch = self._unsent.popleft()
        self._sent.append(batch)
        self._sent_size += batch.size
        return [*batch.clocks.values(), batch.encode()]

    def acknowledge(self, frames: int) -> None:
        """The first `frames` of this connection are durable, but for the channels parked since they were sent."""
        self.sweep()
        while self._sent and self._frames_acknowledged < frames:
            batch = self._sent.popleft()
            self._frames_acknowledged += 1
            self.acknowledged[batch.channels] = self._ends(batch)
            self.size -= batch.size
            self._sent_size -= batch.size

    def park(self, channel: int) -> None:
        if self._in_line[channel]:
            self._leaving.append(channel)

    def drop(self, channel: int) -> None:
        """Forget what the channel has queued, and whatever is added for it."""
        self._wanted[channel] = False
        self.clocks.pop(channel, None)
        self._leaving.append(channel)

    def sweep(self) -> None:
        if not self._leaving:
            return
        self._in_line[self._leaving] = False
        self._leaving.clear()
        leaving = _shares([*self._sent, *self._unsent], self._wanted & ~self._in_line)
        self._parked = [*_shares(self._parked, self._wanted), *leaving]
        # One that is left empty stays, because the server counts frames.
        self._sent = deque(batch.only(self._in_line[batch.channels]) for batch in self._sent)
        self._unsent = deque(_shares(self._unsent, self._in_line))
        self._measure()

    def resume(self, channels: list[int]) -> None:
        """Put parked channels in line, from what is `acknowledged` on."""
        self.sweep()
        self._in_line[channels] = True
        parked = self._parked
        self._parked = list(_shares(parked, ~self._in_line))
        for batch in _shares(parked, self._in_line):
            if (lacking := self._ends(batch) > self.acknowledged[batch.channels]).any():
                self._unsent.append(batch.only(lacking))
        self._measure()

    def restart(self) -> None:
        """Park every channel, for a new connection."""
        self._leaving += np.flatnonzero(self._in_line).tolist()
        self.sweep()
        self._sent.clear()
        self._frames_acknowledged = 0

    def _ends(self, batch: Batch) -> Integers:
        # Dividing would add a tenth to the cost of a tick.
        return batch.indices + (batch.counts // self.widths[batch.channels] if self._has_rows else batch.counts)

    def _measure(self) -> None:
        self._sent_size = sum(batch.size for batch in self._sent)
        self.size = self._sent_size + sum(batch.size for batch in (*self._unsent, *self._parked))


def _shares(batches: Iterable[Batch], channels: Mask) -> Iterator[Batch]:
    """What the batches hold for the marked channels."""
    return (batch.only(parts) for batch in batches if (parts := channels[batch.channels]).any())
