"""A subscriber's side of the protocol: its filters, and how far it has come."""

import abc
import os
from collections.abc import Callable, Iterable

from intrawave_client.errors import ClientError
from intrawave_client.protocol.endpoint import Endpoint, Message
from intrawave_client.protocol.options import listed


class Cursor(abc.ABC):
    def __init__(
        self,
        url: str,
        *,
        after: int | None = None,
        stream: str | Iterable[str] | None = None,
        kind: str | Iterable[str] | None = None,
        channel: str | Iterable[str] | None = None,
        severity: str | None = None,
        muted: bool = False,
        token: str | None = None,
        ca: str | os.PathLike[str] | None = None,
        connect_for: float = 5.0,
        retry_for: float | None = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        self._filters = {
            "stream": listed(() if stream is None else stream),
            "kind": listed(() if kind is None else kind),
            "channel": listed(() if channel is None else channel),
            "severity": severity,
            "muted": muted or None,
        }
        self._endpoint = Endpoint(
            url, "/v1/alerts", token=token, ca=ca, connect_for=connect_for, retry_for=retry_for, on_notice=on_notice
        )
        self._failure: ClientError | None = None
        self._after = after
        self._start()

    @abc.abstractmethod
    def _start(self) -> None:
        """Set up the connection's side."""

    @property
    def last(self) -> int:
        """The id after which alerts are still to come. Keep it, and pass it as `after` to go on in a later process."""
        return self._after or 0

    @property
    def _query(self) -> dict[str, object]:
        return {**self._filters, "after": self._after}

    def _resume(self, ready: Message) -> None:
        if ready["last"] < self.last:
            self._endpoint.notice(
                f"the server's alerts end at id {ready['last']}, not {self.last}: going on from there"
            )
        self._after = ready["last"]

    def _take(self, message: Message) -> bool:
        """Whether it is an alert. If so, it must now reach the caller."""
        if message.get("type") == "expired":
            self._endpoint.notice(f"alerts {self.last + 1} to {message['oldest'] - 1} are no longer stored")
            self._after = message["oldest"] - 1
        if message.get("type") != "alert":
            return False
        self._endpoint.backoff.worked()
        self._after = message["id"]
        return True
