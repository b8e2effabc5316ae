"""Sending a stream's samples, with nothing lost when the connection or the server goes away."""

from datetime import datetime

from numpy.typing import ArrayLike

from intrawave_client.protocol.options import checked_count, time_or_now
from intrawave_client.protocol.run import Run
from intrawave_client.protocol.samples import as_wire_samples
from intrawave_client.threaded.sender import Sender


class Producer(Run, Sender):
    """Sends one stream. It keeps what is unacknowledged, and reconnects and resends in the background.

    `fs` to `channels` are the monitor's options; those left out keep the stream's values. With `channels`, a sample
    is a row with a value for each. `start` is when sample 0 was taken. With a `run` that the server knows, the
    producer goes on from `position`.

    With a server running::

        with Producer("http://127.0.0.1:8000", "pump", fs=100) as producer:
            for _ in range(50):
                producer.send([0, 3, 4, 3, 0, -1, -2, -4, -2, -1])
        assert producer.acknowledged == 500
    """

    def send(self, samples: ArrayLike) -> None:
        """Queue any number of samples; NaN and None are missing ones. Blocks only while the buffer is full."""
        values = as_wire_samples(samples, self._layout, self._width)
        with self._changed:
            self._check_open()
            for part in self._parts(values):
                self._wait_for_room()
                self._outbox.add_samples(part.tobytes(), len(part) // self._width)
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
        moment = time_or_now(at)
        with self._changed:
            self._check_open()
            self._add_clock(self.position, moment)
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
