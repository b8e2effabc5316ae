"""Log records about one stream."""

import logging
from collections.abc import Awaitable, Callable
from typing import Any

from intrawave_service.counters import Counters
from intrawave_service.errors import ServiceError

logger = logging.getLogger("intrawave_service.streams")


class _StreamLog(logging.LoggerAdapter[logging.Logger]):
    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        # The id is an argument, so that a % in it stays text.
        super().log(level, f"stream %r: {msg}", self.extra and self.extra["stream"], *args, **kwargs)


def log_of(stream: str) -> _StreamLog:
    """Names the stream in each message, and in a field for structured logs."""
    return _StreamLog(logger, {"stream": stream})


def report_damage(stream: str, counters: Counters, what: str) -> None:
    counters.failures["damage"] += 1
    log_of(stream).warning("%s", what)


async def logging_failure(stream: str | None, what: str, work: Callable[[], Awaitable[object]]) -> None:
    """One stream's trouble must not stop the care of the others."""
    try:
        await work()
    except Exception as error:
        log = logger if stream is None else log_of(stream)
        log.error("%s failed: %s", what, error, exc_info=not isinstance(error, ServiceError))
