"""The socket that takes a stream's samples."""

import asyncio
import contextlib
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket

from intrawave_service.errors import ServiceError, UnavailableError
from intrawave_service.protocol.limits import checked_stream_id
from intrawave_service.protocol.messages import SamplesQuery
from intrawave_service.routes.common import (
    PARTING,
    SOCKET_GONE,
    TheGrant,
    TheService,
    close_with,
    frames,
    parse_query,
    upgrade_required,
)
from intrawave_service.state.diagnostics import log_of
from intrawave_service.streams.owned import ANALYSIS_FAILED
from intrawave_service.streams.session import Session

router = APIRouter(tags=["samples"])


@router.get("/v1/streams/{id}/samples", status_code=426, summary="Send samples (WebSocket)", response_class=Response)
async def send_samples(id: str, query: Annotated[SamplesQuery, Query()]) -> Response:
    """Open this address as a WebSocket. The stream is created on first use.

    | who | message | meaning |
    |---|---|---|
    | server | `{"type": "ready", "next": N}` | N is the first sample of the run that the server lacks. |
    | producer | binary | A little-endian `uint64`, the index of the first sample; then the samples, as `dtype`. |
    | producer | `{"index": N, "samples": [...]}` | The same as text; `null` is a missing sample. |
    | producer | `[...]` | Samples that follow on from the last. |
    | producer | `{"type": "clock", "index": N, "at": "…"}` | Sample N was taken at this RFC 3339 time. |
    | producer | `{"type": "end"}` | Close the open episodes. Later samples need a new `run`. |
    | server | `{"type": "ack", "next": N}` | Every sample before N is durable, and so are its alerts. |
    | server | `{"type": "ended"}` | The end is durable. |
    | server | `{"type": "error", "detail": "…", "next": N}` | A frame was refused, and the socket closes. |

    Samples that the server already has are dropped, so resending is safe. A jump forward is a gap. After a
    disconnect, connect again and go on from `next`.
    """
    return upgrade_required()


@router.websocket("/v1/streams/{id:path}/samples")
async def take_samples(socket: WebSocket, id: str, service: TheService, grant: TheGrant) -> None:
    await socket.accept()
    try:
        grant.require("send", id)
        name, query = checked_stream_id(id), parse_query(socket, SamplesQuery)
        async with (await service.hub()).attach(name, query, Session) as session:
            log_of(name).info("a producer has connected at sample %d", session.acknowledged)
            await _converse(socket, session)
        log_of(name).info("the producer has left (%s)", session.refusal or "disconnected")
    except ServiceError as error:
        await close_with(socket, error)
    except Exception:
        log_of(id).exception("the analysis failed")
        await close_with(socket, UnavailableError(ANALYSIS_FAILED))


async def _converse(socket: WebSocket, session: Session) -> None:
    replying = asyncio.create_task(_reply(socket, session))
    try:
        async for frame in frames(socket):
            if not session.refusal:
                await session.take(frame)
            if session.refusal:
                break
        await session.finish()
    except ServiceError as error:
        session.refuse(error)
    finally:
        try:
            if session.refusal:
                await asyncio.wait([replying], timeout=PARTING)
        finally:
            replying.cancel()


async def _reply(socket: WebSocket, session: Session) -> None:
    with contextlib.suppress(*SOCKET_GONE):
        try:
            await socket.send_text(session.ready.model_dump_json())
            while True:
                for reply in await session.replies():
                    await socket.send_text(reply)
        except ServiceError as error:
            await close_with(socket, error, session.acknowledged)
