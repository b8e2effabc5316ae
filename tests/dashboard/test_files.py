"""How the dashboard's files are served."""

import asyncio
import re
from pathlib import Path

import httpx
import pytest
from fastapi import FastAPI

from intrawave_service.routes import dashboard

SOURCES = Path(__file__).parents[2] / "clients" / "dashboard"


def get(path, **headers):
    async def request():
        app = FastAPI()
        app.include_router(dashboard.router)
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as client:
            return await client.get(path, headers=headers)

    return asyncio.run(request())


@pytest.mark.parametrize(
    ("path", "media_type"),
    [
        ("/", "text/html"),
        ("/web/dashboard/main.js", "text/javascript"),
        ("/web/js/src/index.js", "text/javascript"),
        ("/web/dashboard/styles/base.css", "text/css"),
        ("/web/dashboard/icon.svg", "image/svg+xml"),
    ],
)
def test_a_file_comes_with_its_type_a_strict_policy_and_a_tag_to_revalidate(path, media_type):
    reply = get(path)
    assert reply.headers["content-type"].startswith(media_type)
    assert reply.headers["x-content-type-options"] == "nosniff"
    assert reply.headers["cache-control"] == "no-cache"
    assert reply.headers["content-security-policy"].startswith("default-src 'none'")
    assert not re.search(r"unsafe|\*|http", reply.headers["content-security-policy"])
    assert get(path, **{"If-None-Match": f"W/{reply.headers['etag']}"}).status_code == 304
    assert get(path, **{"If-None-Match": '"of another release"'}).content == reply.content


@pytest.mark.parametrize(
    "name", ["", "dashboard", "js/package.json", "js/src/index.d.ts", "dashboard/%2e%2e/%2e%2e/README.md", "%00"]
)
def test_nothing_else_is_served(name):
    assert get(f"/web/{name}").status_code == 404


def test_no_source_parses_markup():
    texts = [path.read_text(encoding="utf-8") for path in SOURCES.rglob("*.js")]
    assert texts
    assert not [text for text in texts if re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", text)]
