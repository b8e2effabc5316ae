"""What a producer and a gateway share: the threads that keep a socket fed, and the caller's waits on them."""

import abc
import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import TracebackType
from typing import Self

from intrawave_client.errors import ClientError
from intrawave_client.link import ClosedError, Link, LostError, Message

# Seconds that a `with` block waits for acknowledgements when an exception leaves it.
_PARTING = 2.0


class Sender(abc.ABC):
    """One thread connects and takes replies, and a second sends. `_changed` guards all state."""

    def __init__(self, link: Link, query: Mapping[str, object], buffer_bytes: int) -> None:
        if buffer_bytes < 1:
            raise ValueError(f"buffer_bytes must be at least 1, not {buffer_bytes!r}")
        self._link = link
        self._query = query
        self._buffer_bytes = buffer_bytes
        self._changed = threading.Condition()
        self._failure: ClientError | None = None
        self._ending = self._ended = False
        self._connected = True
        self._notices: list[str] = []
        self._name = type(self).__name__.lower()
        self._thread = threading.Thread(target=self._keep_connected, name=f"intrawave-{self._name}", daemon=True)

    @abc.abstractmethod
    def flush(self, timeout: float | None = None) -> None: ...

    @abc.abstractmethod
    def end(self) -> None: ...

    @abc.abstractmethod
    def _resume(self, ready: Message) -> None:
        """Get set for a new connection."""

    @abc.abstractmethod
    def _take_reply(self, message: Message) -> None: ...

    @abc.abstractmethod
    def _next_frames(self) -> Sequence[bytes | str]:
        """What can be sent now. With nothing to send, it waits for a change and returns nothing."""

    @abc.abstractmethod
    def _unacknowledged(self) -> int:
        """In samples."""

    @abc.abstractmethod
    def _is_full(self) -> bool: ...

    def close(self) -> None:
        """Disconnect at once, without ending a run. What is not acknowledged may be lost."""
        self._fail(ClosedError(f"the {self._name} is closed"))
        self._link.close(abruptly=self._unacknowledged() > 0)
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
            raise ClosedError(f"the {self._name} has ended: make a new one to send more")
        if self._failure:
            raise self._failure

    def _wait_for_room(self) -> None:
        self._wait_until(lambda: not self._is_full(), None)
        self._check_open()

    def _wait_until(self, done: Callable[[], bool], timeout: float | None) -> None:
        if not self._changed.wait_for(lambda: done() or self._failure, timeout):
            raise TimeoutError(
                f"the server has not finished in time: {self._unacknowledged()} samples not acknowledged"
            )
        if self._failure and not done():
            raise self._failure

    def _fail(self, failure: ClientError) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()

    @contextlib.contextmanager
    def _updating(self) -> Iterator[None]:
        """Notices come after the lock is released, since the caller's function may wait for a thread that sends."""
        with self._changed:
            yield
            self._changed.notify_all()
        while self._notices:
            self._link.notice(self._notices.pop(0))

    def _keep_connected(self) -> None:
        try:
            while True:
                try:
                    return self._converse()
                except LostError as cause:
                    self._link.lost(cause)
                ready = self._link.reopen(self._query)
                with self._updating():
                    self._resume(ready)
                    self._connected = True
        except ClientError as error:
            self._fail(error)
        except Exception as error:
            self._fail(ClientError(f"the {self._name} has failed: {error!r}"))
            raise
        finally:
            self._link.close()

    def _converse(self) -> None:
        """Take replies until the end is durable, while another thread sends."""
        sender = threading.Thread(target=self._send_frames, name="intrawave-sender", daemon=True)
        sender.start()
        try:
            while not self._ended:
                message = self._link.receive_while_sending()
                with self._updating():
                    self._take_reply(message)
        finally:
            with self._updating():
                self._connected = False
            self._link.disconnect(abruptly=not self._ended)
            sender.join()

    def _send_frames(self) -> None:
        while True:
            with self._changed:
                if not self._connected:
                    return
                frames = self._next_frames()
            if not all(map(self._link.send, frames)):
                return
