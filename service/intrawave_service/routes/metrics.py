"""Figures for Prometheus."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import choose_encoder

from intrawave_service.routes.common import TheService
from intrawave_service.routes.prometheus import measure

router = APIRouter(tags=["probes"])


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request, service: TheService) -> Response:
    """This node's figures, in Prometheus's text format or as OpenMetrics. They name no stream."""
    encode, media_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(await measure(service)), media_type=media_type)
