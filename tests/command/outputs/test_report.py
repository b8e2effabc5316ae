"""`scan --report`, as text and in a browser."""

import re
import tracemalloc

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from intrawave_command.outputs.report import page as report_page
from intrawave_command.outputs.report.chart import clock_ticks
from intrawave_command.outputs.report.words import duration, percent
from tests.command.conftest import write_record, write_signal
from tests.programs import program
from tests.recordings import toy_ecg

MARKUP = "<img src=x onerror=alert>'&amp;</title>"


@pytest.fixture
def report(command, tmp_path):
    """Scans a file, and gives the page with the scan's JSON."""

    def scan(path, *flags):
        found = command("scan", path, "--report", tmp_path / "report.html", "--json", *flags).json()
        return (tmp_path / "report.html").read_text(encoding="utf-8"), found

    return scan


def firing(found):
    return {f"{alert['kind']}-{alert['episode']}": alert for alert in found["alerts"] if alert["state"] == "firing"}


def cards_of(page):
    return dict(re.findall(r'<article class="[\w ]+" id="([\w-]+)">(.*?)</article>', page))


def points_of(style, card):
    """A path's points, with x from 0 to 1 and y upwards."""
    steps = re.search(f'<path class="{style}" d="([^"]+)"', card)[1]
    return np.array(re.findall(r"-?\d+", steps), dtype=float).reshape(-1, 2).cumsum(axis=0) / [1920, -300]


def assert_links_lead_somewhere(page):
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r' id="([^"]+)"', page))


def test_each_episode_has_its_shapes_and_its_onset(report, wave_file, changing_wave):
    page, found = report(wave_file)
    cards, alert = cards_of(page), firing(found)["shape_change-1"]
    assert cards.keys() == firing(found).keys()
    assert_links_lead_somewhere(page)
    assert "not a medical device" in page

    for name in ("before", "after"):
        x, y = points_of(name, cards["shape_change-1"]).T
        coefficients = np.array(alert[name]["real"]) + 1j * np.array(alert[name]["imag"])
        expected = np.polyval(coefficients[::-1], np.exp(2j * np.pi * (x - 0.5))).real
        assert np.corrcoef(y, expected)[0, 1] > 0.999
    # Twelve cycles of half a second, with the onset after five.
    x, y = points_of("wave", cards["shape_change-1"]).T
    expected = np.interp(alert["time"] - 2.5 + 6 * x, np.arange(6000) / 100, changing_wave)
    assert np.corrcoef(y, expected)[0, 1] > 0.999


def test_too_many_episodes_leave_out_the_shortest_of_the_commonest(report, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    changed = np.repeat(np.arange(64) % 2, 20 * rng.integers(40, 80, 64))
    phase = 2 * np.pi * np.arange(len(changed)) / 20
    wave = np.cos(phase) + 0.6 * changed * np.sin(2 * phase) + rng.normal(0, 0.01, len(phase))
    wave[600:800] = 0
    monkeypatch.setattr(report_page, "MOST_DRAWN", 31)
    page, found = report(write_signal(tmp_path / "restless.csv", wave, 20))
    cards, episodes = cards_of(page), firing(found)
    assert len(cards) == 31 < len(episodes)
    assert "signal_lost-1" in cards
    ends = {f"{alert['kind']}-{alert['episode']}": alert["time"] for alert in found["alerts"]}
    lengths = {name: ends[name] - alert["time"] for name, alert in episodes.items() if name.startswith("shape")}
    assert max(lengths[name] for name in lengths.keys() - cards) <= min(lengths[n] for n in lengths.keys() & cards)
    assert f"The other {len(episodes) - 31} " in page
    assert page.count('class="part"') > 1
    assert_links_lead_somewhere(page)
    assert max(map(len, cards.values())) < 12_000


@pytest.mark.parametrize(
    "samples",
    [[1.5, 0.2, 2.7], np.full(500, 7.0), np.r_[1, np.full(500, np.nan), 2], np.random.default_rng(0).normal(size=900)],
    ids=["three samples", "flat", "missing", "noise"],
)
def test_a_recording_without_a_rhythm_says_so(report, tmp_path, samples):
    np.savetxt(tmp_path / "odd.txt", samples)
    page, _ = report(tmp_path / "odd.txt", "--fs", 100)
    assert "No rhythm was tracked" in page
    assert not re.search(r"\b(nan|inf)\b", page)


@pytest.mark.parametrize(("fs", "gain", "offset"), [(1e9, 1e-12, 0), (1 / 3600, 1e30, 0), (100, 1e-3, 1e6)])
def test_any_scale_of_time_and_size_gets_readable_axes(report, tmp_path, changing_wave, fs, gain, offset):
    np.savetxt(tmp_path / "scaled.txt", gain * changing_wave + offset)
    page, _ = report(tmp_path / "scaled.txt", "--fs", fs)
    assert "shape_change-1" in cards_of(page)
    for labels in re.findall(r"(?:<i [^>]+>[^<]+</i>)+", page):
        texts = re.findall(r">([^<]+)</i>", labels)
        assert len(set(texts)) == len(texts) > 1
        assert max(map(len, texts)) <= 12


def test_memory_does_not_grow_with_the_record(command, tmp_path, monkeypatch):
    # With blocks of the usual size, a record would have to last hours to show it.
    monkeypatch.setattr("intrawave.readers.contents.BLOCK_VALUES", 2**16)
    samples, fs = toy_ecg()
    minute, peaks = samples[: 60 * fs], {}
    outputs = "--report", tmp_path / "r.html", "--annotations", tmp_path / "holter.iw", "--json"
    # Loading the kernels is no part of the measure.
    command("scan", write_record(tmp_path / "holter", fs, {"II": minute}), *outputs)
    for minutes in (10, 40):
        header = write_record(tmp_path / "holter", fs, {"II": np.tile(minute, minutes)})
        tracemalloc.start()
        try:
            assert command("scan", header, *outputs).json()["cycles"] > 90 * minutes
            peaks[minutes] = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peaks[40] - peaks[10] < 0.25 * 30 * minute.nbytes


def test_the_page_in_a_browser(report, tmp_path, changing_wave):
    report(write_signal(tmp_path / "<b>pump.csv", changing_wave, 100, f"{MARKUP} (<i>)"))
    address, requested, complaints = (tmp_path / "report.html").as_uri(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium-browser", "google-chrome"))
        page = browser.new_page(viewport={"width": 360, "height": 700}, offline=True)
        page.on("request", lambda request: requested.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        assert (requested, complaints) == ([address], [])
        assert page.locator("h1").text_content() == "<b>pump.csv"
        assert MARKUP in page.locator("body > header").text_content()
        assert page.locator("img, script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        def is_dark(**media):
            page.emulate_media(**media)
            return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0]) < 128

        assert [is_dark(color_scheme="light"), is_dark(color_scheme="dark"), is_dark(media="print")] == [0, 1, 0]
        page.emulate_media(media="screen")
        card = page.locator("#shape_change-1")
        page.uncheck("#show-shape_change")
        assert not card.is_visible()
        page.click("#timeline .shape_change a")
        assert card.is_visible()
        browser.close()


def test_figures_in_words():
    assert [duration(s) for s in (0, 0.0741, 18.0, 59.7, 296.6, 3599.7, 86_460)] == [
        *("0 s", "74.1 ms", "18 s", "1 min", "4 min 57 s", "1 h", "24 h 1 min")
    ]
    assert [percent(share) for share in (0, 1e-5, 0.25, 0.99999, 1)] == ["0.0%", "<0.1%", "25.0%", ">99.9%", "100.0%"]
    assert [text for _, text in clock_ticks((0, 86_400), 2)] == ["0:00", "12:00:00", "24:00:00"]
