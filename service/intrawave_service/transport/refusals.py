"""The log of refusals. A board seldom shows what it was told, so this is where its owner finds out."""

import logging
import re
import time

from starlette.types import Scope

logger = logging.getLogger(__name__)

# In each stretch of this many seconds, so many different refusals are logged, each once.
STRETCH, MOST_IN_A_STRETCH = 60.0, 10
_LONGEST_PATH, _LONGEST_CAUSE = 200, 400
# A query that is written wrongly ends up in the path, with its token.
_PATH = re.compile(r"[^?&=;]*")


class RefusalLog:
    def __init__(self) -> None:
        self._logged: set[tuple[str, str, str]] = set()
        self._until = 0.0
        self._left_out = 0

    def note(self, scope: Scope, cause: str) -> None:
        if (now := time.monotonic()) >= self._until:
            self._logged.clear()
            self._until = now + STRETCH
        path = "".join(_PATH.findall(scope["path"][:_LONGEST_PATH])[:1])
        refusal = path, (scope.get("client") or ["an unknown address"])[0], cause[:_LONGEST_CAUSE]
        if refusal in self._logged or len(self._logged) >= MOST_IN_A_STRETCH:
            self._left_out += 1
            return
        self._logged.add(refusal)
        others, self._left_out = f" ({self._left_out} earlier refusals were not logged)" if self._left_out else "", 0
        logger.warning("refused %r from %s: %s%s", *refusal, others)


def note_refusal(scope: Scope, cause: object) -> None:
    """For a request that the guard has seen."""
    scope["refusals"].note(scope, str(cause))
