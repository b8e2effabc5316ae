"""Several channels on one phase."""

import json

import numpy as np
import pandas as pd
import pytest

from intrawave import InputError, NoRhythmError, Shape, extract
from intrawave.offline.extraction import extract_with_notes
from tests.offline.waves import RICH, heart, wave

SINE = Shape([0, 0.5])


def noise(length, size, seed=1):
    return np.random.default_rng(seed).normal(0, size, length)


def phase_error(result, truth, part=slice(None)):
    """The largest, in cycles, about the offset that the whole record has. A slip counts in full."""
    error = (result.phase - truth) / (2 * np.pi)
    return np.abs(error - np.median(error))[part].max()


def misfit(shape, truth, result, phase):
    theta = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    error = shape(theta + np.median(result.phase - phase)) - truth(theta)
    return error.std() / truth(theta).std()


def test_a_tachometer_carries_a_channel_that_has_no_rhythm_of_its_own():
    shaft = wave(cycles=1500, period=60.3, noise=0)
    tacho = (np.cos(shaft.phase) > 0.9) + noise(len(shaft.phase), 0.01)
    buried = RICH(shaft.phase) + noise(len(shaft.phase), 15, seed=2)
    with pytest.warns(UserWarning, match="doubtful"):
        assert phase_error(extract(buried, fs=1), shaft.phase) > 1
    result = extract(np.c_[buried, tacho], fs=1, channels=["vibration", "tacho"])
    assert result.lead == "tacho"
    assert phase_error(result, shaft.phase) < 0.03
    assert misfit(result.shape, RICH, result, shaft.phase) < 0.3
    assert result.shape == result.shapes["vibration"] == result.channels["vibration"].shape


def test_the_shaft_leads_and_not_the_mesh_that_is_loudest_in_the_other_channel():
    shaft = wave(cycles=80, period=200.3, swing=0.03, noise=0)
    mesh = np.cos(7 * shaft.phase) + noise(len(shaft.phase), 0.01)
    tacho = np.cos(shaft.phase) + noise(len(shaft.phase), 0.1, seed=2)
    result = extract(np.c_[mesh, tacho], fs=1, channels=["mesh", "tacho"])
    assert result.frequency == pytest.approx(1 / 200.3, rel=0.01)
    assert np.argmax(result.description.amplitudes) + 1 == 7


def test_a_lag_shows_in_the_shapes_and_each_channel_has_its_envelope():
    mains = wave(SINE, sway=0, noise=0.01)
    growth = np.linspace(0.5, 1.5, len(mains.phase))
    current = 8 * growth * np.cos(mains.phase - 0.6) + noise(len(growth), 0.2)
    result = extract(np.c_[mains.samples, current], fs=1, channels=[{"name": "V", "unit": "kV"}, "I"])
    volts, amps = (result.shapes[name].coefficients[1] for name in "VI")
    assert np.angle(volts) == pytest.approx(0, abs=0.01)
    assert np.angle(amps) == pytest.approx(-0.6, abs=0.01)
    assert abs(amps) == pytest.approx(4, rel=0.01)
    assert np.abs(result.channels["I"].envelope - growth).max() < 0.05
    assert np.abs(result.envelope - 1).max() < 0.05
    assert result.channels["I"].phase is result.phase
    assert json.loads(json.dumps(result.to_dict()))["by_channel"]["V"]["unit"] == "kV"


def test_noisy_channels_fix_the_phase_better_together_than_alone():
    truth = wave(cycles=150, noise=0)
    rows = np.column_stack([RICH(truth.phase - lag) + noise(len(truth.phase), 0.5, lag) for lag in range(6)])
    alone = min(np.std(extract(column, fs=1).phase - truth.phase) for column in rows.T)
    assert np.std(extract(rows, fs=1, channels=list("abcdef")).phase - truth.phase) < 0.7 * alone


@pytest.mark.parametrize("loss", ["missing", "flat", "noise"])
def test_a_stretch_that_the_best_channel_loses_is_bridged(loss):
    truth = wave(cycles=200, swing=0.15, swing_cycles=70, noise=0.01)
    lost, length = slice(7000, 10_000), len(truth.phase)
    best, other = truth.samples.copy(), np.cos(truth.phase - 2) + noise(length, 0.3)
    best[lost] = {"missing": np.nan, "flat": 0, "noise": noise(3000, 1.5, seed=2)}[loss]
    result, _ = extract_with_notes(np.c_[best, other], fs=1, channels=["best", "other"])
    assert phase_error(result, truth.phase) < 0.06
    assert phase_error(result, truth.phase, slice(200, 6000)) < 0.01
    assert (np.diff(result.phase) > 0).all()
    assert truth.error_of(result) < 0.05


def test_a_pulse_bridges_an_ecg_and_the_breath_does_not_lead():
    intervals = 0.8 + 0.12 * np.sin(np.arange(120) / 9)
    ecg, beats = heart(intervals)
    time = np.arange(len(ecg)) / 250
    since = time[:, None] - beats - 0.3
    pulse = (np.exp(-((since / 0.09) ** 2)) + 0.4 * np.exp(-(((since - 0.2) / 0.13) ** 2))).sum(axis=1)
    ecg[10_000:15_000] = np.nan
    rows = np.c_[np.sin(1.5 * time), ecg, pulse] + noise((len(ecg), 3), 0.01)
    channels = ["RESP", {"name": "II", "profile": "ecg"}, {"name": "PLETH", "profile": "pulse"}]
    result, _ = extract_with_notes(rows, fs=250, channels=channels)
    turns = np.interp(beats, time, result.phase) / (2 * np.pi)
    assert np.abs(np.diff(turns) - 1).max() < 0.1
    theta = np.linspace(0, 2 * np.pi, 500)
    peaks = {name: theta[np.argmax(shape(theta))] / (2 * np.pi) for name, shape in result.shapes.items()}
    assert (peaks["PLETH"] - peaks["II"]) % 1 == pytest.approx(0.3 / 0.8, abs=0.06)


@pytest.mark.parametrize("dead", [np.nan, 3.0, "noise"])
def test_a_channel_that_shows_nothing_has_a_flat_shape_and_a_warning(dead):
    truth = wave()
    first = noise(len(truth.phase), 1) if dead == "noise" else np.full(len(truth.phase), dead)
    with pytest.warns(UserWarning, match="the shape of 'dead' is flat"):
        result = extract(np.c_[first, truth.samples], fs=1, channels=["dead", "live"])
    assert not result.shape.coefficients.any()
    assert (result.explained, result.intrawave_frequency()) == (0, None)
    assert truth.error_of(result.channels["live"]) < 0.03
    json.dumps(result.to_dict(), allow_nan=False)
    assert "No shape" in [axes.get_title("left") for axes in result.plot().axes]


def test_a_given_phase_and_harmonics_hold_for_all():
    truth = wave()
    result = extract(np.c_[truth.samples, -truth.samples], fs=1, channels=["a", "b"], phase=truth.phase, harmonics=3)
    assert result.lead is None
    assert np.array_equal(result.channels["b"].phase, truth.phase)
    assert result.shapes["b"].coefficients[1:] == pytest.approx(-RICH.coefficients[1:4], abs=0.03)


def test_a_data_frame_gives_its_names_units_and_times():
    truth = wave()
    index = pd.date_range("2024-05-03", periods=len(truth.phase), freq="10ms")
    frame = pd.DataFrame({"a: in (V)": truth.samples, "note": "x", "b (A)": np.cos(truth.phase)}, index)
    result = extract(frame, channels="all")
    assert {name: own["unit"] for name, own in result.to_dict()["by_channel"].items()} == {"a in": "V", "b": "A"}
    assert result.frequency == pytest.approx(100 / 90.7, rel=0.02)
    assert np.array_equal(result.to_frame()["signal_b"], frame["b (A)"])
    assert list(extract(frame, channels=["B", 0]).channels) == ["b", "a in"]


@pytest.mark.parametrize(
    ("shape", "channels", "words"),
    [
        ((2, 500), ["a", "b"], r"shape \(samples, 2\)"),
        ((500,), ["a", "b"], r"shape \(samples, 2\)"),
        ((0, 2), ["a", "b"], "no samples"),
        ((500, 2), "all", "no names"),
        ((500, 2), "a,b", "must be a list"),
        ((500, 2), ["a", "a"], "twice"),
        ((500, 2), ["a", {"name": "b", "profile": "ecg"}], "ecg profile needs"),
        ((500, 2), ["a", {"name": "b", "gain": 2}], "no 'gain'"),
        ((500, 17), list("abcdefghijklmnopq"), "1 to 16"),
    ],
)
def test_what_cannot_be_channels_is_refused(shape, channels, words):
    with pytest.raises(InputError, match=words):
        extract(noise(shape, 1), fs=1, channels=channels)


def test_noise_in_every_channel_has_no_rhythm():
    with pytest.raises(NoRhythmError, match="no channel has a rhythm"):
        extract(noise((3000, 2), 1), fs=1, channels=["a", "b"])
