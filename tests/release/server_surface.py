"""A running server's routes and fields: as its OpenAPI document has them, and as it really sends and takes them."""

import contextlib
import json
import re
import struct
import tempfile
from pathlib import Path

from standardwebhooks import Webhook
from websockets.sync.client import connect

from tests.release.command_surface import write_recording
from tests.release.listing import add_fields, new_listing
from tests.release.product import PATIENCE, SECRET, receiving, run, serving, wait_until
from tests.release.signals import FIRST_ONSET, FIRST_RETURN, SIGNALS

_TOKEN, _READER = "a" * 32, "b" * 32
_SIGNAL = SIGNALS["auto-changed"]
_OPTIONS = _SIGNAL.options | {"mu": 3, "sensitivity": 1, "nonlinearity_limit": 0.9, "run": "one", "silent_after": 0}
_CLOCK = {"type": "clock", "index": 0, "at": "2030-01-01T00:00:00Z"}


def survey():
    listing = new_listing()
    with tempfile.TemporaryDirectory() as folder, receiving() as webhook, receiving() as alertmanager:
        variables = {
            "INTRAWAVE_TOKEN": _TOKEN,
            "INTRAWAVE_TOKENS": f"{_READER} read",
            "INTRAWAVE_WEBHOOK": f"pager={webhook.url}",
            "INTRAWAVE_WEBHOOK_SECRET_PAGER": SECRET,
            "INTRAWAVE_ALERTMANAGER": alertmanager.url,
            "INTRAWAVE_PUBLIC_URL": "http://127.0.0.1",
            "INTRAWAVE_LOG_FORMAT": "json",
        }
        with serving(Path(folder), **variables) as server:
            _add_openapi(listing, server.get("/openapi.json"))
            _produce(listing, server)
            _use_a_gateway(listing, server)
            _read(listing, server)
            _add_deliveries(listing, server, webhook, alertmanager)
            _add_metrics(listing, server)
            _use_the_command(listing, server, write_recording(Path(folder)))
            for line in server.log.read_text(encoding="utf-8").splitlines():
                if line.startswith("{") and "stream" in (record := json.loads(line)):
                    add_fields(listing, "server log", record)
    return listing


def _add_openapi(listing, document):
    """By route and by a message's `type`. The names of the schemas are those of private classes."""
    schemas, used = document["components"]["schemas"], set()

    def choices(schema):
        if "$ref" in schema:
            used.add(name := schema["$ref"].rpartition("/")[2])
            return choices(schemas[name])
        parts = schema.get("anyOf") or schema.get("oneOf")
        return [choice for part in parts for choice in choices(part)] if parts else [schema]

    def values(schema):
        return [schema["const"]] if "const" in schema else schema.get("enum", [])

    def add(name, schema, *, taken):
        facts = listing[name]
        if taken and schema.get("default") is not None:
            facts.add(f"default {json.dumps(schema['default'])}")
        for choice in choices(schema):
            facts.add(f"{'takes' if taken else 'may be'} {choice.get('type', 'anything')}")
            facts |= {f"value {value!r}" for value in values(choice)}
            if "items" in choice:
                add(f"{name} []", choice["items"], taken=taken)
            for field, part in choice.get("properties", {}).items():
                add(f"{name} {field}", part, taken=taken)
                if field in choice.get("required", ()):
                    listing[f"{name} {field}"].add("required" if taken else "always")

    def add_messages(name, schema, *, taken):
        for choice in choices(schema):
            fields = choice["properties"]
            # A gateway's channel is a number, and an alert's is a name.
            of_a_channel = fields.get("channel", {}).get("type") == "integer"
            for kind in values(fields.get("type", {})) or ["untyped"]:
                add(f"{name} {kind}{'-of-a-channel' * of_a_channel}", choice, taken=taken)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"server {method.upper()} {path}"
            listing.setdefault(route, set())
            for parameter in operation.get("parameters", ()):
                name = f"{route} {parameter['in']}={parameter['name']}"
                add(name, parameter["schema"], taken=True)
                listing[name] |= {"required"} if parameter.get("required") else set()
            body = operation.get("requestBody", {})
            for media, content in body.get("content", {}).items():
                add(f"{route} body={media}", content["schema"], taken=True)
            listing[route] |= {"required"} if body.get("required") else set()
            for status, response in operation["responses"].items():
                listing[route].add(f"answers {status}")
                for media, content in response.get("content", {}).items():
                    if status == "101":
                        add_messages(f"server WS {path} sends", content["schema"], taken=False)
                    else:
                        name = "server problem" if int(status) >= 400 else f"{route} {status}"
                        add(f"{name} {media}", content.get("schema", {}), taken=False)
    # OpenAPI has no place for the frames that a socket takes, so they are the schemas that no route uses.
    for name in sorted(schemas.keys() - used):
        if "properties" in schemas[name]:
            add_messages("server frame", schemas[name], taken=True)


@contextlib.contextmanager
def _socket(listing, server, route, query=(), stream="wave"):
    """Gives a function that sends some frames, and then lists what comes, up to a message of the type named."""

    def exchange(*frames, until):
        for frame in frames:
            connection.send(frame if isinstance(frame, bytes) else json.dumps(frame))
        while True:
            message = json.loads(connection.recv(PATIENCE))
            add_fields(listing, f"server seen WS {route} {message['type']}", message)
            if message["type"] == until:
                return message
            assert message["type"] != "error", f"{route}: {message}"

    fields = "&".join(f"{name}={value}" for name, value in {"access_token": _TOKEN, **dict(query)}.items())
    address = f"{server.url.replace('http', 'ws')}{route.format(id=stream)}?{fields}"
    with connect(address, proxy=None, max_queue=None, open_timeout=PATIENCE) as connection:
        exchange(until="ready")
        yield exchange


def _produce(listing, server):
    samples, query = _SIGNAL.samples(0, FIRST_RETURN), _OPTIONS | {"frequency_range": "0.5,3", "dtype": "int16"}
    with _socket(listing, server, "/v1/streams/{id}/samples", query) as exchange:
        assert exchange(_CLOCK, samples[:2].tolist(), until="ack")["next"] == 2
        assert exchange({"index": 2, "samples": samples[2:4].tolist()}, until="ack")["next"] == 4
        frame = struct.pack("<Q", 4) + samples[4:].astype("<i2").tobytes()
        while exchange(frame, until="ack")["next"] < len(samples):
            frame = {"type": "ping"}
        exchange({"type": "ping"}, until="pong")
        add_fields(listing, "server seen GET /v1/streams/{id}", described := server.get("/v1/streams/wave"))
        assert described["timestamp"].startswith("2030-01-01T")
        with _socket(listing, server, "/v1/live") as view:
            view({"type": "watch", "streams": ["wave"], "shapes": True}, until="trace")
            view({"type": "watch", "streams": ["nothing"]}, until="missing")
            reply = server.http.put("/v1/alerts/1/acknowledgement", json={"by": "night", "note": "seen"})
            add_fields(listing, "server seen PUT /v1/alerts/{id}/acknowledgement", reply.raise_for_status().json())
            view(until="acknowledgement")
            view({"type": "ping"}, until="pong")
        exchange({"type": "end"}, until="ended")
        exchange(b"?", until="error")


def _use_a_gateway(listing, server):
    with _socket(listing, server, "/v1/gateway") as exchange:
        for channel, (leave, left) in enumerate([("end", "ended"), ("close", "closed")]):
            opening = {"type": "open", "channel": channel, "stream": leave, "frequency_range": [0.5, 3]}
            exchange(opening | _OPTIONS | {"dtype": "float64"}, until="opened")
            exchange(_CLOCK | {"channel": channel}, struct.pack("<IIQ2d", channel, 16, 0, 1, 2), until="ack")
            exchange({"type": leave, "channel": channel}, until=left)
            assert server.get(f"/v1/streams/{leave}")["next"] == 2
        exchange({"type": "open", "channel": 2, "stream": "no-rate"}, until="error")
        exchange({"type": "ping"}, until="pong")


def _read(listing, server):
    with _socket(listing, server, "/v1/alerts", {"after": 0, "stream": "wave", "kind": "shape_change"}) as exchange:
        exchange(until="alert")
        exchange({"type": "ping"}, until="pong")
    with server.http.stream("GET", "/v1/alerts/sse?kind=shape_change", headers={"Last-Event-ID": "0"}) as events:
        # A page's `onmessage` never sees an event that has a name.
        lines = events.iter_lines()
        while True:
            fields = dict(line.partition(": ")[::2] for line in iter(lines.__next__, ""))
            for field in fields.keys() - ({"event", "data"} if "event" in fields else set()):
                add_fields(listing, f"server seen GET /v1/alerts/sse {field}", json.loads(fields[field]))
            if "data" in fields and "event" not in fields:
                break
    request = {"samples": _SIGNAL.samples(0, FIRST_ONSET).tolist(), **_SIGNAL.options}
    for method, route, path, body in [
        ("GET", "/v1/streams", "/v1/streams", None),
        ("GET", "/v1/alerts", "/v1/alerts", None),
        ("GET", "/v1/alerts/{id}", "/v1/alerts/1", None),
        ("GET", "/v1/acknowledgements", "/v1/acknowledgements?alert=1", None),
        ("POST", "/v1/extract", "/v1/extract?series=100", request),
        ("POST", "/v1/streams/{id}/baseline/relearn", "/v1/streams/close/baseline/relearn", None),
    ]:
        reply = server.http.request(method, path, json=body).raise_for_status()
        add_fields(listing, f"server seen {method} {route}", reply.json())
    add_fields(listing, "server seen problem", server.http.get("/v1/streams/nothing").json())
    for path in ("/", "/docs", "/healthz", "/readyz", "/metrics", "/js/src/index.js"):
        listing[f"server seen GET {path}"].add(f"answers {server.http.get(path).status_code}")
    reader = {"Authorization": f"Bearer {_READER}"}
    for method in ("GET", "DELETE"):
        status = server.http.request(method, "/v1/streams/wave", headers=reader).status_code
        listing["server variable INTRAWAVE_TOKENS"].add(f"a reader's {method} gets {status}")


def _add_deliveries(listing, server, webhook, alertmanager):
    def resolved():
        return [alert for post in alertmanager.posts for alert in post.json() if "endsAt" in alert]

    count = sum(alert.get("severity") != "info" for alert in server.alerts())
    wait_until(lambda: len(webhook.posts) >= count and resolved(), "the deliveries")
    for post in webhook.posts:
        event = Webhook(SECRET).verify(post.body, post.headers)
        listing["server variable INTRAWAVE_WEBHOOK_SECRET_{NAME}"].add("signs")
        listing["server webhook"] |= {f"header {name}" for name in post.headers if name.startswith("webhook-")}
        add_fields(listing, f"server webhook {event['type']}", event)
    for post in alertmanager.posts:
        add_fields(listing, f"server alertmanager {post.path}", post.json())
    wait_until(lambda: "IntrawaveShapeChange" in [alert["labels"]["alertname"] for alert in resolved()], "its name")


def _add_metrics(listing, server):
    text = server.http.get("/metrics").text
    for name, kind in re.findall(r"^# TYPE (intrawave_\w+) (\w+)", text, re.M):
        listing[f"server metric {name}"].add(kind)
        for labels in re.findall(rf"^{name}(?:_bucket)?\{{(.*)\}}", text, re.M):
            for label, value in re.findall(r'(\w+)="(.*?)"', labels):
                is_fixed = label not in ("version", "receiver", "le")
                listing[f"server metric {name} {label}"] |= {f"value {value!r}"} if is_fixed else set()


def _use_the_command(listing, server, recording):
    access = {"INTRAWAVE_URL": server.url, "INTRAWAVE_TOKEN": _TOKEN}
    for words in (["stream", recording, "--id", "file", "--speed", "max"], ["watch", "--no-follow"]):
        for line in run(*words, "--json", **access).stdout.splitlines():
            add_fields(listing, f"server seen intrawave {words[0]} --json", json.loads(line))
