"""Looking at the dashboard in a browser, and giving it something to show."""

import re
import time

import numpy as np

from intrawave_client import Producer

# Seconds.
PATIENCE = 60
FS = 100
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# The style sheet's colours in the light theme.
SIGNAL, ALERT = [0x0B, 0x72, 0x85], [0xBF, 0x3F, 0x0C]


class Viewer:
    """`failures` matches the failed requests that the test brings about, which the browser logs as errors."""

    def __init__(self, browser, address, *, failures="(?!)", prepare=None, **options):
        self.faults, self.strays = [], []
        self._home, self._failures = address.partition("#")[0].removeprefix("http"), failures
        self.page = browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options).new_page()
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("console", self._logged)
        self.page.on("request", self._asked)
        self.page.on("websocket", self._asked)
        if prepare:
            prepare(self.page)
        self.page.goto(address)

    def _logged(self, message):
        if message.type in ("error", "warning") and not re.search(self._failures, message.text):
            self.faults.append(message.text)

    def _asked(self, request):
        if not re.sub("^(http|ws)", "", request.url).startswith(self._home):
            self.strays.append(request.url)


class Wave:
    """A stream of two cycles a second, whose shape a test can change."""

    def __init__(self, server, name, **options):
        self.name = name
        self._producer = Producer(server.url, name, fs=FS, on_notice=lambda _: None, **options)
        self._noise = np.random.default_rng(0)

    def __enter__(self):
        return self.send(20)

    def __exit__(self, *_):
        self._producer.close()

    def send(self, seconds, overtone=0.1, gain=1):
        self._producer.send(gain * (samples(seconds, overtone) + self._noise.normal(0, 0.01, seconds * FS)))
        self._producer.flush()
        return self

    def change(self):
        return self.send(8, overtone=0.7)


def samples(seconds, overtone):
    phase = 4 * np.pi * np.arange(seconds * FS) / FS
    return np.cos(phase) + overtone * np.sin(2 * phase)


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_role("link", name=name, exact=True))


def tile_names(page):
    return page.locator(".tile h2").all_text_contents()


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def eventually(page, condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never came about"
        # Unlike a sleep, this lets the page's events in.
        page.wait_for_timeout(50)
    return outcome


def pixels(place, colour=None):
    """How many pixels of the first chart here are solid, and of this colour if one is given."""
    # Playwright's own scrolling fails if the page replaces the chart meanwhile.
    return place.locator("wave-chart").first.evaluate(
        """(chart, colour) => {
            chart.scrollIntoViewIfNeeded();
            const canvas = chart.querySelector("canvas");
            if (!canvas?.width) return 0;
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
            const matches = (at) => (colour ?? []).every((value, part) => Math.abs(data[at + part] - value) < 12);
            return data.filter((alpha, at) => at % 4 === 3 && alpha > 160 && matches(at - 3)).length;
        }""",
        colour,
    )


def expect_drawn(place, colour=SIGNAL, least=30):
    eventually(place.page, lambda: pixels(place, colour) >= least)
