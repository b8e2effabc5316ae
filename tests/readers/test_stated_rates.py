"""A rate or an interval like 1,000 or 250.000, whose separator may mark decimals or group thousands."""

import json

import numpy as np
import pytest

from tests.readers.files import WAVE, noted, parsed, table
from tests.readers.writers import hdf5

FEW = WAVE[::10]
TABLES = {
    "points": table("ecg\n", "{v}", FEW),
    "commas": table("ecg\n", "{v}", FEW).replace(".", ","),
    "whole": table("ecg\n", "{v:.0f}", 300 * FEW),
}


def timed(heading, step):
    return table(f"{heading};ecg\n", lambda n, v, **_: f"{n * step:.6f};{v}", FEW).replace(".", ",")


@pytest.mark.parametrize(
    ("statement", "numbers", "fs"),
    [
        ("Sample rate: 250.000 Hz", "commas", 250),
        ("Sample rate: 100.000 Hz", "commas", 100),
        ("Sample rate: 1.000 Hz", "commas", 1000),
        ("Sample rate: 1,000 Hz", "commas", 1),
        ("Sample rate: 1.250 kHz", "commas", 1250),
        ("Sample rate: 250,000 Hz", "points", 250),
        ("Sample rate: 512,469 Hz", "points", 512.469),
        ("Sample rate: 1,000 Hz", "points", 1000),
        ("Sample rate: 1.024 Hz", "points", 1.024),
        ("Sample rate: 1.024 Hz", "whole", 1024),
        ("Sample rate: 4.000 Hz", "whole", 4),
        ("Version: 1.90\nSample rate: 1.000 Hz", "commas", 1000),
        ("2,000 samples/s", "whole", 2000),
        ("Interval: 4.000 ms", "commas", 250),
        ("Interval: 4,000 us", "points", 250),
        ("2,500 msec/sample", "whole", 400),
    ],
)
def test_without_evidence_the_reading_is_reported(statement, numbers, fs):
    found = parsed(f"{statement}\n\n{TABLES[numbers]}")
    assert found.fs == fs
    assert noted(found, f"read as a rate of {fs} Hz")
    assert noted(found, "--fs")


@pytest.mark.parametrize(
    ("statement", "rows", "fs"),
    [
        ("Sample rate: 250.000 Hz", TABLES["points"], 250),
        ("Sample rate: 512,469 Hz", TABLES["commas"], 512.469),
        ("Interval: 4.000 ms", TABLES["points"], 250),
        ("Interval: 0,004 s", TABLES["points"], 250),
        ("High-pass: 0.5 Hz\nSample rate: 250,000 Hz", TABLES["whole"], 250_000),
        ("High-pass: 0.5 Hz\nSample rate: 8.000 Hz", TABLES["commas"], 8),
        ("Sample rate: 1,000 Hz\nInterval: 1 ms", TABLES["commas"], 1000),
        ("Sample rate: 250.000 Hz", timed("time", 0.004), 250),
        ("Sample rate: 250.000 Hz", timed("time (us)", 4), 250_000),
        ("Sample rate: 1.000 Hz", timed("time (s)", 1), 1),
        ("Sample rate: 1,000 Hz", timed("time", 0.001), 1000),
        ("Interval: 4,000 ms", timed("time (s)", 4), 0.25),
    ],
)
def test_other_numbers_or_a_clock_settle_it(statement, rows, fs):
    found = parsed(f"{statement}\n\n{rows}")
    assert found.fs == fs
    assert not noted(found, "rate")


def test_a_clock_that_may_be_in_milliseconds_settles_nothing():
    found = parsed("Sample rate: 2.000 Hz\n\n" + timed("time", 0.5).replace("ecg", "x"))
    assert found.fs == 2000
    assert noted(found, "if it means 2 Hz")


@pytest.mark.parametrize("fs", [250, 250_000])
def test_the_rate_given_settles_it(fs):
    assert parsed(f"Sample rate: 250.000 Hz\n\n{TABLES['commas']}", fs=fs).notes == ()


def test_beside_arrays_only_text_is_in_doubt():
    assert parsed(json.dumps({"fs": 1.024, "x": FEW.tolist()})).notes == ()
    assert noted(parsed(json.dumps({"fs": "1,024 Hz", "x": FEW.tolist()})), "rate of 1024 Hz")
    long = hdf5(lambda file: file.create_dataset("x", data=np.resize(FEW, 2**20 + 1)).attrs.create("fs", "1,024"))
    assert noted(parsed(long), "rate of 1024 Hz")
