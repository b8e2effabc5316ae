"""LabVIEW's measurement files."""

import numpy as np
import pytest

from intrawave import InputError
from tests.readers.files import WAVE, assert_is, parsed, table
from tests.readers.writers import lvm

NOON = "12:00:00.0352557312499836422"
BARE, TIMED = table("", "\t{v:.6f}"), table("", "{t:.6f}\t{v:.6f}")
HALVES = [table("", "{t:.6f}\t{v:.6f}", half) for half in np.split(WAVE, 2)]

FILES = {
    "no X column": lvm((NOON, BARE)),
    "decimal commas": lvm((NOON, BARE), step="4.000000E-3").replace(b".", b","),
    "commas between the cells": lvm((NOON, TIMED), separator="Comma"),
    "an X column that is finer than the step": lvm((NOON, TIMED), step="0.004100"),
    "an X column from a timed loop": lvm((NOON, TIMED), step="1.000000"),
    "a comment": lvm((NOON, BARE.replace("\n", "\tbed 4\n", 1))),
    "a special block": lvm((NOON, "***Start_Special***\n1\t2\n***End_Special***\n" + BARE)),
    "segments whose X starts again": lvm((NOON, HALVES[0]), ("12:00:02.036", HALVES[1])),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_same_signal(name):
    found = parsed(FILES[name])
    assert_is(found)
    assert (found.channels, found.unit) == (("ECG",), "mV")


def test_a_pause_between_segments_is_a_gap():
    found = parsed(lvm((NOON, HALVES[0]), ("12:00:03.0352", HALVES[1])))
    assert_is(found, np.insert(WAVE, 500, [np.nan] * 250))


def test_each_channel_may_have_its_own_x_column_and_length():
    rows = table("", lambda n, t, v, **_: f"{t:.6f}\t{v}\t" + (f"{5 * t:.6f}\t{-v}" if n < 200 else "\t"))
    content = lvm((NOON, rows), names="X_Value\tECG\tX_Value\tBelt\\2C left", samples=3)
    assert_is(parsed(content))
    assert_is(parsed(content, channel="Belt, left"), -WAVE[:200], 50)


@pytest.mark.parametrize("rows", [BARE, table("", "{n}.000000\t{v}")], ids=["bare", "counted"])
def test_the_step_of_untimed_numbers_is_not_a_rate(rows):
    with pytest.raises(InputError, match="--fs"):
        parsed(lvm((NOON, rows), step="1.000000"))
