"""Living behind a proxy's path prefix. Every address that the server gives out is relative, so few steps are left."""

import re
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_OWN_ROOT = re.compile(r"/(v1|web|docs|openapi\.json|metrics|healthz|readyz)(/|$)")


class Prefixed:
    def __init__(self, app: ASGIApp, public_url: str | None) -> None:
        self._app = app
        path = urlsplit(public_url or "").path.rstrip("/")
        self._prefix = "" if _OWN_ROOT.match(path) else path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        # Some proxies pass the prefix on.
        if self._prefix and f"{path}/".startswith(f"{self._prefix}/"):
            path = scope["path"] = path.removeprefix(self._prefix) or "/"
        await self._app(scope, receive, _with_relative_redirect(send) if path.endswith("/") else send)


def _with_relative_redirect(send: Send) -> Send:
    """Starlette sends `/docs/` to `/docs` by an address that has neither the prefix nor the proxy's scheme."""

    async def relay(message: Message) -> None:
        if message["type"] == "http.response.start" and (headers := MutableHeaders(scope=message)).get("location"):
            target = urlsplit(headers["location"])
            headers["location"] = f"../{target.path.rpartition('/')[2]}{'?' if target.query else ''}{target.query}"
        await send(message)

    return relay
