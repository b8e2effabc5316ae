"""Sending a stream's samples, with nothing lost when the connection or the server goes away."""

import contextlib
import operator
import threading
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from types import TracebackType
from typing import Literal, Self
from urllib.parse import quote

from numpy.typing import ArrayLike

from intrawave_client.errors import ClientError, RefusedError
from intrawave_client.link import ClosedError, Link, LostError, Message
from intrawave_client.outbox import Outbox
from intrawave_client.samples import DTYPES, as_wire_samples

_MOST_SAMPLES_A_FRAME = 16_384
# Seconds that a `with` block waits for acknowledgements when an exception leaves it.
_PARTING = 2.0
_END = '{"type":"end"}'


class Producer:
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
        token: str | None = None,
        dtype: Literal["float32", "float64", "int16", "int32"] = "float64",
        run: str | None = None,
        start: datetime | None = None,
        buffer_bytes: int = 16 * 2**20,
        connect_for: float = 5.0,
        retry_for: float | None = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        if dtype not in DTYPES:
            raise ValueError(f"dtype must be one of {', '.join(DTYPES)}, not {dtype!r}")
        if buffer_bytes < 1:
            raise ValueError(f"buffer_bytes must be at least 1, not {buffer_bytes!r}")
        start = None if start is None else _checked_time("start", start)
        self._run = uuid.uuid4().hex if run is None else run
        self._dtype = dtype
        self._buffer_bytes = buffer_bytes
        self._query = {
            "fs": float(fs),
            "profile": profile,
            "mu": mu,
            "frequency_range": None if frequency_range is None else [float(end) for end in frequency_range],
            "sensitivity": sensitivity,
            "nonlinearity_limit": nonlinearity_limit,
            "dtype": dtype,
            "run": self._run,
        }
        path = f"/v1/streams/{quote(stream, safe='', errors='replace')}/samples"
        self._link = Link(url, path, token=token, retry_for=retry_for, on_notice=on_notice)
        ready = self._link.open(self._query, connect_for)
        self._offset = float(ready.get("offset", 0))
        self._outbox = Outbox(ready["next"])
        self._changed = threading.Condition()
        self._failure: ClientError | None = None
        self._ending = self._ended = self._connected = False
        self._has_clock = self._outbox.position > 0 or start is not None
        if start is not None:
            self._outbox.add_clock(0, start)
        self._thread = threading.Thread(target=self._keep_connected, name="intrawave-producer", daemon=True)
        self._thread.start()

    @property
    def run(self) -> str:
        return self._run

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
        values = as_wire_samples(samples, self._dtype)
        with self._changed:
            self._check_open()
            if len(values) and not self._has_clock:
                # The server would take the time of arrival, which an outage makes late.
                self._outbox.add_clock(self.position + len(values), datetime.now(UTC))
                self._has_clock = True
            for first in range(0, len(values), _MOST_SAMPLES_A_FRAME):
                part = values[first : first + _MOST_SAMPLES_A_FRAME]
                self._wait_for_room()
                self._outbox.add_samples(part.tobytes(), len(part))
                self._changed.notify_all()

    def skip(self, count: int) -> None:
        """Leave a gap of `count` samples."""
        if (count := operator.index(count)) < 0 or count >= 2**53:
            raise ValueError(f"count must be from 0 to 2^53, not {count}")
        with self._changed:
            self._wait_for_room()
            if count:
                self._outbox.add_gap(count)
                self._changed.notify_all()

    def clock(self, at: datetime | None = None) -> None:
        """Say that the next sample is taken `at` this time, by default now. Repeat it to correct a drift."""
        moment = datetime.now(UTC) if at is None else _checked_time("at", at)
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

    def close(self) -> None:
        """Disconnect at once, without ending the run. Samples from `acknowledged` on may be lost."""
        self._fail(ClosedError("the producer is closed"))
        self._link.close(abruptly=self.acknowledged < self.position)
        if threading.current_thread() is not self._thread:
            self._thread.join(_PARTING)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None) -> None:
        with contextlib.closing(self):
            if kind is not None:
                with contextlib.suppress(ClientError, TimeoutError):
                    self.flush(_PARTING)
            elif not isinstance(self._failure, ClosedError):
                self.end()

    def _check_open(self) -> None:
        if self._ending:
            raise ClosedError("the run has ended: make a new Producer to send more")
        if self._failure:
            raise self._failure

    def _wait_for_room(self) -> None:
        self._wait_until(lambda: self._outbox.size < self._buffer_bytes or self.acknowledged >= self.position, None)
        self._check_open()

    def _wait_until(self, done: Callable[[], bool], timeout: float | None) -> None:
        if not self._changed.wait_for(lambda: done() or self._failure, timeout):
            raise TimeoutError(f"the server has acknowledged {self.acknowledged} of {self.position} samples so far")
        if self._failure and not done():
            raise self._failure

    def _fail(self, failure: ClientError) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()

    def _keep_connected(self) -> None:
        try:
            while True:
                try:
                    return self._converse()
                except LostError as cause:
                    self._link.lost(cause)
                self._resume(self._link.reopen(self._query))
        except ClientError as error:
            self._fail(error)
        except Exception as error:
            self._fail(ClientError(f"the producer has failed: {error!r}"))
            raise
        finally:
            self._link.close()

    def _resume(self, ready: Message) -> None:
        has, acknowledged = ready["next"], self.acknowledged
        if has > self.position:
            raise RefusedError(f"the server has {has} samples of run {self._run!r}, so another producer is sending it")
        if has < acknowledged:
            self._link.notice(f"the server no longer has samples {has} to {acknowledged}, and takes them as a gap")
        with self._changed:
            self._offset = float(ready.get("offset", 0))
            self._outbox.rewind(has)
            self._changed.notify_all()
        if has > acknowledged:
            self._link.worked()

    def _converse(self) -> None:
        """Take replies until the run has ended, while another thread sends."""
        self._connected = True
        sender = threading.Thread(target=self._send_frames, name="intrawave-sender", daemon=True)
        sender.start()
        try:
            while not self._ended:
                message = self._link.receive()
                with self._changed:
                    if message.get("type") == "ack":
                        self._outbox.acknowledge(message["next"])
                        self._link.worked()
                    self._ended = message.get("type") == "ended"
                    self._changed.notify_all()
        finally:
            with self._changed:
                self._connected = False
                self._changed.notify_all()
            self._link.disconnect(abruptly=not self._ended)
            sender.join()

    def _send_frames(self) -> None:
        outbox, frame = self._outbox, None
        while frame != _END:
            with self._changed:
                self._changed.wait_for(
                    lambda: not self._connected or outbox.can_send or (self._ending and outbox.all_sent)
                )
                if not self._connected:
                    return
                frame = _END if outbox.all_sent else outbox.take()
            if not self._link.send(frame):
                return


def _checked_time(name: str, moment: datetime) -> datetime:
    if not isinstance(moment, datetime) or moment.utcoffset() is None:
        raise ValueError(f"{name} must be a datetime with a time zone, such as datetime.now(UTC), not {moment!r}")
    return moment.astimezone(UTC)
