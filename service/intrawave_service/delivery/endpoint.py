"""Posting to one address."""

import asyncio
import base64
import contextlib
import email.utils
import importlib.metadata
import time
import urllib.request
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import httpx

from intrawave_service.access.authorities import alike_on_every_python
from intrawave_service.delivery.sink import REPLY_TIMEOUT, UndeliveredError
from intrawave_service.errors import StartupError
from intrawave_service.settings import is_loopback

# These say that the receiver, or a proxy before it, is away or busy. Any other failure may be about the request.
_BUSY = (408, 429, 502, 503, 504)
# A reply's body means nothing. It is read only so that the connection can be used again: this many seconds and bytes.
_BODY_TIMEOUT, _LARGEST_BODY = 0.5, 65_536


class Endpoint:
    """It uses httpx's transport alone: the client above that logs every URL, and keeps cookies."""

    def __init__(self, name: str, url: str, route: str = "") -> None:
        """`route` is added to the address's path, unless that ends with it."""
        try:
            address = httpx.URL(url)
            if route:
                address = address.copy_with(path=address.path.rstrip("/").removesuffix(route) + route)
            self._url = address.copy_with(username=None, password=None, userinfo=b"")
            proxy = _proxy_for(self._url)
        except (httpx.InvalidURL, ValueError):
            raise StartupError(f"the address of {name}, or of its proxy, is not a valid http or https URL") from None
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": f"Intrawave/{importlib.metadata.version('intrawave')}",
        }
        if address.userinfo:
            credentials = base64.b64encode(f"{address.username}:{address.password}".encode())
            self._headers["Authorization"] = f"Basic {credentials.decode()}"
        try:
            trusted = alike_on_every_python(httpx.create_ssl_context())
            self._transport = httpx.AsyncHTTPTransport(verify=trusted, proxy=proxy)
        except OSError as error:
            raise StartupError(f"cannot read the certificates in SSL_CERT_FILE or SSL_CERT_DIR: {error}") from None

    async def post(self, body: str, headers: Mapping[str, str]) -> None:
        """Raise UndeliveredError unless the answer is 2xx."""
        request = httpx.Request("POST", self._url, content=body, headers={**self._headers, **headers})
        try:
            async with asyncio.timeout(REPLY_TIMEOUT):
                reply = await self._exchange(request)
        except TimeoutError:
            raise UndeliveredError(f"it did not answer within {REPLY_TIMEOUT:g} s") from None
        except httpx.ConnectError as error:
            raise UndeliveredError(f"it cannot be reached ({error})") from None
        except (httpx.TransportError, OSError) as error:
            raise UndeliveredError(f"the connection failed ({type(error).__name__})") from None
        await _discard_body(reply)
        if not reply.is_success:
            hint = ", and redirects are not followed" if reply.is_redirect else ""
            wait = seconds_to_wait(reply.headers.get("Retry-After", ""), time.time())
            gone = reply.status_code == HTTPStatus.GONE
            refused = not (gone or wait or reply.status_code in _BUSY)
            raise UndeliveredError(
                f"it answered {reply.status_code}{hint}", refused=refused, gone=gone, retry_after=wait
            )

    async def _exchange(self, request: httpx.Request) -> httpx.Response:
        """httpcore leaves a socket open when it is cancelled during a TLS handshake, so this one closes it."""
        async with contextlib.AsyncExitStack() as unfinished:

            async def trace(event: str, details: Mapping[str, Any]) -> None:
                if event == "connection.connect_tcp.complete":
                    unfinished.push_async_callback(details["return_value"].aclose)

            request.extensions["trace"] = trace
            reply = await self._transport.handle_async_request(request)
            unfinished.pop_all()
            return reply

    async def __aenter__(self) -> None:
        pass

    async def __aexit__(self, *_: object) -> None:
        """The next post connects again."""
        await self._transport.aclose()


def seconds_to_wait(retry_after: str, now: float) -> float:
    """What a Retry-After header asks for, in seconds or as a date. Nonsense asks for nothing."""
    if retry_after.isascii() and retry_after.isdigit():
        return float(retry_after)
    with contextlib.suppress(ValueError, OverflowError):
        if date := email.utils.parsedate_tz(retry_after):
            return max(0.0, email.utils.mktime_tz(date) - now)
    return 0.0


async def _discard_body(reply: httpx.Response) -> None:
    room = _LARGEST_BODY
    with contextlib.suppress(httpx.TransportError, OSError):
        async with contextlib.aclosing(reply), asyncio.timeout(_BODY_TIMEOUT):
            async for chunk in reply.aiter_raw():
                if (room := room - len(chunk)) < 0:
                    break


def _proxy_for(url: httpx.URL) -> str | None:
    """The one that HTTP_PROXY or HTTPS_PROXY names, unless the host is in NO_PROXY or is this machine."""
    proxy = urllib.request.getproxies().get(url.scheme)
    if not proxy or is_loopback(url.host) or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    if httpx.URL(proxy).scheme not in ("http", "https"):
        raise ValueError
    return proxy
