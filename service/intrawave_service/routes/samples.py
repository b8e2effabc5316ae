"""Taking a stream's samples, on a socket or posted."""

import asyncio
import contextlib
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response, WebSocket
from starlette.requests import ClientDisconnect

from intrawave_service.errors import InvalidError, ServiceError, TakenOverError, UnavailableError
from intrawave_service.protocol.limits import LARGEST_BINARY_FRAME, LARGEST_TEXT_FRAME, checked_stream_id
from intrawave_service.protocol.messages import Posted, SamplesQuery
from intrawave_service.routes.common import (
    PARTING,
    SOCKET_GONE,
    TheGrant,
    TheService,
    close_with,
    frames,
    parse_query,
    problems,
    upgrade_required,
)
from intrawave_service.service import Service
from intrawave_service.state.diagnostics import log_of
from intrawave_service.streams.owned import ANALYSIS_FAILED
from intrawave_service.streams.session import Session
from intrawave_service.transport.bodies import bounded_chunks

router = APIRouter(tags=["samples"])

# Seconds after which a connection that has taken over is a rival, if it is still there or has sent samples.
_STALE_WITHIN = 0.5


@router.get("/v1/streams/{id}/samples", status_code=426, summary="Send samples (WebSocket)", response_class=Response)
async def send_samples(id: str, query: Annotated[SamplesQuery, Query()]) -> Response:
    """Open this address as a WebSocket. The stream is created on first use.

    | who | message | meaning |
    |---|---|---|
    | server | `{"type": "ready", "next": N}` | N is the first sample of the run that the server lacks. |
    | producer | binary | A little-endian `uint64`, the index of the first sample; then the samples, as `dtype`. |
    | producer | `{"index": N, "samples": [...]}` | The same as text; `null` is a missing sample. |
    | producer | `[...]`, `512`, `{"samples": [...]}` or `{"ecg": 512}` | Samples that follow on from the last. |
    | producer | `{"type": "clock", "index": N, "at": "…"}` | Sample N was taken at this RFC 3339 time. |
    | producer | `{"type": "end"}` | Close the open episodes. Later samples need a new `run`. |
    | server | `{"type": "ack", "next": N}` | Every sample before N is durable, and so are its alerts. |
    | server | `{"type": "ended"}` | The end is durable. |
    | server | `{"type": "error", "detail": "…", "next": N}` | A frame was refused, and the socket closes. |

    With `channels`, samples are interleaved and indices count rows. Text may also be a list of rows, or name every
    channel, as in `{"V": 1, "I": 2}`.

    Samples that the server already has are dropped, so resending is safe. A jump forward is a gap. After a
    disconnect, connect again and go on from `next`.
    """
    return upgrade_required()


@router.post(
    "/v1/streams/{id}/samples",
    responses=problems(http_409="The query or the frame contradicts the stream.", http_503="Try again."),
)
async def post_samples(
    id: str, query: Annotated[SamplesQuery, Query()], request: Request, service: TheService, grant: TheGrant
) -> Posted:
    """One frame of the socket at this address, with the same query. The answer comes once it is durable.

    A body sent as `application/octet-stream` is a binary frame, and any other is text. Only a frame with an index
    is safe to post twice.
    """
    grant.require("send", id)
    name = checked_stream_id(id)
    is_binary = request.headers.get("content-type", "").lower().startswith("application/octet-stream")
    most = LARGEST_BINARY_FRAME if is_binary else LARGEST_TEXT_FRAME
    too_large = f"a {'binary' if is_binary else 'text'} frame has at most {most} bytes: split it"
    try:
        body = b"".join([chunk async for chunk in bounded_chunks(request, most, too_large)])
        frame = body if is_binary else body.decode()
    except ClientDisconnect:
        raise InvalidError("the client left before the end of the body") from None
    except UnicodeDecodeError:
        raise InvalidError("the body is not text: send a binary frame as application/octet-stream") from None
    try:
        return Posted(next=await (await service.hub()).post(name, query, frame))
    except ServiceError:
        raise
    except Exception:
        log_of(name).exception("the analysis failed")
        raise UnavailableError(ANALYSIS_FAILED) from None


@router.websocket("/v1/streams/{id:path}/samples")
async def take_samples(socket: WebSocket, id: str, service: TheService, grant: TheGrant) -> None:
    await socket.accept()
    try:
        grant.require("send", id)
        name, query = checked_stream_id(id), parse_query(socket, SamplesQuery)
        async with (await service.hub()).attach(name, query, Session) as session:
            log_of(name).info("a producer has connected at sample %d", session.acknowledged)
            await _converse(socket, session, service)
        log_of(name).info("the producer has left (%s)", session.refusal or "disconnected")
    except ServiceError as error:
        await close_with(socket, error)
    except Exception:
        log_of(id).exception("the analysis failed")
        await close_with(socket, UnavailableError(ANALYSIS_FAILED))


async def _converse(socket: WebSocket, session: Session, service: Service) -> None:
    replying = asyncio.create_task(_reply(socket, session, service))
    try:
        async for frame in frames(socket):
            if not session.refusal:
                await session.take(frame)
            del frame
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


async def _reply(socket: WebSocket, session: Session, service: Service) -> None:
    with contextlib.suppress(*SOCKET_GONE):
        try:
            await socket.send_text(session.ready.model_dump_json())
            while True:
                for reply in await session.replies():
                    await socket.send_text(reply)
        except TakenOverError as error:
            await close_with(socket, await _unless_stale(error, session, service), session.acknowledged)
        except ServiceError as error:
            await close_with(socket, error, session.acknowledged)


async def _unless_stale(takeover: TakenOverError, session: Session, service: Service) -> ServiceError:
    """An attempt that this very producer gave up, and that was held up on its way, sends nothing and leaves at once."""
    await asyncio.sleep(_STALE_WITHIN)
    with contextlib.suppress(ServiceError):
        found = await (await service.directory()).describe(session.stream.state.name)
        if found.connected or found.ended or found.next != session.acknowledged:
            return takeover
    return UnavailableError("another connection took up this run, and has left again")
