"""A producer's side of the protocol: one run of one stream."""

import os
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from urllib.parse import quote

from intrawave_client.protocol.channels import Channels, as_query
from intrawave_client.protocol.conversation import Conversation
from intrawave_client.protocol.endpoint import Endpoint, Message
from intrawave_client.protocol.options import checked_time, stream_options, width_of
from intrawave_client.protocol.outbox import Outbox, check_resumable
from intrawave_client.protocol.samples import MOST_SAMPLES_A_FRAME, Dtype, Values, layout_of
from intrawave_client.protocol.shapes import ShapeLike

_END = '{"type":"end"}'


class Run(Conversation):
    _name = "producer"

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
        unit: str | None = None,
        rate_limits: Sequence[float] | None = None,
        amplitude_limits: Sequence[float] | None = None,
        adopt_after: float | None = None,
        baseline: ShapeLike | None = None,
        channels: Channels | None = None,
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
        self._began_at = None if start is None else checked_time("start", start)
        self._layout = layout_of(dtype)
        self._outbox, self._offset = Outbox(0), 0.0
        self._has_begun = self._has_clock = self._end_sent = False
        query = stream_options(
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
            dtype=dtype,
            run=run,
        )
        self._width = width_of(query)
        if channels is not None:
            query["channels"] = as_query(query["channels"])
        path = f"/v1/streams/{quote(stream, safe='', errors='replace')}/samples"
        endpoint = Endpoint(
            url, path, token=token, ca=ca, connect_for=connect_for, retry_for=retry_for, on_notice=on_notice
        )
        super().__init__(endpoint, query, buffer_bytes)

    @property
    def run(self) -> str:
        return str(self._query["run"])

    @property
    def position(self) -> int:
        """The index in the run of the next sample to send. With `channels`, every index and count is of rows."""
        return self._outbox.position

    @property
    def acknowledged(self) -> int:
        """The samples of the run before this index are durable."""
        return self._outbox.acknowledged

    @property
    def offset(self) -> float:
        """The stream's time at the run's sample 0, in seconds. An alert's `time` less this is its time in the run."""
        return self._offset

    def _parts(self, values: Values) -> Iterator[Values]:
        """A frame's worth at a time. The first samples of a run are dated here."""
        if len(values) and not self._has_clock:
            # The server would take the time of arrival, which an outage makes late.
            self._add_clock(self.position + len(values) // self._width, datetime.now(UTC))
        step = MOST_SAMPLES_A_FRAME - MOST_SAMPLES_A_FRAME % self._width
        return (values[first : first + step] for first in range(0, len(values), step))

    def _add_clock(self, index: int, at: datetime) -> None:
        self._outbox.add_clock(index, at)
        self._has_clock = True

    def _resume(self, ready: Message) -> None:
        if not self._has_begun:
            self._outbox, self._has_begun, self._has_clock = Outbox(ready["next"]), True, ready["next"] > 0
            if self._began_at is not None:
                self._add_clock(0, self._began_at)
        if loss := check_resumable(self.run, ready["next"], self.acknowledged, self.position):
            self._notices.append(loss)
        if ready["next"] > self.acknowledged:
            self._endpoint.backoff.worked()
        self._offset = float(ready.get("offset", 0))
        self._outbox.rewind(ready["next"])
        self._end_sent = False

    def _take_reply(self, message: Message) -> None:
        if message.get("type") == "ack":
            self._outbox.acknowledge(message["next"])
            self._endpoint.backoff.worked()
        self._ended = message.get("type") == "ended"

    def _next_frames(self) -> Sequence[bytes | str]:
        if self._outbox.can_send:
            return [self._outbox.take()]
        if self._ending and self._outbox.all_sent and not self._end_sent:
            self._end_sent = True
            return [_END]
        return ()

    def _unacknowledged(self) -> int:
        return self.position - self.acknowledged

    def _is_full(self) -> bool:
        return self._outbox.size >= self._buffer_bytes and self._unacknowledged() > 0
