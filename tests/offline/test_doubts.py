"""Records on which the first fit is not to be believed: impacts, wild stretches, long gaps and hearts out of range."""

import h5py
import numpy as np
import pytest

import intrawave
from intrawave import extract
from tests.offline.waves import heart, wave
from tests.recordings import recording

PERIOD = 180.0


def impacts(seed, ring_period):
    """Each rings at any phase; with no `ring_period`, as noise."""
    rng, since = np.random.default_rng(seed), np.arange(int(PERIOD))
    samples = rng.normal(0, 0.08, int(42 * PERIOD))
    for start in np.cumsum(rng.normal(PERIOD, 0.02 * PERIOD, 40)).astype(int):
        ring = np.sin(2 * np.pi * (since / ring_period + rng.random())) if ring_period else rng.normal(size=len(since))
        samples[start : start + len(since)] += rng.uniform(0.7, 1.3) * np.exp(-since / 20) * ring
    return samples[int(PERIOD) : int(41 * PERIOD)]


@pytest.mark.parametrize("ring_period", [None, 4.3, 11])
def test_impacts_that_ring_at_any_phase_give_their_envelope(ring_period):
    with pytest.warns(UserWarning, match="RMS envelope"):
        result = extract(impacts(1, ring_period), fs=PERIOD)
    assert result.of_envelope
    assert result.frequency == pytest.approx(1, 0.015)
    assert result.explained > 0.9
    frame = result.to_frame()
    assert np.std(frame["signal"] - frame["fitted"]) < 0.3 * np.std(frame["signal"])


@pytest.mark.parametrize(("name", "rate"), [("IR007_0", 161.7), ("OR007@6_0", 107.6)])
def test_a_faulty_bearing_gives_the_rate_of_its_impacts(name, rate):
    samples = intrawave.read(recording(f"cwru/{name}.mat"), fs=12000).samples[:18000]
    with pytest.warns(UserWarning, match="RMS envelope"):
        assert extract(samples, fs=12000).frequency == pytest.approx(rate, 0.01)


def test_a_carrier_that_swells_and_fades_keeps_its_own_shape():
    t = np.arange(6000)
    samples = (1 + 0.9 * np.cos(2 * np.pi * t / 400)) * np.cos(2 * np.pi * t / 17)
    result = extract(samples + np.random.default_rng(0).normal(0, 0.05, len(t)), fs=17)
    assert not result.of_envelope
    assert result.frequency == pytest.approx(1, 0.002)


@pytest.mark.parametrize("jitter", [0, 0.04])
def test_spikes_too_narrow_for_the_search_keep_their_own_shape(jitter):
    rng, t = np.random.default_rng(0), np.arange(30_000)
    at = np.cumsum(rng.normal(1300, 1300 * jitter, 25)) - 700
    since = (t - at[np.searchsorted((at[1:] + at[:-1]) / 2, t)]) / 4
    result = extract(-since * np.exp(-(since**2)) + rng.normal(0, 0.005, len(t)), fs=1300)
    assert result.frequency == pytest.approx(1, 0.02)
    assert result.explained > 0.9


def test_a_wild_stretch_is_left_out():
    known = wave(cycles=80, swing=0)
    samples = known.samples.copy()
    samples[3000:3800] += 20 * np.sin(np.arange(800) / 4)
    with pytest.warns(UserWarning, match=r"from 29\d\d to 38\d\d s is far larger than the rest, and was left out"):
        result = extract(samples, fs=1)
    assert result.frequency == pytest.approx(1 / 90.7, 0.005)
    assert known.error_of(result) < 0.01


def test_a_ring_down_is_preferred_to_a_spur_in_the_silence():
    t = np.arange(9000) - 4000
    spur = 0.4 * np.sin(t / 1.5) + np.random.default_rng(0).normal(0, 0.4, len(t))
    samples = np.round(60 * (t > 0) * np.exp(-np.abs(t) / 500) * np.sin(2 * np.pi * t / 150) + spur)
    with pytest.warns(UserWarning, match="the rate is that of"):
        result = extract(samples, fs=150)
    assert result.frequency == pytest.approx(1, 0.02)
    assert np.std(result.fitted - samples) < 0.2 * np.std(samples)
    assert abs(result.shape.coefficients[0]) < 0.1 * abs(result.shape.coefficients[1])


def test_blocks_far_apart_keep_each_its_own_phase_and_level():
    rng, samples = np.random.default_rng(0), np.full(41_000, np.nan)
    for start in (0, 17_000, 40_000):
        theta = 2 * np.pi * (np.arange(1000) / 110 + rng.random())
        samples[start : start + 1000] = np.sin(theta) + 0.4 * np.sin(2 * theta) + rng.normal(0, 3)
    result = extract(samples + rng.normal(0, 0.02, len(samples)), fs=110)
    assert result.frequency == pytest.approx(1, 0.001)
    assert result.explained > 0.99
    assert result.envelope == pytest.approx(np.ones(len(samples)), abs=0.05)
    assert (np.diff(result.phase) > 0).all()


@pytest.mark.parametrize("a_minute", [400, 630])
def test_a_heart_too_fast_for_its_profile_is_doubted(a_minute):
    samples, fs = heart(np.full(120, 0.8))[0], 250 * a_minute / 75
    with pytest.warns(UserWarning, match="the rate is doubtful") as said:
        extract(samples, fs=fs, profile="ecg")
    assert "outside the range of 0.4 to 5 Hz" in str(said[0].message)
    in_range = extract(samples, fs=fs, profile="ecg", frequency_range=(4, 14))
    assert in_range.frequency == pytest.approx(a_minute / 60, 0.01)


def test_a_wave_too_slow_for_its_profile_is_doubted():
    with h5py.File(recording("capnobase/0009_8min.mat")) as case:
        samples = case["signal/pleth/y"][()].ravel()[:30_000]
    with pytest.warns(UserWarning, match=r"repeats better at 0\.2"):
        extract(samples, fs=45, profile="pulse")


def test_local_shapes_pass_a_doubt_on():
    with pytest.warns(UserWarning, match="explains only") as said:
        intrawave.local_shapes(wave(noise=1.5, cycles=60, period=150).samples, fs=1)
    assert said[0].filename == __file__
