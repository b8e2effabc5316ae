"""One-shot extraction."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.requests import ClientDisconnect

from intrawave_service.errors import InvalidError, UnsupportedError
from intrawave_service.extraction.upload import check_size, spooled
from intrawave_service.models import Decomposition, Extraction, ExtractionQuery
from intrawave_service.routes.common import TheService, problems

router = APIRouter(tags=["extraction"])

_PROBLEMS = problems(
    http_413="The body is too large.",
    http_422="The samples, the file or an option cannot be used, or the signal has no rhythm.",
    http_503="Too many extractions are waiting.",
)


@router.post("/v1/extract", response_model=Extraction | Decomposition, responses=_PROBLEMS)
async def extract_shape(request: Request, query: Annotated[ExtractionQuery, Query()], service: TheService) -> Response:
    """Extract the shape of a recording. Nothing is stored.

    The body is JSON, or a file as it is, with the options in the query. A WFDB record is several files, and
    cannot be sent.
    """
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        raise UnsupportedError("send the file itself as the body, as `curl --data-binary @FILE` does, not as a form")
    most_mb = service.settings.max_body_mb
    check_size(int(request.headers.get("content-length", 0)), most_mb)
    try:
        with service.extractions.place_in_line():
            async with spooled(request.stream(), media_type, most_mb) as upload:
                extracting = asyncio.create_task(service.extractions.run(upload, query))
                leaving = asyncio.ensure_future(request.receive())
                try:
                    await asyncio.wait([extracting, leaving], return_when=asyncio.FIRST_COMPLETED)
                finally:
                    leaving.cancel()
                    extracting.cancel()
                    await asyncio.wait([extracting])
                if not extracting.cancelled():
                    return Response(extracting.result(), media_type="application/json")
    except ClientDisconnect:
        pass
    raise InvalidError("the client left before the reply")
