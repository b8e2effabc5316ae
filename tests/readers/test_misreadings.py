"""Text that a plain reading gets silently wrong: in its rate, its column, its scale or its rows."""

import datetime

import numpy as np
import pytest

from intrawave import InputError
from tests.readers.files import FS, WAVE, assert_is, noted, parsed, table

COUNTS = np.rint(2000 + 500 * WAVE)
SHORT = WAVE[:100]
BEFORE_NOON = datetime.datetime(2024, 5, 3, 11, 59, 59, 800_000)


def stamped(spelling, wave=SHORT):
    def row(t, v, **_):
        moment = BEFORE_NOON + datetime.timedelta(seconds=t)
        late = moment.hour >= 12
        halves = {"de": "nachm." if late else "vorm.", "es": "ap"[late], "ko": "오후" if late else "오전"}
        return moment.strftime(spelling.format(**halves)) + f",{v}"

    return table("time,ecg\n", row, wave)


@pytest.mark.parametrize(
    "spelling",
    [
        "3-Mai-24 %H:%M:%S.%f",
        "mar. 3 déc. 2024 %H:%M:%S.%f",
        "3 de agosto de 2024 %H:%M:%S.%f",
        "Fri May 03 %H:%M:%S.%f CEST 2024",
        "Fri May 03 2024 %H:%M:%S.%f GMT+0200 (Central European Summer Time)",
        "%Y-%m-%dT%H:%M:%S.%f+02:00[Europe/Paris]",
        "3.5.24 %I:%M:%S.%f {de}",
        "03/05/2024 %I:%M:%S.%f {es}. m.",
        "%Y. %m. %d. {ko} %I:%M:%S.%f",
        "%Y年%m月%d日 %H:%M:%S.%f",
        "%Y%m%d %H:%M:%S.%f",
        "%Y-%m-%d_%H-%M-%S.%f",
        "%Y:%m:%d:%H:%M:%S.%f",
        "03/May/2024:%H:%M:%S.%f",
        "%m-%d %H:%M:%S.%f",
        "%H.%M.%S.%f",
        "P0DT%HH%MM%S.%fS",
    ],
)
def test_a_stamp_in_another_spelling(spelling):
    assert_is(parsed(stamped(spelling)), SHORT)


@pytest.mark.parametrize("date", ["", "03.05.2024 ", "03.05.2024,"])
@pytest.mark.parametrize(
    ("fs", "ticks_a_second", "spelling"),
    [
        (250, 1000, ".{}"),
        (250, 1000, ":{}"),
        (250, 1000, ":{:03}"),
        (250, 1000, ":{:04}"),
        (100, 10**6, ".{}"),
        (25, 25, ":{:02}"),
        (30, 30, ":{:02}"),
    ],
)
def test_what_follows_the_seconds_may_be_a_count(date, fs, ticks_a_second, spelling):
    def row(n, v, **_):
        second, ticks = divmod((n + 7) * ticks_a_second // fs, ticks_a_second)
        return f"{date}9:15:{second}{spelling.format(ticks)},{v}"

    heading = "date," * ("," in date) + "time,x\n"
    assert_is(parsed(table(heading, row)), fs=fs)


@pytest.mark.parametrize("fs", [4, 20, 250])
def test_decimals_without_their_last_zeros_are_no_count(fs):
    assert_is(parsed(table("time,x\n", lambda n, v, **_: f"9:{int(n / fs // 60)}:{n / fs % 60:g},{v}")), fs=fs)


def test_a_burst_at_the_start_of_each_second_is_no_count_of_frames():
    recording = parsed(
        table("time,x\n", lambda n, v, **_: f"9:15:{n // 50}.{n % 50:02},{v}", WAVE[np.r_[:1000] * 37 % 1000])
    )
    assert (recording.fs, len(recording.samples)) == (100, 1950)


@pytest.mark.parametrize("separator", ",;\t")
def test_a_date_that_is_not_understood_is_not_cut_into_signals(separator):
    text = stamped("3 toukokuuta 2024 klo %H:%M:%S.%f").replace(",", separator)
    assert_is(parsed(text, fs=FS), SHORT)
    with pytest.raises(InputError, match="neither plain numbers nor dates"):
        parsed(text)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Date,Time,Millisecond,ecg\n", lambda n, ms, v, **_: f"2024-05-03,09:15:0{n // FS},{ms % 1000},{v}"),
        ("", lambda n, ms, v, **_: f"2024-05-03 09:15:0{n // FS},{ms % 1000:03},{v}"),
        ("stamp.secs,stamp.nsecs,ecg\n", lambda n, ms, v, **_: f"{1714727700 + n // FS},{ms % 1000 * 10**6},{v}"),
        ("fs: 250\nms,ecg\n", lambda ms, v, **_: f"{ms % 1000},{v}"),
        ("time,HR,ecg\n", lambda n, t, v, **_: f"{t:.3f},{60 + n // FS % 3},{v}"),
    ],
)
def test_a_fraction_of_a_second_or_a_held_reading_is_not_the_signal(heading, row):
    assert_is(parsed(table(heading, row)))


@pytest.mark.parametrize(
    ("name", "fs"),
    [
        ("Time (10^-3 s)", 2500),
        ("Time (x10 ms)", 250),
        ("Time [100ns]", 25e6),
        ("Time (1/100 s)", 250),
        ("Time (5000 ps)", 5e8),
        ("Time (Âµs)", 2.5e6),
        ("Time (?s)", 2.5e6),
        ("timems", 2500),
        ("Temps (millisecondes)", 2500),
        ("时间(毫秒)", 2500),
    ],
)
def test_the_unit_of_a_time_column(name, fs):
    assert_is(parsed(table(f"{name},ecg\n", lambda n, v, **_: f"{0.4 * n:.1f},{v}", SHORT)), SHORT, fs)


@pytest.mark.parametrize(
    ("name", "step", "cause"), [("Distance (m)", 0.01, "no unit of time"), ("time", 1 / FS / 86_400, "or a .* days")]
)
def test_a_rising_column_that_may_not_be_seconds(name, step, cause):
    text = table(f"{name},force\n", lambda n, v, **_: f"{n * step},{v}", SHORT)
    with pytest.raises(InputError, match=f"{cause}.*--fs"):
        parsed(text)
    assert_is(parsed(text, fs=FS), SHORT)


@pytest.mark.parametrize(
    ("statement", "fs"),
    [
        ("Sampling rate: 1 000 Hz", 1000),
        ("Sampling rate: 12'800 Hz", 12_800),
        ("Sampling rate: 1,024 Hz", 1024),
        ("Sampling rate: 11,025 Hz", 11_025),
        ("Sampling rate: 1.250 kHz", 1250),
        ("Sampling rate: 2 msps", 2e6),
        ("Sampling rate: 500 mHz", 0.5),
        ("Sampling interval: 15,625 ms", 64),
        ("Sampling interval: 1/250 s", 250),
        ("Gain,Sample rate,Bits\n200,250,12", 250),
        ("Data rate: 9600 baud\nfs: 250", 250),
        ('Messrate,"512,000 Hertz"', 512),
        ("采样速率,512赫兹", 512),
        ("Частота замеров,512 герц", 512),
        ("Frecuencia de muestra,512 hercios", 512),
    ],
)
def test_a_stated_rate(statement, fs):
    assert_is(parsed(table(f"{statement}\necg\n", "{v:.0f}", COUNTS[:100])), COUNTS[:100], fs)


def test_thousands_are_told_by_another_column_or_else_reported():
    assert_is(parsed(table("Time (ms);ecg\n", "{ms:,};{v:,.0f}", COUNTS).replace(",", ".")), COUNTS)
    found = parsed(table("ecg\n", '"{v:,.0f}"', COUNTS), fs=FS)
    assert_is(found, COUNTS / 1000)
    assert noted(found, "group thousands")


@pytest.mark.parametrize(
    "text",
    [
        table("12\n", "{v:.0f}", COUNTS) + "20",
        table("0\n", "{v:.0f}", COUNTS),
        table("96,2001\n", lambda ms, v, **_: f"{50_000 + ms},{v:.0f}", COUNTS) + "54000,2",
    ],
    ids=["one column", "pandas' heading", "with a clock"],
)
def test_a_piece_of_a_number_is_no_sample(text):
    found = parsed(text, fs=FS)
    assert_is(found, COUNTS)
    assert noted(found, "a piece of a row was left out (line 1)")


@pytest.mark.parametrize(
    ("heading", "row"),
    [("", "\x1b[0;32mI ({ms}) adc: {v:.0f}\x1b[0m"), ("", "S{v:.0f}"), ("\0\0", "{v:.0f}"), ("ecg\n", '="{v:.0f}"')],
    ids=["ESP-IDF", "a letter first", "NUL first", "kept as text"],
)
def test_what_stands_around_a_number(heading, row):
    assert_is(parsed(table(heading, row, COUNTS[:100]), fs=FS), COUNTS[:100])


@pytest.mark.parametrize(("first", "second", "row"), [("t,ecg", "t,resp", "{t:.3f},{v}"), ("ecg", "resp", "{v}")])
def test_a_second_table_is_not_joined_to_the_first(first, second, row):
    found = parsed(table(f"{first}\n", row, SHORT) + table(f"\n{second}\n", row, -SHORT), fs=FS)
    assert_is(found, SHORT)
    assert noted(found, "all below them: 1 (line 103)")
