import dataclasses
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import intrawave
from benchmarks.paper_figures import EXAMPLE_SHAPE, example_1, shape_error
from intrawave import InputError, NoRhythmError, Shape, extract
from tests.offline.waves import RICH, wave

SPIKE = Shape([0, *(0.1 * np.arange(1, 31) * np.exp(-((np.arange(1, 31) / 9) ** 2)))])


def test_example_1_with_its_phase():
    samples, phase, envelope = example_1()
    result = extract(samples, fs=4096, phase=phase)
    assert np.array_equal(result.phase, phase)
    assert np.abs(result.shape(phase) / envelope.mean() - EXAMPLE_SHAPE(phase)).max() < 0.01
    assert np.std(result.envelope - envelope / envelope.mean()) < 5e-4


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1, 10), (1e-200, 0), (1e40, 0), (1, 1e9)])
def test_example_1_with_no_hint_at_any_scale(gain, offset):
    samples, phase, envelope = example_1()
    result = extract(gain * samples + offset, fs=4096)
    assert shape_error(Shape(result.shape.coefficients / gain), EXAMPLE_SHAPE) < 0.005
    assert np.std(result.phase - phase) < 0.005
    assert np.std(result.envelope - envelope / envelope.mean()) < 0.005
    assert result.shape.coefficients[0] / gain == pytest.approx(EXAMPLE_SHAPE.coefficients[0] * envelope.mean(), 0.01)
    assert result.frequency == pytest.approx(20, 1e-3)
    assert np.std(result.instantaneous_frequency() - np.gradient(phase) * 4096 / (2 * np.pi)) < 0.3


@pytest.mark.parametrize("seed", [0, 1, 2, (100, 3), (100, 7), (102, 3), (123, 0)])
def test_example_1_in_noise(seed):
    """The paired seeds tempt the fit to take it for beats, or to miss its first spike."""
    samples = example_1()[0] + np.random.default_rng(seed).normal(0, 0.3, 4096)
    result = extract(samples, fs=4096)
    assert shape_error(result.shape, EXAMPLE_SHAPE) < 0.045
    assert result.explained > 0.935


KINDS = {
    "plain": {},
    "8 samples a cycle": {"shape": Shape([0, 0.5, 0.2j, 0.1]), "period": 8.1, "cycles": 200, "swing": 0.02},
    "4000 samples a cycle": {"period": 4000, "cycles": 12.3},
    "four cycles": {"cycles": 4.2, "swing": 0.02, "sway": 0.05},
    "no fundamental": {"shape": Shape([0, 0, 0.4, 0.3j, 0.2])},
    "weak fundamental": {"shape": Shape([0, 0.08, 0.5, 0.05j, 0.1])},
    "spike": {"shape": SPIKE, "period": 200},
    "fast swing": {"swing": 0.3, "swing_cycles": 7.3},
    "drift over an octave": {"swing": 0.35, "swing_cycles": 500, "cycles": 600, "period": 50},
    "sinusoid": {"shape": Shape([0, 0.5])},
}


@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_wave(kind):
    known = wave(**KINDS[kind])
    result = extract(known.samples, fs=1)
    assert known.error_of(result) < 0.03
    assert np.std(result.phase - known.phase) < 0.05
    assert np.std(result.envelope - known.envelope) < 0.04


def test_more_noise_than_signal():
    known = wave(noise=1.5, cycles=150, period=150)
    with pytest.warns(UserWarning, match="explains only 2"):
        result = extract(known.samples, fs=1)
    assert known.error_of(result) < 0.08
    assert result.explained == pytest.approx(0.27, abs=0.03)


@pytest.mark.parametrize(("noise", "kept"), [(0, {5}), (0.05, {5, 6, 7})])
def test_the_data_choose_the_harmonics(noise, kept):
    assert len(extract(wave(noise=noise, swing=0).samples, fs=1).shape.coefficients) - 1 in kept


@pytest.mark.parametrize("count", [1, 12])
def test_harmonics_can_be_fixed_without_losing_the_phase(count):
    known = wave()
    result = extract(known.samples, fs=1, harmonics=count)
    assert len(result.shape.coefficients) == count + 1
    assert np.std(result.phase - known.phase) < 0.02


def test_scale_sign_and_origin_are_fixed():
    result = extract(wave().samples + 3, fs=1)
    assert result.envelope.mean() == pytest.approx(1)
    assert result.shape(0) == pytest.approx(result.shape(np.linspace(0, 2 * np.pi, 5000)).max())
    assert 0 <= result.phase[0] < 2 * np.pi
    assert np.allclose(result.fitted, result.envelope * result.shape(result.phase) + result.trend, atol=1e-5)


@pytest.mark.parametrize("trend", [lambda x: 2000 * x, lambda x: 3000 * x**2, lambda x: 8 * np.sin(9 * x)])
def test_a_trend_far_larger_than_the_wave(trend):
    known = wave()
    added = trend(np.linspace(0, 1, len(known.samples)))
    result = extract(known.samples + added, fs=1)
    assert known.error_of(result) < 0.01
    assert np.std(result.fitted - known.samples - added) < 0.055
    assert result.explained == pytest.approx(0.997, abs=0.002)


def test_gaps_and_glitches():
    known = wave(cycles=80)
    samples = known.samples.copy()
    samples[:100] = samples[2000:3100] = samples[::37] = np.nan
    samples[4000], samples[5001] = np.inf, 1e9
    result = extract(samples, fs=1)
    assert known.error_of(result) < 0.01
    assert np.isfinite([result.phase, result.envelope, result.fitted]).all()
    assert (np.diff(result.phase) > 0).all()
    assert result.explained > 0.99
    assert result.cycles == pytest.approx(65, abs=2)
    assert 0.6 < result.envelope.min() < result.envelope.max() < 1.4


def test_a_burst_and_a_dead_stretch_leave_the_shape_and_the_rate():
    known = wave(cycles=80, swing=0)
    samples = known.samples.copy()
    samples[500:700] += np.random.default_rng(0).normal(0, 6, 200)
    samples[5000:] = 0
    with pytest.warns(UserWarning, match="left out"):
        result = extract(samples, fs=1)
    assert known.error_of(result) < 0.01
    assert result.frequency == pytest.approx(1 / 90.7, 0.02)


def test_narrow_pulses_are_no_glitches():
    assert extract(np.arange(20_000) % 1000 == 7, fs=1000).frequency == pytest.approx(1, 1e-3)


def test_frequency_range_chooses_among_rhythms():
    known = wave(swing=0)
    samples = known.samples + 0.3 * np.sin(np.arange(len(known.samples)) * 2 * np.pi / 13.3)
    assert extract(samples, fs=1).frequency == pytest.approx(1 / 90.7, 0.01)
    with pytest.warns(UserWarning, match="explains only"):
        assert extract(samples, fs=1, frequency_range=(0.065, 0.1)).frequency == pytest.approx(1 / 13.3, 0.01)
    with pytest.raises(NoRhythmError, match=r"from 0\.001 to 0\.002 Hz"):
        extract(samples, fs=1, frequency_range=(0.001, 0.002))


def test_memory_is_a_few_arrays():
    samples = wave(period=300, cycles=2000).samples
    extract(samples[:9000], fs=1)
    tracemalloc.start()
    extract(samples, fs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * samples.nbytes


@pytest.mark.parametrize("slope", [0, 1, 2], ids=["white", "pink", "brown"])
@pytest.mark.parametrize("length", [100, 1000, 20_000])
def test_noise_has_no_rhythm(slope, length):
    for seed in range(3):
        spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=2 * length))
        with pytest.raises(NoRhythmError, match="no rhythm"):
            extract(np.fft.irfft(spectrum / np.arange(1, length + 2) ** (slope / 2))[:length], fs=1)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.full(500, 0.1), "flat"),
        (np.full(500, np.nan), "too few"),
        (np.arange(10), "too few"),
        (np.arange(3000), "no rhythm"),
        (np.arange(3000) > 1000, "no rhythm"),
        (np.arange(3000) == 1000, "no rhythm"),
        (np.sin(np.arange(3000) / 300), "no rhythm"),
        (np.sin(np.arange(3000) * 1.3), "8 samples"),
        (np.random.default_rng(0).exponential(size=8000), "no rhythm"),
    ],
)
def test_other_signals_without_a_rhythm(samples, cause):
    with pytest.raises(NoRhythmError, match=cause):
        extract(samples, fs=1)


def test_a_given_phase_must_fit():
    known = wave()
    with pytest.raises(NoRhythmError, match="given phase"):
        extract(np.random.default_rng(0).normal(size=len(known.phase)), fs=1, phase=known.phase)
    with pytest.raises(NoRhythmError, match="radians"):
        extract(known.samples, fs=1, phase=known.phase / 100)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples": []}, "no samples"),
        ({"samples": ["1"] * 50}, "text"),
        ({"samples": np.ones((50, 2))}, "one channel"),
        ({"fs": 0}, "fs"),
        ({"profile": "eeg"}, "profile"),
        ({"profile": "ecg"}, "needs fs"),
        ({"harmonics": 0}, "harmonics"),
        ({"harmonics": 2.5}, "whole"),
        ({"harmonics": 200}, "at most 44"),
        ({"frequency_range": (2, 1)}, "frequency_range"),
        ({"phase": [0, 1]}, "one value a sample"),
        ({"phase": wave().phase % (2 * np.pi)}, "unwrap"),
        ({"phase": np.degrees(wave().phase)}, "radians"),
        ({"phase": wave().phase * np.nan}, "finite"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        extract(**{"samples": wave().samples, "fs": 1} | options)


def test_the_result_is_frozen_plain_and_repeatable():
    known = wave()
    samples, phase = known.samples.copy(), known.phase.copy()
    result = extract(samples, fs=1, phase=phase)
    assert np.array_equal(samples, known.samples)
    assert phase.flags.writeable
    assert not any(array.flags.writeable for array in (result.phase, result.envelope, result.trend, result.fitted))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.explained = 1
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    assert set(plain) == {"explained", "frequency", "cycles", "shape", "nonlinearity", "description", "band"}
    assert extract(samples, fs=1).to_dict() == extract(samples, fs=1).to_dict()


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(arrays(float, st.integers(1, 60)), st.integers(1, 30))
def test_any_floats_give_a_sound_result_or_an_expected_error(pattern, repeats):
    try:
        result = extract(np.tile(pattern, repeats), fs=1)
    except intrawave.IntrawaveError:
        return
    json.dumps(result.to_dict(), allow_nan=False)
    assert np.isfinite([result.phase, result.envelope, result.fitted]).all()


def test_the_package_imports_its_compiler_only_when_needed():
    script = "import sys, intrawave; intrawave.read; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
    assert all(hasattr(intrawave, name) and name in dir(intrawave) for name in intrawave.__all__)
    assert not hasattr(intrawave, "nothing")


class TestLocalShapes:
    def test_one_for_each_whole_window(self):
        samples, phase, _ = example_1()
        shapes = intrawave.local_shapes(samples, fs=4096)
        turns = np.interp([local.time for local in shapes], np.arange(4096) / 4096, phase) / (2 * np.pi)
        assert np.diff(turns) == pytest.approx(np.ones(16), abs=0.01)
        assert max(shape_error(local.shape, EXAMPLE_SHAPE) for local in shapes) < 0.01

    def test_they_follow_a_change_at_their_own_size(self):
        other = Shape([0, 0.5, 0.3j, 0.1, 0, 0, 0, 0.2])
        samples = np.concatenate(
            [wave(swing=0, sway=0).samples[:1800], 2 * wave(other, swing=0, sway=0).samples[1800:]]
        )
        shapes = intrawave.local_shapes(samples, fs=1)
        before, after = [s.shape for s in shapes if s.time < 1500], [s.shape for s in shapes if s.time > 2100]
        assert max(shape_error(shape, RICH) for shape in before) < 0.04
        assert max(shape_error(shape, other) for shape in after) < 0.04
        assert [abs(shapes[end].shape.coefficients[1]) for end in (0, -1)] == pytest.approx([0.5, 1], 0.03)

    def test_none_in_a_gap(self):
        samples = wave().samples.copy()
        samples[1000:2000] = np.nan
        shapes = intrawave.local_shapes(samples, fs=1)
        assert len(shapes) >= 23
        assert not any(1000 < local.time < 2000 for local in shapes)
        assert json.loads(json.dumps(shapes[0].to_dict()))["time"] == shapes[0].time

    def test_a_window_must_fit(self):
        with pytest.raises(NoRhythmError, match="mu=64"):
            intrawave.local_shapes(wave().samples, fs=1, mu=64)
        with pytest.raises(InputError, match="mu"):
            intrawave.local_shapes(wave().samples, fs=1, mu=2)
