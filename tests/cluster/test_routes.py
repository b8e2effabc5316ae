"""Any node serves any stream, whichever holds its producer."""

import pytest

import intrawave
from tests.brokers import running_cluster
from tests.cluster.nodes import leader_first, running_nodes
from tests.service import feeder
from tests.service.talk import (
    ECG,
    FS,
    alerts_of,
    bare,
    describe,
    eventually,
    library_alerts,
    patch,
    problem,
    producer,
    send_all,
    subscriber,
    troubled_ecg,
    viewer,
)
from tests.service.trends import assert_history_of, history


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with running_cluster(folder, size=1) as brokers, running_nodes(folder, brokers) as nodes:
        yield leader_first(nodes)
        assert [node.stop() for node in nodes] == [0, 0]


def test_another_node_has_the_history_and_takes_a_change(nodes, stream):
    (here, there), samples = nodes, troubled_ecg()
    with producer(there, stream, **ECG) as peer:
        peer.deliver(samples[: 200 * FS])
        assert patch(here, stream, title="Zoë", muted_for=60) == describe(there, stream)
        assert "mu cannot change" in problem(here.http.patch(f"/v1/streams/{stream}", json={"mu": 9}), 409)
        peer.deliver(samples, 200 * FS)
        assert history(here, stream) == history(there, stream)
    assert_history_of(history(here, stream), intrawave.Monitor(**ECG).push(samples), len(samples) / FS)


def test_another_node_shows_each_channel_and_takes_them_over(nodes, stream):
    (here, there), rows, cut = nodes, feeder.feeder(), feeder.BOTH_LOST * feeder.FS
    address = f"/v1/streams/{stream}/samples"
    with producer(there, stream, **feeder.QUERY) as peer, viewer(here) as watching:
        peer.deliver(rows[:cut])
        assert describe(here, stream) == describe(there, stream)
        assert describe(here, stream)["lead"] == "flux"
        watching.say({"type": "watch", "streams": [stream], "channel": "flux"})
        assert watching.read_until("trace")["samples"][-9:] == pytest.approx(rows[cut - 9 : cut, 2], abs=1e-4)
        assert "has channels=" in problem(here.http.post(address, params={"channels": "V,I"}, json=[1, 2]), 409)
        assert "whole rows" in problem(here.http.post(address, json=[1, 2]), 422)
        peer.deliver(rows[: cut + 1], cut)
        with producer(here, stream, **feeder.QUERY) as successor:
            successor.deliver(rows, cut - 99)
    assert bare(there.alerts(stream)) == feeder.feeder_alerts()
    events = intrawave.Monitor(**feeder.OPTIONS).push(rows)
    assert_history_of(history(there, stream, channel="I"), events, feeder.END, "I")


def test_another_node_shows_and_changes_a_stream_without_disturbing_its_producer(nodes, stream):
    (here, there), samples, cut = nodes, troubled_ecg(), 170 * FS
    with producer(there, stream, **ECG) as peer:
        assert "no current shape" in problem(here.http.post(f"/v1/streams/{stream}/baseline/accept"), 409)
        peer.deliver(samples[:cut])
        assert describe(here, stream) == describe(there, stream)
        assert (describe(here, stream)["connected"], describe(here, stream)["next"]) == (True, cut)
        assert here.http.get("/v1/streams").json() == there.http.get("/v1/streams").json()
        here.http.post(f"/v1/streams/{stream}/baseline/accept").raise_for_status()
        with viewer(here, stream, shapes=True) as watching:
            assert watching.traces_until(170)[0]["baseline"] == describe(there, stream)["baseline"]
            peer.deliver(samples, cut)
            watching.traces_until(300)
        here.http.delete(f"/v1/streams/{stream}").raise_for_status()
        assert "deleted" in peer.refusal()["detail"]
    monitor = intrawave.Monitor(**ECG)
    early = monitor.push(samples[:cut]) + monitor.accept_baseline()
    assert bare(here.alerts(stream)) == alerts_of(early, monitor.push(samples[cut:]), monitor.flush())
    for node in nodes:
        assert stream not in node.http.get("/v1/streams").text


def test_a_second_producer_on_another_node_takes_over_unless_it_is_refused(nodes, stream):
    samples = troubled_ecg()
    with producer(nodes[0], stream, **ECG) as first:
        first.deliver(samples[:30_000])
        with producer(nodes[1], stream, fs=250) as wrong:
            assert "fs=360" in wrong.refusal()["detail"]
        first.deliver(samples[:60_000], 30_000)
        send_all(nodes[1], stream, samples)
        error = first.refusal()
    assert ("another producer" in error["detail"], error["retry"]) == (True, False)
    assert bare(nodes[0].alerts(stream)) == library_alerts(samples)


def test_alerts_their_waveforms_and_acknowledgements_are_the_same_on_every_node(nodes, stream):
    with subscriber(nodes[1], stream=stream) as following, viewer(nodes[1]) as watching:
        send_all(nodes[0], stream, troubled_ecg())
        history = nodes[0].alerts(stream)
        assert following.read_alerts(len(history)) == history
        address = f"/v1/alerts/{history[0]['id']}"
        assert nodes[0].http.put(f"{address}/acknowledgement", json={"by": "day"}).json() == watching.read()
    detail = nodes[1].http.get(address).json()
    assert (detail["acknowledgement"]["by"], bool(detail["waveform"])) == ("day", True)
    assert detail == nodes[0].http.get(address).json()


def test_the_leader_notices_a_producer_that_has_left_another_node(nodes, stream):
    send_all(nodes[1], stream, troubled_ecg()[:9], silent_after=0.5)
    eventually(lambda: nodes[1].alerts(stream))
    send_all(nodes[1], stream, troubled_ecg()[:99], end=True, silent_after=0)
    assert [(alert["kind"], alert["reason"]) for alert in nodes[0].alerts(stream)] == [
        ("stream_silent", None),
        ("stream_silent", "returned"),
    ]


@pytest.mark.parametrize("name", ["x" * 3200, "%00"], ids=["long", "unprintable"])
def test_an_id_that_no_stream_can_have_never_reaches_nats(nodes, name):
    for method, path in [("GET", ""), ("DELETE", ""), ("POST", "/baseline/accept"), ("POST", "/baseline/relearn")]:
        assert "no such stream" in problem(nodes[0].http.request(method, f"/v1/streams/{name}{path}"), 404)
    assert nodes[0].http.get(f"/v1/alerts?newest=true&stream={name}&stream=").json()["alerts"] == []
    assert nodes[0].http.get("/readyz").is_success
