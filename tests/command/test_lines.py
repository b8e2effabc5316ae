"""Samples from lines of standard input."""

import io
import math

import numpy as np
import pytest

from intrawave_service.command.errors import CommandError
from intrawave_service.command.lines import sample_chunks


class Trickle(io.BytesIO):
    def read1(self, size):
        return super().read1(1)


@pytest.mark.parametrize("source", [io.BytesIO, Trickle])
@pytest.mark.parametrize(
    ("text", "channel", "samples"),
    [
        ("1\n-2.5\r\n\n3e2", None, [1, -2.5, 300]),
        ("\ufeffbooting v1.2\n# ready\necg\n1\nnan\noops\n2,3\n4\n", None, [1, math.nan, math.nan, math.nan, 4]),
        ("time,ECG (mV)\n0,5\n1,6\n", "ecg", [5, 6]),
        ("0;1,5\n1;2,5\n", "1", [1.5, 2.5]),
        ("10:00:00.004 -> red:5, ir:7\n10:00:00.008 -> red:6, ir:8\n", "IR", [7, 8]),
        ("2024-05-03T10:00:00Z 5\n2024-05-03T10:00:01Z 6\n", "1", [5, 6]),
    ],
)
def test_lines_give_their_samples_however_they_arrive(source, text, channel, samples):
    np.testing.assert_array_equal(np.concatenate(list(sample_chunks(source(text.encode()), channel))), samples)


@pytest.mark.parametrize(
    ("text", "channel", "cause"),
    [
        ("t,x\n0,5\n", None, r"2 columns \(t, x\)"),
        ("0,5\n", "2", "2 columns"),
        ("1" * 200_000, None, "one sample a line"),
        ("words\n" * 2000, None, "hold no sample"),
    ],
    ids=["several columns", "no such column", "endless line", "no numbers"],
)
def test_lines_that_cannot_be_used(text, channel, cause):
    with pytest.raises(CommandError, match=cause):
        list(sample_chunks(io.BytesIO(text.encode()), channel))
