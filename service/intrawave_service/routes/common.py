"""What the routes share."""

import contextlib
import re
from collections.abc import AsyncGenerator, AsyncIterator
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Response, WebSocket, WebSocketDisconnect
from pydantic import BaseModel
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocketState

from intrawave_service.access.grants import Grant
from intrawave_service.delivery.selection import Selection
from intrawave_service.errors import ServiceError
from intrawave_service.protocol.messages import SocketError, checked_query
from intrawave_service.protocol.models import AlertQuery
from intrawave_service.service import Service
from intrawave_service.store.interface import AlertFilter
from intrawave_service.transport.problems import problem
from intrawave_service.transport.refusals import note_refusal

_Query = TypeVar("_Query", bound=BaseModel)
_REFUSED, _TRY_AGAIN_LATER = 1008, 1013
# A page cannot send the protocol's own pings, and so could not tell a dead connection from a quiet one.
_PING = re.compile(r'\s*\{\s*"type"\s*:\s*"ping"\s*\}\s*')
_LISTS = ("frequency_range", "rate_limits", "amplitude_limits", "channels", "stream", "kind", "channel")
# Seconds that a refused producer gets to read its last replies.
PARTING = 10
# What a send raises on a closed socket: uvicorn has RuntimeError for one that it closed itself, after a missed ping.
SOCKET_GONE = (WebSocketDisconnect, RuntimeError)


async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


async def _grant(connection: HTTPConnection) -> Grant:
    grant: Grant = connection.scope["grant"]
    return grant


TheService = Annotated[Service, Depends(_service)]
TheGrant = Annotated[Grant, Depends(_grant)]


def problems(**descriptions: str) -> dict[int | str, dict[str, Any]]:
    """OpenAPI responses, from arguments such as `http_404="There is no such stream."`."""
    return {name.removeprefix("http_"): {"description": text} for name, text in descriptions.items()}


NO_STREAM = problems(http_404="There is no such stream.")


def parse_query(socket: WebSocket, model: type[_Query]) -> _Query:
    """FastAPI would refuse a bad query in the handshake, where a browser cannot read the reason."""
    query = socket.query_params
    return checked_query(model, {key: query.getlist(key) if key in _LISTS else query[key] for key in query})


def upgrade_required() -> Response:
    return problem(426, "this route is a WebSocket: open it with ws:// or wss://", {"Upgrade": "websocket"})


async def frames(socket: WebSocket) -> AsyncIterator[bytes | str]:
    """Text and binary alike, until the socket closes. Pings are answered here."""
    while (message := await socket.receive())["type"] == "websocket.receive":
        if message.get("bytes") is not None:
            # Taken out, so that it is not held until the next.
            yield message.pop("bytes")
        elif _PING.fullmatch(message["text"]):
            with contextlib.suppress(*SOCKET_GONE):
                await socket.send_text('{"type":"pong"}')
        else:
            yield message["text"]


async def send_all(socket: WebSocket, messages: AsyncGenerator[str]) -> None:
    """If the messages end in a refusal, that closes the socket."""
    with contextlib.suppress(*SOCKET_GONE):
        try:
            async with contextlib.aclosing(messages):
                async for message in messages:
                    await socket.send_text(message)
        except ServiceError as error:
            await close_with(socket, error)


def alert_filter(query: AlertQuery, grant: Grant) -> Selection:
    """What was asked for, within what the token may read."""
    grant.require("read", *query.stream)
    stored = AlertFilter(frozenset(query.stream), frozenset(query.kind), grant.prefix)
    return Selection(stored, query.severity, query.muted, frozenset(query.channel))


async def close_with(socket: WebSocket, error: ServiceError, acknowledged: int | None = None) -> None:
    message = SocketError(detail=str(error), next=acknowledged, retry=error.passing)
    if not error.passing:
        note_refusal(socket.scope, error)
    if socket.application_state is WebSocketState.CONNECTED:
        with contextlib.suppress(*SOCKET_GONE):
            await socket.send_text(message.model_dump_json(exclude_none=True))
            await socket.close(_TRY_AGAIN_LATER if error.passing else _REFUSED)
