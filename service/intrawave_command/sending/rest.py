"""What the command asks of a server over plain HTTP."""

from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import Any

from intrawave_client import Api, RefusedError
from intrawave_command.flags.arguments import token

_PAGE = 1000


def api_at(url: str) -> Api:
    return Api(url, token=token())


def stream_exists(url: str, stream: str) -> bool:
    try:
        return bool(api_at(url).stream(stream))
    except RefusedError as error:
        if error.status == HTTPStatus.NOT_FOUND:
            return False
        raise


def stored_alerts(url: str, after: int, last: int, filters: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The alerts after the id `after`, up to the id `last`."""
    while after < last and (page := api_at(url).alerts(**filters, after=after, limit=_PAGE)["alerts"]):
        yield from (alert for alert in page if alert["id"] <= last)
        after = page[-1]["id"]


def newest_alerts(url: str, count: int, last: int, filters: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The newest `count` alerts up to the id `last`, oldest first. Only one page is in memory at a time."""
    page: list[dict[str, Any]] = []
    while count > 0:
        before = page[0]["id"] if page else last + 1
        if not (
            earlier := api_at(url).alerts(**filters, newest=True, before=before, limit=min(count, _PAGE))["alerts"]
        ):
            break
        after = earlier[-1]["id"] if page else last
        page, count = earlier, count - _PAGE if len(earlier) == _PAGE else 0
    if page:
        yield from page
        yield from stored_alerts(url, after, last, filters)
