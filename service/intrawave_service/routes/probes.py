"""Probes for supervisors and load balancers. They need no token."""

from fastapi import APIRouter

from intrawave_service.protocol.models import Probe
from intrawave_service.routes.common import TheService, problems

router = APIRouter(tags=["probes"])


@router.get("/healthz")
async def check_health() -> Probe:
    """The process is alive."""
    return Probe()


@router.get("/readyz", responses=problems(http_503="Compiling, recovering, stopping, or unable to write."))
async def check_readiness(service: TheService) -> Probe:
    """The kernels are compiled, the streams are recovered, and the store takes writes."""
    await service.check_ready()
    return Probe()
