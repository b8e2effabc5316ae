"""A stream's trends."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from intrawave_service.protocol.history import History, HistoryQuery
from intrawave_service.routes.common import NO_STREAM, TheGrant, TheService

router = APIRouter(tags=["streams"])

_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv"}


@router.get(
    "/v1/streams/{id}/history",
    response_model=History,
    responses=NO_STREAM | {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_history(
    id: str, query: Annotated[HistoryQuery, Query()], service: TheService, grant: TheGrant
) -> Response:
    """Stretches of the stream's time, oldest first, with the least, mean and greatest of each figure."""
    grant.require("read", id)
    return Response(await (await service.directory()).history(id, query), media_type=_MEDIA_TYPES[query.format])
