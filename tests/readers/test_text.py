"""Delimited text, as people and devices write it."""

import gzip

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import TooLargeError, read
from tests.readers.files import FS, WAVE, assert_is, noted, parsed, table, with_gap
from tests.recordings import recording

PLAIN = table("time,ecg\n", "{t:.3f},{v}")
BARE = table("", "{v}")


def commas(text):
    return text.replace(".", ",")


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


SPELLINGS = {
    "semicolons and decimal commas": commas(table("time;ecg\n", "{t:.3f};{v}")),
    "quoted decimal commas": commas(table('"time","ecg"\n', '"{t:.3f}","{v}"')),
    "spaces and decimal commas": commas(table("time ecg\n", "{t:.3f} {v}")),
    "aligned columns": table("  Time (s)    ECG lead (mV)\n  --------    ---\n", "{t:10.3f}{v:12.3f}"),
    "single spaces in names": table("Time (s) ECG (mV)\n", "{t:.3f} {v}"),
    "numpy's comment heading": table("# time,ecg\n", "{t:.18e},{v:.18e}"),
    "a Markdown table": table("| time | ecg |\n|---|---|\n", "| {t:.3f} | {v} |"),
    "a code fence": f"```csv\n{PLAIN}```\n",
    "Excel's separator line": table("sep=;\ntime;ecg\n", "{t:.3f};{v}"),
    "a title with numbers": "Trial 12, 3 May 2024\n7,8\n\n" + PLAIN,
    "a long preamble": "".join(f"Setting {n},{n}\n" for n in range(200)) + PLAIN,
    "group names above": ",Chest\n" + PLAIN,
    "a units row": table("time,ecg\nms,mV\n", "{ms},{v}"),
    "a unit in the name": table("elapsedMillis,ecg\n", "{ms},{v}"),
    "an index": table(",time,ecg\n", "{n},{t:.3f},{v}"),
    "R's row names": table('"time" "ecg"\n', '"{n}" {t:.3f} {v}'),
    "no heading": table("", "{n},{t:.3f},{v}"),
    "the signal first": table("ecg,time\n", "{v},{t:.3f}"),
    "a constant first": table("time,gain,ecg\n", "{t:.3f},200,{v}"),
    "a flag first": table("time,on,ecg\n", lambda n, t, v, **_: f"{t:.3f},{n // 50 % 2},{v}"),
    "a packet counter first": table("time,pkt,ecg\n", lambda n, t, v, **_: f"{t:.3f},{n % 256},{v}"),
    "a column of remarks": table("time,ecg,note\n", '{t:.3f},{v},"bed 4, left arm"'),
    "an occasional marker": table("time,ecg\n", lambda n, t, v, **_: f"{t:.3f},{v}" + ",cough" * (n % 99 == 5)),
    "trailing separators": table("time,ecg,\n", "{t:.3f},{v},") + ",,\n" * 500,
    "a total": PLAIN + "Total,12.5\n",
    "a footer": PLAIN + "\nEnd of export\nRows,1000\n",
    "a last row cut short": PLAIN + "4.0",
    "a repeated heading": PLAIN.replace("2.000,", "time,ecg\n# resumed\n2.000,"),
    "typographic minus signs": PLAIN.replace("-", "−"),
    "negatives in brackets": table("time,ecg\n", lambda t, v, **_: f"{t:.3f}," + (f"({-v})" if v < 0 else f"{v}")),
    "Fortran exponents": table("", "{t:.6E} {v:.6E}").replace("E", "D"),
    "another language": table("时间,心电\n", "{t:.3f},{v}"),
    "newest first": "time,ecg\n" + "\n".join(reversed(PLAIN.split()[1:])),
    "a serial monitor": table("boot ok\n", "09:15:{t:06.3f} -> {v}"),
    "a serial plotter": table("", "09:15:{t:06.3f} -> ecg:{v},lead_off:0"),
    "a terminal's log": table("", "[2024-05-03 09:15:{t:06.3f}] {v}"),
    "a date and a time apart": table("date;time;ecg\n", "03.05.2024;09:15:{t:06.3f};{v}"),
    "a date and a time among spaces": table("when ecg\n", "2024-05-03 09:15:{t:06.3f} {v}"),
    "a twelve-hour clock": table("time,ecg\n", "5/3/2024 9:15:{t:06.3f} PM,{v}"),
    "a time zone": table("time,ecg\n", "2024-05-03T09:15:{t:06.3f}+02:00,{v}"),
    "Unix seconds": table("time,ecg\n", lambda t, v, **_: f"{1714727700 + t:.3f},{v}"),
    "Unix nanoseconds": table("", lambda ms, v, **_: f"{(1714727700000 + ms) * 10**6},{v}"),
    "spreadsheet dates": table("time,ecg\n", lambda t, v, **_: f"{45415.4 + t / 86400:.11f},{v}"),
    "a time on each packet": table("time,ecg\n", lambda n, t, v, **_: f"{t:.3f}" * (n % 10 == 0) + f",{v}"),
    "a stated rate": "# Sampling rate (Hz): 250\n" + BARE,
    "a stated rate in kHz": "fs = 0.25 kHz\necg\n" + BARE,
    "a rate in a title": "ECG sampled at 250 Hz, notch at 50 Hz\n\n" + BARE,
    "a stated interval": "Sample interval;4 ms\n" + commas(BARE),
    "a translated rate": "Fréquence d’échantillonnage,250 hertz\n\n" + commas(BARE),
    "pandas' numbered columns": table("Sample rate,250\n,0\n", "{n},{v}"),
    "one long line": "fs: 250\n" + ",".join(map(str, WAVE)),
    "one long line of spaces": "fs: 250\n" + " ".join(map(str, WAVE)),
    "signals in lines": "time," + ",".join(f"{n / FS}" for n in range(1000)) + "\necg," + ",".join(map(str, WAVE)),
    "double spacing": "fs: 250\n" + BARE.replace("\n", "\n\n"),
    "an oscilloscope's settings beside the names": table("X,CH1,Start,Increment,\nSequence,Volt,0,4e-3\n", "{n},{v},"),
    "cells of several lines": table('"Time\n(ms)",ecg,note\n', '{ms},{v},"bed 4\nleft arm"'),
    "a dash for a unit": "fs: 250\necg\n-\n" + BARE,
    "whole lines in quotes": table('"time,ecg"\n', '"{t:.3f},{v}"'),
    "printed tuples": table("", "({t:.3f}, {v})"),
    "pandas' durations": table("time,ecg\n", "0 days 00:00:{t:09.6f},{v}"),
    "a time in three columns": table(
        "hour,minute,second,ecg\n",
        lambda t, v, **_: f"23,59,{58 + t:.3f},{v}" if t < 2 else f"0,0,{t - 2:.3f},{v}",
    ),
    "seconds and nanoseconds": table("secs,nsecs,ecg\n", lambda ms, v, **_: f"{ms // 1000},{ms % 1000 * 10**6},{v}"),
    "a duration called a sampling time": "Sampling time: 4 s\n" + PLAIN,
    "a row of sample counts": table("sec\tCH1\n\t1000\n", "{t:.3f}\t{v}"),
    "units in the cells": table("time,ecg\n", "{ms} ms,{v}mV"),
    "printed lists": table("", "[{t:.3f} {v}]"),
    "printed bytes": "fs: 250\n" + table("", "b'{v}\\r\\n'"),
    "a column of the rate": table("ecg,sample_rate\n", "{v},250"),
    "settings beside the data": table("ecg,,,\n", lambda n, v, **_: f"{v},," + ["mean,0.2", "fs,250", ","][min(n, 2)]),
    "messages among the samples": "fs: 250\n" + table("", lambda n, v, **_: f"{v}" + "\nBPM: 72" * (n % 50 == 9)),
    "a board's clock that fills up": table("micros,ecg\n", lambda ms, v, **_: f"{(1000 * ms - 10**6) % 2**32},{v}"),
    "a clock called t, on the right": table("ecg,t\n", "{v},{t:.3f}"),
    "a label on each beat": table("time,ecg,beat\n", lambda t, v, **_: f"{t:.3f},{v},{'R' if v > 1.7 else 'none'}"),
    "a label for each activity": table("time,type,ecg\n", lambda n, t, v, **_: f"{t:.3f},{'ab'[n // 400 % 2]},{v}"),
    "a label that alternates": table("time,ecg,side\n", lambda n, t, v, **_: f"{t},{v},{'LR'[n % 2]}"),
    "a row for an event": table("time,ecg,event\n", lambda n, t, v, **_: f"{t},{v}," + f"\n{t},,blink" * (n == 70)),
    "labels of several words": "fs: 250\n" + table("", "Raw ADC: {v}, Supply: 3.3 V"),
    "labels with brackets": "fs: 250\n" + table("", "IR[{v}] Red[0]"),
    "printed dictionaries": table("", "{{'time': {t}, 'ecg': {v}}}"),
    "JSON in a serial monitor": table("", '09:15:{t:06.3f} -> {{"ecg":{v},"off":0}}'),
    "a compact date": table("time,ecg\n", "20240503T0915{t:06.3f},{v}"),
    "a date as one number": table("time,ecg\n", "202405030915{t:06.3f},{v}"),
    "a time as one number": table("time,ecg\n", lambda t, v, **_: f"{t + (95958 if t < 2 else 99998):.3f},{v}"),
    "padding with NUL": PLAIN + "\0" * 512,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_the_same_signal(name):
    assert_is(parsed(SPELLINGS[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    found = parsed(table("Zeit [s]\tGröße [µV]\n", "{t:.3f}\t{v}").replace("\n", line_end).encode(encoding))
    assert_is(found)
    assert (found.channel, found.unit) == ("Größe", "µV")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "时间,电压"),
        ("cp932", "時間,電圧"),
        ("big5", "時間,電壓"),
        ("cp949", "시간,전압"),
        ("cp1251", "Время,ЭКГ"),
    ],
)
def test_a_code_page_shows_by_its_words(encoding, names):
    assert parsed(table(names + "\n", "{t:.3f},{v}").encode(encoding)).channel == names.split(",")[1]


def test_a_stray_byte_does_not_spoil_the_names():
    assert parsed(b"\xff\n" + table("time,Größe\n", "{t:.3f},{v}").encode()).channel == "Größe"


def test_a_spreadsheets_dates_a_second_apart():
    assert_is(parsed(table("timestamp,x\n", lambda n, v, **_: f"{45415.4 + n / 86400:.10f},{v}")), fs=1)


def test_a_wristband_states_its_start_and_rate_in_the_first_rows():
    assert_is(parsed("1714727700.00\n64.000000\n" + BARE), fs=64)


def test_a_file_of_many_blocks():
    wave = np.tile(WAVE, 150)
    assert_is(parsed(table("time,ecg\n", "{t:.3f},{v}", wave)), wave)


@pytest.mark.parametrize(("group", "mark"), [(",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", ".")])
@pytest.mark.parametrize("decimals", [0, 1])
@pytest.mark.parametrize("row", ["{n};{cell}", "{cell}"])
def test_thousands(group, mark, decimals, row):
    wave = (1000 * WAVE + 0.5 * decimals).round(decimals)
    cells = [f"{v:,.{decimals}f}".translate({ord(","): group, ord("."): mark}) for v in wave]
    assert_is(parsed("\n".join(row.format(n=n, cell=cell) for n, cell in enumerate(cells)), fs=FS), wave)


def test_a_comma_between_digits_is_told_from_a_separator():
    counts = np.rint(500 + 200 * WAVE)
    pairs = table("", lambda v, **_: f"{v:.0f},{1023 - v:.0f}", counts)
    assert_is(parsed(pairs, fs=FS), counts)
    assert_is(parsed(pairs, fs=FS, channel=1), 1023 - counts)
    assert_is(parsed(commas(table("", "{v:.3f}")), fs=FS))
    assert_is(parsed(commas(table("", "{v:.1f}", counts / 10)), fs=FS), counts / 10)
    assert_is(parsed(table("", lambda n, v, **_: f"{v:.0f},{n // 300 % 2}", counts), fs=FS), counts)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "inf", "-1e308", "9.9E+37", "!", "null", '""'])
def test_an_empty_cell_is_a_gap(cell):
    assert_is(parsed(with_line(PLAIN, 12, f"0.040,{cell}")), with_gap(WAVE, 10))
    if cell:
        assert_is(parsed(with_line(BARE, 11, cell), fs=FS), with_gap(WAVE, 10))


def test_empty_lines_in_a_lone_column_are_a_gap():
    text = table("", lambda n, v, **_: "" if 100 <= n < 130 else f"{v}")
    assert_is(parsed(text, fs=FS), with_gap(WAVE, slice(100, 130)))


@pytest.mark.parametrize("line", [2, 3, 4, 500])
def test_a_spoilt_cell_is_a_gap_and_is_reported(line):
    found = parsed(with_line(PLAIN, line, f"{(line - 2) / FS:.3f},err"))
    assert_is(found, with_gap(WAVE, line - 2))
    assert found.channel == "ecg"
    assert noted(found, f"line {line} has 'err'")


@pytest.mark.parametrize("heading", ["", "ecg\n", "Chest strap\n\necg\n"])
@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("cell", ["err", "0.4?", "~1.2"])
def test_a_spoilt_cell_at_the_top_of_a_lone_column_is_a_gap_too(heading, place, cell):
    found = parsed(heading + with_line(BARE, place + 1, cell), fs=FS)
    assert_is(found, with_gap(WAVE, place))
    assert found.channel == ("ecg" if heading else "column 1")
    assert noted(found, f"has {cell!r}")


@pytest.mark.parametrize("cell", ["oops", "about 0.4"])
def test_any_text_between_a_lone_columns_name_and_its_numbers_is_a_gap(cell):
    found = parsed("ecg\n" + with_line(BARE, 1, cell), fs=FS)
    assert_is(found, with_gap(WAVE, 0))
    assert noted(found, "line 2 has other text")


def test_one_empty_line_in_a_lone_column_is_spacing_and_is_reported():
    found = parsed(with_line(BARE, 11, f"\n{WAVE[10]}"), fs=FS)
    assert_is(found)
    assert noted(found, "taken as spacing")


def test_two_rows_run_together_are_not_trusted():
    assert_is(parsed(PLAIN.replace("\n2.004,", "2.004,")), with_gap(WAVE, [500, 501]))


@pytest.mark.parametrize("counter", ["{n}", "wrapping"])
def test_a_counter_shows_dropped_rows(counter):
    row = "{n},{v}" if counter == "{n}" else lambda n, v, **_: f"{n % 16},{v}"
    lines = table("seq,ecg\n", row).splitlines()
    assert_is(parsed("\n".join(lines[:101] + lines[106:]), fs=FS), with_gap(WAVE, slice(100, 105)))


def test_a_slower_signal_is_read_at_its_own_rate():
    text = table("time,ecg,resp\n", lambda n, t, v, **_: f"{t:.3f},{v}," + f"{-v}" * (n % 5 == 2))
    assert_is(parsed(text))
    assert_is(parsed(text, channel="resp"), -WAVE[2::5], fs=50)


def test_each_signal_takes_the_time_column_to_its_left():
    text = table("t1 (s),a,t2 (s),b\n", lambda t, v, **_: f"{t:.3f},{v},{2 * t:.3f},{-v}")
    assert_is(parsed(text, channel="a"))
    assert_is(parsed(text, channel="b"), -WAVE, fs=125)


class TestChannels:
    TEXT = table("n,Time [s], Lead II (mV),RESP,7\n", lambda n, t, v, **_: f"{n},{t:.3f},{v},{-v},{2 * v}")

    def test_the_first_signal_is_the_default_and_is_named(self):
        found = parsed(self.TEXT)
        assert (found.channel, found.unit, found.channels) == ("Lead II", "mV", ("Lead II", "RESP", "7"))

    @pytest.mark.parametrize(
        ("channel", "gain"), [("leadii", 1), ("LEAD_II [mV]", 1), (" resp", -1), (1, -1), ("1", -1), ("7", 2), (2, 2)]
    )
    def test_by_name_or_number(self, channel, gain):
        assert_is(parsed(self.TEXT, channel=channel), gain * WAVE)

    @pytest.mark.parametrize("channel", ["V5", 3, -1, "time", "n"])
    def test_an_unknown_one_lists_those_that_exist(self, channel):
        with pytest.raises(InputError, match="0: 'Lead II', 1: 'RESP', 2: '7'"):
            parsed(self.TEXT, channel=channel)

    def test_a_shared_name_needs_a_number(self):
        with pytest.raises(InputError, match="several channels are named"):
            parsed(table("time,ecg,ecg\n", "{t:.3f},{v},{v}"), channel="ecg")


@pytest.mark.parametrize(
    ("heading", "row", "name", "unit"),
    [
        ("x-axis,1\nsecond,Volt\n", "{t:.3f},{v}", "1", "Volt"),
        ("Time in s,C1 in V\n", "{t:.3f},{v}", "C1", "V"),
        (",Sea level\n", "{n},{v}", "Sea level", None),
        ("12V,5V\n", "{v},{v}", "12V", None),
        ("时间（s）,心电（mV）\n", "{t:.3f},{v}", "心电", "mV"),
        ("Time (s),ECG (mV)\n-,-\n", "{t:.3f},{v}", "ECG", "mV"),
        ("t/s,U/mV\n", "{t:.3f},{v}", "U", "mV"),
        ("time,ecg\n", "{t:.3f},{v},0", "ecg", None),
        ("Age,54\n", "{t:.3f},{v}", "column 2", None),
        ("Geboren,01.05.1970\n", "{t:.3f},{v}", "column 2", None),
        ("Lead,Lead I\nUnit,µV\n\n", "{v}", "Lead I", "µV"),
    ],
)
def test_names_and_units(heading, row, name, unit):
    found = parsed(table(heading, row), fs=FS)
    assert (found.channel, found.unit) == (name, unit)
    assert_is(found)


def test_the_rate_given_wins_and_the_difference_is_noted():
    for text in (PLAIN, "fs: 250\n" + BARE):
        found = parsed(text, fs=500)
        assert_is(found, fs=500)
        assert noted(found, "250 Hz")


@pytest.mark.parametrize(("stated", "fs"), [("512,469 Hertz", 512.469), ("44,100 Hz", 44100), ("1.000 kHz", 1000)])
def test_a_stated_rate_has_its_own_spelling(stated, fs):
    assert parsed(f'Sample rate,"{stated}"\n\n' + BARE).fs == fs


REFUSALS = {
    "is empty": " \n\n",
    "no table of numbers": "time,ecg\n",
    "no time column.*--fs": "Low-pass filter: 40 Hz\nHeart rate: 72\n\n" + BARE,
    "step of 4 may be.*--fs": table("time,ecg\n", "{ms},{v}"),
    "step of 8.5 may be.*--fs": table("timer,hr\n", lambda n, v, **_: f"{8.5 * n},{v}"),
    "step of 0.5 may be.*--fs": table("time,ecg\n", lambda n, v, **_: f"{0.5 * n},{v}"),
    "step of 4000 may be.*--fs": table("time,ecg\n", lambda ms, v, **_: f"{1_500_000_000 + 1000 * ms},{v}"),
    "cells of 'time' are neither": table("time,ecg\n", "tick {ms},{v}"),
    "or a spreadsheet's days": table("time,x\n", lambda t, v, **_: f"{0.4 + t / 86400:.13f},{v}"),
    "may be seconds or a": table("time,x\n", lambda n, v, **_: f"{45415 + n / 1440:.9f},{v}"),
    "advances only once": table("time (s),ecg\n", lambda n, v, **_: f"{n // 700},{v}"),
    "hours and minutes": table("time,level\n", lambda n, v, **_: f"{n // 60}:{n % 60:02},{v}"),
    "goes back in time at line 1002": PLAIN + PLAIN.partition("\n")[2],
    "leaps too far at line 1002": PLAIN + table("", lambda t, v, **_: f"{t + 1e9},{v}"),
    "several sampling rates": "ECG sample rate: 250\nACC sample rate: 50\n\n" + BARE,
    "no signal": table("n,time,ecg\n", "{n},{t:.3f},"),
    "cells of 'ecg' are not numbers": table("time,ecg\n", lambda n, t, v, **_: f"{t:.3f},{v}" + " V" * (n % 4 == 3)),
    "commas both separate": commas(table("time,ecg\n", "{t:.3f},{v:.3f}")),
    "is binary": np.random.default_rng(0).bytes(5000),
    "is a PDF document": b"%PDF-1.7",
    "is a pickle": b"\x80\x04\x95",
    "is XML": '<?xml version="1.0"?><a>1</a>'.encode("utf-16"),
    "is a WFDB header on its own": "a 1 360 650000\na.dat 212 200 11 1024 995 -22131 0 MLII\n",
    "gzip file is damaged": gzip.compress(PLAIN.encode())[:-40],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        parsed(REFUSALS[cause])


def test_limits_hold_packed_and_unpacked():
    packed = gzip.compress(PLAIN.encode())
    assert_is(parsed(packed, most_bytes=len(PLAIN), most_samples=1000))
    assert_is(parsed(line := SPELLINGS["one long line"], most_bytes=len(line)))
    for content, limit in [
        (packed, {"most_bytes": len(PLAIN) - 1}),
        (PLAIN, {"most_bytes": 100}),
        (PLAIN, {"most_samples": 999}),
        (PLAIN + "400.000,1\n400.004,2\n", {"most_samples": 2000}),
    ]:
        with pytest.raises(TooLargeError):
            parsed(content, **limit)


def test_a_path_is_read_whatever_its_suffix(tmp_path):
    (tmp_path / "wave.dat").write_text(PLAIN)
    found = read(str(tmp_path / "wave.dat"))
    assert_is(found)
    assert not found.samples.flags.writeable
    for path, cause in [(tmp_path / "absent.csv", "no such file"), (tmp_path, "cannot read"), (None, "name a file")]:
        with pytest.raises(InputError, match=cause):
            read(path)


@pytest.mark.parametrize(
    ("name", "channel", "fs", "length", "first"),
    [
        ("formats/biosppy/ecg.txt", "ECG", 1000, 15_000, 2044),
        ("formats/opensignals/SampleECG.txt", "A2", 1000, 22_350, 496),
        ("formats/polar/Polar_Sense_PPG.txt", "channel 0", 54.75, 28_143, 261_545),
        ("formats/scope/TEK0000.CSV", "CH2", 500_000, 2500, -0.86),
        ("formats/scope/DS2072A-1.csv", "CH1", 200_000, 1400, 0.024),
        ("formats/labview/long_single_header_multi_ch.lvm", "F", 1 / 0.000977, 16_384, 0.05253),
        ("bidmc/bidmc_04_Signals.csv", "RESP", 125, 60_001, -0.29819),
    ],
)
def test_real_exports(name, channel, fs, length, first):
    found = read(recording(name))
    assert (found.channel, len(found.samples), found.samples[0]) == (channel, length, first)
    assert found.fs == pytest.approx(fs, rel=1e-5)
