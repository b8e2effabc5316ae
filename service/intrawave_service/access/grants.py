"""What the bearer of a token may do."""

from dataclasses import dataclass
from typing import Literal

from intrawave_service.errors import ForbiddenError

Scope = Literal["send", "read", "admin"]


@dataclass(frozen=True)
class Grant:
    """`admin` includes the other scopes. The default allows everything."""

    scopes: frozenset[Scope] = frozenset(["admin"])
    prefix: str = ""
    """Only streams whose id starts with this."""

    def allows(self, scope: Scope) -> bool:
        return scope in self.scopes or "admin" in self.scopes

    def require(self, scope: Scope, *streams: str) -> None:
        if not self.allows(scope):
            raise ForbiddenError(f"this needs a token with the scope {scope!r}")
        for stream in streams:
            if not stream.startswith(self.prefix):
                raise ForbiddenError(f"the token is held to streams whose id starts with {self.prefix!r}")
