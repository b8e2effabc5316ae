"""A server's HTTP routes, for plain code and for asyncio."""

import abc
import asyncio
import os
from collections.abc import Coroutine, Iterable
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar

from intrawave_client.protocol.http import Http, Request
from intrawave_client.protocol.options import checked_time, listed
from intrawave_client.protocol.place import path_part
from intrawave_client.protocol.shapes import ShapeLike, named_shape

_Reply = TypeVar("_Reply")


class _Routes(abc.ABC, Generic[_Reply]):
    def __init__(
        self, url: str, *, token: str | None = None, ca: str | os.PathLike[str] | None = None, timeout: float = 300.0
    ) -> None:
        self._http = Http(url, token, ca, timeout)

    @abc.abstractmethod
    def _ask(self, request: Request) -> _Reply: ...

    def streams(self, *, after: str | None = None, shapes: bool = True) -> _Reply:
        """A page of `streams`, by rising id. The last id is the next page's `after`."""
        return self._ask(Request("GET", "/v1/streams", {"after": after, "shapes": shapes}))

    def stream(self, stream: str) -> _Reply:
        return self._ask(Request("GET", _path(stream)))

    def alerts(
        self,
        *,
        stream: str | Iterable[str] = (),
        kind: str | Iterable[str] = (),
        channel: str | Iterable[str] = (),
        severity: str | None = None,
        after: int | None = None,
        before: int | None = None,
        newest: bool = False,
        limit: int | None = None,
    ) -> _Reply:
        """A page of stored `alerts`, by rising id."""
        filters = {"stream": listed(stream), "kind": listed(kind), "channel": listed(channel), "severity": severity}
        page = {"after": after, "before": before, "newest": newest, "limit": limit}
        return self._ask(Request("GET", "/v1/alerts", filters | page))

    def history(
        self,
        stream: str,
        *,
        start: datetime | float | None = None,
        end: datetime | float | None = None,
        points: int | None = None,
        shapes: bool = True,
        channel: str | None = None,
    ) -> _Reply:
        """The stream's trends, as `points`. A number is seconds since sample 0 or, if negative, before the latest.

        The shapes and amplitudes are those of `channel`, by default the first.
        """
        span = {"start": _moment("start", start), "end": _moment("end", end)}
        content = {"points": points, "shapes": shapes, "channel": channel}
        return self._ask(Request("GET", f"{_path(stream)}/history", span | content))

    def change(self, stream: str, /, **changes: Any) -> _Reply:
        """Set options, `baseline`, `title` or `labels`, with no relearning. None brings back the default."""
        return self._ask(Request("PATCH", _path(stream), body=_changes(changes)))

    def change_all(self, prefix: str, /, **changes: Any) -> _Reply:
        """The same for each stream whose id starts with `prefix`. Gives those `changed` and those `refused`."""
        return self._ask(Request("PATCH", "/v1/streams", {"prefix": prefix}, _changes(changes)))

    def mute(self, stream: str, duration: timedelta | float) -> _Reply:
        """Store its alerts but deliver none, for this many seconds from now. 0 ends that."""
        return self.change(stream, muted_for=duration)

    def accept_shape(self, stream: str, name: str, shape: ShapeLike | None = None) -> _Reply:
        """Make the present shape, or this one, normal beside the baseline."""
        return self._ask(Request("PUT", _shape_path(stream, name), body=None if shape is None else named_shape(shape)))

    def forget_shape(self, stream: str, name: str) -> _Reply:
        return self._ask(Request("DELETE", _shape_path(stream, name)))

    def accept_baseline(self, stream: str) -> _Reply:
        return self._ask(Request("POST", f"{_path(stream)}/baseline/accept"))

    def relearn_baseline(self, stream: str) -> _Reply:
        return self._ask(Request("POST", f"{_path(stream)}/baseline/relearn"))


class Api(_Routes[dict[str, Any]]):
    """Each method is one request, gives the reply's JSON, and is not retried."""

    def _ask(self, request: Request) -> dict[str, Any]:
        return self._http.reply_to(request)


class AsyncApi(_Routes[Coroutine[Any, Any, dict[str, Any]]]):
    """An `Api` whose methods are awaited. A request runs in the loop's executor, and goes on if it is cancelled."""

    async def _ask(self, request: Request) -> dict[str, Any]:
        return await asyncio.to_thread(self._http.reply_to, request)


def _path(stream: str) -> str:
    return "/v1/streams/" + path_part("a stream's id", stream)


def _shape_path(stream: str, name: str) -> str:
    return f"{_path(stream)}/shapes/" + path_part("a shape's name", name)


def _moment(name: str, moment: datetime | float | None) -> str | float | None:
    return checked_time(name, moment).isoformat() if isinstance(moment, datetime) else moment


def _changes(changes: dict[str, Any]) -> dict[str, Any]:
    baseline = changes.get("baseline")
    return changes if baseline is None else changes | {"baseline": named_shape(baseline)}
