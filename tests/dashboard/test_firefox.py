"""One tour of the dashboard in Firefox, with its mouse and keyboard."""

import json

from intrawave_client import Api
from tests.dashboard.firefox import firefox
from tests.dashboard.test_living import NIGHT
from tests.dashboard.viewing import PHONE, Wave
from tests.servers import running_server

ALL_DRAWN = """((charts) => charts.length && charts.every((chart) => {
    const canvas = chart.querySelector("canvas");
    const pixels = canvas?.width && canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    return pixels && pixels.filter((alpha, at) => at % 4 === 3 && alpha).length > 200;
}))([...document.querySelectorAll({})])"""


def expect_all_drawn(page, selector):
    page.until(ALL_DRAWN.replace("{}", json.dumps(selector)))


def test_from_the_overview_to_a_known_shape_and_a_critical_alert(tmp_path):
    with (
        running_server(tmp_path / "data", silent_after=0) as server,
        Wave(server, "mill", unit="A", start=NIGHT) as wave,
        firefox(tmp_path) as page,
    ):
        api = Api(server.url)
        wave.send(220).send(60, overtone=0.7)
        page.goto(f"{server.url}/")
        page.find(".tile", "Shape changed")
        expect_all_drawn(page, ".tile wave-chart")
        page.click(".tile h2 a")
        page.find(".lane", "Amplitude (A)")
        expect_all_drawn(page, ".panel > wave-chart, .lane wave-chart")

        whole = page.evaluate(page.find(".when") + ".textContent")
        page.click(".pointer", across=(0.3, 0.9))
        page.find(".moves [aria-disabled=false][title='Zoom out']")
        page.click(".moves [title='Zoom out']")
        page.find(".when", whole)

        page.click(".bars a[title*='Shape changed']")
        page.click("article button", "This is normal")
        page.type("loaded\n")
        page.find("article", "is now a known shape")
        page.find("article", "Baseline reset")
        page.goto(f"{server.url}/#/streams/mill")
        page.click("button", "Options")
        page.type("Mill\n")
        page.find("h1", "Mill")
        page.click("button", "Mute")
        page.click("dialog .primary")
        page.find(".heading", "Muted until")
        assert api.stream("mill")["known_shapes"] == ["loaded"]

        page.click("[title='Sound for critical alerts']")
        with Wave(server, "finger", profile="pulse", rate_limits=(0.7, 1.5)) as finger:
            finger.send(40)
            page.find(".unheeded #critical", "finger: Fast rate")
        assert page.evaluate(f"getComputedStyle({page.find('.top')}).backgroundColor") == "rgb(200, 16, 46)"
        page.resize(**PHONE["viewport"])
        page.until(f"document.documentElement.scrollWidth <= {PHONE['viewport']['width']}")
        assert page.faults == []
