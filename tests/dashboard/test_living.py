"""Living with a stream, in Chromium: its history, known shapes, options and muting, and the alarm."""

import csv
import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from intrawave_client import Api
from tests.dashboard.test_page import MARKUP, first_alert
from tests.dashboard.viewing import Wave, eventually, expect_drawn, panel, pixels, tile
from tests.servers import running_server

NIGHT = datetime(2021, 3, 4, 2, tzinfo=UTC)
LOCAL = {"timezone_id": "UTC", "locale": "en-GB"}
# Counts the sounds that are looping.
LISTENING = """
window.ringing = 0;
for (const [name, step] of [["start", 1], ["stop", -1]]) {
  const real = AudioBufferSourceNode.prototype[name];
  AudioBufferSourceNode.prototype[name] = function () {
    if (this.loop && this.buffer.getChannelData(0).some((value) => value > 0.3)) ringing += step;
    real.call(this);
  };
}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("living") / "data", silent_after=0) as running:
        yield running
        assert "Traceback" not in running.log()


@pytest.fixture(scope="module")
def night(server):
    """Ten minutes, of which the sixth has another shape; and two days earlier, one minute more."""
    with Wave(server, "night", unit="bar", start=NIGHT - timedelta(days=2)) as wave:
        wave.send(40)
    with Wave(server, "night", start=NIGHT) as wave:
        wave.send(280).send(60, overtone=0.7).send(240)
    return f"{server.url}/#/streams/night"


def lane(page, name):
    return panel(page, "History").locator(".lane").filter(has_text=name)


def point_at(page, share):
    box = page.locator(".pointer").bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + 80)


def test_a_page_opens_on_last_night_and_zooms_to_an_episode(server, view, night):
    page = view(night, **LOCAL)
    when = page.locator(".when")
    expect(when).to_have_text(re.compile(r"4 Mar 2021, 02:00.*02:10"))
    for name in ("Rate (Hz)", "Amplitude (bar)", "Nonlinearity"):
        expect_drawn(lane(page, name))
    expect_drawn(page.locator(".heat"), None, least=20_000)
    expect(lane(page, "Rate (Hz)").locator(".reading")).to_have_text("2 Hz")

    bar, whole = lane(page, "Shape changed").get_by_role("link"), page.locator(".pointer").bounding_box()
    expect(bar).to_have_count(1)
    box = eventually(page, bar.bounding_box)
    assert ((box["x"] - whole["x"]) / whole["width"], box["width"] / whole["width"]) == pytest.approx(
        (0.5, 0.1), abs=0.02
    )

    point_at(page, 0.41)
    page.mouse.down()
    point_at(page, 0.71)
    page.mouse.up()
    page.mouse.move(0, 0)
    expect(when).to_have_text(re.compile(r"02:04:0\d.*02:07:0\d"))
    page.get_by_role("button", name="Earlier").click()
    expect(when).to_have_text(re.compile(r"02:02:3\d.*02:05:3\d"))
    with page.expect_download() as coming:
        page.get_by_role("button", name="Download this span").click()
    rows = list(csv.DictReader(coming.value.path().read_text().splitlines()))
    assert (rows[0]["timestamp"][11:19], len(rows)) == ("02:02:30", 19)

    page.get_by_role("button", name="Week").click()
    expect(when).to_have_text(re.compile(r"^2\W+4 Mar 2021"))
    page.reload()
    expect(page.get_by_role("button", name="Week")).to_have_attribute("aria-pressed", "true")
    bar.click()
    expect(page.get_by_role("article")).to_contain_text(first_alert(server, "night")["message"])


def test_two_moments_lie_over_each_other_and_outlast_a_change_of_span(view, night):
    page = view(night, **LOCAL)
    moments = panel(page, "Two moments")
    starts = moments.get_by_role("row").filter(has_text="From").get_by_role("cell")
    expect_drawn(moments)
    # The dashed curve of A shows only where B does not cover it.
    muted = [0x5A, 0x68, 0x74]
    alike = pixels(moments, muted)
    point_at(page, 0.56)
    page.mouse.down()
    page.mouse.up()
    expect(starts.last).to_contain_text("02:05:30")
    eventually(page, lambda: pixels(moments, muted) > alike + 50)

    page.get_by_role("button", name="Week").click()
    expect(starts.first).to_contain_text("2 Mar 2021")
    page.get_by_role("slider", name="Moment A").press("Home")
    page.get_by_role("button", name="Hour").click()
    expect(page.locator(".when")).to_have_text(re.compile("^4 Mar 2021"))
    expect(starts).to_have_text([re.compile("2 Mar 2021"), re.compile("02:05:30")])


def test_ticks_keep_to_the_calendar_when_the_clocks_change(server, view):
    page = view(f"{server.url}/#/extract", timezone_id="Europe/Berlin", locale="en-GB")
    labels = page.evaluate(
        """async (spans) => {
            const { calendarTicks } = await import("/web/dashboard/charts/calendar.js");
            return spans.map((span) => calendarTicks(span.map(Date.parse), 6).map(([, label]) => label));
        }""",
        [
            ("2021-03-27T17:00", "2021-03-28T19:00"),
            ("2021-10-29T12:00", "2021-11-02T12:00"),
            ("2020-11-05", "2021-08-05"),
        ],
    )
    assert labels == [
        ["18:00", "28 Mar", "06:00", "12:00", "18:00"],
        ["30 Oct", "31 Oct", "1 Nov", "2 Nov"],
        ["Jan 2021", "Mar 2021", "May 2021", "Jul 2021"],
    ]


def test_an_alerts_shape_is_made_normal_and_forgotten(server, view):
    with Wave(server, "mill") as wave:
        wave.change().change()
        page = view(f"{server.url}/#/alerts/{first_alert(server, 'mill')['id']}")
        page.get_by_role("button", name="This is normal").click()
        page.keyboard.type("1/2 load\n")
        expect(page.get_by_role("dialog")).to_contain_text("cannot contain '/'")
        page.get_by_role("dialog").get_by_label("Name").fill(MARKUP)
        page.keyboard.press("Enter")
        expect(page.get_by_text("is now a known shape")).to_be_focused()
        wave.send(30).change().change()
        page.goto(f"{server.url}/#/streams/mill")
        expect(page.locator(".heading")).to_contain_text(f"In “{MARKUP}”")
        assert [alert["episode"] for alert in server.alerts("mill") if alert["kind"] == "shape_change"] == [1, 1]

        page.get_by_role("button", name=f"Forget {MARKUP}").click()
        page.get_by_role("dialog").get_by_role("button", name="Forget").click()
        expect(page.get_by_role("list", name="Known shapes")).to_be_hidden()
        wave.change()
        expect(page.locator(".banner").first).to_contain_text("The shape differs")
        expect(page.locator("main img")).to_have_count(0)


def test_options_are_set_without_undoing_anothers_and_a_refusal_keeps_the_form(server, view):
    api = Api(server.url)
    with Wave(server, "pump"):
        page = view(f"{server.url}/#/streams/pump", failures="status of 4")
        page.get_by_role("button", name="Options").click()
        api.change("pump", unit="A")
        page.get_by_label("Title").fill(MARKUP)
        page.get_by_label("Labels, one").fill("site = north\n\nline=2")
        page.get_by_label("Sensitivity").fill("99")
        page.get_by_label("Lowest rate (Hz)").fill("1.5")
        for label, value, complaint in [("Highest rate", "2.5", "both the lowest"), ("Sensitivity", "2", "0.1 to 10")]:
            page.get_by_role("button", name="Save", exact=True).click()
            expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(complaint)
            page.get_by_label(label).fill(value)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        stream = api.stream("pump")
        assert [stream["options"][name] for name in ("sensitivity", "rate_limits", "unit")] == [2, [1.5, 2.5], "A"]
        assert stream["labels"] == {"site": "north", "line": "2"}

        page.get_by_role("button", name="Options").click()
        for label in ("Lowest rate", "Highest rate"):
            page.get_by_label(label).fill("")
        page.keyboard.press("Enter")
        eventually(page, lambda: api.stream("pump")["options"]["rate_limits"] is None)
        page.goto(f"{server.url}/")
        page.get_by_label("Search streams").fill("site=north")
        expect(page.locator(".tile h2")).to_have_text([MARKUP])


def test_a_baseline_is_saved_and_given_to_another_stream(server, view):
    with Wave(server, "sound"), Wave(server, "faulty") as faulty:
        faulty.change().change()
        Api(server.url).accept_baseline("faulty")
        page = view(f"{server.url}/#/streams/sound")
        with page.expect_download() as coming:
            page.get_by_role("button", name="Save baseline").click()
        assert json.loads(coming.value.path().read_text())["intrawave_baseline"] == 1
        page.goto(f"{server.url}/#/streams/faulty")
        page.get_by_role("button", name="Options").click()
        page.get_by_label("Baseline from a file").set_input_files(coming.value.path())
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        faulty.change().change()
        expect(page.locator(".banner").first).to_contain_text("The shape differs")


def test_a_critical_alert_rings_on_request_until_it_is_acknowledged_and_never_while_muted(server, view):
    def expect_alarm(ringing, pulsing):
        state = "[ringing, document.body.classList.contains('unheeded')]"
        eventually(page, lambda: page.evaluate(state) == [ringing, pulsing])

    with Wave(server, "finger", profile="pulse") as wave:
        page = view(f"{server.url}/#/streams/finger", prepare=lambda page: page.add_init_script(LISTENING))
        page.get_by_role("button", name="Mute").click()
        page.get_by_role("dialog").get_by_role("button", name="Mute").click()
        expect(page.locator(".heading")).to_contain_text("Muted until")
        Api(server.url).change("finger", rate_limits=(0.7, 1.5))
        wave.send(40)
        expect(page.locator(".banner")).to_contain_text("Fast rate")
        expect(page.locator("#critical")).to_be_hidden()
        expect_alarm(0, False)

        page.get_by_role("button", name="Unmute").click()
        page.get_by_role("button", name="Apply").click()
        expect(page.locator("#critical")).to_have_text("finger: Fast rate")
        expect_alarm(0, True)
        page.get_by_role("button", name="Sound for critical alerts").click()
        expect_alarm(1, True)
        page.goto(f"{server.url}/")
        expect(tile(page, "finger")).to_have_attribute("data-tone", "critical")
        expect_alarm(1, True)
        server.http.put(f"/v1/alerts/{server.alerts('finger')[-1]['id']}/acknowledgement", json={}).raise_for_status()
        expect_alarm(0, False)
        expect(page.locator("#critical")).to_be_visible()
