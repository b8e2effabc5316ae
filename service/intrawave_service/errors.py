"""Why the server does not start, or turns a request down over HTTP or a socket."""


class StartupError(Exception):
    """The server cannot start. The message names the cause and the way out."""


class ServiceError(Exception):
    """The base of every refusal. Its message names the cause and the way out."""

    status = 500

    @property
    def passing(self) -> bool:
        """The same request may succeed later."""
        return self.status >= 500


class UnauthorizedError(ServiceError):
    status = 401


class ForbiddenError(ServiceError):
    status = 403


class NotFoundError(ServiceError):
    status = 404


class TooSlowError(ServiceError):
    status = 408


class ConflictError(ServiceError):
    status = 409


class TakenOverError(ConflictError):
    """Another connection has taken up the producer's run without naming it."""


class TooLargeError(ServiceError):
    status = 413


class UnsupportedError(ServiceError):
    status = 415


class InvalidError(ServiceError):
    status = 422


class UnavailableError(ServiceError):
    status = 503
