"""The alerts: their list, and the socket that follows them."""

import asyncio
import contextlib
import json
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket
from pydantic import Field

from intrawave_service.access.grants import Grant
from intrawave_service.delivery.feed import follow
from intrawave_service.delivery.selection import first_alerts, last_alerts
from intrawave_service.errors import NotFoundError, ServiceError
from intrawave_service.protocol.limits import LARGEST_PAGE
from intrawave_service.protocol.models import AlertDetail, AlertId, AlertList, AlertQuery
from intrawave_service.routes.common import (
    TheGrant,
    TheService,
    alert_filter,
    close_with,
    frames,
    parse_query,
    problems,
    send_all,
)
from intrawave_service.state.sealing import DamagedError, unseal
from intrawave_service.state.waveform import unpack_onset
from intrawave_service.store.interface import Store, StoredAlert

router = APIRouter(tags=["alerts"])


NO_ALERT = problems(http_404="There is no such alert, or it is past retention.")


class PageQuery(AlertQuery):
    limit: int = Field(100, ge=1, le=LARGEST_PAGE)
    before: AlertId | None = Field(None, description="Only alerts with a lower id.")
    newest: bool = Field(False, description="Of more alerts than `limit`, give the newest and not the oldest.")


@router.get("/v1/alerts", response_model=AlertList, summary="List alerts, or follow them (WebSocket)")
async def list_alerts(query: Annotated[PageQuery, Query()], service: TheService, grant: TheGrant) -> Response:
    """The stored alerts, by rising `id`. For the next page, pass the last `id` as `after`; with `newest`, pass the
    first as `before`.

    **As a WebSocket**, this address sends the stored alerts after `after` (0 for all; left out, none), then new
    ones as they come. The filters are the same, and `limit`, `before` and `newest` do not apply.

    | message | meaning |
    |---|---|
    | `{"type": "ready", "last": ID}` | Alerts after this id follow. |
    | `{"type": "alert", "id": ID, …}` | One alert, exactly as it is stored. To resume, pass its `id` as `after`. |
    | `{"type": "expired", "oldest": ID}` | Alerts before this id are past retention. |
    | `{"type": "error", "detail": "…"}` | The socket closes. |
    """
    store, wanted, after = service.store, alert_filter(query, grant)._replace(muted=True), query.after or 0
    last = await store.last_alert()
    before = last + 1 if query.before is None else min(query.before, last + 1)
    page = await (last_alerts if query.newest else first_alerts)(store, after, before, query.limit, wanted)
    documents = ",".join(alert.document for alert in page.alerts)
    return Response(f'{{"alerts":[{documents}],"oldest":{page.oldest},"last":{last}}}', media_type="application/json")


@router.get("/v1/alerts/{id}", response_model=AlertDetail, responses=NO_ALERT)
async def get_alert(id: AlertId, service: TheService, grant: TheGrant) -> Response:
    """One alert, with the waveform around its onset and its acknowledgement."""
    grant.require("read")
    alert, packed = await find_alert(service.store, id, grant)
    onset = "null"
    with contextlib.suppress(DamagedError):
        onset = unpack_onset(unseal(packed), json.loads(alert.document).get("channel")).model_dump_json()
    (acknowledgement,) = await service.store.acknowledgements([id]) or ["null"]
    detail = f'{{"alert":{alert.document},"waveform":{onset},"acknowledgement":{acknowledgement}}}'
    return Response(detail, media_type="application/json")


async def find_alert(store: Store, number: int, grant: Grant) -> tuple[StoredAlert, bytes]:
    if not (found := await store.alert(number)):
        raise NotFoundError(f"there is no alert {number}, or it is past retention")
    grant.require("read", found[0].stream)
    return found


@router.websocket("/v1/alerts")
async def follow_alerts(socket: WebSocket, service: TheService, grant: TheGrant) -> None:
    await socket.accept()
    try:
        query = parse_query(socket, AlertQuery)
        with service.room_for_a_subscriber():
            sending = asyncio.create_task(
                send_all(socket, follow(service.store, query.after, alert_filter(query, grant)))
            )
            try:
                # Reading is how pings get answered and a disconnect is noticed.
                async for _ in frames(socket):
                    pass
            finally:
                sending.cancel()
    except ServiceError as error:
        await close_with(socket, error)
