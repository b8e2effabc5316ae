"""Workbooks of Excel and LibreOffice."""

import datetime
import io
import re

import numpy as np
import openpyxl
import pytest

from intrawave import InputError
from tests.readers import files
from tests.readers.files import assert_is, noted, parsed, saved, with_gap
from tests.readers.writers import members, ods, xls, xlsx, zipped

WAVE = files.WAVE[:120]
ROWS = [(n / 250, float(v)) for n, v in enumerate(WAVE)]
PLAIN = [("time", "ecg"), *ROWS]
NOTES = [("Notes",), ("Gain", 20), ("Offset", 3), ("Runs", 7)]
MIDNIGHT = datetime.datetime(2024, 5, 3, 23, 59, 59, 800_000)


def later(seconds):
    return datetime.timedelta(seconds=seconds)


BOOKS = {
    "plain": [PLAIN],
    "a title and a total": [[("Bench test 4",), (), *PLAIN, ("Total", 3.5)]],
    "totals without a label": [[*PLAIN, (), (None, 3.5), (None, 1.9)]],
    "double spacing": [[("Sample rate", 250), ("ecg",), *(row for _, v in ROWS for row in ((v,), ()))]],
    "away from the corner": [[(), *((None, None, *row) for row in PLAIN)]],
    "after and before notes": [NOTES, [], PLAIN, NOTES],
    "a lone column under its rate": [[("Sample rate", 250), (), ("ecg",), *((v,) for _, v in ROWS)]],
    "a summary beside it": [[("time", "ecg", None, "mean", 0.25), (*ROWS[0], None, "max", 1.9), *ROWS[1:]]],
    "dates": [[("when", "ecg"), *((MIDNIGHT + later(t), v) for t, v in ROWS)]],
    "durations": [[("time", "ecg"), *((later(t), v) for t, v in ROWS)]],
    "numbers as text, here and there": [
        [PLAIN[0], *((t, str(v).replace(".", ",") if v > 1.3 else v) for t, v in ROWS)]
    ],
    "a CSV opened as one column": [[(f"{t},{v}",) for t, v in PLAIN]],
    "signals in rows": [list(zip(*PLAIN, strict=True))],
}


@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_workbook_gives_the_same_signal(write, book):
    found = parsed(write(*BOOKS[book]))
    assert_is(found, WAVE)
    assert found.channel == "ecg"


def test_three_decimals_are_never_taken_for_thousands():
    wave = np.where(np.arange(120) % 10, 100 + 20 * WAVE + 0.001, 101).round(3)
    assert_is(parsed(xlsx([(v,) for v in wave.tolist()]), fs=250), wave)


def test_empty_and_spoilt_cells_are_gaps():
    rows = [(t, {5: None, 6: "#DIV/0!", 7: "err"}.get(n, v)) for n, (t, v) in enumerate(ROWS)]
    found = parsed(xlsx([PLAIN[0], *rows]))
    assert_is(found, with_gap(WAVE, [5, 6, 7]))
    assert noted(found, "row 9 has 'err'")


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_one_empty_cell_of_a_lone_column_is_a_gap(write):
    rows = [() if n == 30 else (v,) for n, (_, v) in enumerate(ROWS)]
    assert_is(parsed(write([("ecg",), *rows]), fs=250), with_gap(WAVE, 30))


def test_a_date_that_libreoffice_shows_as_a_time():
    parts = members(ods([PLAIN[0], *((later(t), v) for t, v in ROWS)]))
    content, count = re.subn(rb'"PT0+H', b'"PT1089983H', parts["content.xml"])
    assert count == len(ROWS)
    assert_is(parsed(zipped({**parts, "content.xml": content})), WAVE)


def test_sheets_go_by_their_numbers():
    content = xlsx(PLAIN, [("time", "ecg", "resp"), *((t, -v, 2 * v) for t, v in ROWS)])
    assert parsed(content).channels == ("sheet 1/ecg", "sheet 2/ecg", "resp")
    found = parsed(content, channel="sheet 2/ecg")
    assert_is(found, -WAVE)
    assert noted(found, "sheet 2 of 2")


def test_a_chart_on_a_sheet_of_its_own():
    book, chart = openpyxl.load_workbook(io.BytesIO(xlsx(PLAIN))), openpyxl.chart.LineChart()
    chart.add_data(openpyxl.chart.Reference(book.active, min_col=2, min_row=1, max_row=100))
    book.create_chartsheet("Chart", 0).add_chart(chart)
    assert_is(parsed(saved(book.save)), WAVE)


def rewritten(pattern, replacement):
    return zipped({name: re.sub(pattern, replacement, part) for name, part in members(xlsx(PLAIN)).items()})


def test_a_sheet_that_states_too_small_a_size():
    assert_is(parsed(rewritten(rb'<dimension ref="A1:B\d+"', b'<dimension ref="A1:A9"')), WAVE)


def test_a_strict_workbook():
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    assert_is(parsed(rewritten(usual, rb"http://purl.oclc.org/ooxml/\1/")), WAVE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (xlsx([("time", "ecg")]), "no table of numbers"),
        (xlsx([]), "no table of numbers"),
        (zipped({"xl/workbook.bin": ""}), "save it as .xlsx"),
    ],
    ids=["heading", "empty", "binary"],
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        parsed(content)
