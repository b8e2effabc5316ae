"""The socket that shows streams' traces and cycles."""

import asyncio
from collections.abc import AsyncGenerator

from fastapi import APIRouter, Response, WebSocket

from intrawave_service.access.grants import Grant
from intrawave_service.errors import ServiceError
from intrawave_service.protocol.messages import Ready, parse_watch
from intrawave_service.routes.common import TheGrant, TheService, close_with, frames, send_all, upgrade_required
from intrawave_service.streams.viewers import Viewers

router = APIRouter(tags=["streams"])

# Seconds between two `watch` messages that are acted on, since each new watch costs a backlog.
_SHORTEST_WATCH = 0.05


@router.get("/v1/live", status_code=426, summary="Watch traces and cycles (WebSocket)", response_class=Response)
async def watch_streams() -> Response:
    """Open this address as a WebSocket. It is for looking: a slow viewer skips ahead, and nothing is resent.

    | who | message | meaning |
    |---|---|---|
    | server | `{"type": "ready"}` | |
    | viewer | `{"type": "watch", "streams": ["…"], "shapes": false}` | Watch up to 100; `channel` may follow. |
    | server | `{"type": "trace", "stream": "…", …}` | First the last 32 cycles or so; then what is new. |
    | server | `{"type": "missing", "stream": "…"}` | There is no such stream now. It stays watched. |
    | server | `{"type": "acknowledgement", …}` | Someone has acknowledged an alert. |
    | server | `{"type": "error", "detail": "…"}` | The socket closes. |
    """
    return upgrade_required()


@router.websocket("/v1/live")
async def show_streams(socket: WebSocket, service: TheService, grant: TheGrant) -> None:
    await socket.accept()
    try:
        grant.require("read")
        with service.room_for_a_subscriber():
            await _show(socket, await service.viewers(), grant)
    except ServiceError as error:
        await close_with(socket, error)


async def _show(socket: WebSocket, viewers: Viewers, grant: Grant) -> None:
    telling = asyncio.create_task(send_all(socket, _news(viewers, grant)))
    watches: dict[tuple[str, bool, str | None], asyncio.Task[None]] = {}
    try:
        async for frame in frames(socket):
            watch = parse_watch(frame)
            grant.require("read", *watch.streams)
            wanted = {(name, watch.shapes, watch.channel) for name in watch.streams}
            for key in watches.keys() - wanted:
                watches.pop(key).cancel()
            for name, shapes, channel in wanted - watches.keys():
                traces = viewers.traces(name, shapes=shapes, channel=channel)
                watches[name, shapes, channel] = asyncio.create_task(send_all(socket, traces))
            await asyncio.sleep(_SHORTEST_WATCH)
    finally:
        for task in (telling, *watches.values()):
            task.cancel()


async def _news(viewers: Viewers, grant: Grant) -> AsyncGenerator[str]:
    with viewers.acknowledgements() as queue:
        yield Ready().model_dump_json()
        while True:
            if (acknowledgement := await queue.get()).stream.startswith(grant.prefix):
                yield acknowledgement.model_dump_json()
