import asyncio
import math
import re
from urllib.parse import urljoin

import httpx
import pytest
from fastapi import Response
from websockets.exceptions import InvalidStatus

from intrawave_service.errors import StartupError
from intrawave_service.settings import Settings
from intrawave_service.transport import refusals
from intrawave_service.transport.guard import Guard
from intrawave_service.transport.prefix import Prefixed
from tests.servers import running_server
from tests.service.talk import eventually, open_socket, problem, producer, send_all, subscriber

TOKEN = "a-token+that/needs=quoting"
WARD = "https://ward.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {"token": TOKEN, "allow_origins": [WARD], "max_streams": 2, "max_subscribers": 1}
    with running_server(tmp_path_factory.mktemp("guarded") / "data", **settings) as running:
        yield running


def status_of(guard, path, **headers):
    """From a guard, or one with these settings, in front of an application that takes everything."""
    transport = httpx.ASGITransport(Guard(Response(), guard) if isinstance(guard, Settings) else guard)

    async def ask():
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.get(f"http://localhost{path}", headers=headers)

    return asyncio.run(ask()).status_code


def handshake_status(server, path, **options):
    with pytest.raises(InvalidStatus) as refused, open_socket(server, path, {"fs": 100}, **options):
        pass
    assert refused.value.response.headers["content-type"] == "application/problem+json"
    return refused.value.response.status_code


@pytest.mark.parametrize("authorization", ["", f"Bearer {TOKEN}x", f"Basic {TOKEN}"])
def test_every_v1_path_needs_the_token(guarded, authorization):
    headers = {"Authorization": authorization}
    routes = guarded.http.get("/openapi.json").json()["paths"] | {"/v1/unknown": ["get"]}
    for path, methods in routes.items():
        for method in methods:
            reply = guarded.http.request(method, path, headers=headers)
            if path.startswith("/v1/"):
                assert "token" in problem(reply, 401)
                assert reply.headers["www-authenticate"] == "Bearer"
            else:
                assert reply.is_success
    for path in ("/v1/alerts", "/v1/streams/a/samples"):
        assert handshake_status(guarded, path, headers=headers) == 401


def test_a_browser_gives_the_token_in_the_query_and_it_is_not_logged(guarded):
    with open_socket(
        guarded, "/v1/streams/a/samples", {"fs": 1, "access_token": TOKEN}, headers={}, origin=WARD
    ) as peer:
        assert peer.first["type"] == "ready"
    assert "quoting" not in guarded.log()


def test_pages_of_other_sites_are_kept_out(server):
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert "--allow-origin" in problem(server.http.post("/v1/extract", headers={"Origin": origin}), 403)
        assert handshake_status(server, "/v1/alerts", origin=origin) == 403
    assert server.http.get("/v1/streams", headers={"Origin": server.url}).is_success


@pytest.mark.parametrize("origin", ["file://", "https://code.example/someone/library"])
def test_a_boards_origin_needs_a_token_or_the_operators_word(server, guarded, origin):
    with open_socket(guarded, "/v1/streams/a/samples", {"fs": 1}, origin=origin) as peer:
        assert peer.first["type"] == "ready"
    assert handshake_status(guarded, "/v1/streams/a/samples", origin=origin, headers={}) == 401
    assert "--allow-origin file://" in problem(server.http.get("/v1/streams", headers={"Origin": origin}), 403)
    assert status_of(Settings(allow_origins=("file://",)), "/v1/streams", Origin=origin) == 200


@pytest.mark.parametrize("origin", ["null", "https://other.example", "https://other.example/"])
def test_what_lets_boards_in_keeps_pages_out(guarded, origin):
    assert handshake_status(guarded, "/v1/streams/a/samples", origin=origin) == 403
    assert status_of(Settings(allow_origins=("file://",)), "/v1/streams", Origin=origin) == 403


def test_refusals_are_logged_each_once_at_a_bounded_rate_and_without_the_token(caplog, monkeypatch):
    monkeypatch.setattr(refusals, "STRETCH", math.inf)
    guard = Guard(Response(), Settings(token=TOKEN))
    for number in [0] * 20 + list(range(20)):
        assert status_of(guard, f"/v1/streams/{number}/samples&access_token=hush") == 401
    assert len(caplog.messages) == refusals.MOST_IN_A_STRETCH
    assert caplog.messages[1].startswith("refused '/v1/streams/1/samples' from 127.0.0.1: this server needs a token")
    assert caplog.messages[1].endswith("(20 earlier refusals were not logged)")
    assert "hush" not in caplog.text


def test_a_refused_query_or_post_is_logged(tmp_path):
    with running_server(tmp_path / "data") as server:
        with producer(server, "board") as peer:
            peer.refusal()
        server.http.post("/v1/streams/poster/samples?fs=1", content="1,2")
        assert "refused '/v1/streams/board/samples' from 127.0.0.1: a new stream needs" in server.log()
        assert "refused '/v1/streams/poster/samples' from 127.0.0.1: a text frame must be JSON" in server.log()


def test_an_allowed_site_passes_the_preflight_without_a_token(guarded):
    asking = {"Access-Control-Request-Method": "DELETE", "Access-Control-Request-Headers": "authorization"}
    reply = guarded.http.options("/v1/streams/a", headers={"Origin": WARD, "Authorization": "", **asking})
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (200, WARD)


@pytest.mark.parametrize(
    ("settings", "host", "status"),
    [
        ({}, "localhost:8000", 200),
        ({}, "[::1]:8000", 200),
        ({}, "localhost.other.example", 403),
        ({}, "192.0.2.1", 403),
        ({}, "", 403),
        ({"allow_hosts": ("Ward.example",)}, "ward.EXAMPLE:443", 200),
        ({"allow_hosts": ("*",)}, "other.example", 200),
        ({"host": "0.0.0.0", "allow_open": True}, "192.0.2.1:8000", 200),
        ({"host": "0.0.0.0", "allow_open": True}, "other.example", 403),
    ],
)
def test_the_host_must_be_the_servers_own(settings, host, status):
    assert status_of(Settings(**settings), "/healthz", Host=host) == status


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"host": "0.0.0.0"}, "--allow-open"),
        ({"host": ""}, "--allow-open"),
        ({"token": "short"}, "16"),
        ({"token": ""}, "16"),
        ({"port": 70_000}, "port"),
        ({"max_streams": 0}, "--max-streams"),
        ({"allow_hosts": ("http://ward.example",)}, "--allow-host"),
        ({"allow_origins": ("*",)}, "--allow-origin"),
    ],
)
def test_unsafe_settings_are_refused(settings, cause):
    with pytest.raises(StartupError, match=cause):
        Settings(**settings)


def test_a_token_opens_other_addresses_and_is_not_shown():
    assert TOKEN not in repr(Settings(host="0.0.0.0", token=TOKEN))


def test_streams_have_a_limit_that_deletion_frees(guarded):
    for name in "ab":
        with producer(guarded, name, fs=1) as peer:
            assert peer.first["type"] == "ready"
    with producer(guarded, "c", fs=1) as peer:
        assert "--max-streams" in peer.refusal()["detail"]
    guarded.http.delete("/v1/streams/b").raise_for_status()
    send_all(guarded, "c", [0.0])


def test_subscribers_have_a_limit_that_leaving_frees(guarded):
    def is_let_in():
        with subscriber(guarded) as peer:
            return peer.first["type"] == "ready"

    with subscriber(guarded), subscriber(guarded) as second:
        assert second.refusal()["retry"]
    eventually(is_let_in)


def test_unknown_routes_are_problems(server):
    assert "/docs" in problem(server.http.get("/v1/stream"), 404)
    problem(server.http.put("/v1/streams"), 405)
    assert handshake_status(server, "/v1/stream") == 404


def test_a_redirect_keeps_a_proxys_prefix(server):
    location = server.http.get("/v1/streams/?limit=1").headers["location"]
    assert urljoin("https://localhost/iw/v1/streams/", location) == "https://localhost/iw/v1/streams?limit=1"


@pytest.mark.parametrize(
    ("public", "path", "routed"),
    [
        ("/iw/", "/iw/v1/a", "/v1/a"),
        ("/iw", "/iw/", "/"),
        ("/iw", "/iwx", "/iwx"),
        ("/iw", "/v1/a", "/v1/a"),
        ("/v1", "/v1/a", "/v1/a"),
    ],
)
def test_a_proxy_may_pass_on_the_prefix_of_the_public_address(public, path, routed):
    seen = []

    async def app(scope, receive, send):
        seen.append(scope["path"])

    asyncio.run(Prefixed(app, f"https://localhost{public}")({"type": "http", "path": path}, None, None))
    assert seen == [routed]


def test_the_docs_page_needs_no_other_host_and_describes_the_sockets(server):
    page = server.http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert assets
    assert all(re.fullmatch(r"\w[\w/.-]+", asset) and server.http.get(asset).is_success for asset in assets)
    reply = server.http.get("/openapi.json")
    assert set(re.findall(r"#/components/schemas/([\w-]+)", reply.text)) <= set(reply.json()["components"]["schemas"])
    for path in ("/v1/alerts", "/v1/streams/{id}/samples"):
        assert "101" in reply.json()["paths"][path]["get"]["responses"]
