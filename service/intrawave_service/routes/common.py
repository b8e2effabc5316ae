"""What the routes share."""

import contextlib
from typing import Annotated, Any, TypeVar

from fastapi import Depends, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ValidationError
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocketState

from intrawave_service.access import Grant
from intrawave_service.errors import InvalidError, ServiceError
from intrawave_service.messages import SocketError
from intrawave_service.models import AlertQuery, explain
from intrawave_service.service import Service
from intrawave_service.store.interface import AlertFilter

_Query = TypeVar("_Query", bound=BaseModel)
_REFUSED, _TRY_AGAIN_LATER = 1008, 1013
_LISTS = ("frequency_range", "stream", "kind")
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


def parse_query(socket: WebSocket, model: type[_Query]) -> _Query:
    """FastAPI would refuse a bad query in the handshake, where a browser cannot read the reason."""
    query = socket.query_params
    try:
        return model.model_validate({key: query.getlist(key) if key in _LISTS else query[key] for key in query})
    except ValidationError as error:
        raise InvalidError(explain(error.errors())) from None


def alert_filter(query: AlertQuery, grant: Grant) -> AlertFilter:
    """What was asked for, within what the token may read."""
    grant.require("read", *query.stream)
    return AlertFilter(frozenset(query.stream), frozenset(query.kind), grant.prefix)


async def close_with(socket: WebSocket, error: ServiceError, acknowledged: int | None = None) -> None:
    message = SocketError(detail=str(error), next=acknowledged, retry=error.passing)
    if socket.application_state is WebSocketState.CONNECTED:
        with contextlib.suppress(*SOCKET_GONE):
            await socket.send_text(message.model_dump_json(exclude_none=True))
            await socket.close(_TRY_AGAIN_LATER if error.passing else _REFUSED)
