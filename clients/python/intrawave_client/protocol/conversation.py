"""What every client that sends samples keeps track of."""

import abc
from collections.abc import Mapping, Sequence

from intrawave_client.errors import ClientError, ClosedError
from intrawave_client.protocol.endpoint import Endpoint, Message


class Conversation(abc.ABC):
    # Seconds that a `with` block waits for acknowledgements when an exception leaves it.
    _PARTING = 2.0
    _name: str
    """For messages."""

    def __init__(self, endpoint: Endpoint, query: Mapping[str, object], buffer_bytes: int) -> None:
        if buffer_bytes < 1:
            raise ValueError(f"buffer_bytes must be at least 1, not {buffer_bytes!r}")
        self._endpoint = endpoint
        self._query = query
        self._buffer_bytes = buffer_bytes
        self._failure: ClientError | None = None
        self._ending = self._ended = False
        self._notices: list[str] = []
        self._start()

    @abc.abstractmethod
    def _start(self) -> None:
        """Set up the connection's side. Whatever it may touch must be there before `__init__` is called."""

    @abc.abstractmethod
    def _resume(self, ready: Message) -> None:
        """Get set for a new connection."""

    @abc.abstractmethod
    def _take_reply(self, message: Message) -> None: ...

    @abc.abstractmethod
    def _next_frames(self) -> Sequence[bytes | str]:
        """What can be sent now."""

    @abc.abstractmethod
    def _unacknowledged(self) -> int:
        """In samples."""

    @abc.abstractmethod
    def _is_full(self) -> bool: ...

    def _check_open(self) -> None:
        if self._ending:
            raise ClosedError(f"the {self._name} has ended: make a new one to send more")
        if self._failure:
            raise self._failure

    def _overdue(self) -> TimeoutError:
        return TimeoutError(f"the server has not finished in time: {self._unacknowledged()} samples not acknowledged")

    def _give_notices(self) -> None:
        while self._notices:
            self._endpoint.notice(self._notices.pop(0))
