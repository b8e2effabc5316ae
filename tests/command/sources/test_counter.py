"""Gaps from the counter in a device's packets."""

import json

import numpy as np
import pytest

from intrawave_command.sources.live import picker
from intrawave_command.sources.live.picker import Picker
from intrawave_command.sources.live.serial_port import SerialPort

DEVICE = SerialPort("COM1", 9600)
LOST = {5, 7, 15, 16, 17, 30}


def picked(lines, channel=None):
    """Alike whether the lines come together or one by one."""
    one_by_one = Picker(DEVICE, channel)
    samples = Picker(DEVICE, channel).pick(lines)
    np.testing.assert_array_equal(np.concatenate([one_by_one.pick([line]) for line in lines]), samples)
    return samples


def packet(name, value, samples=(1,) * 10):
    return json.dumps({name: value, "ecg": list(samples)})


@pytest.mark.parametrize(
    ("name", "counter", "is_ragged"),
    [
        ("seq", lambda n, start, end: 1000 + n, False),
        ("packetId", lambda n, start, end: (240 + n) % 2**8, False),
        ("frame_no", lambda n, start, end: (2**16 - 10 + n) % 2**16 - 2**15, False),
        ("start_index", lambda n, start, end: start, True),
        ("first_sample", lambda n, start, end: (2**32 - 200 + start) % 2**32, True),
        ("count", lambda n, start, end: end, True),
    ],
)
def test_lost_packets_leave_gaps_of_their_own_length(name, counter, is_ragged):
    ends = np.cumsum(np.random.default_rng(0).integers(8, 20, 40) if is_ragged else [10] * 40).tolist()
    expected, lines = np.arange(ends[-1], dtype=float), []
    for n, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        if n in LOST:
            expected[start:end] = np.nan
        else:
            lines.append(packet(name, counter(n, start, end), range(start, end)))
    np.testing.assert_array_equal(picked(lines), expected)


def test_a_counter_under_a_heading_counts_a_garbled_line_once():
    lines = ["index,ecg", *("\ufffd" if n == 20 else f"{n},{-n}" for n in range(40) if n not in LOST)]
    np.testing.assert_array_equal(picked(lines), [np.nan if n in {20, *LOST} else -n for n in range(40)])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("seq", [*range(100, 110), *range(10)]),
        ("seq", [*range(40_000, 40_010), *range(10)]),
        ("seq", range(0, 60, 3)),
        ("id", [7] * 20),
        ("count", [0] * 5 + [1] * 5 + [2, 5, 5]),
        ("rssi", [-60, -59, -58, -57, -50]),
        ("ts", [0, 10, 20, 30, 41, 50]),
    ],
    ids=["restart", "restart of a wide one", "another step", "constant", "events", "a reading", "a time"],
)
def test_what_shows_no_loss_leaves_no_gap(name, values):
    np.testing.assert_array_equal(picked([packet(name, value) for value in values]), np.ones(10 * len(values)))


def test_a_length_and_a_shared_counter_leave_no_gap():
    assert np.isfinite(picked([packet("n", n, [1] * n) for n in (10, 11, 12, 13, 19)])).all()
    lines = [json.dumps({"seq": n, "battery": 80}) if n == 6 else packet("seq", n) for n in range(10)]
    np.testing.assert_array_equal(picked(lines), np.ones(90))


def test_a_packet_that_comes_twice_is_taken_once():
    lines = [packet("seq", n, range(10 * n, 10 * n + 10)) for n in (0, 1, 2, 3, 3, 4)]
    np.testing.assert_array_equal(picked(lines), np.arange(50))


def test_a_wild_counter_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(picker, "_MOST_COUNTED", 1000)
    lines = [packet("seq", 10**12 * (n // 5) + n) for n in range(100)]
    assert len(Picker(DEVICE, None).pick(lines)) == 1000 + 10 * len(lines)
