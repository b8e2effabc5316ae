"""Every route and socket of the application, against every kind of token. A new one is tried without being listed."""

import contextlib
import json
import re
from types import SimpleNamespace

import pytest
from fastapi.routing import iter_route_contexts
from websockets.exceptions import InvalidStatus

from intrawave_service.app import create_app
from intrawave_service.settings import Settings
from tests.servers import running_server
from tests.service.talk import ECG, FS, describe, open_socket, parts, send_all, troubled_ecg

OWN, FOREIGN = "bed-1", "bed_1"
GRANTS = {"send": "send", "read": "read", "admin": "admin", "held": "admin bed-"}
# What is outside /v1 needs no token, so it must show nothing of any stream.
OPEN = {"/", "/web/{name}", "/healthz", "/readyz", "/metrics", "/openapi.json", "/docs", "/docs/static", "/{path}"}


def token(name):
    return name.ljust(16, "-")


def bearer(name):
    return {"Authorization": f"Bearer {token(name)}"}


def every_route():
    app = create_app(SimpleNamespace(settings=Settings()), None)
    for route in iter_route_contexts(app.routes):
        path = re.sub(r":\w+}", "}", route.path or route.original_route.path)
        for method in sorted(route.methods or ["SOCKET"]):
            yield method, path


# Deletion comes last.
ROUTES = sorted({route for route in every_route() if route[1].startswith("/v1")}, key=lambda r: (r[0] == "DELETE", r))


def scope_of(method, path):
    if method != "GET" and path.endswith(("/samples", "/gateway")):
        return "send"
    return "read" if method in ("GET", "SOCKET") or path == "/v1/extract" else "admin"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    tokens = ";".join(f"{token(name)} {grant}" for name, grant in GRANTS.items())
    settings = {"token": token("full"), "tokens": tokens, "silent_after": 0}
    with running_server(tmp_path_factory.mktemp("scopes") / "data", **settings) as running:
        yield running
        assert "Traceback" not in running.log()


@pytest.fixture
def alerts(server):
    """Two streams, and the id of an alert of each."""
    for stream in (FOREIGN, OWN):
        if server.http.get(f"/v1/streams/{stream}").is_error:
            send_all(server, stream, troubled_ecg()[: 80 * FS])
    return {stream: server.alerts(stream)[0]["id"] for stream in (FOREIGN, OWN)}


def attempt(server, method, path, headers, stream, alert):
    """The status, which is 403 for a socket that is told of its token, and the start of what came."""
    query = {"alert": alert} if path == "/v1/acknowledgements" else {}
    address = re.sub(r"{\w+}", stream if path.startswith("/v1/streams") else str(alert), path)
    if method != "SOCKET":
        body = "[]" if (method, path.endswith("/samples")) == ("POST", True) else None
        if method == "PATCH":
            body, headers = json.dumps({"title": str(headers)[-20:]}), headers | {"Content-Type": "application/json"}
            query = {} if "{" in path else {"prefix": ""}
        if (method, "{name}" in path) == ("DELETE", True):
            server.http.put(address, json={"real": [0, 1], "imag": [0, 0]} if stream == OWN else {})
        with server.http.stream(method, address, params=query, headers=headers, content=body) as reply:
            endless = "event-stream" in reply.headers.get("content-type", "")
            return reply.status_code, "" if endless else reply.read().decode()
    try:
        with open_socket(server, address, headers=headers) as peer:
            return 403 if "token" in peer.first.get("detail", "") else 101, json.dumps(peer.first)
    except InvalidStatus as refused:
        return refused.response.status_code, ""


def test_nothing_new_is_outside_v1_and_nothing_there_names_a_stream(server, alerts):
    assert {path for _, path in every_route() if not path.startswith("/v1")} <= OPEN | {"/docs/oauth2-redirect"}
    assert len(ROUTES) > 10
    reply = server.http.get("/metrics", headers={"Authorization": ""})
    assert reply.is_success
    assert FOREIGN not in reply.text


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_a_route_takes_only_the_tokens_of_its_scope(server, alerts, method, path):
    statuses = {
        name: attempt(server, method, path, bearer(name), OWN, alerts[OWN])[0]
        for name in ("unknown", "send", "read", "admin")
    }
    assert statuses.pop("unknown") == 401
    # The plain GET of a socket's address only says that it is one.
    if set(statuses.values()) != {426}:
        assert {name for name, status in statuses.items() if status != 403} == {scope_of(method, path), "admin"}


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_a_prefix_hides_other_streams_and_keeps_them_as_they_are(server, alerts, method, path):
    before = describe(server, FOREIGN)
    status, text = attempt(server, method, path, bearer("held"), FOREIGN, alerts[FOREIGN])
    assert FOREIGN not in text
    assert "{" not in path or status in (403, 404, 426)
    assert describe(server, FOREIGN) == before
    assert server.http.get(f"/v1/alerts/{alerts[FOREIGN]}").json()["acknowledgement"] is None
    assert attempt(server, method, path, bearer("held"), OWN, alerts[OWN])[0] not in (401, 403, 404)


def test_a_prefix_holds_in_listings_and_feeds(server, alerts):
    def get(path, **query):
        return server.http.get(path, params=query, headers=bearer("held"))

    assert alerts[FOREIGN] < alerts[OWN]
    for after in ("", "a", "bed"):
        assert [stream["id"] for stream in get("/v1/streams", after=after, limit=1).json()["streams"]] == [OWN]
    assert get("/v1/streams", after=OWN).json()["streams"] == []
    for query in ({}, {"newest": True}, {"kind": "signal_lost"}):
        assert {alert["stream"] for alert in get("/v1/alerts", **query).json()["alerts"]} == {OWN}
    with open_socket(server, "/v1/alerts", {"after": 0}, headers=bearer("held")) as peer:
        assert peer.read_until("alert")["id"] == alerts[OWN]
    with server.http.stream("GET", "/v1/alerts/sse?after=0", headers=bearer("held")) as events:
        assert OWN in next(line for line in events.iter_lines() if '"kind"' in line)
    for path in ("/v1/alerts", "/v1/alerts/sse"):
        assert get(path, stream=[OWN, FOREIGN]).status_code == 403


def test_a_prefix_holds_on_each_channel_of_a_gateway(server, alerts):
    before = describe(server, FOREIGN)
    with open_socket(server, "/v1/gateway", headers=bearer("held")) as peer:
        peer.say({"type": "open", "channel": 0, "stream": FOREIGN, **ECG})
        assert "token" in peer.read_until("error")["detail"]
        peer.say(parts((0, before["next"], [1.0])))
        peer.say({"type": "open", "channel": 1, "stream": OWN, **ECG})
        assert peer.read_until("opened")["channel"] == 1
    assert describe(server, FOREIGN) == before


def test_a_prefix_holds_in_the_live_view_and_for_acknowledgements(server, alerts):
    with contextlib.ExitStack() as sockets:
        peer, prying = (sockets.enter_context(open_socket(server, "/v1/live", headers=bearer("held"))) for _ in "12")
        prying.say({"type": "watch", "streams": [OWN, FOREIGN]})
        assert "token" in prying.refusal()["detail"]
        peer.say({"type": "watch", "streams": [OWN]})
        peer.read_until("trace")
        for alert in alerts.values():
            server.http.put(f"/v1/alerts/{alert}/acknowledgement").raise_for_status()
        assert peer.read_until("acknowledgement")["stream"] == OWN
    reply = server.http.get("/v1/acknowledgements", params={"alert": list(alerts.values())}, headers=bearer("held"))
    assert [one["stream"] for one in reply.json()["acknowledgements"]] == [OWN]
