"""What must be true once the faults are over and the streams have ended."""

import itertools
import json

import intrawave
from tests.service.talk import describe
from tests.service.trends import assert_history_of, history


def assert_same(what, found, expected):
    for place, (one, other) in enumerate(itertools.zip_longest(found, expected)):
        assert one == other, f"{what}: number {place + 1} is {_brief(one)}, and should be {_brief(other)}"


def judge(world, load):
    """Returns the alerts."""
    alerts, *others = (node.alerts() for node in world.nodes.values())
    assert_same("the ids of the alerts", [alert["id"] for alert in alerts], range(1, len(alerts) + 1))
    for other in others:
        assert_same("the other node's alerts", other, alerts)
    node = next(iter(world.nodes.values()))
    for name, feed in load.feeds.items():
        assert describe(node, name)["next"] == feed.sent, f"{name} does not have the {feed.sent} samples that were sent"
        monitor = intrawave.Monitor(**feed.options)
        events = monitor.push(feed.samples(0, feed.sent)) + monitor.flush()
        expected = [event.to_dict() for event in events if event.type == "alert"]
        assert expected, f"{name} has run too briefly to show anything"
        found = [{field: alert[field] for field in expected[0]} for alert in _of(name, alerts)]
        assert_same(f"the alerts of {name}", found, expected)
        for other, channel in itertools.product(world.nodes.values(), monitor.states or [None]):
            points = history(other, name, **{"channel": channel} if channel else {})
            assert_history_of(points, events, feed.sent / feed.options["fs"], channel)
        title = describe(node, name)["title"]
        assert title in feed.titles, f"{name} has the title {title}, and should have one of {feed.titles}"
    for stream, _, heard in load.subscribers:
        assert_same(f"the subscriber to {stream or 'all'}", heard, _of(stream, alerts))
    posted = {post.headers["webhook-id"]: json.loads(post.body)["data"] for post in world.inbox.accepted()}
    assert_same("the webhook, without repeats", posted.values(), alerts)
    for number, acknowledgement in load.acknowledgements.items():
        assert node.http.get(f"/v1/alerts/{number}").json()["acknowledgement"] == acknowledgement
    for name, node in world.nodes.items():
        assert "Traceback" not in node.log(), f"{name} has logged a traceback"
        assert "damaged" not in node.log(), f"{name} has found damaged data"
    return alerts


def _of(stream, alerts):
    return [alert for alert in alerts if stream in (None, alert["stream"])]


def _brief(alert):
    fields = ("id", "stream", "kind", "episode", "state", "time", "detected_at")
    return {field: alert[field] for field in fields if field in alert} if isinstance(alert, dict) else alert
