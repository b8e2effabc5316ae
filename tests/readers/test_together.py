"""A file's channels as rows at one rate."""

import tracemalloc

import numpy as np
import pytest

from intrawave import InputError, Monitor
from intrawave.readers import open_content, open_file
from intrawave.readers.naming import fit_names
from intrawave.readers.resampling import Resampler
from intrawave.readers.together import together
from tests.recordings import recording


def resampled(samples, step, rows, size=1000, first=0.0):
    resampler = Resampler(iter(np.array_split(samples, 7)), first, step)
    return np.concatenate([resampler.rows(start, min(start + size, rows)) for start in range(0, rows, size)])


def table(heading, *columns):
    rows = (",".join("" if np.isnan(x) else f"{x:.6f}" for x in row) for row in zip(*columns, strict=True))
    return open_content("\n".join([heading, *rows]).encode())


@pytest.mark.parametrize("step", [1 / 4, 125 / 360, 0.999])
def test_a_tone_near_the_limit_is_resampled_without_images(step):
    rows = int(2000 / step)
    found = resampled(np.sin(2 * np.pi * 0.3 * np.arange(2000)), step, rows)
    assert np.abs(found - np.sin(2 * np.pi * 0.3 * step * np.arange(rows)))[40:-40].max() < 0.002


def test_gaps_stay_gaps_and_a_flat_line_stays_flat_however_the_rows_are_cut():
    samples = np.full(300, 0.1)
    samples[100:110] = np.nan
    found = resampled(samples, 0.25, 1300, first=-5.0)
    places = -5 + 0.25 * np.arange(1300)
    assert np.array_equal(np.isnan(found), (places < 0) | ((places > 99) & (places < 110)) | (places > 299))
    assert set(found[~np.isnan(found)]) == {0.1}
    samples += np.random.default_rng(0).normal(size=300)
    np.testing.assert_array_equal(resampled(samples, 0.3, 1100, 1), resampled(samples, 0.3, 1100, 5000))


def test_a_long_signal_is_resampled_in_bounded_memory():
    resampler = Resampler((np.ones(10_000) for _ in range(100)), 0.0, 0.5)
    resampler.rows(0, 10_000)
    tracemalloc.start()
    total = sum(np.nansum(resampler.rows(start, start + 10_000)) for start in range(10_000, 2_000_000, 10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 1_989_999
    assert peak < 2_000_000


def test_a_slower_sensor_that_starts_late_keeps_its_place_in_time():
    time = np.arange(4000) / 200
    slow = np.where((np.arange(4000) % 4 == 1) & (time > 3), np.sin(7 * time), np.nan)
    rows = together(table("time (s),ECG (mV),PPG", time, np.cos(5 * time), slow), "all", None)
    fast, found = rows.read()
    assert (rows.fs, rows.channels) == (200, (("ECG", "ecg", "mV"), ("PPG", "pulse", None)))
    assert np.abs(fast - np.cos(5 * time)).max() < 1e-6
    assert np.isnan(found[:601]).all()
    assert np.abs(found - np.sin(7 * time))[601:-4].max() < 0.005
    assert "'PPG' was resampled from 50 to 200 Hz." in rows.notes


def test_all_keeps_a_tachometer_and_leaves_out_a_constant():
    time = np.arange(500) / 100
    file = table("time (s),shake,tacho,gain", time, np.sin(9 * time), np.sin(9 * time) > 0.9, np.ones(500))
    rows = together(file, "all", None)
    assert [channel.name for channel in rows.channels] == ["shake", "tacho"]
    assert "'gain'" in rows.notes[-1]
    assert together(file, [{"name": "GAIN", "unit": "dB"}, 0], "pulse").channels == (
        ("gain", "pulse", "dB"),
        ("shake", "pulse", None),
    )
    with pytest.raises(InputError, match="'shake' is asked for twice"):
        together(file, ["shake", "0"], None)
    with pytest.raises(InputError, match="no channel 'a'"):
        together(file, ["a", "b", "c"], None)


def test_columns_without_names_take_those_that_are_given():
    text = "".join(f"{np.sin(n)},{np.cos(n)}\n" for n in range(50))
    rows = together(open_content(text.encode(), fs=10), ["V", "I"], None)
    assert ([channel.name for channel in rows.channels], rows.numbers) == (["V", "I"], (0, 1))


def test_names_are_made_fit_and_stay_apart():
    long = "Feeder 12 of the north bay, current of phase "
    names = fit_names(["ECG", "ECG", "ECG 2", "a:b", "a, b", "", " : ", f"{long}A", f"{long}B", f"{long}B", "x\ty"])
    assert names[:7] == ["ECG", "ECG 3", "ECG 2", "a b", "a b 2", "channel 5", "channel 6"]
    assert [name[-3:] for name in names[7:10]] == ["e A", "e B", "B 2"]
    assert [channel["name"] for channel in Monitor(fs=100, channels=names).options["channels"]] == names


def test_more_than_sixteen_are_refused_but_can_be_chosen_among():
    time = np.arange(100) / 100
    file = table(
        ",".join(["time (s)", *(f"g{n}" for n in range(17))]), time, *(np.sin(n * time) for n in range(20, 37))
    )
    with pytest.raises(InputError, match=r"17 channels, and at most 16 .* --channels"):
        together(file, "all", None)
    assert together(file, ["g16", "g3"], None).numbers == (16, 3)


def test_a_real_record_with_two_rates():
    file = open_file(recording("formats/wfdb/03700181.hea"))
    rows = together(file, "all", None)
    assert [channel.profile for channel in rows.channels] == ["ecg", "pulse", "auto"]
    assert np.array_equal(rows.read()[1][::4], file.signal("ABP").read().samples)
