"""Looking at streams, deleting them, and changing their baselines."""

from typing import Annotated

from fastapi import APIRouter, Query

from intrawave_service.limits import LARGEST_PAGE
from intrawave_service.models import Stream, StreamList
from intrawave_service.routes.common import TheService, problems
from intrawave_service.streams.records import AcceptBaseline, RelearnBaseline

router = APIRouter(prefix="/v1/streams", tags=["streams"])
_NO_STREAM = problems(http_404="There is no such stream.")


@router.get("")
async def list_streams(
    service: TheService,
    after: Annotated[str, Query(description="Only streams whose id sorts after this.")] = "",
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = LARGEST_PAGE,
) -> StreamList:
    """The streams by rising id, connected or not. For the next page, pass the last `id` as `after`."""
    return StreamList(streams=await (await service.hub()).describe_all(after, limit))


@router.get("/{id}", responses=_NO_STREAM)
async def get_stream(id: str, service: TheService) -> Stream:
    """The stream's state, current shape, baseline and open episodes."""
    return await (await service.hub()).describe(id)


@router.delete("/{id}", status_code=204, responses=_NO_STREAM)
async def delete_stream(id: str, service: TheService) -> None:
    """Close the open episodes as `ended`, send away the producer, and forget the stream.

    Its alerts stay in the history. If the id is used again, episodes are numbered on from these.
    """
    await (await service.hub()).delete(id)


@router.post("/{id}/baseline/accept", responses=_NO_STREAM | problems(http_409="The stream has no current shape."))
async def accept_baseline(id: str, service: TheService) -> Stream:
    """Take the current shape as the baseline. The reply comes once that is durable."""
    return await (await service.hub()).change_baseline(id, AcceptBaseline())


@router.post("/{id}/baseline/relearn", responses=_NO_STREAM)
async def relearn_baseline(id: str, service: TheService) -> Stream:
    """Forget the baseline, and learn it from the samples to come. The reply comes once that is durable."""
    return await (await service.hub()).change_baseline(id, RelearnBaseline())
