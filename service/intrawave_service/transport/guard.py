"""Who gets in: the checks of Host, Origin, token and body in front of every route."""

import ipaddress
import re
import socket
from urllib.parse import unquote_to_bytes

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Receive, Scope, Send

from intrawave_service.access.grants import Grant
from intrawave_service.errors import ForbiddenError, ServiceError, UnauthorizedError
from intrawave_service.settings import BOARDS_ORIGIN, Settings, is_loopback
from intrawave_service.transport.bodies import with_small_body
from intrawave_service.transport.problems import problem
from intrawave_service.transport.refusals import RefusalLog

_AUTHORITY = re.compile(r"(\[[^\]]+\]|[^:]+)(?::\d*)?")
_TOKEN_FIELD = b"access_token="
# These routes bound their bodies themselves.
_TAKES_LARGE_BODIES = re.compile(r"/v1/(extract|streams/[^/]+/samples)")
# Arduino's WebSocket libraries send `file://`, or an address with a path. No page on the web can send either.
_ORIGIN_OF_A_BOARD = re.compile(r"file://|https?://[^/]+/.+")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._keyring = settings.keyring
        self._refusals = RefusalLog()
        self._origins = allowed_origins(settings)
        self._on_loopback = is_loopback(settings.host)
        own_names = () if self._on_loopback else (settings.host, socket.gethostname())
        self._hosts = {name.lower() for name in (*own_names, *settings.allow_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            scope["refusals"] = self._refusals
            try:
                headers, in_query = Headers(scope=scope), _take_token_from_query(scope)
                self._check_site(headers, scope["path"])
                scope["grant"] = self._grant(scope["path"], _bearer(headers) or in_query)
                if scope["type"] == "http" and not _TAKES_LARGE_BODIES.fullmatch(scope["path"]):
                    receive = await with_small_body(Request(scope, receive))
            except ServiceError as error:
                self._refusals.note(scope, str(error))
                await problem(error.status, str(error))(scope, receive, send)
                return
            except ClientDisconnect:
                return
        await self._app(scope, receive, send)

    def _check_site(self, headers: Headers, path: str) -> None:
        authority = headers.get("host", "").lower()
        if not self._is_own(authority):
            raise ForbiddenError(f"this server does not go by the name {authority!r}: its --allow-host adds one")
        origin = headers.get("origin", "").lower()
        if "origin" not in headers or origin in (f"http://{authority}", f"https://{authority}", *self._origins):
            return
        if not _ORIGIN_OF_A_BOARD.fullmatch(origin):
            raise ForbiddenError(f"pages of {origin!r} may not use this server: its --allow-origin lets them")
        if not (BOARDS_ORIGIN in self._origins or (self._keyring and _needs_token(path))):
            raise ForbiddenError(
                f"the Origin {origin!r} needs a server with a token, or --allow-origin {BOARDS_ORIGIN}"
            )

    def _grant(self, path: str, token: bytes) -> Grant:
        if not self._keyring:
            return Grant()
        if grant := self._keyring.grant_of(token):
            return grant
        if not _needs_token(path):
            return Grant(scopes=frozenset())
        if not token:
            raise UnauthorizedError("this server needs a token: send `Authorization: Bearer <token>`")
        raise UnauthorizedError("the token is not this server's INTRAWAVE_TOKEN, nor one of its other tokens")

    def _is_own(self, authority: str) -> bool:
        """A page can point its own name at this machine and so pass the Origin check, but not with a bare address."""
        if "*" in self._hosts:
            return True
        if not (parts := _AUTHORITY.fullmatch(authority)):
            return False
        host = parts[1]
        return is_loopback(host) or host in self._hosts or (not self._on_loopback and _is_address(host))


def allowed_origins(settings: Settings) -> list[str]:
    origins = [origin.lower() for origin in settings.allow_origins]
    return [origin if origin == BOARDS_ORIGIN else origin.rstrip("/") for origin in origins]


def _needs_token(path: str) -> bool:
    return f"{path}/".startswith("/v1/")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return False
    return True


def _bearer(headers: Headers) -> bytes:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


def _take_token_from_query(scope: Scope) -> bytes:
    """Browsers cannot set a socket's headers. The field is removed, so that no route or log sees it."""
    token, rest = b"", []
    for field in scope["query_string"].split(b"&"):
        if field.startswith(_TOKEN_FIELD):
            token = unquote_to_bytes(field.removeprefix(_TOKEN_FIELD))
        else:
            rest.append(field)
    scope["query_string"] = b"&".join(rest)
    return token
