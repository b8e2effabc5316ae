"""The alerts: their history, and the socket that follows them."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket
from pydantic import Field

from intrawave_service.errors import ServiceError
from intrawave_service.feed import follow
from intrawave_service.limits import LARGEST_PAGE
from intrawave_service.models import AlertList, AlertQuery
from intrawave_service.routes.common import SOCKET_GONE, TheService, close_with, parse_query
from intrawave_service.store.interface import AlertFilter

router = APIRouter(tags=["alerts"])


class PageQuery(AlertQuery):
    limit: int = Field(100, ge=1, le=LARGEST_PAGE)


@router.get("/v1/alerts", response_model=AlertList, summary="List alerts, or follow them (WebSocket)")
async def list_alerts(query: Annotated[PageQuery, Query()], service: TheService) -> Response:
    """The stored alerts, by rising `id`. For the next page, pass the last `id` as `after`.

    **As a WebSocket**, this address sends the stored alerts after `after` (0 for all; left out, none), then new
    ones as they come. The filters are the same, and `limit` does not apply.

    | message | meaning |
    |---|---|
    | `{"type": "ready", "last": ID}` | Alerts after this id follow. |
    | `{"type": "alert", "id": ID, …}` | One alert, exactly as in the history. To resume, pass its `id` as `after`. |
    | `{"type": "expired", "oldest": ID}` | Alerts before this id are past retention. |
    | `{"type": "error", "detail": "…"}` | The socket closes. |
    """
    page = await service.store.alerts(query.after or 0, query.limit, _filter(query))
    documents = ",".join(alert.document for alert in page.alerts)
    return Response(f'{{"alerts":[{documents}],"oldest":{page.oldest}}}', media_type="application/json")


@router.websocket("/v1/alerts")
async def follow_alerts(socket: WebSocket, service: TheService) -> None:
    await socket.accept()
    try:
        query = parse_query(socket, AlertQuery)
        with service.room_for_a_subscriber():
            sending = asyncio.create_task(_send(socket, follow(service.store, query.after, _filter(query))))
            try:
                # Reading is how pings get answered and a disconnect is noticed.
                while (await socket.receive())["type"] == "websocket.receive":
                    pass
            finally:
                sending.cancel()
    except ServiceError as error:
        await close_with(socket, error)


async def _send(socket: WebSocket, messages: AsyncGenerator[str]) -> None:
    with contextlib.suppress(*SOCKET_GONE):
        try:
            async with contextlib.aclosing(messages):
                async for message in messages:
                    await socket.send_text(message)
        except ServiceError as error:
            await close_with(socket, error)


def _filter(query: AlertQuery) -> AlertFilter:
    return AlertFilter(frozenset(query.stream), frozenset(query.kind))
