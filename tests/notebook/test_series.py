"""A pandas Series gives its rate and its gaps."""

import numpy as np
import pandas as pd
import pytest

import intrawave
from intrawave import InputError
from intrawave.subject import subject_of, warn_unless_even
from tests.notebook.waves import FS, HOLED, RATE, SERIES, START, TIMES, WAVE, WITH_GAP

INDEXES = {
    "dates over a change of clocks": SERIES.index,
    "dates in milliseconds": SERIES.index.tz_convert(None).as_unit("ms"),
    "durations": pd.to_timedelta(TIMES, "s"),
    "periods": pd.period_range("2024-01-01", periods=len(WAVE), freq="10ms"),
    "seconds": pd.Index(TIMES + 7),
    "named milliseconds": pd.Index(10 * np.arange(len(WAVE)), name="t_ms"),
}
CALLS = [intrawave.extract, intrawave.local_shapes, intrawave.decompose, intrawave.scan]


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("fs", [None, FS])
def test_any_index_of_times_gives_the_rate_and_the_gaps(index, fs):
    series = pd.Series(WITH_GAP, INDEXES[index]).dropna()
    for form in (series, series.to_frame(), series.iloc[::-1]):
        subject = subject_of(form, fs)
        np.testing.assert_array_equal(subject.samples, WITH_GAP)
        assert subject.fs == FS


def test_every_call_takes_a_series_as_it_would_the_samples_with_their_gap():
    assert intrawave.extract(HOLED).shape == intrawave.extract(WITH_GAP, fs=FS).shape
    assert intrawave.local_shapes(HOLED) == intrawave.local_shapes(WITH_GAP, fs=FS)
    assert intrawave.decompose(HOLED, components=1)[0].frequency == pytest.approx(RATE, rel=0.01)
    assert intrawave.scan(HOLED).alerts == intrawave.scan(WITH_GAP, fs=FS, unit="bar").alerts


def test_a_contrary_rate_is_used_with_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="fs=200 is used, though the samples' own rate is 100 Hz") as said:
        assert intrawave.extract(SERIES, fs=200).frequency == pytest.approx(2 * RATE, rel=0.01)
    assert said[0].filename == __file__


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("samples", [WAVE, pd.Series(WAVE), pd.Series(WAVE, np.arange(len(WAVE)).astype(str))])
def test_without_times_the_rate_is_asked_for(call, samples):
    with pytest.raises(InputError, match="fs, the sampling rate in Hz, must be given"):
        call(samples)


def test_an_index_that_goes_back_is_not_taken_silently():
    twice = pd.concat([SERIES, SERIES])
    with pytest.raises(InputError, match="goes back in time at row 6001"):
        intrawave.extract(twice)
    with pytest.warns(UserWarning, match="taken as evenly spaced"):
        assert len(subject_of(twice, FS).samples) == len(twice)


def test_a_chunk_whose_index_is_not_even_at_the_monitors_rate_is_warned_of():
    for chunk in (WAVE, pd.Series(WAVE), SERIES, SERIES.iloc[:1]):
        warn_unless_even(chunk, FS)
    for chunk, fs in [(HOLED, FS), (SERIES, 2 * FS)]:
        with pytest.warns(UserWarning, match=r"the index spans 59\.99 s"):
            warn_unless_even(chunk, fs)


def test_nullable_values_and_times():
    series = pd.Series(WITH_GAP, SERIES.index.where(TIMES != 3)).astype("Float64")
    np.testing.assert_array_equal(subject_of(series, None).samples, WITH_GAP)


def test_a_given_phase_belongs_to_the_rows():
    phase = 2 * np.pi * RATE * np.delete(TIMES, np.s_[2000:2500])
    np.testing.assert_array_equal(intrawave.extract(HOLED, phase=phase).phase, phase)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(pd.DataFrame({"a": WAVE, "b": WAVE}), "2 columns; choose one"), (SERIES.astype(str), "not text")],
)
def test_what_is_no_signal(samples, cause):
    with pytest.raises(InputError, match=cause):
        intrawave.extract(samples, fs=FS)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("profile", "step"), [("pulse", "500ms"), ("ecg", "250ms"), ("ecg", "1s")])
def test_a_series_of_heart_rates_is_told_that_a_waveform_is_needed(call, profile, step):
    rates = pd.Series(70 + 5 * WAVE[:600], pd.date_range(START, periods=600, freq=step))
    with pytest.raises(InputError, match="raw waveform") as refusal:
        call(rates, profile=profile)
    assert "auto" not in str(refusal.value)
