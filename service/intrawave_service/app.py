"""The FastAPI application."""

import copy
import functools
import importlib.metadata
from typing import Any

from fastapi import FastAPI, WebSocket
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.types import Lifespan

from intrawave_service.routes import (
    acknowledgements,
    alerts,
    dashboard,
    events,
    extract,
    gateway,
    history,
    live,
    metrics,
    openapi,
    probes,
    samples,
    shapes,
    streams,
)
from intrawave_service.service import Service
from intrawave_service.transport import problems
from intrawave_service.transport.guard import Guard, allowed_origins
from intrawave_service.transport.prefix import Prefixed


def create_app(service: Service, lifespan: Lifespan[FastAPI]) -> FastAPI:
    app = FastAPIOffline(
        title="Intrawave",
        version=importlib.metadata.version("intrawave"),
        description=openapi.DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        # Relative, like the page's own links, so that "Try it out" keeps a proxy's prefix.
        servers=[{"url": "./"}],
        static_url="/docs/static",
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
        # A trace would be made outside the guard, with the token still in the query.
        telemetry={"tracing": False},
    )
    app.state.service = service
    for routes in (
        samples,
        gateway,
        events,
        alerts,
        acknowledgements,
        streams,
        shapes,
        history,
        live,
        extract,
        probes,
        metrics,
        dashboard,
        openapi,
    ):
        app.include_router(routes.router)

    @app.websocket("/{path:path}")
    async def refuse_socket(socket: WebSocket) -> None:
        await socket.send_denial_response(problems.problem(404, "there is no socket at this address: /docs lists them"))

    problems.install(app)
    app.add_middleware(Guard, settings=service.settings)
    if origins := allowed_origins(service.settings):
        # Outside the guard, because a browser's preflight carries no token.
        app.add_middleware(CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])

    app.add_middleware(Prefixed, public_url=service.settings.delivery.public_url)

    generate = app.openapi

    def describe() -> dict[str, Any]:
        document = copy.deepcopy(generate())
        openapi.complete(document)
        return document

    app.openapi = functools.cache(describe)  # type: ignore[method-assign]
    return app
