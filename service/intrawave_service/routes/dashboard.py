"""The dashboard's files. They hold no data, so they need no token."""

import functools
import hashlib
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_PACKAGE = Path(__file__).resolve().parents[1]
# The page imports the JavaScript client by a relative path, so both keep their places in `clients/`.
_FOLDERS = ("dashboard", "js/src")
# Not from `mimetypes`, which takes the word of the Windows registry.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_PAGE = "dashboard/index.html"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Browsers ask each time, and so never mix the modules of two releases.
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
def show_dashboard(request: Request) -> Response:
    return _reply(_files()[_PAGE], request)


@router.api_route("/web/{name:path}", methods=["GET", "HEAD"])
def get_dashboard_file(name: str, request: Request) -> Response:
    if name == _PAGE or name not in _files():
        raise HTTPException(404, "the dashboard has no such file: the page is at /")
    return _reply(_files()[name], request)


@functools.cache
def _files() -> dict[str, Path]:
    """Every file that may be served, by name: a checkout's own, or else the copies in the wheel."""
    checkout = _PACKAGE.parents[1] / "clients"
    root = checkout if _PACKAGE.parent.name == "service" and (checkout / _PAGE).is_file() else _PACKAGE / "web"
    paths = (path for folder in _FOLDERS for path in (root / folder).rglob("*"))
    return {path.relative_to(root).as_posix(): path for path in paths if path.suffix in _MEDIA_TYPES}


def _reply(path: Path, request: Request) -> Response:
    content = path.read_bytes()
    headers = _HEADERS | {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}
    # A proxy that compresses puts W/ before the tag.
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_MEDIA_TYPES[path.suffix], headers=headers)
