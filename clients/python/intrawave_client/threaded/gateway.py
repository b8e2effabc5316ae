"""Sending many streams on one socket, with nothing lost when the connection or the server goes away."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from intrawave_client.errors import ClientError, ClosedError
from intrawave_client.protocol.batches import Integers
from intrawave_client.protocol.channels import Channels
from intrawave_client.protocol.endpoint import Endpoint, Message
from intrawave_client.protocol.options import checked_count, checked_time, listed, stream_options, time_or_now
from intrawave_client.protocol.roster import Channel, Phase, Roster
from intrawave_client.protocol.samples import Dtype, Values, layout_of
from intrawave_client.protocol.shapes import ShapeLike
from intrawave_client.protocol.ticks import tick_of_chunks, tick_of_table
from intrawave_client.threaded.sender import Sender

_MOST_NAMED = 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """How far one stream of a gateway has come. The fields are those of a `Producer`."""

    run: str
    position: int
    acknowledged: int
    offset: float


class Gateway(Sender):
    """Sends up to 10,000 streams on one socket, each as a `Producer` would. One that is refused harms no other.

    With a server running::

        with Gateway("http://127.0.0.1:8000") as gateway:
            gateway.open(["left pump", "right pump"], fs=100)
            for _ in range(50):
                gateway.send([[0, 3, 4, 3, 0, -1, -2, -4, -2, -1], [0, 1, 2, 4, 2, 1, 0, -3, -4, -3]])
        assert gateway.progress("left pump").acknowledged == 500
    """

    _name = "gateway"

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        ca: str | os.PathLike[str] | None = None,
        dtype: Dtype = "float64",
        buffer_bytes: int = 256 * 2**20,
        connect_for: float = 5.0,
        retry_for: float | None = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        self._dtype, self._layout = dtype, layout_of(dtype)
        endpoint = Endpoint(
            url, "/v1/gateway", token=token, ca=ca, connect_for=connect_for, retry_for=retry_for, on_notice=on_notice
        )
        self._roster = Roster(endpoint.retry_for, lambda notice: self._notices.append(notice))
        self._batches = self._roster.batches
        self._rows: Integers = np.zeros(0, np.int64)
        self._undated: set[int] = set()
        self._barred: set[Channel] = set()
        """Those that the caller has ended, and named runs that lack their position."""
        # A call that waits for room lets go of `_changed`. This keeps its channels' numbers from being used again.
        self._numbering = threading.Lock()
        super().__init__(endpoint, {}, buffer_bytes)

    @property
    def streams(self) -> tuple[str, ...]:
        """In the order of opening, which is that of an array's rows. A refused one keeps its place."""
        with self._changed:
            return tuple(self._roster.channels)

    @property
    def refused(self) -> dict[str, ClientError]:
        """The streams that have been given up, and why. Samples sent for them are dropped."""
        with self._changed:
            return {name: channel.refusal for name, channel in self._roster.channels.items() if channel.refusal}

    def progress(self, stream: str) -> Progress:
        with self._changed:
            (channel,) = self._channels(stream)
            return Progress(
                run=channel.run,
                position=int(self._batches.positions[channel.number]),
                acknowledged=int(self._batches.acknowledged[channel.number]),
                offset=channel.offset,
            )

    def open(
        self,
        streams: str | Iterable[str],
        *,
        fs: float,
        profile: str | None = None,
        mu: int | None = None,
        frequency_range: Sequence[float] | None = None,
        sensitivity: float | None = None,
        nonlinearity_limit: float | None = None,
        unit: str | None = None,
        rate_limits: Sequence[float] | None = None,
        amplitude_limits: Sequence[float] | None = None,
        adopt_after: float | None = None,
        baseline: ShapeLike | None = None,
        channels: Channels | None = None,
        silent_after: float | None = None,
        run: str | None = None,
        start: datetime | None = None,
    ) -> None:
        """Add streams that have the same options. If some are refused, that is raised, and the rest stay open.

        It waits for the server's answers. In an outage only a named `run` does, since it needs its position.
        """
        names = listed(streams)
        if len(set(names)) < len(names) or not all(isinstance(name, str) for name in names):
            raise ValueError("streams must be strings, each given once")
        start = None if start is None else checked_time("start", start)
        options = stream_options(
            fs=fs,
            profile=profile,
            mu=mu,
            frequency_range=frequency_range,
            sensitivity=sensitivity,
            nonlinearity_limit=nonlinearity_limit,
            unit=unit,
            rate_limits=rate_limits,
            amplitude_limits=amplitude_limits,
            adopt_after=adopt_after,
            baseline=baseline,
            channels=channels,
            silent_after=silent_after,
            dtype=self._dtype,
            run=run,
        )
        with self._numbering, self._changed:
            self._check_open()
            added = self._roster.add(names, options, is_new_run=run is None)
            self._renumber_rows()
            self._barred.update(added if run is not None else ())
            self._changed.notify_all()
        with self._changed:
            self._wait_for_each(added, self._is_launched, None)
            self._barred.difference_update(added if run is not None else ())
            for channel in added:
                channel.is_launched = True
                self._date(channel.number, start)
            _raise_refusals(added)

    def send(self, samples: Mapping[str, ArrayLike] | ArrayLike) -> None:
        """Queue samples by stream, or an array with a row for each of `streams`. Blocks only while the buffer is full.

        A stream with `channels` takes rows, as a producer does. If any samples are not valid, none are queued.
        """
        with self._numbering:
            if isinstance(samples, Mapping):
                numbers = _numbers(self._channels(samples))
                tick = tick_of_chunks(samples, self._batches.widths[numbers], self._layout)
            else:
                numbers = self._rows
                tick = tick_of_table(samples, self._batches.widths[numbers], self._layout)
            with self._changed:
                self._check_taking(numbers)
                self._date_first_samples(numbers, tick.lengths)
                for counts, values in tick.pieces:
                    self._add(numbers, counts, values)

    def skip(self, count: int, streams: str | Iterable[str] | None = None) -> None:
        """Leave a gap of `count` samples in these streams, by default in all."""
        gap = checked_count(count)
        with self._numbering, self._changed:
            numbers = _numbers(self._channels(streams))
            self._add(numbers, np.zeros_like(numbers), np.empty(0, self._layout), gap)

    def clock(self, at: datetime | None = None, streams: str | Iterable[str] | None = None) -> None:
        """Say that the next sample of these streams, by default of all, is taken `at` this time, by default now."""
        moment = time_or_now(at)
        with self._changed:
            self._check_taking(numbers := _numbers(self._channels(streams)))
            for number in numbers.tolist():
                self._batches.add_clock(number, int(self._batches.positions[number]), moment)
                self._undated.discard(number)

    def flush(self, timeout: float | None = None) -> None:
        """Wait until every sample sent is durable. Raises TimeoutError, or a stream's refusal after all the rest."""
        with self._changed:
            channels, sent, durable = self._channels(None), self._batches.positions.copy(), self._batches.acknowledged
            self._wait_for_each(channels, lambda channel: durable[channel.number] >= sent[channel.number], timeout)
            _raise_refusals(channels)

    def end(self, streams: str | Iterable[str] | None = None, timeout: float | None = None) -> None:
        """End the runs of these streams, which then leave `streams`. By default, end all and disconnect.

        A stream's refusal is raised once the others have ended. After a TimeoutError, call it again.
        """
        with self._changed:
            channels = self._channels(streams)
            self._ending |= streams is None
            self._barred.update(channels)
            self._roster.end(channels)
            self._changed.notify_all()
            self._wait_for_each(channels, lambda _: False, timeout)
            for channel in channels if streams is not None else ():
                self._roster.forget(channel)
                self._barred.discard(channel)
                self._undated.discard(channel.number)
            self._renumber_rows()
        if streams is None:
            self.close()
        _raise_refusals(channels)

    def _channels(self, streams: str | Iterable[str] | None) -> list[Channel]:
        with self._changed:
            known = self._roster.channels
            try:
                return [known[name] for name in (known if streams is None else dict.fromkeys(listed(streams)))]
            except KeyError as error:
                raise ValueError(f"stream {error} is not open: call open() for it first") from None

    def _renumber_rows(self) -> None:
        self._rows = _numbers(self._channels(None))

    def _is_launched(self, channel: Channel) -> bool:
        is_held_up = not self._connected or channel.stalled_at >= 0
        return channel.is_launched or (channel.has_position and is_held_up)

    def _wait_for_each(self, channels: list[Channel], done: Callable[[Channel], bool], timeout: float | None) -> None:
        left = channels.copy()

        def all_done() -> bool:
            while left and (left[-1].phase is Phase.DONE or done(left[-1])):
                left.pop()
            return not left

        self._wait_until(all_done, timeout)

    def _date(self, number: int, start: datetime | None) -> None:
        self._undated.discard(number)
        if start is not None:
            self._batches.add_clock(number, 0, start)
        elif self._batches.positions[number] == 0:
            self._undated.add(number)

    def _date_first_samples(self, numbers: Integers, lengths: Integers) -> None:
        """The server would take the time of arrival, which an outage makes late."""
        if self._undated:
            now = datetime.now(UTC)
            for number, length in zip(numbers.tolist(), lengths.tolist(), strict=True):
                if length and number in self._undated:
                    self._batches.add_clock(number, int(self._batches.positions[number]) + length, now)
                    self._undated.remove(number)

    def _add(self, numbers: Integers, counts: Integers, values: Values, gap: int = 0) -> None:
        self._wait_for_room()
        self._check_taking(numbers)
        self._batches.add(numbers, counts, values, gap)
        self._changed.notify_all()

    def _check_taking(self, numbers: Integers) -> None:
        self._check_open()
        barred = {channel.number: channel.stream for channel in self._barred if not channel.refusal}
        if barred and (given := barred.keys() & numbers.tolist()):
            raise ClosedError(f"stream {barred[given.pop()]!r} takes no samples: it is ending, or not open yet")

    def _resume(self, ready: Message) -> None:
        self._roster.restart()

    def _take_reply(self, message: Message) -> None:
        self._roster.take_reply(message)
        if message.get("type") == "ack":
            self._endpoint.backoff.worked()

    def _next_frames(self) -> Sequence[bytes | str]:
        if self._roster.chores_due <= time.monotonic():
            # The sweep among the chores may make room.
            self._changed.notify_all()
            if messages := self._roster.chores():
                return messages
        return self._batches.take() if self._batches.can_send else ()

    def _idle_seconds(self) -> float | None:
        due = self._roster.chores_due
        return None if due == math.inf else due - time.monotonic()

    def _unacknowledged(self) -> int:
        with self._changed:
            numbers = _numbers([channel for channel in self._channels(None) if not channel.refusal])
            return int((self._batches.positions - self._batches.acknowledged)[numbers].sum())

    def _is_full(self) -> bool:
        return self._batches.size >= self._buffer_bytes


def _numbers(channels: list[Channel]) -> Integers:
    return np.array([channel.number for channel in channels], np.int64)


def _raise_refusals(channels: list[Channel]) -> None:
    if refusals := [(channel.stream, channel.refusal) for channel in channels if channel.refusal]:
        causes = [f"stream {stream!r}: {refusal}" for stream, refusal in refusals[:_MOST_NAMED]]
        more = [f"and {len(refusals) - _MOST_NAMED} more"] if len(refusals) > _MOST_NAMED else []
        raise type(refusals[0][1])("; ".join(causes + more))
