"""Against the real Alertmanager, and what it tells its own receiver."""

import json
from datetime import datetime
from urllib.parse import unquote

import pytest

from intrawave_service.delivery import alertmanager as delivery
from intrawave_service.settings.delivery import Receiver
from tests.delivery.node import alert
from tests.delivery.receivers import running_alertmanager
from tests.service.talk import eventually

FIRST, SECOND, THIRD = (("bed-1", episode) for episode in (1, 2, 3))


@pytest.fixture
def alertmanager(tmp_path):
    with running_alertmanager(tmp_path / "alertmanager") as running:
        yield running


@pytest.fixture
def _quick_resend(monkeypatch):
    monkeypatch.setattr(delivery, "RESEND_INTERVAL", 0.05)


def to(*alertmanagers, **settings):
    return {"alertmanagers": [Receiver.parse("", one.url) for one in alertmanagers], **settings}


def seconds_between(earlier, later):
    """Rounded, because Alertmanager keeps only milliseconds."""
    return round((datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds(), 2)


def resends(node):
    """Wait for a request that began after now."""
    target = node.sink.figures.successes + 2
    eventually(lambda: node.sink.figures.successes >= target)


@pytest.mark.usefixtures("_quick_resend")
def test_a_streams_labels_go_with_its_episode_and_a_muted_one_stays_here(node, alertmanager):
    def active():
        return alertmanager.http.get("/api/v2/alerts").json()

    named = {"title": "Feed pump", "labels": {"line": "3", "site": "its own"}}
    node.raise_alerts(alert(**named), alert(episode=2, muted=True))
    settings = to(alertmanager, alertmanager_labels={"site": "north"})
    node.start(**settings)
    node.raise_alerts(alert(episode=3, muted=True))
    resends(node)
    (told,) = active()
    assert told["labels"].items() >= {"episode": "1", "line": "3", "site": "north"}.items()
    assert told["annotations"]["title"] == "Feed pump"
    node.prepare(**settings)
    node.raise_alerts(alert("resolved", **named))
    node.lead()
    eventually(lambda: not active())


def test_episodes_of_several_channels_are_labelled_and_resolve_in_any_order(node, alertmanager):
    node.start(**to(alertmanager))
    fired = node.raise_alerts(*(alert(episode=n, channel=name) for n, name in enumerate(("V", "I", None), 1)))
    eventually(lambda: alertmanager.notified("firing").keys() == {FIRST, SECOND, THIRD})
    assert [alertmanager.active()[key]["labels"].get("channel") for key in (FIRST, SECOND, THIRD)] == ["V", "I", None]
    node.resign()
    node.raise_alerts(alert("resolved", channel="V"))
    node.start(**to(alertmanager))
    eventually(lambda: alertmanager.active().keys() == {SECOND, THIRD} and FIRST in alertmanager.notified("resolved"))
    assert alertmanager.notified("resolved")[FIRST]["annotations"]["summary"] == fired[0]["message"]


def test_an_episode_fires_and_resolves_whatever_the_producers_clock_says(node, alertmanager):
    node.start(**to(alertmanager, alertmanager_labels={"severity": "page"}, public_url="http://localhost:1/ward/"))
    eventually(lambda: node.sink.figures.successes)
    for stream, onset in (('Zoë "}\\ <b>', "2999-01-01T00:00:00Z"), ("past", "0001-01-02T00:00:00Z")):
        key = stream, 1
        (fired,) = node.raise_alerts(alert(stream=stream, timestamp=onset, severity="critical"))
        eventually(lambda key=key: key in alertmanager.notified("firing"))
        (resolved,) = node.raise_alerts(alert("resolved", stream=stream, timestamp=onset))
        eventually(lambda key=key: key in alertmanager.notified("resolved"))
        told = alertmanager.notified("resolved")[key]
        assert told["labels"] == {
            "alertname": "IntrawaveShapeChange",
            "stream": stream,
            "kind": "shape_change",
            "episode": "1",
            "severity": "page",
        }
        assert unquote(told["generatorURL"]) == f"http://localhost:1/ward/#/streams/{stream}"
        assert told["annotations"] == {
            "summary": fired["message"],
            "severity": "critical",
            "onset": onset,
            "resolution": resolved["message"],
            "reason": "returned",
        }
        assert seconds_between(fired["received_at"], told["startsAt"]) == 0
        assert seconds_between(resolved["received_at"], told["endsAt"]) == 0
    assert not alertmanager.active()
    assert node.sink.figures.failures == 0


@pytest.mark.usefixtures("_quick_resend")
def test_the_state_is_right_after_a_restart_of_either_side(node, alertmanager):
    node.raise_alerts(alert(episode=1))
    node.start(**to(alertmanager))
    (fired,) = node.raise_alerts(alert(episode=2))
    eventually(lambda: alertmanager.notified("firing").keys() == {FIRST, SECOND})
    began = alertmanager.active()[FIRST]["startsAt"]

    node.resign()
    node.raise_alerts(alert("resolved", 2), alert(episode=3))
    node.start(**to(alertmanager))
    eventually(lambda: alertmanager.active().keys() == {FIRST, THIRD} and SECOND in alertmanager.notified("resolved"))
    resends(node)
    assert alertmanager.active()[FIRST]["startsAt"] == began
    told = alertmanager.notified("resolved")[SECOND]
    assert seconds_between(fired["received_at"], told["startsAt"]) == 0
    assert told["annotations"]["summary"] == fired["message"]

    alertmanager.stop()
    alertmanager.start()
    eventually(lambda: alertmanager.active().keys() == {FIRST, THIRD})
    assert alertmanager.notified("resolved").keys() == {SECOND}


def test_one_of_a_pair_catches_up_after_an_outage_and_pages_for_nothing_that_is_over(
    node, alertmanager, tmp_path, monkeypatch
):
    monkeypatch.setattr(delivery, "BATCH", 2)
    with running_alertmanager(tmp_path / "twin") as twin:
        node.start(**to(alertmanager, twin))
        node.raise_alerts(alert(episode=1))
        eventually(lambda: FIRST in alertmanager.notified("firing"))
        # It passes on the end of an episode only if it remembers having passed on its start.
        alertmanager.wait_until_noted()
        alertmanager.stop()
        node.raise_alerts(alert(episode=2))
        eventually(lambda: node.sink.figures.failing and SECOND in twin.notified("firing"))
        node.raise_alerts(alert(episode=3), alert("resolved", 1), alert("resolved", 2))
        eventually(lambda: twin.active().keys() == {THIRD})
    alertmanager.start()
    eventually(lambda: FIRST in alertmanager.notified("resolved") and THIRD in alertmanager.notified("firing"))
    eventually(lambda: node.sink.cursor.after == 5)
    assert alertmanager.active().keys() == {THIRD}
    assert alertmanager.notified("firing").keys() == {FIRST, THIRD}


@pytest.mark.usefixtures("_quick_resend")
def test_severity_is_a_label_except_of_an_episode_that_fired_without_one(node, alertmanager):
    node.start(**to(alertmanager))
    severe = {"severity": "critical", "cause": "pause"}
    node.raise_alerts(alert(episode=1), alert(episode=2, **severe), alert(episode=3, severity="info"))
    eventually(lambda: alertmanager.notified("firing").keys() == {FIRST, SECOND})
    node.start(**to(alertmanager))
    resends(node)
    active = alertmanager.http.get("/api/v2/alerts").json()
    assert sorted(one["labels"].get("severity", "") for one in active) == ["", "critical"]
    assert alertmanager.active()[SECOND]["annotations"]["cause"] == "pause"
    node.raise_alerts(alert("resolved", 1, severity="warning"), alert("resolved", 2, **severe))
    eventually(lambda: alertmanager.notified("resolved").keys() == {FIRST, SECOND} and not alertmanager.active())


def test_a_hold_lets_the_shortest_episode_notify(node, alertmanager):
    node.start(**to(alertmanager, alertmanager_hold=600))
    _, resolved = node.raise_alerts(alert(), alert("resolved"))
    eventually(lambda: FIRST in alertmanager.notified("firing"))
    assert seconds_between(resolved["received_at"], alertmanager.active()[FIRST]["endsAt"]) == 600


@pytest.mark.usefixtures("_quick_resend")
@pytest.mark.parametrize("path", ["/prefix", "/prefix/", "/prefix/api/v2/alerts"])
def test_a_resolution_is_repeated_for_a_while_and_never_ends_before_its_start(node, inbox, monkeypatch, path):
    node.start(alertmanagers=[Receiver("proxied", inbox.url + path)])
    node.raise_alerts(alert(received_at="2999-01-01T00:00:00Z"), alert("resolved"))
    eventually(lambda: node.sink.cursor.after == 2)
    resends(node)
    (repeated,) = json.loads(inbox.posts[-1].body)
    assert repeated["startsAt"] == repeated["endsAt"]
    assert inbox.posts[-1].path == "/prefix/api/v2/alerts"
    monkeypatch.setattr(delivery, "_RESOLUTIONS_REPEATED", 0)
    eventually(lambda: inbox.posts[-1].body == b"[]")
