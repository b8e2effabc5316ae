"""Kinds of layout that real exports have, each with a synthetic signal."""

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import open_content, read
from tests.readers.files import FS, WAVE, assert_is, noted, parsed, table, with_gap
from tests.readers.test_paged import in_blocks

EPOCH = 1_714_727_700


@pytest.mark.parametrize(
    ("heading", "ticks"),
    [("time [s/250],ecg\n", 1), ("time [s/1000],ecg\n", 4), ("time (ms/10),ecg\n", 40), ("time,ecg\n(s/500),(V)\n", 2)],
)
def test_a_clock_may_count_parts_of_its_unit(heading, ticks):
    assert_is(parsed(table(heading, lambda n, v, **_: f"{(EPOCH * FS + n) * ticks},{v}")))


def test_a_unit_times_a_number_has_two_readings():
    with pytest.raises(InputError, match="--fs"):
        parsed(table("Time (s*1000),ecg\n", "{ms},{v}"))


def test_unix_milliseconds_under_a_heading_that_says_seconds():
    found = parsed(table("Timestamp (s),ecg\n", lambda ms, v, **_: f"{1000 * EPOCH + ms},{v}"))
    assert_is(found)
    assert noted(found, "milliseconds")


def test_durations_that_end_in_sec():
    assert_is(parsed(table("Time,ecg\n", "{t:g} sec,{v}")))


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ('"TraceName","CH1","CH3"\n"VUnit","V","A"\n"SampleRate",250,250\n\n', lambda v, **_: f",{v},{-v}"),
        (
            "Source,CH1,Source,CH3,\nVertical Units,V,Vertical Units,A,\nLabel, ,Label, ,\nPoints,,Points,\n",
            lambda t, v, **_: f"{t},{v},{t},{-v},",
        ),
    ],
    ids=["in quotes", "each after its key"],
)
def test_settings_name_each_of_several_channels(heading, row):
    text = table(heading, row)
    assert_is(parsed(text, channel="CH1"))
    assert_is(parsed(text, channel="CH3"), -WAVE)
    assert open_content(text.encode()).units == ("V", "A")


@pytest.mark.parametrize(("figures", "fs"), [("250,250", 250), ("250.0,250.0,250.0,", 250), ("511,511 Hz", 511.511)])
def test_a_rate_may_be_stated_for_each_channel(figures, fs):
    assert_is(parsed(table(f"Sample rate,{figures}\n\n", "{v},1")), fs=fs)


def test_a_title_over_the_clock_leaves_the_signal_its_stated_name():
    found = parsed(table("Source,CH2,\nLabel, ,\nSampling Period,4.0E-03,\nWaveform Data,\n", "{t},{v},"))
    assert_is(found)
    assert found.channel == "CH2"


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ('"TIMESTAMP","Sway","Load"\n"TS","g","N"\n"","Smp","Avg"\n', "Sway", "g"),
        ("Time,Force,Load\nseconds,newtons,newtons\n", "Force", "newtons"),
        ("Time (s) Run #1,Sway (mV) Run #1,Load (N) Run #1\n", "Sway (mV) Run #1", "mV"),
        ("Time,Phase (A) sway,Load\n", "Phase (A) sway", None),
        ("ChannelTitle=,Sway,Load\nRange=\t2.000 V\t9.0 mmHg\nUnitName=,*,mmHg\n", "Sway", "V"),
        ("Time,Sway,Load\ns,m/(s^2),N\n", "Sway", "m/(s^2)"),
        ("Time (s),Sway (mV),Load (N)\n, 250 Hz, 250 Hz\n, 0.004 s, 0.004 s\n", "Sway", "mV"),
    ],
)
def test_a_name_and_its_unit(heading, name, unit):
    found = parsed(table(heading, "{t},{v},1"))
    assert_is(found)
    assert (found.channel, found.unit) == (name, unit)


def test_a_channels_rate_under_its_name_is_no_spoilt_sample():
    found = parsed(table("Time (s), EMG (mV)\n, 250 Hz\n, 0.004 s\n", "{t}, {v}"))
    assert_is(found)
    assert not found.notes


def test_channels_that_are_named_by_numbers_beside_a_count_of_frames():
    text = table("Frame,Sub Frame,1,2,EMG\n,,V,V,V\n", lambda n, v, **_: f"{n // 20},{n % 20},{v},{-v},0.5")
    found = parsed(text, fs=FS)
    assert_is(found)
    assert (found.channel, found.unit) == ("1", "V")


@pytest.mark.parametrize("address", ["A0:9E:1A:12:C4:56", "strap(d1:2a:33:44:f5:66)"])
def test_a_radios_address_is_no_label(address):
    found = parsed(table("time (s),device,ecg\n", f"{{t}},{address},{{v}}"))
    assert_is(found)
    assert found.channels == ("ecg",)


@pytest.mark.parametrize(
    "rest",
    [
        lambda n: ", HR=70, valid=1" * (n >= 100),
        lambda n: ", HR=70" + " No finger?" * (n < 100),
        lambda n: ", HR=70" * (n % 50 == 7),
        lambda n: ", HR=70" * (n % 5 == 2),
        lambda n: ", HR=" + ("nan" if n < 100 else "70"),
    ],
    ids=["readings that start late", "a remark", "a rare reading", "a frequent reading", "no reading yet"],
)
def test_labelled_rows_are_samples_whatever_follows(rest):
    found = parsed(table("", lambda n, v, **_: f"red={v}, ir={-v}{rest(n)}"), fs=FS, channel="ir")
    assert_is(found, -WAVE)


def test_a_labelled_row_that_is_cut_short_at_the_end_is_left_out():
    assert_is(parsed(table("", "red={v}, ir=1") + "red=1", fs=FS))


def test_a_value_with_another_unit_is_no_row_with_a_remark():
    text = table("", lambda n, v, **_: f"ecg={v} {'V' if n == 700 else 'mV'}")
    found = parsed(text, fs=FS)
    assert_is(found, np.delete(WAVE, 700))
    assert noted(found, "line 701")


@pytest.mark.parametrize(("heading", "count"), [("time,ecg,hr\n", 2), ("time,ecg,hr\n", 100), ("", 100)])
@pytest.mark.parametrize("early", ["", ",wait for it"])
def test_the_rows_before_a_slow_readings_first_value_are_samples(heading, count, early):
    found = parsed(table(heading, lambda n, t, v, **_: f"{t},{v}" + (early if n < count else ",70")))
    assert_is(found)
    assert found.channel == ("ecg" if heading else "column 2")


def test_a_message_that_starts_like_the_heading_does_not_end_the_table():
    assert_is(parsed(table("time ecg\n", lambda n, t, v, **_: f"{t} {v}" + "\n\ntime was set" * (n == 600))))


def test_a_message_may_start_with_a_word_of_one_letter():
    assert_is(parsed(table("", lambda n, v, **_: f"{v}" + "\n* A beat was found" * (n % 50 == 20)), fs=FS))


@pytest.mark.parametrize(
    "aside",
    [lambda n: n % 3, lambda n: 70 + n // 25 * 7 % 5],
    ids=["a count within each frame", "a reading held for 25 rows"],
)
def test_the_default_passes_over(aside):
    assert_is(parsed(table("a,b\n", lambda n, v, **_: f"{aside(n)},{v}"), fs=FS))


def test_an_event_on_a_row_of_its_own_is_no_missing_sample():
    def row(n, v, **_):
        arrival = f"09:15:{1 + n // 10 * 0.04:06.3f}"
        return f"{arrival},{v},{-v}" + f"\n{arrival},,,blink" * (n % 300 == 5)

    found = parsed(table("time,left,right,event\n09:15:00.500,,,connected\n", row))
    assert_is(found)
    assert noted(found, "left out: 5")


def test_an_empty_sample_with_a_reason_stays_missing():
    def row(n, t, v, **_):
        return f"{t},,lead off" if 300 <= n < 303 else f"{t},{v},"

    assert_is(parsed(table("time,ecg,why\n", row)), with_gap(WAVE, slice(300, 303)))


@pytest.mark.parametrize("between", ["\nMarkers\n100\n", ",,\nMarkers,,\n100,,\n"], ids=["as written", "saved again"])
def test_a_second_table_under_a_title_is_left_out(between, tmp_path, monkeypatch):
    text = table("Plates\n250\nFrame,Fx,Fy\n,N,N\n", "{n},{v},1")
    text += table(between + ",hip,\nFrame,X,Y,Z\n,mm,mm,mm\n", "{n},5,6,7", WAVE[:100])
    found = parsed(text, fs=FS)
    assert_is(found)
    assert noted(found, "another table")
    (tmp_path / "long.csv").write_text(text)
    monkeypatch.setattr("intrawave.readers.text.lines._END_CHARACTERS", 1500)
    with in_blocks(page=64, piece=64, block=16):
        np.testing.assert_array_equal(read(tmp_path / "long.csv", fs=FS).samples, WAVE)


def test_the_least_and_the_greatest_value_of_each_time_are_one_sample(tmp_path):
    text = table("in s,C1 in V\n", lambda t, v, **_: f"{t:.4E},{v - 0.25:.4f}\n{t:.4E},{v + 0.25:.4f}")
    (tmp_path / "scope.csv").write_text(text)
    with in_blocks(64):
        from_disk = read(tmp_path / "scope.csv")
    for found in (parsed(text), from_disk):
        np.testing.assert_allclose(found.samples, WAVE, atol=1e-9)
        assert (found.fs, noted(found, "middle")) == (FS, True)


@pytest.mark.parametrize("wave", [WAVE, np.arange(1000) % 100 / 8])
def test_a_clock_that_ticks_once_in_two_rows_makes_no_pairs(wave):
    assert_is(parsed(table("time (ms),x\n", lambda n, v, **_: f"{n // 2 * 8},{v}", wave)), wave)


def test_the_rate_that_a_logger_reaches_is_not_its_signal():
    found = parsed(table("time,output_Hz,aX\n", lambda n, t, v, **_: f"{t},{250 + np.sin(n * n):.2f},{v}"))
    assert_is(found)
