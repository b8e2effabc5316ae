"""Recordings in parts, and headings that do not stand plainly over their columns."""

import json

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import open_content, read
from tests.readers.files import WAVE, assert_is, noted, parsed, table
from tests.readers.test_paged import in_blocks
from tests.readers.writers import xlsx

PARTS = np.split(WAVE, [250, 750])
HEADERS = {
    "LabChart": lambda second: (
        f"Interval=\t0.004 s\nExcelDateTime=\t{45000.5 + second / 86_400:.16e}\t3/15/2023 12:00:{second:02}\n"
        "TimeFormat=\tStartOfBlock\nChannelTitle=\tFlow\n"
    ),
    "comments": lambda second: f"# Sample rate: 250 Hz\n# Start: 2024-05-03 09:15:{second:02}\n",
    "a time of day": lambda second: f"Start time: 09:15:{second:02}\nSample rate: 250\n",
}


def with_pauses(*lengths):
    return np.insert(WAVE, np.repeat([250, 750], lengths), np.nan)


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("row", ["{t}\t{v}", "{ms}\t{v}", "{v}"])
def test_the_pauses_between_parts_are_gaps(header, row):
    found = parsed("".join(table(HEADERS[header](s), row, part) for s, part in zip((0, 11, 33), PARTS, strict=True)))
    assert_is(found, with_pauses(2500, 5000))
    assert (len(found.channels), noted(found, "in 3 parts")) == (1, True)


@pytest.mark.parametrize("cells", ["{}", '"{}"'])
@pytest.mark.parametrize("separator", ",;")
def test_parts_that_a_spreadsheet_has_saved_again(separator, cells):
    text = "".join(table(HEADERS["LabChart"](s), "{t}\t{v}", p) for s, p in zip((0, 2, 5), PARTS, strict=True))
    lines = (separator.join(map(cells.format, line.split("\t"))) for line in text.splitlines())
    assert_is(parsed("\n".join(lines)), with_pauses(250, 250))


def test_parts_in_a_long_file(tmp_path):
    text = "".join(table(HEADERS["LabChart"](s), "{t}\t{v}", p) for s, p in zip((0, 2, 5), PARTS, strict=True))
    (tmp_path / "parts.txt").write_text(text)
    with in_blocks(100):
        assert_is(read(tmp_path / "parts.txt"), with_pauses(250, 250))


@pytest.mark.parametrize("heading", ["time (s),ecg\n", "Rate: 250 Hz\nTrial: 1\ntime,ecg\n"])
def test_a_pause_of_unknown_length_is_a_gap_that_says_so(heading):
    found = parsed("".join(table(heading, "{t},{v}", part) for part in PARTS))
    assert_is(found, with_pauses(256, 256))
    assert noted(found, "unknown")


def test_a_heading_on_every_page_makes_no_gap():
    assert_is(parsed(table("time (s),ecg\n", lambda n, t, v, **_: f"{t},{v}" + "\ntime (s),ecg" * (n % 60 == 59))))
    pages = (table(f"Rate: 250 Hz\nTime: 09:15:0{s}\n", "{v}", part) for s, part in zip((0, 2, 3), PARTS, strict=True))
    assert_is(parsed("".join(pages)))


def test_a_unit_after_a_range_is_any():
    text = table("Interval=\t0.004 s\nChannelTitle=\tFlow\tVolume\nRange=\t2.000 L/s\t5.000 L\n", "{t}\t{v}\t{v}")
    assert open_content(text.encode()).units == ("L/s", "L")


def test_settings_beside_the_heading_are_no_channel():
    side = ["Vertical Scale,5.0", "Horizontal Scale,0.05", "Serial Number,123"]
    heading = "Record Length,1000,,Source,CH1,CH2\nSample Interval,CH1:0.004 CH2:0.004,,Second,Volt,Volt\n"
    found = parsed(table(heading, lambda n, t, v, **_: f"{side[n] if n < 3 else ','},,{t - 2:.3f},{v},{-v}"))
    assert_is(found)
    assert (found.channels, found.unit) == (("CH1", "CH2"), "Volt")


@pytest.mark.parametrize("hole", [1, 2])
def test_a_heading_that_an_empty_cell_has_pushed_aside(hole):
    names, units = ["time", "ch1", "ch2"], ["(sec)", "(mV)", "(uV)"]
    heading = [["Export"], *([*row[:hole], None, *row[hole:]] for row in (names, units))]
    file = open_content(xlsx(heading + [[n / 250, v, -v] for n, v in enumerate(WAVE.tolist())]))
    assert (file.channels, file.units) == (("ch1", "ch2"), ("mV", "uV"))
    assert_is(found := file.signal("ch1").read())
    assert noted(found, "moved to the left")


def test_an_empty_column_of_remarks_takes_no_other_columns_name():
    assert parsed(table("time,,ecg,comment\n", "{t},{v},{v},")).channels == ("column 2", "ecg")


@pytest.mark.parametrize(("title", "page"), [("一覧表", "cp932"), ("①ソ", "cp932"), ("成功", "cp950"), ("乗", "gbk")])
def test_json_in_a_code_page_whose_letters_hold_a_backslash(title, page):
    content = json.dumps({"title": title, "fs": 250, "ecg": WAVE.tolist()}, ensure_ascii=False).encode(page)
    assert b'\\"' in content
    assert_is(found := parsed(content))
    assert noted(found, "not Unicode")
    with pytest.raises(InputError, match="damaged"):
        parsed(content[:-9])


def test_times_and_counts_that_look_like_one_grouped_number_are_two_under_their_names():
    counts = np.rint(500 + 100 * WAVE)
    assert_is(parsed(table("time (s),adc\n", lambda t, v, **_: f"{t + 1:.3f},{v:.0f}", counts)), counts)
