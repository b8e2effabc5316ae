"""Receiving alerts, each once and in order, through any number of lost connections."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from intrawave_client.errors import ClientError
from intrawave_client.link import ClosedError, Link, LostError, Message, deadline_after
from intrawave_client.options import listed

# Seconds. A signal that comes just before a wait, or to another thread, is acted on only once the wait ends.
_LONGEST_WAIT = 1.0


class Subscriber:
    """Follows a server's alerts: the stored ones after the id `after` (0 for all; by default none), then new ones.

    `stream` and `kind` are filters, each one name or several.

    With a server running::

        with Subscriber("http://127.0.0.1:8000", after=0) as alerts:
            for alert in alerts:
                print(alert["timestamp"], alert["stream"], alert["message"])
                if alert["state"] == "resolved":
                    break
    """

    def __init__(
        self,
        url: str,
        *,
        after: int | None = None,
        stream: str | Iterable[str] | None = None,
        kind: str | Iterable[str] | None = None,
        token: str | None = None,
        ca: str | os.PathLike[str] | None = None,
        connect_for: float = 5.0,
        retry_for: float | None = None,
        on_notice: Callable[[str], None] | None = None,
    ) -> None:
        self._filters = {
            "stream": listed(() if stream is None else stream),
            "kind": listed(() if kind is None else kind),
        }
        self._link = Link(url, "/v1/alerts", token=token, ca=ca, retry_for=retry_for, on_notice=on_notice)
        self._failure: ClientError | None = None
        self._last = after or 0
        self._take_cursor(self._link.open({**self._filters, "after": after}, connect_for))

    @property
    def last(self) -> int:
        """The id after which alerts are still to come. Keep it, and pass it as `after` to go on in a later process."""
        return self._last

    def receive(self, timeout: float | None = None) -> dict[str, Any]:
        """The next alert. Raises TimeoutError, after which nothing is lost."""
        deadline = deadline_after(timeout)
        while not self._failure:
            try:
                if alert := self._next_alert(deadline):
                    return alert
            except TimeoutError:
                raise TimeoutError(f"no alert came within {timeout} s") from None
            except ClientError as error:
                self._failure = self._failure or error
                self._link.close()
        raise self._failure

    def _next_alert(self, deadline: float) -> Message | None:
        link = self._link
        if not link.is_open:
            self._take_cursor(link.reopen({**self._filters, "after": self._last}, deadline))
        try:
            message = link.receive(deadline)
        except LostError as cause:
            link.lost(cause)
            return None
        if message.get("type") == "alert":
            link.backoff.worked()
            self._last = message["id"]
            return message
        if message.get("type") == "expired":
            link.notice(f"alerts {self._last + 1} to {message['oldest'] - 1} are no longer stored")
            self._last = message["oldest"] - 1
        return None

    def _take_cursor(self, ready: Message) -> None:
        if ready["last"] < self._last:
            self._link.notice(f"the server's alerts end at id {ready['last']}, not {self._last}: going on from there")
        self._last = ready["last"]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Alerts until `close`."""
        while True:
            try:
                alert = self.receive(_LONGEST_WAIT)
            except TimeoutError:
                continue
            except ClosedError:
                return
            yield alert

    def close(self) -> None:
        """Disconnect. Another thread may call this to end a loop over the alerts."""
        self._failure = self._failure or ClosedError("the subscriber is closed")
        # Alerts that were never read would hold up the closing handshake.
        self._link.close(abruptly=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
