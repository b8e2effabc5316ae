"""Samples from lines of text, as devices write them."""

import io
import json
import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intrawave
from intrawave_command.errors import CommandError
from intrawave_command.sources.live.feed import Feed
from intrawave_command.sources.live.link import LONGEST_LINE, Splitter
from intrawave_command.sources.live.picker import Picker
from intrawave_command.sources.live.serial_port import SerialPort
from intrawave_command.sources.live.standard_input import StandardInput

NAN = math.nan
DEVICE = SerialPort("COM1", 9600)
BOOTING = """\
\x00\ufffd\ufffdx\ufffd
reset: 0x1 (power on), boot:0x13
mode:QIO, clock div:2
load:0x40001000,len:1200
pages 4 free 12
-----------
WiFi.
.
.
10.0.0.7
rate: 250
ECG: ready
"""


class Trickle(io.BytesIO):
    def read(self, size):
        return super().read(1)


@pytest.fixture
def piped(monkeypatch):
    def samples(text, channel, source=io.BytesIO):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(source(text.encode())))
        link = StandardInput()
        return np.concatenate(
            [
                step
                for _, step in Feed(link, lambda _: Picker(link, channel), 100, is_recording=True).steps(lambda: False)
            ]
        )

    return samples


@pytest.mark.parametrize("source", [io.BytesIO, Trickle])
@pytest.mark.parametrize(
    ("text", "channel", "samples"),
    [
        ("1\n-2.5\r\n\n3e2", None, [1, -2.5, 300]),
        ("\ufeffbooting v1.2\n# ready\necg\n1\nnan\noops\n2,3\n4\n", None, [1, NAN, NAN, NAN, 4]),
        ("time,ECG (mV)\n0,5\n1,6\n", "ecg", [5, 6]),
        ("0;1,5\n1;2,5\n", "1", [1.5, 2.5]),
        ("10:00:00.004 -> red:5, ir:7\n10:00:00.008 -> red:6, ir:8\n", "IR", [7, 8]),
        ("2024-05-03T10:00:00Z 5\n2024-05-03T10:00:01Z 6\n", "1", [5, 6]),
        ("120 a:1 b:2\n124 a:3 b:4\n", "1", [1, 3]),
        ("Time (ms),x\n0,5\n4,6\n", None, [5, 6]),
        ("1\nBeat found!\n2\nBPM: 70\n3\n", None, [1, 2, 3]),
        ("1,5\n-0,25\n", None, [1.5, -0.25]),
        ("(1,)\n(2\n(3,)\n", None, [1, NAN, 3]),
        ("a:1\na:2\nb:3\n", "b", [3]),
        ("value:1\nvalue:2\n", "ecg", [1, 2]),
    ],
)
def test_lines_give_their_samples_however_they_arrive(piped, source, text, channel, samples):
    np.testing.assert_array_equal(piped(text, channel, source), samples)


def test_a_long_absence_at_the_start_keeps_its_place(piped):
    np.testing.assert_array_equal(piped("nan\n" * 1500 + "1\n", None), [NAN] * 1500 + [1])


@pytest.mark.parametrize(
    ("text", "channel", "cause"),
    [
        ("x,y\n0,5\n", None, r"2 columns \(x, y\)"),
        ("512,300\n" * 200, None, "2 columns"),
        ("0,5\n", "2", "2 columns.*--batched"),
        ("a:1 b:2\n", "c", r"\(a, b\)"),
        (">a:1\n>b:2\n" * 9, None, r"\(a, b\)"),
        ('{"x": 1, "y": 2, "ts": 3}\n', None, r"\(x, y, ts\)"),
        ("1" * 200_000, None, "one sample a line"),
        ("words\n" * 2000, None, "hold no sample"),
    ],
    ids=[
        "several columns",
        "no decimal comma",
        "no such column",
        "no such label",
        "turns",
        "object",
        "endless line",
        "no numbers",
    ],
)
def test_lines_that_cannot_be_used(piped, text, channel, cause):
    with pytest.raises(CommandError, match=cause):
        piped(text, channel)


@pytest.mark.parametrize(
    ("line", "channel"),
    [
        ("N", None),
        ("N", "ecg"),
        ('"N"', None),
        ("7,N,9,", "1"),
        ("7\tN", "1"),
        ("7|N", "1"),
        ("ecg:N ppg:2", "ecg"),
        ("ppg = 2, ECG = N", "ecg"),
        ("Raw ECG: N mV", None),
        ("Raw ECG: N\tPulse rate: 70", "raw ecg"),
        ("millis:5 ecg:N lead:on", None),
        (">ppg:2\n>ppg:3\n>ecg:N", "ecg"),
        ("N\nbattery: 80", None),
        ("[N]", None),
        ("[7, N]", "1"),
        ("[[7, N]]", "1"),
        ('{"value": "N"}', None),
        ('{"ts": 1700000000, "id": "a1", "ok": true, "ecg": N}', None),
        ('{"temperature": 21, "value": N}', None),
        ('{"ecg": N, "ppg": 2}\n{"status": "up", "rssi": -60}', "ecg"),
        ('{"meta": {"fs": 250}, "data": {"ecg": [N], "ppg": [2]}}', "ecg"),
        ('{"a": {"x": 2}, "b": {"x": N}}', "b.x"),
        ('[{"t": 1, "v": N}]', None),
    ],
)
def test_a_device_is_understood_after_its_banner(line, channel):
    text = BOOTING + "".join(line.replace("N", str(n)) + "\n" for n in range(20))
    np.testing.assert_array_equal(Picker(DEVICE, channel).pick(text.splitlines()), np.arange(20))


@pytest.mark.parametrize(
    ("line", "channel"),
    [
        ("S@", None),
        (" R[7] IR[@] G[0]", "IR"),
        ("ch1[7] ch2[@]", "ch2"),
        ("(@,)", None),
        ("(7, @)", "1"),
        ("{'red': 7, 'ir': @}", "ir"),
        ("b'@\\r\\n'", None),
        ("[12:00:01.250] @", None),
        ("12:00:01.250 -> red:7,ir:@", "ir"),
        ("I (#) adc: @", None),
        ("\x1b[0;32mI (#) adc: @\x1b[0m", None),
        ("[00:00:01.250,000] <inf> adc: @", None),
        ("@ mV", None),
        ("@mV", None),
        ("@,ok", None),
        ("ECG,@", None),
        ("#,ecg,@\n#,ppg,7", "ecg"),
        ("@,05", None),
    ],
)
def test_a_line_gives_what_it_gives_in_a_file(tmp_path, line, channel):
    wave = np.round(512 + 200 * np.sin(np.arange(300) / 7)).astype(int)
    text = "".join(line.replace("@", str(value)).replace("#", str(10 * n)) + "\n" for n, value in enumerate(wave))
    (tmp_path / "log.txt").write_text(text)
    in_file = intrawave.read(tmp_path / "log.txt", fs=100, channel=channel).samples
    np.testing.assert_array_equal(np.floor(in_file), wave)
    np.testing.assert_array_equal(Picker(DEVICE, channel).pick((BOOTING + text).splitlines()), in_file)


@pytest.mark.parametrize(
    ("lines", "channel"),
    [
        (["I (4) ecg: N", "I (4) ppg: 7"], "ecg"),
        (["ACC,7,N,7", "GYR,1,2,3"], "acc.1"),
        (['[12:00:01.250] {"ecg": N}'], None),
    ],
)
def test_one_signal_among_others_that_take_turns(lines, channel):
    text = [line.replace("N", str(n)) for n in range(20) for line in lines]
    np.testing.assert_array_equal(Picker(DEVICE, channel).pick(text), np.arange(20))


def test_a_state_that_changes_costs_no_sample():
    lines = [f"{n},{'ok' if n < 10 else 'bad'},7" for n in range(20)]
    np.testing.assert_array_equal(Picker(DEVICE, "0").pick(lines), np.arange(20))


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("[0, 1, null, 3, 4, 5, 6, 7, 8]", {}),
        (json.dumps({"seq": 4, "gain": 2, "ecg": [0, 1, NAN, 3, 4, 5, 6, 7, 8]}), {}),
        ("('ECG', 100000000000000073, [0, 1, nan, 3, 4, 5, 6, 7, 8])", {}),
        ("1700,[0 1 nan 3 4 5 6 7 8]", {}),
        ('1700,"0,1,nan,3,4,5,6,7,8"', {}),
        ("t:1700 ecg:[0,1,nan,3,4,5,6,7,8]", {}),
        ("0,1,,3,4,5,6,7,8", {"batched": True}),
        ("seq:4 ecg:0,1,nan,3,4,5,6,7,8", {"batched": True}),
    ],
)
def test_one_batch_is_enough_to_begin(line, options):
    picker = Picker(DEVICE, None, **options)
    for _ in range(2):
        np.testing.assert_array_equal(picker.pick([line, "[]"]), [0, 1, NAN, 3, 4, 5, 6, 7, 8])


def test_a_banner_that_names_the_channel_is_not_taken_for_its_layout():
    np.testing.assert_array_equal(Picker(DEVICE, "ecg").pick(["ECG: 250 Hz", *"123456789"]), np.arange(1, 10))


def test_a_garbled_line_keeps_its_place_and_is_mentioned_once(capsys):
    lines = ["ecg:1 ppg:2", "ecg:\ufffd ppg:2", "\ufffd\ufffd", "ecg:off ppg:2", "ecg:5 pp\ufffd", '{"ecg": 6', "ecg:7"]
    np.testing.assert_array_equal(Picker(DEVICE, "ecg").pick(lines[:1] * 8 + lines)[8:], [1, NAN, NAN, NAN, 5, NAN, 7])
    assert capsys.readouterr().err.count("hold no sample") == 1


def test_a_device_may_babble_for_long_and_its_heading_is_remembered():
    picker = Picker(DEVICE, "ir")
    picker.skim(["red,ir", "1,2"])
    assert not len(picker.pick(["connecting to the network"] * 2500))
    np.testing.assert_array_equal(picker.pick(["3,4"] * 9), [4] * 9)


def test_an_endless_line_takes_bounded_memory_and_gives_no_sample():
    splitter = Splitter()
    assert [splitter.split(b"1" * 50_000) for _ in range(9)] == [[]] * 9
    assert len(splitter.rest) <= LONGEST_LINE + 1
    assert splitter.split(b"1\n2\n") == ["\ufffd", "2"]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.binary() | st.text("{}[]()'\":,;=ecgS019.- \t\n").map(str.encode) | st.just(b"[" * 60_000))
def test_no_garbage_disturbs_the_lines_after_it(garbage):
    picker = Picker(DEVICE, "ppg")
    samples = picker.pick(Splitter().split(b"ppg:1\n" * 8 + garbage + b"\nppg:2\nppg:3\n"))
    assert samples[[0, -2, -1]].tolist() == [1, 2, 3]
