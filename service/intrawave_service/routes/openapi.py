"""The OpenAPI page, and what FastAPI cannot work out for it: the sockets, the problems, the token and the raw body."""

import math
from typing import Any

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from intrawave_service.extraction.models import ExtractionRequest
from intrawave_service.gateway import frames
from intrawave_service.protocol import messages
from intrawave_service.protocol.models import Acknowledgement, Alert, Problem
from intrawave_service.transport.problems import MEDIA_TYPE

DESCRIPTION = """
Watches the shape of a repeating signal, live, and alerts when it changes. It is not a medical device.

Samples come in and alerts go out over WebSockets. This page describes them, but cannot open them.
Errors are RFC 9457 problems. Clients ignore types and fields that they do not know.

If the server has a token, every `/v1` route needs it: as `Authorization: Bearer <token>` or, where a browser cannot
set headers, as `access_token=<token>` in the query.
"""

_SOCKETS: dict[str, list[type[BaseModel]]] = {
    "/v1/streams/{id}/samples": [messages.ProducerReady, messages.Ack, messages.Ended, messages.SocketError],
    "/v1/alerts": [messages.SubscriberReady, Alert, messages.Expired, messages.SocketError],
    "/v1/gateway": [
        messages.Ready,
        frames.Opened,
        frames.GatewayAck,
        frames.ChannelLeft,
        frames.ChannelError,
        messages.SocketError,
    ],
    "/v1/live": [messages.Ready, messages.Trace, messages.Missing, Acknowledgement, messages.SocketError],
}
_OTHER_MODELS: list[type[BaseModel]] = [
    messages.SamplesFrame,
    messages.RowsFrame,
    messages.ClockFrame,
    messages.EndFrame,
    messages.Watch,
    frames.OpenChannel,
    frames.ChannelClock,
    frames.LeaveChannel,
    ExtractionRequest,
    Problem,
]
_REFERENCE = "#/components/schemas/{model}"

router = APIRouter(include_in_schema=False)


@router.get("/docs")
async def show_docs() -> Response:
    return get_swagger_ui_html(
        title="Intrawave API",
        openapi_url="openapi.json",
        swagger_js_url="docs/static/swagger-ui-bundle.js",
        swagger_css_url="docs/static/swagger-ui.css",
        swagger_favicon_url="web/dashboard/icon.svg",
    )


def complete(document: dict[str, Any]) -> None:
    models = [*_OTHER_MODELS, *(model for sent in _SOCKETS.values() for model in sent)]
    _, extra = models_json_schema([(model, "validation") for model in models], ref_template=_REFERENCE)
    components = document["components"]
    schemas = extra["$defs"] | components["schemas"]
    components["schemas"] = {name: schemas[name] for name in sorted(schemas) if not name.endswith("ValidationError")}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}

    paths = document["paths"]
    for path, sent in _SOCKETS.items():
        paths[path]["get"]["responses"]["101"] = {
            "description": "A WebSocket, on which the server sends these messages.",
            "content": {"application/json": {"schema": {"anyOf": [_reference(model) for model in sent]}}},
        }
    paths["/v1/extract"]["post"]["requestBody"] = {
        "required": True,
        "content": {
            "application/json": {"schema": _reference(ExtractionRequest), "example": _example_request()},
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
    paths["/v1/streams/{id}/samples"]["post"]["requestBody"] = {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"description": "Any text frame of the socket."},
                "example": {"index": 0, "samples": [512, 514, 517]},
            },
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
    for path, operations in paths.items():
        for operation in operations.values():
            for parameter in operation.get("parameters", ()):
                # A query has no null: an optional value is just left out.
                if choices := parameter["schema"].pop("anyOf", None):
                    parameter["schema"] |= choices[0]
                if parameter["name"] == "channels" and path.endswith("/samples"):
                    parameter["schema"] = {"type": "string"}
            responses = operation["responses"]
            if path.startswith("/v1/"):
                operation["security"] = [{"token": []}, {}]
                responses["401"] = {"description": "The server has a token, and it was not presented."}
            responses["403"] = {"description": "The Host or the Origin is not allowed, or the token may not do this."}
            if "requestBody" in operation:
                responses.setdefault("408", {"description": "The body came too slowly."})
                responses.setdefault("413", {"description": "The body is too large."})
            for status, response in responses.items():
                if int(status) >= 400:
                    response["content"] = {MEDIA_TYPE: {"schema": _reference(Problem)}}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def _example_request() -> dict[str, Any]:
    """Twelve cycles of a leaning wave, so that the page's "Try it out" works as it stands."""
    phases = (2 * math.pi * index / 16 for index in range(192))
    return {"fs": 16, "samples": [round(math.cos(phase + 0.5 * math.cos(phase)), 2) for phase in phases]}
