"""Receiving alerts, each once and in order, through any number of lost connections."""

from collections.abc import Iterator
from typing import Any, Self

from intrawave_client.errors import ClientError, ClosedError, LostError
from intrawave_client.protocol.cursor import Cursor
from intrawave_client.protocol.endpoint import Message
from intrawave_client.threaded.link import Link, deadline_after

# Seconds. A signal that comes just before a wait, or to another thread, is acted on only once the wait ends.
_LONGEST_WAIT = 1.0


class Subscriber(Cursor):
    """Follows a server's alerts: the stored ones after the id `after` (0 for all; by default none), then new ones.

    `stream` and `kind` are filters, each one name or several. `severity` is the least to receive.

    With a server running::

        with Subscriber("http://127.0.0.1:8000", after=0) as alerts:
            for alert in alerts:
                print(alert["timestamp"], alert["stream"], alert["message"])
                if alert["state"] == "resolved":
                    break
    """

    def _start(self) -> None:
        self._link = Link(self._endpoint)
        self._resume(self._link.open(self._query))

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
            self._resume(link.open(self._query, deadline))
        try:
            message = link.receive(deadline)
        except LostError as cause:
            link.lost(cause)
            return None
        return message if self._take(message) else None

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
