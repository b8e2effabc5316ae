"""Rows of several channels from a live source's lines."""

from types import SimpleNamespace

import numpy as np
import pytest

from intrawave_command.errors import CommandError
from intrawave_command.flags.common import channel_list
from intrawave_command.sources.live.row_picker import RowPicker

DEVICE = SimpleNamespace(label="the port", is_device=True)
ROWS = np.c_[np.arange(20) % 7, 50 - np.arange(20) % 3]


def picker(channels, **options):
    return RowPicker(DEVICE, "all" if channels == "all" else channel_list(channels), **options)


@pytest.mark.parametrize(
    ("heading", "line", "channels", "names"),
    [
        ("booting", "{v},{i}", "V,I", ["V", "I"]),
        ("", "{v} {i}", "all", ["column 0", "column 1"]),
        ("", "9,{i},{v}", "2,1", ["column 2", "column 1"]),
        ("", "[{v}, {i}]", "V,I", ["V", "I"]),
        ("time,seq,V (kV),I (A)", "{n}0,{n},{v},{i}", "all", ["V", "I"]),
        ("i,a,b", "{n},{v},{i}", "all", ["a", "b"]),
        ("I;x;V", "{i};0;{v}", "v,i", ["V", "I"]),
        ("", "ecg:{v} ppg:{i}", "all", ["ecg", "ppg"]),
        ("", '{{"ts": {n}, "data": {{"b": {i}, "a": {v}}}}}', "a,b", ["data.a", "data.b"]),
    ],
)
def test_a_line_gives_a_row(heading, line, channels, names):
    lines = [heading, *(line.format(n=n, v=v, i=i) for n, (v, i) in enumerate(ROWS))]
    whole, one_by_one = picker(channels), picker(channels)
    np.testing.assert_array_equal(whole.pick(lines), ROWS)
    np.testing.assert_array_equal([row for each in lines for row in one_by_one.pick([each])], ROWS)
    assert [channel.name for channel in whole.layout(250, None).channels] == names


def test_names_give_profiles_and_units_unless_the_flag_does():
    own = picker("ECG,PPG:auto:counts")
    own.pick(["ECG (mV),PPG", *["1,2"] * 10])
    assert own.layout(250, None).channels == (("ECG", "ecg", "mV"), ("PPG", "auto", "counts"))


def test_what_is_lost_keeps_the_channels_in_step():
    own = picker("a,b")
    own.pick([f"seq:{n} a:1 b:2" for n in range(10)])
    rows = own.pick(["seq:10 a:nan b:2", "seq:11 a:1 b:nan", "seq:14 a:3 b:4", "\x07~1x", "a:5"])
    np.testing.assert_array_equal(
        rows, [[np.nan, 2], [1, np.nan], *[[np.nan] * 2] * 2, [3, 4], [np.nan] * 2, [5, np.nan]]
    )


def test_batches_and_packed_payloads_are_rows():
    batches = picker("all").pick(['{"x": [1, 2, 3], "y": [4, 5, 6]}'] * 3 + ['{"x": [1, 2], "y": [4]}'])
    np.testing.assert_array_equal(batches, [[1, 4], [2, 5], [3, 6]] * 3 + [[1, np.nan], [2, np.nan]])
    packed = picker("x,y").pick([np.arange(4.0), np.arange(3.0)])
    np.testing.assert_array_equal(packed, [[0, 1], [2, 3], [np.nan] * 2, [np.nan] * 2])


@pytest.mark.parametrize(
    ("lines", "channels", "words"),
    [
        (["1,2,3"], "V,I", "3 columns without names"),
        (["a:1 b:2"], "a,c", "no 'c' beside a, b"),
        ([">a:1", ">b:2"], "all", "take turns"),
        ([">a:1", ">b:2"], "a,b", "each line must hold all"),
        ([",".join("1" * 17)], "all", "at most 16"),
        ([np.arange(4.0)], "all", "name the interleaved ones"),
    ],
)
def test_lines_that_do_not_hold_the_channels_are_refused(lines, channels, words):
    with pytest.raises(CommandError, match=words):
        picker(channels).pick(lines * 12)
