"""Sending a stream's samples, with nothing lost when the connection or the server goes away."""

import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from urllib.parse import quote

from numpy.typing import ArrayLike

from intrawave_client.link import Link, Message
from intrawave_client.options import checked_count, checked_time, stream_options
from intrawave_client.outbox import Outbox, check_resumable
from intrawave_client.samples import MOST_SAMPLES_A_FRAME, Dtype, as_wire_samples, layout_of
from intrawave_client.sender import Sender

_END = '{"type":"end"}'


class Producer(Sender):
    """Sends one stream. It keeps what is unacknowledged, and reconnects and resends in the background.

    `fs` to `nonlinearity_limit` are the monitor's options; those left out keep the stream's values. `start` is when
    sample 0 was taken. With a `run` that the server knows, the producer goes on from `position`.

    With a server running::

        with Producer("http://127.0.0.1:8000", "pump", fs=100) as producer:
            for _ in range(50):
                producer.send([0, 3, 4, 3, 0, -1, -2, -4, -2, -1])
        assert producer.acknowledged == 500
    """

    def __init__(
        self,
        url: str,
        stream: str,
        *,
        fs: float,
        profile: str | None = None,
        mu: int | None = None,
        frequency_range: Sequence[float] | None = None,
        sensitivity: float | None = None,
        nonlinearity_limit: float | None = None,
        silent_after: float | None = None,
        token: str | None = None,
        ca: str | os.PathLike[str] | None = None,
        dtype: Dtype = "float64",
        run: str | None = None,
        start: datetime | None = None,
        buffer_bytes: int = 16 * 2**20,
        connect_for: float = 5.0,
        retry_for: float | None = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        start = None if start is None else checked_time("start", start)
        self._layout = layout_of(dtype)
        query = stream_options(
            fs=fs,
            profile=profile,
            mu=mu,
            frequency_range=frequency_range,
            sensitivity=sensitivity,
            nonlinearity_limit=nonlinearity_limit,
            silent_after=silent_after,
            dtype=dtype,
            run=run,
        )
        path = f"/v1/streams/{quote(stream, safe='', errors='replace')}/samples"
        link = Link(url, path, token=token, ca=ca, retry_for=retry_for, on_notice=on_notice)
        super().__init__(link, query, buffer_bytes)
        ready = link.open(query, connect_for)
        self._offset = float(ready.get("offset", 0))
        self._outbox = Outbox(ready["next"])
        self._end_sent = False
        self._has_clock = self._outbox.position > 0 or start is not None
        if start is not None:
            self._outbox.add_clock(0, start)
        self._thread.start()

    @property
    def run(self) -> str:
        return str(self._query["run"])

    @property
    def position(self) -> int:
        """The index in the run of the next sample to send."""
        return self._outbox.position

    @property
    def acknowledged(self) -> int:
        """The samples of the run before this index are durable."""
        return self._outbox.acknowledged

    @property
    def offset(self) -> float:
        """The stream's time at the run's sample 0, in seconds. An alert's `time` less this is its time in the run."""
        return self._offset

    def send(self, samples: ArrayLike) -> None:
        """Queue any number of samples; NaN and None are missing ones. Blocks only while the buffer is full."""
        values = as_wire_samples(samples, self._layout)
        with self._changed:
            self._check_open()
            if len(values) and not self._has_clock:
                # The server would take the time of arrival, which an outage makes late.
                self._outbox.add_clock(self.position + len(values), datetime.now(UTC))
                self._has_clock = True
            for first in range(0, len(values), MOST_SAMPLES_A_FRAME):
                part = values[first : first + MOST_SAMPLES_A_FRAME]
                self._wait_for_room()
                self._outbox.add_samples(part.tobytes(), len(part))
                self._changed.notify_all()

    def skip(self, count: int) -> None:
        """Leave a gap of `count` samples."""
        count = checked_count(count)
        with self._changed:
            self._wait_for_room()
            if count:
                self._outbox.add_gap(count)
                self._changed.notify_all()

    def clock(self, at: datetime | None = None) -> None:
        """Say that the next sample is taken `at` this time, by default now. Repeat it to correct a drift."""
        moment = datetime.now(UTC) if at is None else checked_time("at", at)
        with self._changed:
            self._check_open()
            self._outbox.add_clock(self.position, moment)
            self._has_clock = True
            self._changed.notify_all()

    def flush(self, timeout: float | None = None) -> None:
        """Wait until every sample sent is durable, with its alerts. Raises TimeoutError."""
        with self._changed:
            position = self.position
            self._wait_until(lambda: self.acknowledged >= position, timeout)

    def end(self, timeout: float | None = None) -> None:
        """Flush, have the server close the open episodes, and disconnect. After a TimeoutError, call it again."""
        with self._changed:
            self._ending = True
            self._changed.notify_all()
            self._wait_until(lambda: self._ended, timeout)
        self.close()

    def _resume(self, ready: Message) -> None:
        if loss := check_resumable(self.run, ready["next"], self.acknowledged, self.position):
            self._notices.append(loss)
        if ready["next"] > self.acknowledged:
            self._link.backoff.worked()
        self._offset = float(ready.get("offset", 0))
        self._outbox.rewind(ready["next"])
        self._end_sent = False

    def _take_reply(self, message: Message) -> None:
        if message.get("type") == "ack":
            self._outbox.acknowledge(message["next"])
            self._link.backoff.worked()
        self._ended = message.get("type") == "ended"

    def _next_frames(self) -> Sequence[bytes | str]:
        if self._outbox.can_send:
            return [self._outbox.take()]
        if self._ending and self._outbox.all_sent and not self._end_sent:
            self._end_sent = True
            return [_END]
        self._changed.wait()
        return ()

    def _unacknowledged(self) -> int:
        return self.position - self.acknowledged

    def _is_full(self) -> bool:
        return self._outbox.size >= self._buffer_bytes and self._unacknowledged() > 0
