"""What a release stored opens whole. The monitor may have changed since, so exact events are not compared."""

import contextlib
import json
import lzma
import tarfile
from types import SimpleNamespace

import numpy as np
import pytest

import intrawave
from intrawave_client import Producer
from tests.release.product import PATIENCE, receiving, wait_until
from tests.release.record import STORED, STORES, serving_from
from tests.release.signals import END, KILL, RETURN, SIGNALS, SNAPSHOT

RELEASES = sorted(folder.name for folder in STORED.iterdir())
# As a share of the wave's height. A baseline learnt anew from the troubled wave would be off by more than 0.2.
BASELINE_TOLERANCE = 0.03


def read_json(release, name):
    return json.loads(lzma.decompress((STORED / release / f"{name}.json.xz").read_bytes()))


def episodes(alerts):
    return sorted((alert["kind"], alert["episode"], alert["time"]) for alert in alerts)


def assert_same_baseline(now, then):
    theta = np.linspace(0, 2 * np.pi, 200)
    now, then = (intrawave.Shape(np.add(one["real"], 1j * np.array(one["imag"])))(theta) for one in (now, then))
    assert np.abs(now - then).max() < BASELINE_TOLERANCE * np.ptp(then)


def assert_resolved_by_the_return(signal, alerts):
    """Kinds that a later release has added may also speak of the return, but not of a healthy signal."""
    own = [alert for alert in alerts if alert["kind"] in signal.open_kinds or not signal.trouble]
    told = sorted((alert["kind"], alert["episode"], alert["state"], alert["reason"]) for alert in own)
    assert told == [(kind, 2, "resolved", "returned") for kind in signal.open_kinds]


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in read_json(release, "monitors")]
)
def test_a_monitor_goes_on_from_its_snapshot(release, name):
    signal, stored = SIGNALS[name], read_json(release, "monitors")[name]
    monitor = intrawave.Monitor.restore(lzma.decompress((STORED / release / f"{name}.snapshot.xz").read_bytes()))

    def alerts_of(first, last):
        return [event.to_dict() for event in monitor.push(signal.samples(first, last)) if event.type == "alert"]

    assert monitor.position == signal.index(SNAPSHOT)
    assert stored["options"].items() <= monitor.options.items()
    assert_same_baseline(monitor.baseline.to_dict(), stored["baseline"])
    assert alerts_of(SNAPSHOT, RETURN) == []
    assert episodes(alert.to_dict() for alert in monitor.firing) == episodes(stored["firing"])
    assert_resolved_by_the_return(signal, alerts_of(RETURN, END))
    assert monitor.firing == []


@pytest.fixture(scope="module", params=[(release, store) for release in RELEASES for store in STORES], ids="-".join)
def upgraded(request, tmp_path_factory):
    """Today's server on what a release's left when it was killed."""
    (release, store), folder = request.param, tmp_path_factory.mktemp("upgraded")
    with tarfile.open(STORED / release / f"{store}.tar.xz") as archive:
        archive.extractall(folder / STORES[store], filter="data")
    with (
        receiving() as webhook,
        receiving() as alertmanager,
        serving_from(store, folder, webhook, alertmanager) as server,
    ):
        yield SimpleNamespace(server=server, webhook=webhook, stored=read_json(release, store))
        log = server.log.read_text(encoding="utf-8")
        assert not any(word in log for word in ("damaged", "Traceback")), log


def test_alerts_are_served_as_they_were_stored(upgraded):
    server, stored = upgraded.server, upgraded.stored
    assert server.alerts()[: len(stored["alerts"])] == stored["alerts"]
    first = server.get("/v1/alerts/1")
    assert first["alert"] == stored["first alert"]["alert"]
    for part in ("waveform", "acknowledgement"):
        assert stored["first alert"][part].items() <= first[part].items()


def test_a_receiver_goes_on_from_its_cursor(upgraded):
    posts, owed = upgraded.webhook.posts, upgraded.stored["alerts"][upgraded.stored["delivered"] :]
    wait_until(lambda: len(posts) >= len(owed), "the alerts that the webhook had not taken")
    assert posts[0].headers["webhook-id"] == upgraded.stored["refused webhook-id"]
    assert [post.json()["data"]["id"] for post in posts[: len(owed)]] == [alert["id"] for alert in owed]


@pytest.mark.parametrize("name", SIGNALS)
def test_a_stream_goes_on_from_its_snapshot_and_its_log(upgraded, name):
    server, signal = upgraded.server, SIGNALS[name]
    (stored,) = (stream for stream in upgraded.stored["streams"] if stream["id"] == name)
    found = server.get(f"/v1/streams/{name}")
    for field in ("run", "next", "offset", "timestamp"):
        assert found[field] == stored[field]
    assert stored["options"].items() <= found["options"].items()
    assert_same_baseline(found["baseline"], stored["baseline"])
    assert episodes(found["firing"]) == episodes(stored["firing"])

    def alerts_after(first, last):
        producer.send(signal.samples(first, last))
        producer.flush(PATIENCE)
        return server.alerts(stream=name, after=upgraded.stored["alerts"][-1]["id"])

    with contextlib.closing(Producer(server.url, name, **signal.options, run="night", dtype="float32")) as producer:
        assert producer.position == signal.index(KILL)
        assert alerts_after(KILL, RETURN) == []
        assert_resolved_by_the_return(signal, alerts_after(RETURN, END))
    assert server.get(f"/v1/streams/{name}")["firing"] == []
    # Its history begins with the snapshot that the release left.
    (point,) = server.get(f"/v1/streams/{name}/history", points=1)["points"]
    assert point["time"] == pytest.approx(signal.seconds(signal.server_snapshot))
    assert point["time"] + point["seconds"] == pytest.approx(signal.seconds(END))
    assert point["cycles"] > END - RETURN - 30
