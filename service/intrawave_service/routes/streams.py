"""Looking at streams, deleting them, and changing their options and baselines."""

from typing import Annotated

from fastapi import APIRouter, Query

from intrawave_service.access.grants import Grant
from intrawave_service.protocol.changes import FleetChanged, StreamChanges
from intrawave_service.protocol.inputs import Amend
from intrawave_service.protocol.limits import LARGEST_PAGE
from intrawave_service.protocol.models import Stream, StreamList
from intrawave_service.routes.common import NO_STREAM, TheGrant, TheService, problems
from intrawave_service.routes.shapes import find_shape
from intrawave_service.service import Service
from intrawave_service.streams.peer_messages import Change

router = APIRouter(prefix="/v1/streams", tags=["streams"])
_NO_SOURCE = "There is no such stream or alert to take a baseline from."


@router.get("")
async def list_streams(
    service: TheService,
    grant: TheGrant,
    after: Annotated[str, Query(description="Only streams whose id sorts after this.")] = "",
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = LARGEST_PAGE,
    shapes: Annotated[bool, Query(description="False leaves `shape` and `baseline` null, and is quicker.")] = True,
) -> StreamList:
    """The streams by rising id, connected or not. For the next page, pass the last `id` as `after`."""
    grant.require("read")
    directory = await service.directory()
    return StreamList(streams=await directory.describe_all(after, limit, grant.prefix, shapes=shapes))


@router.get("/{id}", responses=NO_STREAM)
async def get_stream(id: str, service: TheService, grant: TheGrant) -> Stream:
    """The stream's state, current shape, baseline and open episodes."""
    grant.require("read", id)
    return await (await service.directory()).describe(id)


@router.patch(
    "/{id}",
    response_model=Stream,
    responses=NO_STREAM | problems(http_409="An option would need relearning, or the shape that is named is absent."),
)
async def change_stream(id: str, changes: StreamChanges, service: TheService, grant: TheGrant) -> Stream | None:
    """Change options, baseline, title, labels or muting, with no relearning. The reply comes once that is durable."""
    grant.require("admin", id)
    return await (await service.directory()).write(id, await _as_input(changes, service, grant))


@router.patch("", responses=problems(http_404=_NO_SOURCE, http_409="That has no shape."))
async def change_streams(
    prefix: Annotated[str, Query(description="Of the ids of the streams to change. Empty is all.")],
    changes: StreamChanges,
    service: TheService,
    grant: TheGrant,
) -> FleetChanged:
    """Make one change to many streams, each on its own."""
    grant.require("admin")
    if grant.prefix.startswith(prefix):
        prefix = grant.prefix
    grant.require("admin", prefix)
    return await (await service.directory()).write_to_all(prefix, await _as_input(changes, service, grant))


async def _as_input(changes: StreamChanges, service: Service, grant: Grant) -> Amend:
    logged = changes.as_logged()
    if changes.baseline:
        logged["baseline"] = await find_shape(changes.baseline, service, grant)
    return Amend(logged)


@router.delete("/{id}", status_code=204, responses=NO_STREAM)
async def delete_stream(id: str, service: TheService, grant: TheGrant) -> None:
    """Close the open episodes as `ended`, send away the producer, and forget the stream.

    Its history goes, and its alerts stay. If the id is used again, episodes are numbered on from these.
    """
    grant.require("admin", id)
    await (await service.directory()).change(id, Change(ask="delete"))


@router.post(
    "/{id}/baseline/accept",
    response_model=Stream,
    responses=NO_STREAM | problems(http_409="The stream has no current shape."),
)
async def accept_baseline(id: str, service: TheService, grant: TheGrant) -> Stream | None:
    """Take the current shape as the baseline. The reply comes once that is durable."""
    grant.require("admin", id)
    return await (await service.directory()).change(id, Change(ask="accept"))


@router.post("/{id}/baseline/relearn", response_model=Stream, responses=NO_STREAM)
async def relearn_baseline(id: str, service: TheService, grant: TheGrant) -> Stream | None:
    """Forget the baseline, and learn it from the samples to come. The reply comes once that is durable."""
    grant.require("admin", id)
    return await (await service.directory()).change(id, Change(ask="relearn"))
