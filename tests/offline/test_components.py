import numpy as np
import pytest

from benchmarks.components import compare
from benchmarks.paper_figures import example_1
from intrawave import InputError, NoRhythmError, Shape, decompose
from intrawave.offline.components import separate
from tests.offline.waves import heart, wave
from tests.recordings import recording, toy_ecg

OTHER = Shape([0, 0.25j, 0.1, 0.1])


@pytest.mark.parametrize("ratio", [0.27, 1.57, 2.71])
def test_two_waves(ratio):
    first = wave(period=120, cycles=80, swing=0.05)
    second = wave(OTHER, period=120 / ratio, cycles=80 * ratio + 1, swing=0.04, swing_cycles=31, noise=0, seed=1)
    count = len(first.samples)
    found = decompose(first.samples + second.samples[:count], fs=1)
    for known, result in zip((first, second), found, strict=True):
        assert known.error_of(result) < 0.02
        assert np.std(result.phase - known.phase[:count]) < 0.05


def test_three_waves_with_a_gap():
    time = np.arange(12_000)
    samples = sum(size * OTHER(2 * np.pi * time / period) for size, period in ((1, 170), (0.6, 71.3), (0.4, 27.1)))
    samples += np.random.default_rng(0).normal(0, 0.02, len(time))
    samples[3000:3500] = np.nan
    found = decompose(samples, fs=1, components=3)
    assert [1 / result.frequency for result in found] == pytest.approx([170, 71.3, 27.1], 0.01)


@pytest.mark.parametrize("profile", ["auto", "ecg"])
def test_mother_and_fetus(profile):
    rng = np.random.default_rng(0)
    mother, fetus = heart(rng.normal(0.8, 0.015, 50))[0], heart(rng.normal(0.43, 0.005, 100), seed=1)[0]
    found = decompose(mother + 0.25 * fetus[: len(mother)], fs=250, profile=profile)
    assert [result.frequency for result in found] == pytest.approx([1 / 0.8, 1 / 0.43], 0.01)


@pytest.mark.parametrize("samples", [wave().samples, wave(noise=0).samples, wave(noise=0.7).samples, example_1()[0]])
def test_none_is_invented(samples):
    with pytest.warns(UserWarning, match="found 1 of the 3 components"):
        assert len(decompose(samples, fs=1, components=3)) == 1


def test_what_a_real_ecg_leaves_is_no_second_heart():
    samples, fs = toy_ecg()
    found, shortfall = separate(samples[: int(60 * fs)], fs=fs, components=4, profile="ecg")
    assert shortfall
    assert sum(0.8 < result.frequency < 10 for result in found) == 1


def test_noise_and_bad_counts_are_refused():
    with pytest.raises(NoRhythmError):
        decompose(np.random.default_rng(0).normal(size=3000), fs=1)
    for count in (0, 1.5, 9, "2"):
        with pytest.raises(InputError, match="components"):
            decompose(wave().samples, fs=1, components=count)


@pytest.mark.parametrize("case", ["0009", "0103", "0313"])
def test_pulse_and_breath_in_a_real_ppg(case):
    pytest.importorskip("h5py")
    rates = compare(recording(f"capnobase/{case}_8min.mat"))
    assert rates.pulse == pytest.approx(rates.labelled_pulse, abs=1)
    assert rates.second == pytest.approx(rates.labelled_breath, abs=1)
