"""The dashboard in Chromium, against real servers. It is one file, so that they share one browser."""

import csv
import json
import re
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.viewing import (
    ALERT,
    FS,
    PHONE,
    Wave,
    eventually,
    expect_drawn,
    panel,
    pixels,
    samples,
    tile,
    tile_names,
)
from tests.servers import running_server

MARKUP = '<img src=x onerror=alert(1)> &amp; "q" #?%'
TOKEN, READING_TOKEN, SENDING_TOKEN = "may-do-everything-0123", "may-only-read-0123456", "may-only-send-0123456"
# As a proxy would, this takes /ward off every path.
BEHIND_A_PREFIX = """
from intrawave_service import server
create_app = server.create_app
def behind_a_prefix(*arguments):
    app = create_app(*arguments)
    async def strip(scope, receive, send):
        if "path" in scope:
            scope |= {"path": scope["path"].removeprefix("/ward"), "raw_path": scope["raw_path"].removeprefix(b"/ward")}
        await app(scope, receive, send)
    return strip
server.create_app = behind_a_prefix
"""


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("open") / "data", silent_after=0) as running:
        yield running
        assert "Traceback" not in running.log()


@pytest.fixture
def server(shared_server):
    """A server without streams. The alerts of earlier tests are in its history."""
    for stream in shared_server.http.get("/v1/streams").json()["streams"]:
        shared_server.http.delete(f"/v1/streams/{quote(stream['id'], safe='')}").raise_for_status()
    return shared_server


def first_alert(server, stream, kind="shape_change"):
    return next(alert for alert in server.alerts(stream) if alert["kind"] == kind)


def open_shape_change(page, server, stream):
    """From its tile, once that knows the alert's id. A click is lost if its link is replaced under the pointer."""
    link = tile(page, stream).get_by_role("link", name="Shape changed")
    expect(link).to_have_attribute("href", f"#/alerts/{first_alert(server, stream)['id']}")
    link.click()


def test_the_overview_goes_from_empty_to_showing_which_stream_changed_and_how(server, view):
    page = view(f"{server.url}/")
    expect(page.get_by_role("heading", name="No streams yet")).to_be_visible()
    expect(page.get_by_text(f"intrawave stream recording.csv --url {server.url}")).to_be_visible()
    expect(page.get_by_text("Intrawave is not a medical device")).to_be_visible()

    with Wave(server, "pump-2") as steady, Wave(server, "pump-10") as wave:
        expect(page.locator(".tile h2")).to_have_text(["pump-2", "pump-10"])
        expect(tile(page, "pump-10")).to_contain_text(re.compile(r"2\.00 Hz.*Tracking.*No open alerts"))
        expect_drawn(tile(page, "pump-10"))

        wave.change()
        expect(page.locator(".tile h2")).to_have_text(["pump-10", "pump-2"])
        expect(tile(page, "pump-10")).to_contain_text(first_alert(server, "pump-10")["message"])
        expect_drawn(tile(page, "pump-10").locator("figure"), ALERT)
        expect(page.get_by_text("1 of 2 streams alerting")).to_be_visible()
        expect(page).to_have_title(re.compile(r"^\(\d\) Streams"))
        expect(page.locator("#announcer")).to_contain_text("pump-10")

        wave.send(40)
        expect(page.get_by_text("2 streams, no open alerts")).to_be_visible()
        expect(panel(page, "Latest alerts").get_by_role("listitem").first).to_contain_text("Cleared")
        steady.send(6, gain=0)
        expect(tile(page, "pump-2")).to_contain_text(re.compile("Flat.*how it began.*Signal lost"))
        expect_drawn(tile(page, "pump-2").locator("figure"))
    expect(tile(page, "pump-10")).to_contain_text("Disconnected")


def test_tiles_keep_their_places_under_the_pointer_and_their_focus_when_they_move(server, view):
    with Wave(server, "a"), Wave(server, "b"), Wave(server, "c") as last:
        page = view(f"{server.url}/")
        tile(page, "a").hover()
        tile(page, "c").get_by_role("link").focus()
        last.change()
        expect(tile(page, "c")).to_contain_text("Shape changed")
        expect(page.get_by_role("button", name="Sort again")).to_be_visible()
        assert tile_names(page) == ["a", "b", "c"]

        page.mouse.move(0, 0)
        expect(page.locator(".tile h2")).to_have_text(["c", "a", "b"])
        expect(page.get_by_role("link", name="c", exact=True)).to_be_focused()


def test_the_keyboard_alone_finds_a_stream_and_accepts_its_shape(server, view):
    with Wave(server, "fan"), Wave(server, "mill-1"), Wave(server, "mill-2") as wave:
        page = view(f"{server.url}/")
        expect(page.locator(".tile")).to_have_count(3)
        page.keyboard.type("/MILL")
        expect(page.locator(".tile h2")).to_have_text(["mill-1", "mill-2"])
        for key in ("Tab", "ArrowDown", "Enter"):
            page.keyboard.press(key)
        expect(page.get_by_role("heading", level=1)).to_have_text("mill-2")

        expect_drawn(panel(page, "Shape"))
        wave.change()
        expect(page.locator(".banner").first).to_contain_text("Shape changed")
        expect_drawn(panel(page, "Shape"), ALERT)
        accept = page.get_by_role("button", name="Accept as baseline")
        eventually(page, lambda: page.keyboard.press("Tab") or accept.evaluate("one => one.matches(':focus')"))
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("Accept the current shape")
        for key in ("Tab", "Enter"):
            page.keyboard.press(key)
        expect(page.get_by_text("The current shape is now the baseline.")).to_be_visible()
        expect(page.locator(".banner")).to_have_count(0)
        expect(page.get_by_role("button", name="Accept as baseline")).to_be_focused()
        assert server.alerts("mill-2")[-1]["reason"] == "reset"


def test_a_stream_shows_its_cycles_in_every_chart(server, view):
    with Wave(server, "press") as wave:
        # The history may be asked for just as the stream is deleted.
        page = view(f"{server.url}/#/streams/press", failures="status of 404")
        for title in ("Live trace", "Shape", "Harmonics", "Two moments"):
            expect_drawn(panel(page, title))
        assert pixels(panel(page, "Live trace"), ALERT) == 0

        page.get_by_role("button", name="Pause").click()
        wave.send(1, overtone=1.5).send(3)
        expect(page.locator(".heading .facts")).to_contain_text("Running for24 s")
        assert pixels(panel(page, "Live trace"), ALERT) == 0
        page.get_by_role("button", name="Resume").click()
        expect_drawn(panel(page, "Live trace"), ALERT, least=10)

    server.http.delete("/v1/streams/press").raise_for_status()
    expect(page.get_by_text("There is no such stream")).to_be_visible()


def test_an_acknowledgement_reaches_every_viewer_and_markup_stays_text(server, view):
    note = "</p><script>alert(2)</script>"
    with Wave(server, MARKUP) as wave:
        wave.change()
        one, other = view(f"{server.url}/"), view(f"{server.url}/")
        open_shape_change(one, server, MARKUP)
        expect(one.get_by_role("heading", name=f"Shape changed on {MARKUP}")).to_be_visible()
        expect_drawn(panel(one, "Before and after"), ALERT)
        expect_drawn(panel(one, "Around the onset"))
        one.get_by_label("Your name").fill("<b>Ward 3</b>")
        one.get_by_label("Note").fill(note)
        one.keyboard.press("Enter")

        expect(tile(other, MARKUP)).to_contain_text("Acknowledged")
        other.goto(one.url)
        one.reload()
        for page in (one, other):
            expect(page.locator("blockquote")).to_have_text(note)
            expect(page.get_by_role("article")).to_contain_text("by <b>Ward 3</b> at")
        other.get_by_role("article").get_by_role("link", name=MARKUP).click()
        expect(other.get_by_role("heading", level=1)).to_have_text(MARKUP)
        expect_drawn(panel(other, "Live trace"))
        for page in (one, other):
            expect(page.locator("main :is(img, script, b)")).to_have_count(0)


@pytest.mark.parametrize(("address", "stream"), [("", "oven-1"), ("streams/oven-2", "oven-2")])
def test_a_link_leads_to_its_own_alert_even_before_that_has_been_looked_up(server, view, address, stream):
    with Wave(server, stream) as wave:
        wave.change().send(6, gain=0).change()
        kinds = [alert["kind"] for alert in server.alerts(stream)]
        assert kinds.count("shape_change") == 1
        assert kinds[-1] != "shape_change"
        never_answered = re.compile(r"/v1/alerts\?.*\blimit=1\b")
        page = view(f"{server.url}/#/{address}", prepare=lambda page: page.route(never_answered, lambda _: None))
        link = page.locator(".news a, .banner").filter(has_text="Shape changed")
        page.goto(f"{server.url}/{link.get_attribute('href')}")
        expect(page.get_by_role("article")).to_contain_text(f"Shape changed on {stream}")


def test_alerts_are_filtered_paged_and_followed_to_their_end(server, view):
    with Wave(server, "kiln") as kiln, Wave(server, "lathe") as lathe:
        kiln.change().send(40)
        # A change that keeps coming back is one episode, so each of these ends by relearning.
        for _ in range(44):
            kiln.change()
            server.http.post("/v1/streams/kiln/baseline/relearn").raise_for_status()
            kiln.send(40)
        lathe.change()
        fired = [a for a in server.alerts("kiln") if (a["kind"], a["state"]) == ("shape_change", "firing")]
        assert len(fired) > 40
        page = view(f"{server.url}/#/alerts?stream=kiln&kind=shape_change")
        rows = panel(page, "Newest first").get_by_role("listitem")
        expect(rows).to_have_count(40)
        page.get_by_role("button", name="Show older").click()
        expect(rows).to_have_count(len(fired))
        # The rows are drawn again when the streams have been listed, which the title shows.
        expect(page).to_have_title(re.compile(r"^\(\d\) Alerts"))
        rows.last.click()
        expect(page.get_by_role("article")).to_contain_text(re.compile("Cleared after.*#1[A-Z]"))

        page.get_by_role("combobox", name="Stream").fill("")
        page.get_by_role("combobox", name="State").select_option("Open")
        rows = panel(page, "Worst first").get_by_role("listitem")
        expect(rows).to_have_text([re.compile("^lathe")])
        expect(page.get_by_role("article")).to_contain_text("Shape changed on latheWarningOpen")
        lathe.send(40)
        expect(page.get_by_role("article")).to_contain_text("The shape is back at its baseline.")
        expect(rows).to_have_count(0)


def test_a_dropped_file_is_extracted_by_channel_and_downloaded(server, view):
    page = view(f"{server.url}/#/extract", failures="422")
    noise = np.random.default_rng(1).normal(size=30 * FS)
    rows = [f"{n / FS},{hiss},{flow}" for n, (hiss, flow) in enumerate(zip(noise, samples(30, 0.5), strict=True))]
    dragged = page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'rig.csv')); return data }",
        "\n".join(["time (s),hiss,<i>flow<i>", *rows]),
    )
    page.locator(".dropzone").dispatch_event("drop", {"dataTransfer": dragged})
    expect(page.locator(".problem")).to_contain_text("rhythm")
    page.get_by_label("Channel").select_option(label="<i>flow<i>")
    expect(panel(page, "Result")).to_contain_text(re.compile(r"<i>flow<i>.*2\.00 Hz.*100\.0%"))
    for title in ("Shape", "Harmonics", "Fit", "Envelope", "Frequency", "Whole recording"):
        expect_drawn(panel(page, title))

    def download(label):
        with page.expect_download() as coming:
            page.get_by_role("button", name=f"Download: {label}").click()
        assert coming.value.suggested_filename.startswith("rig-")
        return coming.value.path().read_text()

    def column(table, name):
        return np.array([float(row[name]) for row in csv.DictReader(table.splitlines())])

    shape, fit, overview = download("Shape"), download("Fit"), download("Envelope and frequency")
    assert 2 * np.abs(np.fft.rfft(column(shape, "shape"), norm="forward"))[1:3] == pytest.approx([1, 0.5], abs=0.01)
    assert np.all(
        (column(shape, "lower") <= column(shape, "shape")) & (column(shape, "shape") <= column(shape, "upper"))
    )
    assert column(fit, "fitted") == pytest.approx(samples(30, 0.5), abs=0.02)
    assert column(overview, "frequency") == pytest.approx(2, abs=0.02)
    assert json.loads(download("All, as JSON"))["channel"] == "<i>flow<i>"


def test_every_view_fits_a_phone_in_either_theme(server, view):
    name = "a-name-far-too-long-for-a-phone-" * 4
    with Wave(server, name) as wave:
        wave.change()
        page = view(f"{server.url}/", color_scheme="dark", **PHONE)
        for address, sign in [
            ("#/", ".tile figure canvas"),
            (f"#/streams/{name}", ".banner"),
            ("#/alerts", ".row"),
            (f"#/alerts/{first_alert(server, name)['id']}", "article form"),
            ("#/extract", ".dropzone"),
        ]:
            page.goto(f"{server.url}/{address}")
            expect(page.locator(sign).first).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"], address

        expect(page.locator("body")).to_have_css("background-color", "rgb(14, 19, 24)")
        page.goto(f"{server.url}/#/")
        page.get_by_role("button", name="Switch between light and dark").tap()
        expect_drawn(tile(page, name))
        page.reload()
        expect(page.locator("body")).to_have_css("background-color", "rgb(243, 245, 247)")


def test_of_a_thousand_streams_only_those_in_view_are_drawn_and_watched(server, view):
    with Wave(server, "bed-999") as wave:
        wave.change()
        (real,) = server.http.get("/v1/streams", params={"shapes": False}).json()["streams"]
        streams = [real, *(real | {"id": f"bed-{number}", "firing": []} for number in range(999))]
        watched = []

        def prepare(page):
            page.route(
                "**/v1/streams?*",
                lambda route: route.fulfill(json={"streams": [] if "after=" in route.request.url else streams}),
            )
            page.on("websocket", lambda socket: socket.on("framesent", lambda text: watched.append(json.loads(text))))

        def watch_with(name):
            watches = [message for message in watched if message["type"] == "watch"]
            return watches and name in watches[-1]["streams"] and watches[-1]

        page = view(f"{server.url}/", prepare=prepare)
        expect(page.get_by_text("1 of 1,000 streams alerting")).to_be_visible()
        assert tile_names(page)[:3] == ["bed-999", "bed-0", "bed-1"]
        assert not eventually(page, lambda: watch_with("bed-999"))["shapes"]

        tile(page, "bed-55").scroll_into_view_if_needed()
        tile(page, "bed-100").scroll_into_view_if_needed()
        assert len(eventually(page, lambda: watch_with("bed-100"))["streams"]) <= 15
        assert not watch_with("bed-999")
        assert page.locator(".tile canvas").count() <= 15
        assert page.locator(".tile").count() < 200

        page.get_by_label("Search streams").fill("bed-87")
        expect(page.locator(".tile")).to_have_count(11)
        page.get_by_label("Search streams").fill("changed")
        expect(page.locator(".tile h2")).to_have_text(["bed-999"])


def test_traces_outlast_a_new_backlog_and_axes_always_have_a_scale(server, view):
    page = view(f"{server.url}/#/extract")
    kept = page.evaluate(
        """async (spans) => {
            const trace = new (await import("/web/dashboard/state/trace.js")).Trace();
            return spans.map(([time, end]) => {
                const cycles = Array.from({ length: end - time }, (_, n) => ({ time: time + n, frequency: 1 }));
                trace.add({ time, fs: 100, samples: Array(100 * (end - time)).fill(0), cycles });
                return [trace.stretches.length, trace.cycles.length];
            });
        }""",
        # Two messages, a backlog that overlaps the second, a stream made anew, and more than is kept.
        [(0, 10), (10, 20), (12, 25), (0, 3), (3, 400), (400, 800)],
    )
    assert kept == [[1, 10], [2, 20], [2, 25], [1, 3], [1, 400], [1, 600]]

    ranges = [(0.3, 3.9), (-1e-12, 1e-12), (49.9991, 50.0004), (2e9, 2e9 + 7), (-5.2, -5.1)]
    ticks = page.evaluate(
        """async (ranges) => {
            const { numberTicks } = await import("/web/dashboard/charts/plot.js");
            return ranges.map((range) => numberTicks(range, 2));
        }""",
        ranges,
    )
    for (low, high), marks in zip(ranges, ticks, strict=True):
        assert 2 <= len({label for _, label in marks}) == len(marks) <= 5
        assert all(low <= float(label.replace("−", "-")) <= high for _, label in marks)


def test_behind_a_prefix_the_page_asks_for_a_token_keeps_to_its_scope_and_outlives_a_crash(tmp_path, view):
    tokens = f"{READING_TOKEN} read; {SENDING_TOKEN} send"
    with (
        running_server(
            tmp_path / "data", token=TOKEN, tokens=tokens, silent_after=0, prelude=BEHIND_A_PREFIX
        ) as server,
        Wave(server, "bed-1", token=TOKEN) as wave,
    ):
        # 426 is the answer when the server comes back between a socket's failure and the page's asking why.
        page = view(f"{server.url}/ward/", failures="status of (401|403|426)|WebSocket connection|net::ERR_")
        expect(page.get_by_role("heading", name="This server needs a token")).to_be_visible()
        for token, complaint in [("not-the-token-0123456", "token"), ("naïve", "ASCII"), (SENDING_TOKEN, "'read'")]:
            page.get_by_label("Token", exact=True).fill(token)
            page.keyboard.press("Enter")
            expect(page.locator(".problem")).to_contain_text(complaint)
        page.get_by_label("Token", exact=True).fill(READING_TOKEN)
        page.keyboard.press("Enter")
        expect_drawn(tile(page, "bed-1"))
        page.reload()
        expect(page.locator(".health")).to_have_text("Live")
        assert page.evaluate("localStorage.length") == 0

        server.kill()
        expect(page.locator("#outage")).to_be_visible()
        expect(page.locator("#outage")).to_contain_text("Reconnecting")
        server.start()
        wave.change()
        expect(page.locator("#outage")).to_be_hidden()
        expect(panel(page, "Latest alerts")).to_contain_text("Shape changed")

        open_shape_change(page, server, "bed-1")
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator(".problem")).to_contain_text(re.compile("Your token does not allow this.*'admin'"))
        page.get_by_role("button", name="Forget the token").click()
        expect(page.get_by_role("heading", name="This server needs a token")).to_be_visible()
