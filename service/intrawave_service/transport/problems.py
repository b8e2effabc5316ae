"""Errors as RFC 9457 problems."""

import json
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from intrawave_service.errors import NotFoundError, ServiceError
from intrawave_service.protocol.models import Problem, explain
from intrawave_service.transport.refusals import note_refusal

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None, **members: object) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail).model_dump() | members
    return Response(json.dumps(body), status, headers or _HEADERS.get(status), MEDIA_TYPE)


def install(app: FastAPI) -> None:
    for kind in (ServiceError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        case ServiceError():
            if not (error.passing or isinstance(error, NotFoundError)):
                note_refusal(request.scope, error)
            return problem(error.status, str(error))
        case RequestValidationError():
            note_refusal(request.scope, cause := explain(error.errors()))
            return problem(422, cause)
        case HTTPException(status_code=404):
            return problem(404, "there is no such route: /docs lists them")
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
    return problem(500, "the server failed; its log has the cause")
