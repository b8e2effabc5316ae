"""Known shapes, and finding the shape that a request names."""

import contextlib
import json
from typing import Annotated, Any

from fastapi import APIRouter, Path

from intrawave_service.access.grants import Grant
from intrawave_service.errors import ConflictError, InvalidError, NotFoundError
from intrawave_service.protocol.inputs import AcceptShape, ForgetShape, ShapeParts
from intrawave_service.protocol.models import Stream
from intrawave_service.protocol.shapes import ShapeSource
from intrawave_service.routes.alerts import find_alert
from intrawave_service.routes.common import NO_STREAM, TheGrant, TheService, problems
from intrawave_service.service import Service

router = APIRouter(prefix="/v1/streams/{id}/shapes", tags=["streams"])

_Name = Annotated[str, Path(max_length=64)]


@router.put(
    "/{name}",
    response_model=Stream,
    responses=NO_STREAM | problems(http_409="There is no such shape, or the stream has as many as it may."),
)
async def accept_shape(
    id: str, name: _Name, service: TheService, grant: TheGrant, source: ShapeSource | None = None
) -> Stream | None:
    """Make a shape normal beside the baseline: without a body, the present one with its level and rate."""
    grant.require("admin", id)
    if not (name.isprintable() and name.strip()):
        raise InvalidError("a shape's name must be printable, and not blank")
    directory, shape = await service.directory(), None
    if source and not await _is_still_open(source, id, service, grant):
        shape = await find_shape(source, service, grant)
    return await directory.write(id, AcceptShape(name, shape))


@router.delete("/{name}", response_model=Stream, responses=problems(http_404="There is no such stream or shape."))
async def forget_shape(id: str, name: _Name, service: TheService, grant: TheGrant) -> Stream | None:
    """Have a known shape count as a change again."""
    grant.require("admin", id)
    return await (await service.directory()).write(id, ForgetShape(name))


async def find_shape(source: ShapeSource, service: Service, grant: Grant) -> ShapeParts:
    if source.shape:
        return source.shape.model_dump()
    if source.stream is not None:
        grant.require("read", source.stream)
        if not (baseline := (await (await service.directory()).describe(source.stream)).baseline):
            raise ConflictError(f"stream {source.stream!r} has not learnt its baseline yet")
        return baseline.model_dump()
    alert = await _alert(source, service, grant)
    after: ShapeParts | None = alert.get("after")
    if not after:
        raise ConflictError(f"alert {source.alert} has no shape")
    if channel := alert.get("channel"):
        with contextlib.suppress(NotFoundError):
            described = await (await service.directory()).describe(alert["stream"])
            if any(later.name == channel for later in described.channels[1:]):
                raise ConflictError(
                    f"alert {source.alert} has the shape of channel {channel}, and a given shape is for the first"
                )
    return after


async def _is_still_open(source: ShapeSource, stream: str, service: Service, grant: Grant) -> bool:
    """Then the present shape is the alert's, and is known better: by more cycles, and with its level and rate."""
    if source.shape or source.alert is None:
        return False
    alert, described = await _alert(source, service, grant), await (await service.directory()).describe(stream)
    episodes = [(stream, episode.kind, episode.episode) for episode in described.firing]
    return (alert["stream"], alert["kind"], alert["episode"]) in episodes


async def _alert(source: ShapeSource, service: Service, grant: Grant) -> Any:
    stored, _ = await find_alert(service.store, source.alert or 0, grant)
    return json.loads(stored.document)
