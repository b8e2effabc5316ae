"""One-shot extraction."""

import asyncio
import json
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.requests import ClientDisconnect

from intrawave_service.errors import InvalidError, UnsupportedError
from intrawave_service.extraction.models import Decomposition, Extraction, ExtractionQuery
from intrawave_service.extraction.upload import spooled
from intrawave_service.protocol.limits import MIB
from intrawave_service.routes.common import TheGrant, TheService, problems
from intrawave_service.transport.bodies import bounded_chunks, check_declared_size
from intrawave_service.transport.problems import problem

router = APIRouter(tags=["extraction"])

_PROBLEMS = problems(
    http_408="The body came too slowly.",
    http_413="The body is too large.",
    http_415="The body is a multipart form.",
    http_422="The samples, the file or an option cannot be used, or the signal has no rhythm. "
    "If a file could be opened, `channels` lists its channels.",
    http_503="Too many extractions are waiting.",
)


@router.post("/v1/extract", response_model=Extraction | Decomposition, responses=_PROBLEMS)
async def extract_shape(
    request: Request, query: Annotated[ExtractionQuery, Query()], service: TheService, grant: TheGrant
) -> Response:
    """Extract the shape of a recording. Nothing is stored.

    The body is a JSON object with `samples`, or a file as it is, with the options in the query. A body sent as
    `application/octet-stream` is always a file. A WFDB record is several files, and cannot be sent.
    """
    # It changes nothing and shows no stream, and a dashboard's token should be enough for all its pages.
    grant.require("read")
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        raise UnsupportedError("send the file itself as the body, as `curl --data-binary @FILE` does, not as a form")
    most = service.settings.max_body_mb * MIB
    too_large = f"the body is over {most // MIB} MiB: send a part of it, or raise the server's --max-body-mb"
    # Before the line, where the refusal would be to try again.
    check_declared_size(request, most, too_large)
    try:
        with service.extractions.place_in_line():
            async with spooled(bounded_chunks(request, most, too_large), media_type) as upload:
                extracting = asyncio.create_task(service.extractions.run(upload, query))
                leaving = asyncio.ensure_future(request.receive())
                try:
                    await asyncio.wait([extracting, leaving], return_when=asyncio.FIRST_COMPLETED)
                finally:
                    leaving.cancel()
                    extracting.cancel()
                    await asyncio.wait([extracting])
                if not extracting.cancelled():
                    return _reply(*extracting.result())
    except ClientDisconnect:
        pass
    raise InvalidError("the client left before the reply")


def _reply(status: int, text: bytes) -> Response:
    return Response(text, media_type="application/json") if status == 200 else problem(status, **json.loads(text))
