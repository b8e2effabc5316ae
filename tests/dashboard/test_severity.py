"""How the dashboard sorts and marks alerts, which are made up here; and the other pages that a browser is given."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_page import BEHIND_A_PREFIX, MARKUP
from tests.dashboard.viewing import PHONE, Wave, eventually, panel, tile
from tests.servers import running_server

CRITICAL = "rgb(200, 16, 46)"
# Whatever the monitor makes of a stream's first change, it is published as this, and nothing else is.
AS_GIVEN = """
from intrawave_service.state import announcer
mark_cycles = announcer.Announcer.announce
def announce(self, events):
    mark_cycles(self, [event for event in events if not hasattr(event, "type")])
    changes = [event for event in events if getattr(event, "kind", None) == "shape_change"]
    return [
        announcer.publish(self._name, self._metadata, change.to_dict() | {given}.get(self._name, {{}}), [])
        for change in changes if change.episode == 1
    ]
announcer.Announcer.announce = announce
"""
GIVEN = {
    "bed": {"kind": "rate_change", "cause": "fast", "severity": "critical"},
    "feeder": {
        "kind": "level_change",
        "cause": "fall",
        "severity": "warning",
        "figure": {"name": "amplitude", "value": 324.9, "usual": 325.2, "unit": MARKUP},
        "linked": {"residual_change": 4},
    },
    "fan": {"kind": "signal_lost", "cause": "noise", "severity": "info"},
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    prelude = BEHIND_A_PREFIX + AS_GIVEN.format(given=GIVEN)
    with running_server(tmp_path_factory.mktemp("severity") / "data", silent_after=0, prelude=prelude) as running:
        yield running


def test_alerts_are_sorted_marked_and_filtered_by_severity(server, view):
    with (
        Wave(server, "all well"),
        Wave(server, "bed") as bed,
        Wave(server, "feeder", unit="V") as feeder,
        Wave(server, "fan") as fan,
    ):
        page = view(f"{server.url}/")
        for wave in (bed, feeder, fan):
            wave.change()
        expect(page.locator(".tile h2")).to_have_text(["bed", "feeder", "fan", "all well"])
        expect(page.locator(".summary")).to_have_text("1 critical2 of 4 streams alerting")
        expect(page).to_have_title(re.compile(r"^\(3\) Critical"))
        for marked in (tile(page, "bed"), page.locator(".top")):
            expect(marked).to_have_css("background-color", CRITICAL)
        expect(tile(page, "feeder")).to_contain_text(f"Amplitude fell325.2 {MARKUP} → 324.9 {MARKUP}")
        phone = view(f"{server.url}/", **PHONE)
        expect(phone.locator(".top")).to_have_css("background-color", CRITICAL)
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]

        page.goto(f"{server.url}/#/alerts?severity=warning")
        expect(panel(page, "Newest first").locator("strong bdi")).to_have_text(["feeder", "bed"])
        expect(page.get_by_role("article").get_by_role("link", name="Disturbance #4")).to_be_visible()
        expect(page.locator("main img")).to_have_count(0)
        page.get_by_role("combobox", name="State").select_option("Open")
        expect(panel(page, "Worst first").locator("strong bdi")).to_have_text(["bed", "feeder"])
        page.get_by_role("link", name="bed: Fast rate").click()
        expect(page.locator(".banner")).to_have_css("background-color", CRITICAL)
        bed.send(40)
        expect(page.locator(".top")).not_to_have_css("background-color", CRITICAL)
        page.goto(f"{server.url}/#/streams/feeder")
        expect(page.locator(".heading .facts")).to_contain_text(re.compile(r"Amplitude[\d.]+ V"))


def test_behind_a_prefix_the_api_page_works_and_the_manuals_event_source_outlives_a_proxys_error(server, view):
    page = view(f"{server.url}/ward/", failures="502")
    page.get_by_role("link", name="API reference").click()
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".request-url")).to_contain_text(f"{server.url}/ward/healthz")

    manual = (Path(__file__).parents[2] / "docs" / "delivery.md").read_text(encoding="utf-8")
    follow = re.search(r"```js\n(function follow.*?)```", manual, re.DOTALL)[1]
    with Wave(server, "mill") as wave:
        wave.change()
    # The cursor, and then the end of the response; a proxy's error; and then the server again.
    answers = [
        {"content_type": "text/event-stream", "body": "retry: 1\nevent: cursor\nid: 0\ndata\n\n"},
        {"status": 502},
    ]
    page.route("**/sse*", lambda route: route.fulfill(**answers.pop(0)) if answers else route.continue_())
    page.evaluate(
        f"""() => {{
            const shown = (window.shown = []), show = (alert) => shown.push(alert);
            ({follow})(new URL("v1/alerts/sse", location));
        }}"""
    )
    eventually(page, lambda: page.evaluate("shown") == server.alerts() != [])
