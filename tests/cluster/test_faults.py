"""Nodes and NATS servers that are killed and frozen. Each time, the alerts are the library's, exactly."""

import random
import signal

import numpy as np
import pytest

from tests.brokers import running_cluster
from tests.cluster.nodes import FAIL_OVER, leader_first, running_nodes, send_through, start
from tests.delivery.receivers import delivering_to, running_inbox
from tests.service.talk import (
    ECG,
    FS,
    bare,
    describe,
    eventually,
    gateway,
    library_alerts,
    problem,
    producer,
    subscriber,
    troubled_ecg,
)

# Dies once an entry with an alert is in the log, before the alert is copied for subscribers.
DYING = """
import os, pathlib
from intrawave_service.store.jetstream.alerts import Alerts
put = Alerts.put
async def put_or_die(*arguments):
    if pathlib.Path({doom!r}).exists():
        pathlib.Path({doom!r}).unlink()
        os._exit(9)
    return await put(*arguments)
Alerts.put = put_or_die
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with running_cluster(folder) as brokers, running_inbox() as inbox:
        prelude = delivering_to(inbox) + DYING.format(doom=str(folder / "doom"))
        with running_nodes(folder, brokers, prelude=prelude, keep_samples=1) as nodes:
            yield brokers, nodes, inbox


@pytest.fixture
def nodes(cluster):
    """Both running and ready, the one that leads first."""
    brokers, nodes, _ = cluster
    brokers.start()
    start([node for node in nodes if node.process.poll() is not None])
    eventually(lambda: all(node.http.get("/readyz").is_success for node in nodes), FAIL_OVER)
    return leader_first(nodes)


def assert_exact(node, stream, inbox):
    """In the history, whose ids have no hole, and at the webhook."""
    history = node.alerts()
    assert bare(node.alerts(stream)) == library_alerts(troubled_ecg(), ended=True)
    assert [alert["id"] for alert in history] == list(range(1, len(history) + 1))
    eventually(lambda: inbox.alerts() == history, FAIL_OVER)


def test_a_killed_node_leaves_its_streams_its_webhooks_and_its_watch_for_silence_to_another(cluster, nodes, stream):
    (dying, other), samples = nodes, troubled_ecg()
    with subscriber(other, stream=stream) as following:
        with producer(dying, stream, **ECG) as peer, producer(dying, f"{stream}-quiet", fs=FS, silent_after=4) as quiet:
            peer.deliver(samples[: 100 * FS])
            quiet.deliver(np.zeros(9))
            peer.pour(samples[: 100 * FS + random.Random(3).randrange(100 * FS)], 100 * FS, chunk=200)
            dying.kill()
        assert describe(other, stream)["next"] >= 100 * FS
        send_through(other, stream, samples, acknowledged=100 * FS, end=True)
        assert following.read_alerts(len(other.alerts(stream))) == other.alerts(stream)
    eventually(lambda: other.alerts(f"{stream}-quiet"), FAIL_OVER)
    assert_exact(other, stream, cluster[2])
    assert [alert["kind"] for alert in other.alerts(f"{stream}-quiet")] == ["stream_silent"]


def test_an_alert_in_the_log_of_a_node_that_died_still_reaches_subscribers_once(cluster, nodes, stream):
    (other, dying), samples = nodes, troubled_ecg()
    with producer(dying, stream, **ECG) as peer:
        peer.deliver(samples[: 60 * FS])
        (cluster[0].folder / "doom").touch()
        peer.pour(samples[: 100 * FS], 60 * FS, chunk=40 * FS)
        assert dying.process.wait(FAIL_OVER) == 9
    with producer(other, stream) as peer:
        assert peer.first["next"] == 100 * FS
        assert bare(other.alerts(stream)) == library_alerts(samples[: 100 * FS])
    send_through(other, stream, samples, end=True)
    assert_exact(other, stream, cluster[2])


def test_a_frozen_node_that_wakes_can_write_nothing(cluster, nodes, stream):
    (frozen, other), samples = nodes, troubled_ecg()
    with producer(frozen, stream, **ECG) as peer:
        peer.deliver(samples[: 60 * FS])
        frozen.process.send_signal(signal.SIGSTOP)
        try:
            # Other samples than its successor gets, so that any that it stored would show.
            peer.pour(-samples[: 90 * FS], 60 * FS)
            send_through(other, stream, samples[: 200 * FS], acknowledged=60 * FS)
            eventually(lambda: cluster[2].alerts() == other.alerts(), FAIL_OVER)
        finally:
            frozen.process.send_signal(signal.SIGCONT)
        assert peer.read()["type"] == "error"
    assert leader_first(nodes)[0] is other
    send_through(frozen, stream, samples, acknowledged=200 * FS, end=True)
    assert_exact(frozen, stream, cluster[2])


def test_a_killed_nats_leader_costs_a_pause(cluster, nodes, stream):
    brokers, samples = cluster[0], troubled_ecg()
    with gateway(nodes[0]) as peer:
        peer.open(0, stream, **ECG)
        peer.send((0, 0, samples[: 60 * FS]))
        peer.settle()
        leader = brokers.leader_of(f"{nodes[0].settings['nats_name']}_logs")
        peer.send((0, 60 * FS, samples[60 * FS : 200 * FS]))
        brokers.kill(leader)
    send_through(nodes[1], stream, samples, acknowledged=60 * FS, end=True)
    eventually(lambda: nodes[0].http.get("/readyz").is_success, FAIL_OVER)
    assert_exact(nodes[0], stream, cluster[2])


def test_everything_is_killed_and_started_again(cluster, nodes, stream):
    brokers, samples = cluster[0], troubled_ecg()
    with producer(nodes[0], stream, **ECG) as peer:
        peer.deliver(samples[: 160 * FS])
        seen = nodes[1].alerts()
        peer.pour(samples, 160 * FS)
        brokers.kill()
        eventually(lambda: not nodes[1].http.get("/readyz").is_success)
        assert "NATS" in problem(nodes[1].http.get("/readyz"), 503)
        for node in nodes:
            node.kill()
    nodes[1].start(wait_for="/healthz")
    brokers.start()
    send_through(nodes[1], stream, samples, acknowledged=160 * FS, end=True)
    assert nodes[1].alerts()[: len(seen)] == seen
    assert_exact(nodes[1], stream, cluster[2])
    assert nodes[1].stop() == 0
