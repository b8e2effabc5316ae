"""Where a server is, what it is shown, and what its refusals mean: alike for sockets and for requests."""

import ipaddress
import json
import os
import ssl
from collections.abc import Mapping
from typing import Any, Literal
from urllib.parse import quote, urlencode, urlsplit

from intrawave_client.errors import ClientError, RefusedError, UnreachableError
from intrawave_client.tls import doubt_about, tls_context

_SCHEMES = ("http", "https", "ws", "wss")
_PASSING_STATUSES = (408, 425, 429)


class Place:
    def __init__(self, url: str, token: str | None, ca: str | os.PathLike[str] | None) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if parts.scheme not in _SCHEMES or not parts.hostname or parts.port == 0 or parts.query or parts.username:
                raise ValueError
        except ValueError:
            examples = "http://127.0.0.1:8000 or https://host/prefix"
            raise ClientError(f"the server's address must be like {examples}") from None
        try:
            self.is_local = ipaddress.ip_address(parts.hostname).is_loopback
        except ValueError:
            self.is_local = parts.hostname == "localhost"
        self._host_and_prefix = parts.netloc + parts.path.rstrip("/")
        self.name = f"{parts.scheme}://{self._host_and_prefix}"
        if token and not (token.isascii() and token.isprintable()):
            raise ClientError("the token must be printable ASCII: look for a stray line end")
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.tls = tls_context(ca) if parts.scheme in ("https", "wss") else None
        if ca is not None and not self.tls:
            raise ClientError("a CA is given, but the server's address does not begin with https://")

    def root(self, scheme: Literal["http", "ws"]) -> str:
        return f"{scheme}{'s' * bool(self.tls)}://{self._host_and_prefix}"

    def problem(self, status: int, body: bytes | bytearray | None) -> tuple[str, bool]:
        """What a refusal says, and whether it may pass."""
        try:
            detail = str(json.loads(body or b"")["detail"])
        except (ValueError, LookupError, TypeError):
            detail = f"HTTP {status}: is {self.name} an Intrawave server?"
        return detail, status >= 500 or status in _PASSING_STATUSES

    def object_in(self, content: bytes | str) -> dict[str, Any]:
        try:
            found = json.loads(content)
        except ValueError:
            found = None
        if not isinstance(found, dict):
            raise RefusedError(f"{self.name} does not answer like an Intrawave server")
        return found

    def distrust(self, error: ssl.SSLCertVerificationError) -> ClientError:
        return ClientError(f"cannot trust {self.name}: {doubt_about(error, 'for a private CA, give its certificate')}")

    def unreachable(self, cause: object) -> UnreachableError:
        return UnreachableError(f"cannot reach an Intrawave server at {self.name}: {cause}")


def query_string(query: Mapping[str, object]) -> str:
    """A list repeats its name, and an object is JSON."""
    fields = {
        name: json.dumps(value, separators=(",", ":")) if isinstance(value, dict | bool) else value
        for name, value in query.items()
        if value is not None
    }
    return f"?{urlencode(fields, doseq=True)}".removesuffix("?")


def path_part(what: str, name: str) -> str:
    # These would lead to another route.
    if name in ("", ".", "..") or "/" in name:
        raise RefusedError(f"{what} is one part of a path: it cannot contain '/', or be empty, '.' or '..'")
    return quote(name, safe="", errors="replace")
