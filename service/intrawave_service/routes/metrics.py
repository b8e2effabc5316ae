"""Figures for Prometheus."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from intrawave_service.protocol.limits import LARGEST_PAGE
from intrawave_service.routes.common import TheGrant, TheService
from intrawave_service.routes.prometheus import measure
from intrawave_service.routes.stream_gauges import StreamGauges

router = APIRouter(tags=["probes"])


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request, service: TheService) -> Response:
    """This node's figures, in Prometheus's text format or as OpenMetrics. They name no stream."""
    return _exposition(request, await measure(service))


@router.get("/v1/metrics", response_class=PlainTextResponse)
async def read_stream_gauges(
    request: Request,
    service: TheService,
    grant: TheGrant,
    prefix: Annotated[str, Query(description="Only streams whose id starts with this.")] = "",
    after: Annotated[str, Query(description="Only streams whose id sorts after this.")] = "",
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = LARGEST_PAGE,
) -> Response:
    """Gauges for each of the first streams, whichever node has them. Scrape one node."""
    prefix = grant.prefix if grant.prefix.startswith(prefix) else prefix
    grant.require("read", prefix)
    streams = await (await service.directory()).describe_all(after, limit + 1, prefix, shapes=False)
    # Writing out thousands of series would hold up the producers.
    return await asyncio.to_thread(_exposition, request, StreamGauges(streams[:limit], len(streams) > limit))


def _exposition(request: Request, figures: Collector) -> Response:
    encode, media_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(figures), media_type=media_type)
