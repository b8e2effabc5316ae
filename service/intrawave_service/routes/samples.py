"""The socket that takes a stream's samples."""

import asyncio
import contextlib
import logging
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket

from intrawave_service.errors import ServiceError, UnavailableError
from intrawave_service.limits import checked_name, checked_stream_id
from intrawave_service.messages import SamplesQuery
from intrawave_service.problems import problem
from intrawave_service.routes.common import SOCKET_GONE, TheService, close_with, parse_query
from intrawave_service.streams.owned import ANALYSIS_FAILED
from intrawave_service.streams.session import Session

logger = logging.getLogger(__name__)
router = APIRouter(tags=["samples"])

# Seconds that a refused producer gets to read its last replies.
_PARTING = 10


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
    return problem(426, "this route is a WebSocket: open it with ws:// or wss://", {"Upgrade": "websocket"})


@router.websocket("/v1/streams/{id:path}/samples")
async def take_samples(socket: WebSocket, id: str, service: TheService) -> None:
    await socket.accept()
    try:
        name, query = checked_stream_id(id), parse_query(socket, SamplesQuery)
        if query.run is not None:
            checked_name("a run's name", query.run)
        async with (await service.hub()).attach(name, query) as session:
            logger.info("stream %r: a producer has connected at sample %d", name, session.acknowledged)
            await _converse(socket, session)
        logger.info("stream %r: the producer has left (%s)", name, session.refusal or "disconnected")
    except ServiceError as error:
        await close_with(socket, error)
    except Exception:
        logger.exception("stream %r failed", id)
        await close_with(socket, UnavailableError(ANALYSIS_FAILED))


async def _converse(socket: WebSocket, session: Session) -> None:
    replying = asyncio.create_task(_reply(socket, session))
    try:
        while not session.refusal and (message := await socket.receive())["type"] == "websocket.receive":
            data = message.get("bytes")
            await session.take(message["text"] if data is None else data)
        await session.finish()
    except ServiceError as error:
        session.refuse(error)
    finally:
        try:
            if session.refusal:
                await asyncio.wait([replying], timeout=_PARTING)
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
