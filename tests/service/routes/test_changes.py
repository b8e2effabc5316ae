"""Options, baselines and known shapes that change while a stream runs."""

import json

import numpy as np
import pytest

import intrawave
from tests.servers import running_server
from tests.service.talk import alerts_of, bare, describe, gateway, patch, problem, producer
from tests.service.trends import assert_history_of, history

FS, PERIOD = 500, 50
USUAL, LOADED, BROKEN = 0.0, 0.9, -1.2
COSINE = {"real": [0, 0.5], "imag": [0, 0]}


def machine(*leans, cycles=100):
    """So many cycles of each wave in turn."""
    lean = np.repeat(leans, cycles * PERIOD)
    theta = 2 * np.pi * np.arange(len(lean)) / PERIOD
    noise = np.random.default_rng(len(leans)).normal(0, 0.02, len(lean))
    return (np.cos(theta + lean * np.sin(theta)) + noise).astype(np.float32)


def send(server, stream, samples, **query):
    """They follow on."""
    with producer(server, stream, fs=FS, **query) as peer:
        peer.deliver(np.append(np.zeros(peer.first["next"]), samples), peer.first["next"])


def shape_changes(server, stream):
    return [alert for alert in server.alerts(stream) if (alert["kind"], alert["state"]) == ("shape_change", "firing")]


def test_changes_are_replayed_where_they_were_made(tmp_path):
    samples, monitor = machine(USUAL, LOADED, USUAL, LOADED, LOADED, USUAL), intrawave.Monitor(fs=FS, sensitivity=0.5)
    steps = [
        ("PUT", "/shapes/full load", None, lambda: monitor.accept_shape("full load")),
        ("PATCH", "", {"sensitivity": 2, "unit": "g"}, lambda: monitor.change_options(sensitivity=2, unit="g")),
        ("DELETE", "/shapes/full load", None, lambda: monitor.forget_shape("full load")),
        ("PATCH", "", {"baseline": COSINE}, lambda: monitor.change_options(baseline=intrawave.Shape([0, 0.5]))),
    ]
    events = []
    with running_server(tmp_path / "data", silent_after=0) as server:
        with producer(server, "pump", fs=FS, sensitivity=0.5) as peer:
            for stop, (method, path, body, in_the_library) in enumerate(steps, 2):
                peer.deliver(samples[: stop * 100 * PERIOD], monitor.position)
                events += monitor.push(samples[monitor.position : stop * 100 * PERIOD]) + in_the_library()
                answer = server.http.request(method, f"/v1/streams/pump{path}", json=body).raise_for_status().json()
                assert (answer["known_shapes"], answer["known_shape"]) == ([*monitor.known_shapes], monitor.known_shape)
            server.kill()
        server.start()
        assert describe(server, "pump") == answer | {"connected": False}
        send(server, "pump", samples[monitor.position :], sensitivity=0.5)
        events += monitor.push(samples[monitor.position :])
        assert bare(server.alerts()) == alerts_of(events)
        assert_history_of(history(server, "pump"), events, len(samples) / FS)
        assert describe(server, "pump")["options"].items() >= {"sensitivity": 2, "unit": "g"}.items()


def test_a_change_keeps_the_baseline_and_names_what_cannot_change(server, stream):
    send(server, stream, machine(USUAL), sensitivity=3)
    before = describe(server, stream)
    for name, value, status in [
        ("fs", 100, 409),
        ("mu", 5, 409),
        ("sensitivity", 99, 422),
        ("rate_limits", [2, 1], 422),
    ]:
        changes = {"title": "new", "unit": "g", name: value}
        assert name in problem(server.http.patch(f"/v1/streams/{stream}", json=changes), status)
    assert patch(server, stream, **before["options"]) == before
    with producer(server, stream, sensitivity=2) as peer:
        assert "sensitivity" in peer.refusal()["detail"]
    after = patch(server, stream, sensitivity=None, rate_limits=[5, 20])
    assert after == before | {"options": before["options"] | {"sensitivity": 1, "rate_limits": [5, 20]}}


@pytest.mark.parametrize("source", ["recording", "stream", "file", "alert"])
def test_a_fleet_that_is_wrong_from_the_start_is_found_by_a_reference(server, stream, source):
    send(server, model := f"model-{stream}", machine(USUAL))
    send(server, returned := f"returned-{stream}", machine(BROKEN, USUAL))
    reference = {
        "recording": lambda: server.http.post(
            "/v1/extract", json={"fs": FS, "samples": machine(USUAL).tolist()}
        ).json(),
        "stream": lambda: {"stream": model},
        "file": lambda: describe(server, model)["baseline"],
        "alert": lambda: {"alert": shape_changes(server, returned)[0]["id"]},
    }[source]()
    fleet = {f"{stream}-sound": USUAL, f"{stream}-worn": BROKEN}
    for name, lean in fleet.items():
        send(server, name, machine(lean))
    reply = server.http.patch("/v1/streams", params={"prefix": stream}, json={"baseline": reference})
    assert reply.json() == {"changed": list(fleet), "refused": {}}
    for name, lean in fleet.items():
        send(server, name, machine(lean))
    assert [len(shape_changes(server, name)) for name in fleet] == [0, 1]


def test_a_producer_brings_its_reference(server, stream):
    send(server, stream, machine(BROKEN), baseline=json.dumps(COSINE))
    assert len(shape_changes(server, stream)) == 1
    assert "baseline" not in describe(server, stream)["options"]
    with gateway(server) as peer:
        assert peer.open(0, stream, baseline=COSINE)["type"] == "opened"
    assert server.http.post(
        f"/v1/streams/{stream}/samples", params={"baseline": json.dumps(COSINE)}, json=[]
    ).is_success
    for other in (json.dumps(COSINE | {"real": [0, 2]}), "{", "[1]"):
        with producer(server, stream, baseline=other) as peer:
            assert "baseline" in peer.refusal()["detail"]
    patch(server, stream, baseline={"real": [0, 1, 1], "imag": [0, 0, 0]})
    send(server, stream, machine(BROKEN, cycles=1), baseline=json.dumps(COSINE | {"real": [0, 2]}))


@pytest.mark.parametrize("leans", [(USUAL, LOADED), (USUAL, LOADED, USUAL)], ids=["open", "resolved"])
def test_an_alert_is_declared_normal(server, stream, leans):
    send(server, stream, machine(*leans))
    (alert,) = shape_changes(server, stream)
    answer = server.http.put(f"/v1/streams/{stream}/shapes/Zoë <b>", json={"alert": alert["id"]}).json()
    assert answer["known_shapes"] == ["Zoë <b>"]
    assert "shape_change" not in [episode["kind"] for episode in answer["firing"]]
    send(server, stream, machine(USUAL, LOADED))
    assert (shape_changes(server, stream), describe(server, stream)["known_shape"]) == ([alert], "Zoë <b>")
    send(server, stream, machine(BROKEN))
    assert len(shape_changes(server, stream)) == 2


def test_what_cannot_be_a_known_shape_is_refused(server, stream):
    def put(name, status, body=None):
        return problem(server.http.put(f"/v1/streams/{stream}/shapes/{name}", json=body), status)

    send(server, stream, np.zeros(9))
    assert "no current shape" in put("a", 409)
    assert "baseline" in put("a", 409, {"stream": stream})
    assert "no stream" in put("a", 404, {"stream": "nothing"})
    assert "no alert" in put("a", 404, {"alert": 2**40})
    for body in ({}, {"real": [0, 1]}, COSINE | {"imag": [0, 0, 0]}, COSINE | {"real": [1, 0]}, {"stream": 1}):
        put("a", 422, body)
    for name in ("x" * 65, "%0A", "%20"):
        assert "name" in put(name, 422, COSINE)
    for name in "abcdefgha":
        server.http.put(f"/v1/streams/{stream}/shapes/{name}", json=COSINE).raise_for_status()
    assert "8" in put("i", 409, COSINE)
    assert "no shape named" in problem(server.http.delete(f"/v1/streams/{stream}/shapes/i"), 404)
    assert sorted(describe(server, stream)["known_shapes"]) == list("abcdefgh")
