"""The errors that a caller should expect, and `LostError`, which never reaches one."""


class ClientError(Exception):
    """The base of every expected error. Its message names the cause."""

    def __init__(self, *args: object, status: int | None = None) -> None:
        super().__init__(*args)
        self.status = status
        """That of the server's answer to a request of an `Api`."""


class RefusedError(ClientError):
    """The server turned the request down, and would do so again."""


class UnreachableError(ClientError):
    """The server could not be reached for as long as the caller allowed."""


class ClosedError(ClientError):
    """The caller has closed the client."""


class LostError(Exception):
    """The connection failed in a way that another attempt may mend."""
