"""What a producer and a gateway share: the threads that keep a socket fed, and the caller's waits on them."""

import abc
import contextlib
import threading
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Self

from intrawave_client.errors import ClientError, ClosedError, LostError
from intrawave_client.protocol.conversation import Conversation
from intrawave_client.threaded.link import Link


class Sender(Conversation):
    """One thread connects and takes replies, and a second sends. `_changed` guards all state."""

    def _start(self) -> None:
        self._link = Link(self._endpoint)
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._keep_connected, name=f"intrawave-{self._name}", daemon=True)
        self._connect()
        self._thread.start()

    @abc.abstractmethod
    def flush(self, timeout: float | None = None) -> None: ...

    @abc.abstractmethod
    def end(self) -> None: ...

    def _idle_seconds(self) -> float | None:
        """With nothing to send: how soon there may be something, though nothing changes."""
        return None

    def close(self) -> None:
        """Disconnect at once, without ending a run. What is not acknowledged may be lost."""
        self._fail(ClosedError(f"the {self._name} is closed"))
        self._link.close(abruptly=self._unacknowledged() > 0)
        if threading.current_thread() is not self._thread:
            self._thread.join(self._PARTING)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None) -> None:
        with contextlib.closing(self):
            if kind is not None:
                with contextlib.suppress(ClientError, TimeoutError):
                    self.flush(self._PARTING)
            elif not isinstance(self._failure, ClosedError):
                self.end()

    def _wait_for_room(self) -> None:
        self._wait_until(lambda: not self._is_full(), None)
        self._check_open()

    def _wait_until(self, done: Callable[[], bool], timeout: float | None) -> None:
        if not self._changed.wait_for(lambda: done() or self._failure, timeout):
            raise self._overdue()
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
        self._give_notices()

    def _connect(self) -> None:
        ready = self._link.open(self._query)
        with self._updating():
            self._resume(ready)
            self._connected = True

    def _keep_connected(self) -> None:
        try:
            while True:
                try:
                    return self._converse()
                except LostError as cause:
                    self._link.lost(cause)
                self._connect()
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
                if not (frames := self._next_frames()):
                    self._changed.wait(self._idle_seconds())
            if not all(map(self._link.send, frames)):
                return
