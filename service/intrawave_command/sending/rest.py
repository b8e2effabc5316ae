"""The few things that the command asks of a server over plain HTTP."""

import json
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from intrawave_client.tls import trusting
from intrawave_command.errors import CommandError
from intrawave_command.flags.arguments import token
from intrawave_service.settings import is_loopback

_PAGE = 1000
_LARGEST_PROBLEM = 1 << 16
# Seconds: a server answers only once it has compiled its kernels.
_PATIENCE = 300


def stream_exists(url: str, stream: str) -> bool:
    return _get(url, f"/v1/streams/{quote(stream, safe='')}", {}) is not None


def stored_alerts(url: str, after: int, last: int, filters: Mapping[str, object]) -> Iterator[dict[str, Any]]:
    """The alerts after the id `after`, up to the id `last`."""
    while after < last:
        page = (_get(url, "/v1/alerts", {**filters, "after": after, "limit": _PAGE}) or {}).get("alerts")
        if not page:
            return
        yield from (alert for alert in page if alert["id"] <= last)
        after = page[-1]["id"]


def newest_alerts(url: str, count: int, last: int, filters: Mapping[str, object]) -> Iterator[dict[str, Any]]:
    """The newest `count` alerts up to the id `last`, oldest first. Only one page is in memory at a time."""
    page: list[dict[str, Any]] = []
    while count > 0:
        query = {**filters, "newest": "true", "before": page[0]["id"] if page else last + 1, "limit": min(count, _PAGE)}
        if not (earlier := (_get(url, "/v1/alerts", query) or {}).get("alerts")):
            break
        after = earlier[-1]["id"] if page else last
        page, count = earlier, count - _PAGE if len(earlier) == _PAGE else 0
    if page:
        yield from page
        yield from stored_alerts(url, after, last, filters)


def _get(url: str, path: str, query: Mapping[str, object]) -> Any:
    """The JSON of a reply, or None where there is no such thing. `url` is one that the client has accepted."""
    server = urlsplit(url if "://" in url else f"http://{url}")
    scheme = "https" if server.scheme in ("https", "wss") else "http"
    address = f"{scheme}://{server.netloc}{server.path.rstrip('/')}{path}?{urlencode(query, doseq=True)}"
    request = urllib.request.Request(address)
    if token():
        request.add_unredirected_header("Authorization", f"Bearer {token()}")
    proxies = urllib.request.ProxyHandler({} if is_loopback(server.hostname or "") else None)
    tls = urllib.request.HTTPSHandler(context=trusting(None) if scheme == "https" else None)
    try:
        with urllib.request.build_opener(proxies, tls).open(request, timeout=_PATIENCE) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as refusal:
        with refusal:
            if refusal.code == 404:
                return None
            cause = _detail(refusal)
        raise CommandError(f"the server at {url} answered {refusal.code} for {path}: {cause}") from None
    except (OSError, ValueError) as error:
        raise CommandError(f"lost the server at {url} ({getattr(error, 'reason', error)})") from None


def _detail(refusal: urllib.error.HTTPError) -> str:
    try:
        return str(json.loads(refusal.read(_LARGEST_PROBLEM))["detail"])
    except (OSError, ValueError, LookupError, TypeError):
        return refusal.reason
