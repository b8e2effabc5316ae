"""Noting that someone has seen an alert."""

import json
import time
from typing import Annotated

from fastapi import APIRouter, Query

from intrawave_service.protocol.limits import MOST_FILTERS
from intrawave_service.protocol.models import Acknowledgement, AcknowledgementList, AcknowledgementRequest, AlertId
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.routes.alerts import NO_ALERT, find_alert
from intrawave_service.routes.common import TheGrant, TheService
from intrawave_service.streams.peer_messages import News

router = APIRouter(tags=["alerts"])


@router.put("/v1/alerts/{id}/acknowledgement", responses=NO_ALERT)
async def acknowledge_alert(
    id: AlertId, service: TheService, grant: TheGrant, request: AcknowledgementRequest | None = None
) -> Acknowledgement:
    """Acknowledge an alert, for every viewer. The first acknowledgement stands, and is what later callers get."""
    grant.require("admin")
    alert, _ = await find_alert(service.store, id, grant)
    wished = Acknowledgement(
        alert=id,
        stream=alert.stream,
        kind=alert.kind,
        episode=json.loads(alert.document)["episode"],
        at=rfc3339(time.time()),
        **dict(request or AcknowledgementRequest()),
    )
    standing = Acknowledgement.model_validate_json(await service.store.acknowledge(id, wished.model_dump_json()))
    service.store.peers.tell(News(acknowledgement=standing).model_dump_json().encode())
    return standing


@router.get("/v1/acknowledgements")
async def list_acknowledgements(
    service: TheService,
    grant: TheGrant,
    alert: Annotated[list[AlertId], Query(min_length=1, max_length=MOST_FILTERS, description="The alerts' ids.")],
) -> AcknowledgementList:
    """The acknowledgements of those of these alerts that have one."""
    grant.require("read")
    found = map(Acknowledgement.model_validate_json, await service.store.acknowledgements(sorted(set(alert))))
    return AcknowledgementList(acknowledgements=[one for one in found if one.stream.startswith(grant.prefix)])
