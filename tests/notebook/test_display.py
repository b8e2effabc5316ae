"""Results as figures, as tables and in a notebook."""

import base64
import doctest
import pickle
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import intrawave
from tests.notebook.waves import FS, HOLED, RATE, SERIES, TIMES, WAVE, WITH_GAP

MARKUP = '"><b>$^$'
MIXTURE = WAVE[:4000] + 0.6 * np.sin(2 * np.pi * 0.37 * TIMES[:4000])


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def test_an_extractions_table_lines_up_with_the_series():
    result = intrawave.extract(HOLED)
    frame = result.to_frame()
    assert (frame.index == SERIES.index).all()
    np.testing.assert_array_equal(frame.signal, WITH_GAP)
    np.testing.assert_allclose(frame.envelope * result.shape(frame.phase) + frame.trend, frame.fitted, atol=1e-3)
    assert frame.frequency.median() == pytest.approx(RATE, rel=0.01)


def test_a_result_keeps_its_signal_when_the_callers_array_changes():
    samples = WAVE.copy()
    results = [intrawave.extract(samples, fs=FS), intrawave.decompose(samples, fs=FS, components=1)]
    samples[:] = 0
    for result in pickle.loads(pickle.dumps(results)):
        np.testing.assert_array_equal(result.to_frame().signal, WAVE)


def test_components_add_up_and_each_has_its_own_signal():
    found = intrawave.decompose(MIXTURE, fs=FS)
    frame = found.to_frame()
    np.testing.assert_allclose(frame.trend + frame.wave_1 + frame.wave_2, MIXTURE, atol=0.1)
    np.testing.assert_allclose(found[0].to_frame().signal, WAVE[:4000], atol=0.1)
    assert [axes.get_title("left") for axes in found.plot().axes].count("Shape") == 2


def test_local_shapes_are_not_drawn_over_a_gap():
    found = intrawave.local_shapes(WITH_GAP, fs=FS)
    assert found.to_frame().nonlinearity.to_dict() == {local.time: local.nonlinearity for local in found}
    picture = panels(found.plot())["Shape in time"].images[0].get_array()
    blank = np.ma.getmaskarray(picture).all(axis=0)
    assert [blank[len(blank) * second // 60] for second in (10, 22, 50)] == [False, True, False]


def test_a_scans_plot_shows_the_episodes_of_its_stretch():
    found = intrawave.scan(HOLED)
    whole, early = panels(found.plot()), panels(found.plot(10, 30))
    kinds = [[label.get_text() for label in drawn["Episodes"].get_yticklabels()] for drawn in (whole, early)]
    assert {"signal lost", "shape change"} <= set(kinds[0])
    assert kinds[1] == ["signal lost", "status"]
    bar = whole["Episodes"].collections[kinds[0].index("shape change")].get_paths()[0].get_extents()
    assert (bar.x0, bar.x1) == pytest.approx((40, 60), abs=1.5)
    assert [title[:20] for title in whole if title.startswith("Shape")] == ["Shape change at 0:40"]
    np.testing.assert_array_equal(early["Signal"].lines[0].get_ydata(), WITH_GAP[1000:3000])
    assert (early["Signal"].get_xlim(), early["Signal"].get_ylabel()) == ((10, 30), "bar")


@pytest.mark.parametrize(
    "call",
    [
        intrawave.extract,
        intrawave.local_shapes,
        lambda series: intrawave.decompose(series, components=1),
        lambda series: intrawave.scan(series, unit=MARKUP),
        lambda series: intrawave.scan(series * np.nan),
    ],
)
def test_a_notebook_gets_a_picture_and_no_markup_of_the_users(call):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    # A note quotes the name of an index without a unit.
    result = call(pd.Series(WAVE, pd.Index(TIMES, name=MARKUP), name=MARKUP))
    with matplotlib.rc_context({"text.usetex": True}):
        parser.feed(result._repr_html_())
    assert {tag for tag, _ in tags} <= {"div", "img", "p", "table", "tr", "th", "td"}
    (image,) = (attributes for tag, attributes in tags if tag == "img")
    assert base64.b64decode(image["src"].partition(",")[2]).startswith(b"\x89PNG")
    assert any(MARKUP in text for text in texts)


def test_importing_the_library_loads_neither_pandas_nor_matplotlib():
    script = "import sys, intrawave; print({'pandas', 'matplotlib', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    page = Path(__file__).parents[2] / "docs" / "python.md"
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, tried > 5) == (0, True)
