"""A stream's title, labels and muting."""

import numpy as np
import pytest

from tests.servers import running_server
from tests.service.talk import (
    ECG,
    FS,
    assert_episodes_pair_up,
    describe,
    eventually,
    patch,
    problem,
    producer,
    send_all,
    subscriber,
    troubled_ecg,
)

LABELS = {"site": 'north "}', "muted": "true"}


def losses(alerts):
    lost = [alert for alert in alerts if alert["kind"] == "signal_lost"]
    return [(alert["episode"], alert["reason"], alert.get("muted", False)) for alert in lost]


def test_an_episode_keeps_the_labels_that_it_fired_with(server, stream):
    send_all(server, stream, troubled_ecg()[: 60 * FS])
    changed = patch(server, stream, title="Bed <1>", labels=LABELS)
    assert (changed["title"], changed["labels"]) == ("Bed <1>", LABELS)
    with subscriber(server, stream=stream, kind="signal_lost") as alerts:
        send_all(server, stream, troubled_ecg()[: 80 * FS])
        assert patch(server, stream, labels=None)["title"] == "Bed <1>"
        patch(server, stream, title="")
        send_all(server, stream, troubled_ecg())
        told = [(alert.get("title"), alert.get("labels")) for alert in alerts.read_alerts(3)]
    assert told == [("Bed <1>", LABELS), (None, LABELS), (None, None)]


@pytest.mark.parametrize(
    "changes",
    [
        {"title": "x" * 201},
        {"title": "two\nlines"},
        {"labels": {"severity": "page"}},
        {"labels": {"__name__": "x"}},
        {"labels": {"site\n": "x"}},
        {"labels": {"site": ""}},
        {"labels": {"site": 1}},
        {"labels": dict.fromkeys("abcdefghi", "x")},
        {"muted_for": -1},
        {"muted_for": 1e9},
        {"muted_for": True},
        {"colour": "red"},
    ],
)
def test_a_bad_change_is_named_and_changes_nothing(server, stream, changes):
    send_all(server, stream, np.zeros(9))
    before = describe(server, stream)
    refusal = server.http.patch(f"/v1/streams/{stream}", json={"silent_after": 1, "title": "new"} | changes)
    assert next(iter(changes)) in problem(refusal, 422)
    assert describe(server, stream) == before


def test_muted_alerts_are_stored_and_what_outlasts_the_muting_is_heard(tmp_path):
    samples = np.concatenate([troubled_ecg()[: 100 * FS]] * 3)
    with running_server(tmp_path / "data", silent_after=0) as server:
        send_all(server, "bed", samples[: 80 * FS])
        with producer(server, "bed") as peer:
            assert patch(server, "bed", muted_for=3600)["muted_until"]
            peer.deliver(samples[: 280 * FS], 80 * FS)
            server.kill()
        server.start()
        assert [one["muted"] for one in describe(server, "bed")["firing"] if one["kind"] == "signal_lost"] == [True]
        with producer(server, "bed") as peer:
            patch(server, "bed", muted_for=0.01)
            eventually(lambda: describe(server, "bed")["muted_until"] is None)
            server.kill()
        server.start()
        send_all(server, "bed", samples, end=True)
        stored = server.alerts()
        assert_episodes_pair_up(stored)
        assert losses(stored) == [
            *[(1, None, False), (1, "returned", False), (2, None, True), (2, "returned", True)],
            *[(3, None, True), (3, "superseded", True), (4, None, False), (4, "returned", False)],
        ]
        heard = [alert for alert in stored if "muted" not in alert]
        with subscriber(server, after=0) as usual, subscriber(server, after=0, muted="true") as every:
            assert usual.read_alerts(len(heard)) == heard
            assert every.read_alerts(len(stored)) == stored


def test_a_producer_that_never_came_back_is_missed_when_the_muting_ends(server, stream):
    with producer(server, stream, **ECG, silent_after=3600) as peer:
        peer.deliver(np.zeros(9))
    patch(server, stream, muted_for=3600, silent_after=0.1)
    with producer(server, stream, **ECG, silent_after=3600):
        eventually(lambda: server.alerts(stream))
    with subscriber(server, stream=stream) as alerts:
        patch(server, stream, muted_for=0.3)
        heard = alerts.read()
    assert (heard["kind"], heard["episode"], heard["state"]) == ("stream_silent", 2, "firing")
    assert [alert.get("muted") for alert in server.alerts(stream)] == [True, True, None]


def test_a_fleet_is_changed_by_its_prefix(server, stream):
    names = [f"{stream}-{number:02}" for number in range(30)]
    for name in (*names, stream):
        server.http.post(f"/v1/streams/{name}/samples?fs=100", content="1").raise_for_status()
    reply = server.http.patch("/v1/streams", params={"prefix": f"{stream}-"}, json={"labels": LABELS})
    assert reply.json() == {"changed": names, "refused": {}}
    assert [describe(server, name)["labels"] for name in (names[0], names[-1], stream)] == [LABELS, LABELS, {}]
    assert "prefix" in problem(server.http.patch("/v1/streams", json={"muted_for": 9}), 422)
