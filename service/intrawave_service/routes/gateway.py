"""The socket that takes many streams' samples."""

import asyncio
import contextlib

from fastapi import APIRouter, Response, WebSocket

from intrawave_service.errors import ServiceError
from intrawave_service.gateway.gateway import Gateway
from intrawave_service.protocol.messages import Ready
from intrawave_service.routes.common import (
    PARTING,
    SOCKET_GONE,
    TheGrant,
    TheService,
    close_with,
    frames,
    upgrade_required,
)

router = APIRouter(tags=["samples"])


@router.get("/v1/gateway", status_code=426, summary="Send many streams (WebSocket)", response_class=Response)
async def send_many_streams() -> Response:
    """Open this address as a WebSocket. Each stream has a channel, with all the rules of the samples socket.

    | who | message | meaning |
    |---|---|---|
    | server | `{"type": "ready"}` | Channels may be opened. |
    | gateway | `{"type": "open", "channel": C, "stream": "…", "fs": 360}` | With any option of the samples socket. |
    | server | `{"type": "opened", "channel": C, "next": N}` | N is the first sample that the server lacks. |
    | gateway | binary | Parts: `uint32` channel, `uint32` length in bytes, `uint64` index, samples. Little-endian. |
    | server | `{"type": "ack", "frames": N}` | N binary frames are durable, on every channel without an error. |
    | gateway | `{"type": "clock", "channel": C, "index": N, "at": "…"}` | Sample N was taken at this time. |
    | gateway | `{"type": "end", "channel": C}`, or `close` | Leave the channel, and end its run or not. |
    | server | `{"type": "ended", "channel": C}`, or `closed` | That is durable, and the number is free. |
    | server | `{"type": "error", "channel": C, "detail": "…"}` | The channel closes; without one, the socket. |
    """
    return upgrade_required()


@router.websocket("/v1/gateway")
async def take_many_streams(socket: WebSocket, service: TheService, grant: TheGrant) -> None:
    await socket.accept()
    try:
        grant.require("send")
        gateway = Gateway(await service.hub(), grant)
    except ServiceError as error:
        await close_with(socket, error)
        return
    working, replying = asyncio.create_task(gateway.work()), asyncio.create_task(_reply(socket, gateway))
    try:
        async for frame in frames(socket):
            if gateway.refusal:
                break
            await gateway.take(frame)
        gateway.finish()
        await working
        await asyncio.wait([replying], timeout=PARTING)
    finally:
        working.cancel()
        replying.cancel()


async def _reply(socket: WebSocket, gateway: Gateway) -> None:
    with contextlib.suppress(*SOCKET_GONE):
        await socket.send_text(Ready().model_dump_json())
        while message := await gateway.reply():
            await socket.send_text(message)
    if gateway.refusal:
        await close_with(socket, gateway.refusal)
