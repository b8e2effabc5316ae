"""A stream of several channels on the dashboard."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from intrawave_client import Api, Producer
from tests.dashboard.viewing import ALERT, FS, PHONE, Wave, eventually, expect_drawn, panel, tile
from tests.servers import running_server

# It needs escaping in a page and in an address, and the number would come first among an object's keys.
ODD = "<img src=x> &#%"
CHANNELS = [{"name": "V", "unit": "kV"}, {"name": ODD, "unit": "A"}, {"name": "3"}]
AMBER = "rgb(255, 215, 94)"


class Feeder:
    """Two cycles a second. The second channel is ten times as large as the others, and lags the first."""

    def __init__(self, server, name):
        self._producer = Producer(server.url, name, fs=FS, channels=CHANNELS)
        self._noise = np.random.default_rng(0)

    def __enter__(self):
        return self.send(40)

    def __exit__(self, *_):
        self._producer.close()

    def send(self, seconds, *, lost=(), lag=0.5):
        phase = 4 * np.pi * np.arange(seconds * FS)[:, None] / FS - [0, lag, 2]
        rows = [1, 10, 1] * (np.cos(phase) + 0.1 * np.sin(2 * phase) + self._noise.normal(0, 0.01, phase.shape))
        rows[:, list(lost)] = np.nan
        self._producer.send(rows)
        self._producer.flush()
        return self


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("channels") / "data", silent_after=0) as running:
        yield running


def marks(place):
    return place.locator(".channel bdi")


def test_a_channel_is_chosen_for_the_whole_page_and_kept_in_the_address(server, view):
    with Feeder(server, "chosen"), Wave(server, "plain"):
        page = view(f"{server.url}/#/streams/chosen?channel=none-such")
        channels = panel(page, "Channels")
        links = channels.get_by_role("link")
        expect(links).to_have_text([re.compile("^VkVTracking"), re.compile(f"^{ODD}ATracking"), re.compile("^3")])
        expect(links.filter(has_text="Leads").locator("strong")).to_have_text(Api(server.url).stream("chosen")["lead"])
        expect(links.first).to_have_attribute("aria-current", "true")
        expect_drawn(channels, colour=None, least=1500)
        amplitude = page.locator(".lane", has_text="Amplitude").locator(".reading")
        expect(amplitude).to_contain_text("kV")
        first = float(amplitude.text_content().split()[0])

        page.get_by_role("button", name="Pause").click()
        links.nth(1).click()
        expect(links.nth(1)).to_be_focused()
        expect(page.get_by_role("button", name="Pause")).to_be_visible()
        for _ in ("chosen", "reloaded"):
            for title in ("History", "Two moments", "Live trace", "Shape", "Harmonics"):
                expect(marks(panel(page, title).locator("h2"))).to_have_text(ODD)
            expect(amplitude).to_contain_text(" A")
            assert float(amplitude.text_content().split()[0]) == pytest.approx(10 * first, rel=0.05)
            expect_drawn(panel(page, "Live trace"))
            with page.expect_download() as saved:
                page.get_by_role("button", name="Save baseline").click()
            baseline = json.loads(saved.value.path().read_text())
            own = Api(server.url).stream("chosen")["channels"][1]
            assert (baseline["unit"], baseline["shape"]) == ("A", own["baseline"])
            page.reload()
        expect(page.locator("main img")).to_have_count(0)

        page.goto(f"{server.url}/#/streams/plain?channel=V")
        expect_drawn(panel(page, "Live trace"))
        expect(page.locator(".channel, .channels").filter(visible=True)).to_have_count(0)


def test_two_lost_channels_are_two_episodes_and_each_ends_by_itself(server, view):
    with Feeder(server, "loose") as feeder:
        page = view(f"{server.url}/#/streams/loose")
        banners = page.locator(".banner")
        expect(panel(page, "Channels")).to_be_visible()
        feeder.send(20, lost=[2]).send(20, lost=[1, 2])
        expect(marks(banners)).to_have_text(["3", ODD])
        expect(panel(page, "Channels").get_by_role("link", name="Gap").last).to_have_css("background-color", AMBER)
        expect(marks(page.locator(".episode-lanes"))).to_have_text(["3", ODD])
        # The first one's alert is now some way back among those of its kind.
        feeder.send(20, lost=[2]).send(20, lost=[1, 2]).send(20, lost=[2])
        expect(marks(banners)).to_have_text(["3"])

        phone = view(f"{server.url}/", **PHONE)
        loose = tile(phone, "loose")
        expect(loose.locator(".channel-line li").first).to_have_text("3: Gap")
        expect(marks(loose.locator(".news"))).to_have_text("3")
        alert = next(alert for alert in server.alerts("loose") if alert["channel"] == "3")
        expect(loose.locator(".news a")).to_have_attribute("href", f"#/alerts/{alert['id']}")
        loose.locator(".news a").click()
        detail = phone.get_by_role("article")
        expect(detail.locator(".story")).to_contain_text("Open")
        expect(marks(panel(phone, "Around the onset"))).to_have_text(["3", "V", ODD])
        for figure in panel(phone, "Around the onset").locator("figure").all():
            expect_drawn(figure)

        feeder.send(20)
        expect(banners).to_have_count(0)
        ended = [one for one in server.alerts("loose") if one["channel"] == "3"][-1]
        page.goto(f"{server.url}/#/alerts/{ended['id']}")
        expect(page.locator(".story")).to_contain_text(re.compile("Cleared after.*Onset"))
        detail.get_by_role("link", name="loose").click()
        expect(panel(phone, "Channels").locator("[aria-current] strong")).to_have_text("3")
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


def test_a_lag_shows_as_a_change_of_its_channel_and_can_be_made_normal(server, view):
    with Feeder(server, "lagging") as feeder:
        feeder.send(20, lag=1.3)
        (alert,) = [alert for alert in server.alerts("lagging") if alert["kind"] == "shape_change"]
        page = view(f"{server.url}/#/alerts/{alert['id']}")
        change = panel(page, "Before and after")
        expect(marks(change)).to_have_text(ODD)
        expect(marks(page.locator(".row[aria-current]"))).to_have_text(ODD)
        expect_drawn(change, ALERT)
        gaps = page.evaluate(
            """async ({ before, after, channel }) => {
                const { outline } = await import("/web/dashboard/charts/fourier.js");
                const gap = (signal) => outline(after, before, signal).map((y, x) => y - outline(before, null, {})[x]);
                return [{ channel }, {}].map((signal) => Math.max(...gap(signal)));
            }""",
            alert,
        )
        assert gaps[0] > 0.2 > 0.05 > gaps[1]
        page.get_by_role("button", name="This is normal").click()
        page.get_by_role("dialog").get_by_label("Name").fill("motor on")
        page.get_by_role("button", name="Accept").click()
        eventually(page, lambda: Api(server.url).stream("lagging")["known_shapes"] == ["motor on"])
