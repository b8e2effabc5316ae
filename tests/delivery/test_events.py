import contextlib
import json

import pytest

from tests.servers import running_server
from tests.service.talk import FS, PATIENCE, eventually, problem, send_all, subscriber, troubled_ecg

TOKEN = "a-token-of-some-length"
QUICK = """
from intrawave_service.delivery import events
events.KEEP_ALIVE, events.RETRY, events.RETRY_REFUSED = 0.05, 50, 100
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events") / "data"
    with running_server(folder, prelude=QUICK, token=TOKEN, silent_after=0) as running:
        send_all(running, "first", troubled_ecg(), end=True)
        yield running
        assert running.stop() == 0
        assert "ERROR" not in running.log()


def lose_a_lead(server, stream):
    """Raise a few alerts, and return them."""
    send_all(server, stream, troubled_ecg()[50 * FS : 100 * FS], end=True)
    alerts = server.alerts(stream)
    assert alerts
    return alerts


def _blocks(lines):
    fields = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        else:
            yield fields
            fields = {}


@contextlib.contextmanager
def listening(server, resume=None, **query):
    """The events, as their fields by name. A comment is the field without one."""
    headers = {} if resume is None else {"Last-Event-ID": str(resume)}
    with server.http.stream("GET", "/v1/alerts/sse", params=query, headers=headers, timeout=PATIENCE) as reply:
        assert (reply.status_code, reply.headers["content-type"]) == (200, "text/event-stream; charset=utf-8")
        yield _blocks(reply.iter_lines())


def read_alerts(events, count):
    alerts = []
    while len(alerts) < count:
        if "data" in (event := next(events)):
            alerts.append(json.loads(event["data"]))
            assert event == {"id": str(alerts[-1]["id"]), "data": event["data"]}
    return alerts


def test_stored_alerts_come_and_then_live_ones(server):
    stored = server.alerts()
    with listening(server, after=0) as events:
        assert read_alerts(events, len(stored)) == stored
        live = lose_a_lead(server, "data: é")
        assert read_alerts(events, len(live)) == live


@pytest.mark.parametrize(("resume", "after", "skipped"), [(2, 0, 2), (0, 3, 0), ("", 1, 1), (None, 3, 3)])
def test_last_event_id_wins_over_after(server, resume, after, skipped):
    with listening(server, resume, after=after) as events:
        assert read_alerts(events, 1) == [server.alerts()[skipped]]


@pytest.mark.parametrize("resume", [None, 10**15])
def test_a_subscriber_has_a_cursor_before_its_first_alert(server, resume):
    with listening(server, resume) as events:
        opening = next(events)
    assert opening == {"retry": "50", "id": str(server.alerts()[-1]["id"])}


def test_filters_apply_and_keep_alives_carry_the_cursor_past_what_they_drop(server):
    last = lose_a_lead(server, "other")[-1]["id"]
    wanted = [alert for alert in server.alerts("first") if alert["kind"] == "signal_lost"]
    with listening(server, after=0, stream=["first", "unknown"], kind="signal_lost") as events:
        assert read_alerts(events, len(wanted)) == wanted
        assert next(events) == next(events) == {"": "keep-alive", "id": str(last)}


def test_a_refusal_that_will_not_pass_is_a_problem(server):
    for resume in ("-1", "one", "9" * 5000):
        assert "last-event-id" in problem(server.http.get("/v1/alerts/sse", headers={"Last-Event-ID": resume}), 422)
    assert "kind" in problem(server.http.get("/v1/alerts/sse?kind=none"), 422)
    assert "token" in problem(server.http.get("/v1/alerts/sse", headers={"Authorization": ""}), 401)


def test_limit_retention_and_stop(tmp_path):
    with running_server(tmp_path / "data", max_subscribers=1, keep_alerts=2) as server:
        send_all(server, "bed", troubled_ecg(), end=True)
        eventually(lambda: len(server.alerts()) == 2)
        kept = server.alerts()
        with listening(server, after=0) as events:
            next(events)
            expired = next(events)
            assert (expired["event"], int(expired["id"])) == ("expired", kept[0]["id"] - 1)
            assert json.loads(expired["data"]) == {"type": "expired", "oldest": kept[0]["id"]}
            assert read_alerts(events, 2) == kept

            with listening(server) as refused:
                (refusal,) = refused
            assert (refusal["event"], int(refusal["id"])) == ("unavailable", kept[-1]["id"])
            assert "--max-subscribers" in json.loads(refusal["data"])["detail"]
            with subscriber(server) as peer:
                assert peer.refusal()["retry"]

        # Leaving frees the place, long before a keep-alive would show it.
        eventually(lambda: "intrawave_subscribers 0.0" in server.http.get("/metrics").text)
        with listening(server) as events:
            assert "event" not in next(events)
            assert server.stop() == 0
            assert list(events) == []
        assert "ERROR" not in server.log()
