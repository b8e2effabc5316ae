"""Time columns that are rounded, jittered, bunched, uneven or have rows missing."""

import datetime

import numpy as np
import pytest

from intrawave.readers import read
from tests.readers.files import assert_is, noted, parsed, saved, table, with_gap
from tests.recordings import recording

ROWS = np.arange(6000)
WAVE = np.sin(ROWS / 9).round(4)


def timed(times, samples=WAVE, dropped=(), **options):
    """Read as arrays, which are timed just as text is, and cost nothing to parse."""
    columns = {"time (s)": np.delete(times, dropped), "x": np.delete(samples, dropped)}
    return parsed(saved(lambda stream: np.savez(stream, **columns)), **options)


def packets(size, fs, rng):
    """Every row of a packet is stamped when the packet arrives, a little late."""
    return ((ROWS // size + 1) * size / fs + rng.exponential(0.003, len(ROWS))[ROWS // size]).round(3)


CLOCKS = {
    "exact": lambda fs, rng: ROWS / fs,
    "milliseconds": lambda fs, rng: (ROWS / fs).round(3),
    "hundredths": lambda fs, rng: (ROWS / fs).round(2),
    "five digits": lambda fs, rng: np.array([float(f"{t:.5g}") for t in 90 + ROWS / fs]),
    "system ticks": lambda fs, rng: np.floor(ROWS / fs * 64) / 64,
    "slight jitter": lambda fs, rng: (ROWS + rng.normal(0, 0.05, len(ROWS))) / fs,
    "late reads": lambda fs, rng: np.maximum.accumulate(ROWS + rng.exponential(1.0, len(ROWS))) / fs,
    "packets": lambda fs, rng: packets(20, fs, rng),
}
RATES = [50, 60, 125, 128, 250, 360, 512, 600, 800, 960, 1000, 2000]


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_imperfect_clock_moves_no_sample(clock):
    for fs in RATES:
        found = timed(CLOCKS[clock](fs, np.random.default_rng(fs)))
        np.testing.assert_array_equal(found.samples, WAVE, err_msg=f"{fs} Hz")
        assert found.fs == pytest.approx(fs, rel=1e-3)


@pytest.mark.parametrize("clock", CLOCKS)
def test_dropped_rows_are_a_gap_under_an_imperfect_clock(clock):
    dropped = np.arange(2000, 2400)
    for fs in RATES:
        found = timed(CLOCKS[clock](fs, np.random.default_rng(fs)), dropped=dropped)
        missing = np.isnan(found.samples)
        np.testing.assert_array_equal(found.samples[~missing], np.delete(WAVE, dropped), err_msg=f"{fs} Hz")
        # A gap's place and length are known no better than the clock's tick.
        tick = max(3, fs / 64)
        assert abs(missing.sum() - 400) <= tick, fs
        assert abs(missing.argmax() - 2000) <= tick, fs
        assert found.fs == pytest.approx(fs, rel=2e-3)


@pytest.mark.parametrize("fs", [100, 250, 360, 1000])
@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_single_dropped_rows_are_each_a_gap(fs, share):
    dropped = 1 + np.flatnonzero(np.random.default_rng(fs).random(len(ROWS) - 2) < share)
    assert_is(timed((ROWS / fs).round(3), dropped=dropped), with_gap(WAVE, dropped), fs)


def test_a_dropped_packet_is_a_gap():
    found = timed(packets(73, 130, np.random.default_rng(1)), dropped=np.arange(730, 803))
    np.testing.assert_array_equal(found.samples, with_gap(WAVE, slice(730, 803)))


def test_whole_seconds_give_the_rate():
    found = timed(np.floor(0.3 + ROWS / 125))
    assert_is(found, WAVE, 125)


def test_a_lone_wrong_time_is_ignored():
    times = ROWS / 250
    times[[1000, 3000]] = 0.5, 9999
    found = parsed(table("time (s),x\n", lambda n, v, **_: f"{times[n]},{v}", WAVE))
    assert_is(found, WAVE, 250)
    assert noted(found, "line 1002")


@pytest.mark.parametrize("kind", ["scattered", "slowing"])
def test_uneven_sampling_is_resampled(kind):
    steps = np.random.default_rng(2).uniform(0.02, 0.047, len(ROWS)) if kind == "scattered" else 0.03 + ROWS / 6e5
    times = np.cumsum(steps) - steps[0]
    found = timed(times, np.sin(6 * times))
    assert noted(found, "resampled")
    np.testing.assert_allclose(found.samples, np.sin(6 * np.arange(len(found.samples)) / found.fs), atol=0.02)
    assert len(found.samples) / found.fs == pytest.approx(times[-1], abs=0.1)


@pytest.mark.parametrize("spelling", ["%H:%M:%S.%f", "%I:%M:%S.%f %p", "%I:%M:%S.%f", "%M:%S.%f", "%d %b %Y %X.%f"])
def test_a_clock_runs_past_midnight_and_one(spelling):
    for hour in (23, 0):
        start = datetime.datetime(2024, 12, 31, hour, 59, 50)
        stamps = [f"{start + datetime.timedelta(seconds=n / 250):{spelling}}" for n in ROWS]
        assert_is(timed(np.array(stamps)), WAVE, 250)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%y %H:%M", "%Y/%m/%d %H:%M"])
@pytest.mark.parametrize("hours", [100, 2000])
def test_the_order_of_day_and_month_is_the_one_that_runs_evenly(spelling, hours):
    stamps = [f"{datetime.datetime(2024, 2, 1) + datetime.timedelta(hours=n):{spelling}}" for n in range(hours)]
    assert_is(timed(np.array(stamps), WAVE[:hours]), WAVE[:hours], 1 / 3600)


def test_a_phone_cameras_frames_are_resampled():
    text = recording("welltory_ppg/subject_01/PPG.csv").read_text()
    found = parsed(text.replace("time", "time (ms)", 1))
    assert noted(found, "resampled")
    assert found.fs == pytest.approx(28.26, rel=0.01)
    assert np.isnan(found.samples).mean() < 0.01  # the camera stalls for up to 0.2 s


def test_a_bare_time_column_in_decimals_is_seconds_and_says_so():
    found = read(recording("ocean/sea.dat"))
    assert found.fs == 4
    assert noted(found, "read as seconds")


@pytest.mark.parametrize("size", [4, 30, 120])
@pytest.mark.parametrize("raggedness", [0, 0.5])
def test_rows_that_are_stamped_one_by_one_as_a_packet_is_unpacked(size, raggedness):
    rng = np.random.default_rng(0)
    spent = 2e-5 * rng.lognormal(0, raggedness, len(ROWS)).cumsum()
    arrival = (ROWS // size + 1) * size / 250 + rng.uniform(0, 0.001, len(ROWS))[ROWS // size]
    times = arrival + spent - spent[ROWS // size * size]
    assert_is(timed(times), WAVE, 250)
    lost = slice(10 * size, 15 * size)
    assert_is(timed(times, dropped=ROWS[lost]), with_gap(WAVE, lost), 250)


@pytest.mark.parametrize("signal", [WAVE, np.random.default_rng(0).normal(size=len(ROWS))], ids=["wave", "noise"])
def test_a_logger_that_sleeps_between_bursts_has_gaps(signal):
    asleep = ROWS[ROWS % 425 >= 50]
    assert_is(timed(ROWS / 250, signal, dropped=asleep), with_gap(signal, asleep), 250)


STEPS = {
    "tiny first steps": lambda rng: np.r_[np.full(25, 1e-4), np.ones(1500)],
    "steps that double": lambda rng: np.r_[2.0 ** np.arange(-12, 0), np.ones(1500)],
    "a solver's": lambda rng: np.concatenate([np.r_[2.0 ** np.arange(-6, 0), np.ones(n)] for n in range(60, 160, 8)]),
    "half the rate later": lambda rng: np.r_[np.ones(1000), np.full(500, 2)],
    "a finer stretch": lambda rng: np.r_[np.ones(600), np.full(300, 0.2), np.ones(600)],
    "ragged": lambda rng: rng.choice([0.1, 0.35, 0.8, 1.2, 1.7], 1500) * np.where(ROWS[:1500] < 90, 3, 1),
    "random": lambda rng: rng.exponential(1, 1500),
}


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("pauses", [0, 4, 12])
def test_uneven_steps_are_never_taken_as_even_and_their_pauses_are_gaps(steps, pauses):
    rng = np.random.default_rng(3)
    intervals = STEPS[steps](rng) / 100
    intervals[100 * np.arange(1, pauses + 1)] = rng.uniform(20, 70, pauses)
    times = np.append(0, np.cumsum(intervals))
    found = timed(times, np.sin(3 * times))
    present, seconds = ~np.isnan(found.samples), np.arange(len(found.samples)) / found.fs
    assert noted(found, "resampled")
    assert np.count_nonzero(present[1:] > present[:-1]) == pauses
    assert seconds[-1] == pytest.approx(times[-1], abs=0.02)
    np.testing.assert_allclose(found.samples[present], np.sin(3 * seconds[present]), atol=0.01)


def test_rows_that_a_port_held_back_at_the_start_are_even():
    assert_is(timed(np.maximum(ROWS, 12 + ROWS / 1000) / 250), WAVE, 250)


@pytest.mark.parametrize(("size", "scatter"), [(73, 3.0), (73, 0.6), (20, 2.0), (10, 1.0)])
def test_packets_that_are_stamped_back_from_their_arrival(size, scatter):
    times = (ROWS + np.random.default_rng(size).normal(0, scatter, len(ROWS))[ROWS // size]) / 130
    assert_is(timed(times), WAVE, 130)
    assert_is(timed(with_gap(times, 5 * size + 4)), WAVE, 130)
    found = timed(times, dropped=ROWS[30 * size : 40 * size])
    missing = np.isnan(found.samples)
    np.testing.assert_array_equal(found.samples[~missing], np.delete(WAVE, ROWS[30 * size : 40 * size]))
    assert (missing.argmax(), missing.sum()) == (30 * size, pytest.approx(10 * size, abs=3))
