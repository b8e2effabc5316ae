"""The alerts as server-sent events."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from starlette.types import Receive, Scope, Send

from intrawave_service.protocol.models import AlertQuery
from intrawave_service.routes.common import TheGrant, TheService, alert_filter
from intrawave_service.routes.event_stream import events

router = APIRouter(tags=["alerts"])

_MEDIA_TYPE = "text/event-stream"
# The last one keeps nginx from holding events back.
_HEADERS = [
    (b"content-type", f"{_MEDIA_TYPE}; charset=utf-8".encode()),
    (b"cache-control", b"no-store, no-transform"),
    (b"x-accel-buffering", b"no"),
]


class _EventStream(Response):
    """Unlike Starlette's streaming response, it ends when the server stops, and has no headers sent before the first
    event: a subscriber that sees the stream open misses nothing from then on.
    """

    def __init__(self, texts: AsyncGenerator[str], stopping: asyncio.Event) -> None:
        super().__init__()
        self._texts = texts
        self._stopping = stopping
        self._opened = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(work) for work in (self._relay(send), _leaving(receive), self._stopping.wait())]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                task.cancel()
        await self._write(send, "", more=False)

    async def _relay(self, send: Send) -> None:
        async with contextlib.aclosing(self._texts):
            async for text in self._texts:
                await self._write(send, text, more=True)

    async def _write(self, send: Send, text: str, *, more: bool) -> None:
        if not self._opened:
            await send({"type": "http.response.start", "status": 200, "headers": list(_HEADERS)})
            self._opened = True
        await send({"type": "http.response.body", "body": text.encode(), "more_body": more})


async def _leaving(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


@router.get(
    "/v1/alerts/sse",
    summary="Follow the alerts (server-sent events)",
    response_class=Response,
    responses={200: {"description": "Events without end.", "content": {_MEDIA_TYPE: {"schema": {"type": "string"}}}}},
)
async def stream_alerts(
    query: Annotated[AlertQuery, Query()],
    service: TheService,
    grant: TheGrant,
    last_event_id: Annotated[
        str, Header(pattern=r"^[0-9]{0,16}$", description="What a browser sends to resume. It wins over `after`.")
    ] = "",
) -> Response:
    """The stored alerts after `after` (0 for all; left out, none), then new ones as they come.

    | event | data |
    |---|---|
    | unnamed, so `onmessage` gets it | One alert, exactly as it is stored. |
    | `cursor` | Empty. Its id is where to resume. |
    | `expired` | `{"type": "expired", "oldest": ID}`: alerts before this id are past retention. |
    | `unavailable` | `{"type": "error", "detail": "…", "retry": true}`, and the response ends. Connect again. |

    A refusal that will pass has status 200, because a browser gives up for good on any other.
    """
    after = int(last_event_id) if last_event_id else query.after
    return _EventStream(events(service, after, alert_filter(query, grant)), service.stopping)
