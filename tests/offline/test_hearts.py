"""Heartbeats, drawn and real, and other real recordings."""

import numpy as np
import pytest

import intrawave
from intrawave import NoRhythmError, extract
from tests.offline.waves import heart
from tests.recordings import recording, toy_ecg


def beat_times(result, fs):
    turns = result.phase / (2 * np.pi)
    return np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, np.arange(len(turns)) / fs)


@pytest.mark.parametrize(("profile", "sign"), [("ecg", 1), ("ecg", -1), ("auto", 1)])
def test_a_qrs_complex_is_not_stretched_with_the_rate(profile, sign):
    intervals = np.linspace(1.0, 0.55, 70) * np.random.default_rng(0).uniform(0.85, 1.15, 70)
    samples, beats = heart(intervals)
    result = extract(sign * samples, fs=250, profile=profile)
    assert beat_times(result, 250) == pytest.approx(beats, abs=0.004)
    assert result.explained > 0.98
    speed = np.gradient(result.phase)[np.round(250 * beats).astype(int)]
    assert np.ptp(speed) < 0.02 * speed.mean()
    assert result.instantaneous_frequency().max() == pytest.approx(1 / intervals.min(), 0.02)
    assert result.nonlinearity.degree is None


def test_beats_are_counted_across_a_gap():
    samples, _ = heart(np.full(60, 0.8))
    samples[4000:7000] = np.nan
    result = extract(samples, fs=250, profile="ecg")
    assert result.frequency == pytest.approx(1.25, 0.01)
    assert result.explained > 0.98


@pytest.mark.parametrize("profile", ["ecg", "pulse"])
def test_a_profile_finds_no_beats_in_noise(profile):
    with pytest.raises(NoRhythmError):
        extract(np.random.default_rng(0).normal(size=8000), fs=250, profile=profile)


@pytest.mark.parametrize(("seconds", "annotated_beats"), [(10, 19), (300, 509)])
def test_a_real_ecg(seconds, annotated_beats):
    samples, fs = toy_ecg()
    result = extract(samples[: int(seconds * fs)], fs=fs, profile="ecg")
    assert result.cycles == pytest.approx(annotated_beats, rel=0.02, abs=1)
    assert np.abs(result.shape(0)) > 0.9 * np.abs(result.shape(np.linspace(0, 2 * np.pi, 999))).max()


@pytest.mark.parametrize("profile", ["auto", "ecg"])
@pytest.mark.parametrize(("name", "beats"), [("101", 342), ("107", 353), ("209", 486), ("230", 397)])
def test_annotated_records(name, beats, profile):
    samples = intrawave.read(recording(f"mitdb/{name}.hea"), channel="MLII").samples[:108_000]
    result = extract(samples, fs=360, profile=profile)
    assert result.cycles == pytest.approx(beats, 0.01)
    assert result.explained > 0.8


def test_ventricular_beats_do_not_blur_the_usual_shape():
    samples = intrawave.read(recording("mitdb/119.hea"), channel="MLII").samples[:108_000]
    with pytest.warns(UserWarning, match="explains only"):
        result = extract(samples, fs=360, profile="ecg")
    cycle = result.shape(np.linspace(-np.pi, np.pi, 1000))
    width = np.mean(cycle > cycle.max() / 2) / result.frequency
    assert width < 0.04


def test_sea_waves_and_theta_rhythm():
    sea = extract(np.loadtxt(recording("ocean/sea.dat"))[:, 1], fs=4)
    assert 0.15 < sea.frequency < 0.3
    assert sea.explained > 0.7
    theta = extract(np.load(recording("theta/ca1.npy")).ravel(), fs=1250)
    assert theta.frequency == pytest.approx(8, abs=0.5)
    assert theta.description.rise_decay_asymmetry > 0
