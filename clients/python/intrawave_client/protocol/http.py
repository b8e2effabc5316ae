"""One request to a server over plain HTTP, with the standard library alone."""

import http.client
import json
import os
import ssl
import urllib.error
import urllib.request
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from intrawave_client.errors import ClientError, RefusedError, UnreachableError
from intrawave_client.protocol.place import Place, query_string

_LARGEST_PROBLEM = 1 << 16


class Request(NamedTuple):
    method: str
    path: str
    query: Mapping[str, object] = {}
    body: object = None


def _plain(value: object) -> object:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent to a server")


class Http:
    def __init__(self, url: str, token: str | None, ca: str | os.PathLike[str] | None, timeout: float) -> None:
        self._place, self._timeout = Place(url, token, ca), timeout
        # With no handler for redirects, which would turn a change into a GET that seems to succeed.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler({} if self._place.is_local else None))
        self._opener.add_handler(urllib.request.HTTPHandler())
        if self._place.tls:
            self._opener.add_handler(urllib.request.HTTPSHandler(context=self._place.tls))

    def reply_to(self, request: Request) -> dict[str, Any]:
        place = self._place
        address = place.root("http") + request.path + query_string(request.query)
        content = None if request.body is None else json.dumps(request.body, allow_nan=False, default=_plain).encode()
        headers = place.headers | {"Content-Type": "application/json"}
        try:
            asked = urllib.request.Request(address, content, headers, method=request.method)
            with self._opener.open(asked, timeout=self._timeout) as reply:
                if reply.status >= 300:
                    detail, is_passing = place.problem(reply.status, reply.read(_LARGEST_PROBLEM))
                    raise (UnreachableError if is_passing else RefusedError)(detail, status=reply.status)
                return {} if reply.status == 204 else place.object_in(reply.read())
        except (OSError, http.client.HTTPException) as error:
            raise self._failure(error.reason if isinstance(error, urllib.error.URLError) else error) from None

    def _failure(self, cause: object) -> ClientError:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return self._place.distrust(cause)
        return self._place.unreachable(getattr(cause, "strerror", None) or cause)
