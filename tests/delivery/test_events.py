import contextlib
import json
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

from intrawave_service.delivery.selection import Selection
from intrawave_service.routes import event_stream
from tests.delivery.node import alert, running_node
from tests.programs import program
from tests.servers import running_server
from tests.service.talk import FS, PATIENCE, eventually, problem, send_all, subscriber, troubled_ecg

TOKEN = "a-token-of-some-length"
QUICK = """
from intrawave_service.routes import event_stream
event_stream.KEEP_ALIVE, event_stream.RETRY, event_stream.RETRY_REFUSED = 0.05, 50, 100
"""


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events") / "data"
    with running_server(folder, prelude=QUICK, token=TOKEN, silent_after=0, max_subscribers=1) as running:
        send_all(running, "first", troubled_ecg(), end=True)
        yield running
        assert running.stop() == 0
        assert "ERROR" not in running.log()


@pytest.fixture
def server(shared_server):
    """Once it has noticed that the last test's subscriber has left."""
    eventually(lambda: "intrawave_subscribers 0.0" in shared_server.http.get("/metrics").text)
    return shared_server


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
        if "event" not in (event := next(events)):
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
    assert opening == {"retry": "50", "event": "cursor", "id": str(server.alerts()[-1]["id"]), "data": ""}


def test_filters_apply_and_keep_alives_carry_the_cursor_past_what_they_drop(server):
    last = lose_a_lead(server, "other")[-1]["id"]
    wanted = [one for one in server.alerts("first") if one["kind"] == "signal_lost"]
    with listening(server, after=0, stream=["first", "unknown"], kind="signal_lost") as events:
        assert read_alerts(events, len(wanted)) == wanted
        assert next(events) == next(events) == {"": "keep-alive", "event": "cursor", "id": str(last), "data": ""}


def test_a_severity_is_the_least_that_any_route_sends(server):
    stored = server.alerts("first")
    critical = [one for one in stored if one["severity"] == "critical"]
    assert len(critical) < len(stored)
    assert server.http.get("/v1/alerts?stream=first&severity=critical").json()["alerts"] == critical
    with listening(server, after=0, stream="first", severity="critical") as events:
        assert read_alerts(events, len(critical)) == critical
        assert next(event for event in events if "retry" not in event)["event"] == "cursor"


def test_a_refusal_that_will_not_pass_is_a_problem(server):
    for resume in ("-1", "one", "9" * 5000):
        assert "last-event-id" in problem(server.http.get("/v1/alerts/sse", headers={"Last-Event-ID": resume}), 422)
    assert "kind" in problem(server.http.get("/v1/alerts/sse?kind=none"), 422)
    assert "token" in problem(server.http.get("/v1/alerts/sse", headers={"Authorization": ""}), 401)


def test_past_the_limit_a_subscriber_is_told_to_return_and_from_where(server):
    with subscriber(server), listening(server) as refused:
        (refusal,) = refused
    assert (refusal["event"], int(refusal["id"])) == ("unavailable", server.alerts()[-1]["id"])
    assert "--max-subscribers" in json.loads(refusal["data"])["detail"]


def test_expiry_is_announced_and_a_failing_store_ends_the_events(tmp_path):
    async def read(texts):
        return list(_blocks((await anext(texts)).splitlines()))

    with running_node(tmp_path / "data", keep_alerts=1) as node:
        *_, kept = node.raise_alerts(*(alert(episode=number) for number in (1, 2, 3)))
        eventually(lambda: node.oldest() == 3)
        service = SimpleNamespace(store=node.store, room_for_a_subscriber=contextlib.nullcontext)
        texts = event_stream.events(service, 1, Selection())
        node.call(read(texts))
        expired, following = node.call(read(texts))
        assert expired == {"event": "expired", "id": "2", "data": '{"type":"expired","oldest":3}'}
        assert json.loads(following["data"]) == kept
        node.store.broken.add("wait_for_alert")
        (refusal,) = node.call(read(texts))
        assert (refusal["event"], refusal["id"], json.loads(refusal["data"])["retry"]) == ("unavailable", "3", True)
        with pytest.raises(StopAsyncIteration):
            node.call(read(texts))


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=["--no-proxy-server"])
        with contextlib.closing(browser):
            yield browser.new_page()


def test_a_plain_event_source_misses_nothing_through_a_restart_and_a_refusal(server, page):
    page.goto(f"{server.url}/healthz")
    page.evaluate(
        """(address) => {
            Object.assign(window, {alerts: [], refusals: 0, source: new EventSource(address)});
            source.onmessage = (event) => alerts.push(JSON.parse(event.data));
            source.addEventListener("unavailable", () => refusals++);
            return new Promise((resolve) => (source.onopen = () => resolve()));
        }""",
        f"/v1/alerts/sse?access_token={TOKEN}",
    )
    page.context.set_offline(True)
    # A response that outstayed the stop would be cancelled, with an error in the log.
    assert server.stop() == 0
    assert "ERROR" not in server.log()
    server.start()
    missed = lose_a_lead(server, "meanwhile")
    with subscriber(server):
        page.context.set_offline(False)
        eventually(lambda: page.evaluate("refusals"))
        missed += lose_a_lead(server, "refused")
    eventually(lambda: page.evaluate("alerts") == missed)
