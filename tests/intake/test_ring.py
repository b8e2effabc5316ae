"""Kernels against their slow, obvious twins."""

import numpy as np
import pytest

from intrawave.intake import condition
from tests import naive
from tests.kernels import noise, resampled, trace_of
from tests.recordings import toy_ecg


@pytest.mark.parametrize(("profile", "fs"), [("auto", 360), ("ecg", 100), ("ecg", 2000), ("pulse", 25)])
def test_conditioning(profile, fs):
    samples = 1e4 + np.sin(np.arange(400)) + noise(400)
    trace = trace_of(samples, profile=profile, fs=fs)
    assert trace.ring[: trace.signal["end"]] == pytest.approx(naive.conditioned(samples, trace.settings), abs=1e-8)


def test_gaps_are_bridged_and_noted():
    samples = np.sin(np.arange(300))
    samples[[20, 50, 51]], samples[100:130], samples[200] = (np.nan, np.inf, -1e300), np.nan, np.nan
    trace = trace_of(samples)
    samples[51] = np.nan
    assert trace.ring[:300] == pytest.approx(naive.bridged(samples))
    assert condition.longest_damage(trace.signal["gaps"], 0.0, 110.0) == 10


@pytest.mark.parametrize("seed", range(4))
def test_samples_taken_together_leave_just_the_state_that_single_ones_do(seed):
    rng = np.random.default_rng(seed)
    coarse = np.round((4, 12, 40, 400)[seed] * np.resize(toy_ecg()[0], 20_000) / toy_ecg()[0].std())
    samples = np.clip(coarse, *np.quantile(coarse, (0.01, 0.99)))
    samples[rng.integers(len(samples), size=40)] = rng.choice([np.nan, np.inf, 1e5, 1e61], 40)
    together, singly = trace_of([], profile="ecg"), trace_of([], profile="ecg")
    quick = []
    for piece in np.split(samples, np.unique(rng.integers(len(samples), size=1000))):
        quick.append(condition._take_together(together.signal, together.settings, together.ring, piece))
        for trace in (singly,) if quick[-1] else (singly, together):
            condition._take_singly(trace.signal, trace.settings, trace.ring, piece)
        assert together.signal.tobytes() == singly.signal.tobytes()
    assert np.array_equal(together.ring, singly.ring)
    assert 0.1 < np.mean(quick) < 0.9


@pytest.mark.parametrize("width", [0.3, 1.5, 2.0, 3.0, 3.1, 17.3])
@pytest.mark.parametrize("samples", [noise(33_000), np.full(33_000, 3.0)], ids=["noise", "flat"])
def test_resampling_on_both_sides_of_where_the_ring_wraps(samples, width):
    trace = trace_of(samples)
    positions = len(trace.ring) + np.sort(np.random.default_rng(1).uniform(-60, 60, 96))
    assert resampled(trace, positions, width) == pytest.approx(naive.resampled(samples, positions, width))


@pytest.mark.parametrize("width", [1.0, 2.5])
def test_reads_past_the_ends_of_the_ring_give_its_ends(width):
    samples = np.sin(np.arange(40_000) // 4)
    trace = trace_of(samples)
    assert resampled(trace, [-5.0, 1e9] * 4, width) == pytest.approx(samples[[-trace.settings["reach"], -1] * 4])


@pytest.mark.parametrize("width", [0.3, 1.5, 2.0, 3.0, 3.1, 7.0, 15.9, 16.0, 24.0, 61.7])
def test_resampling_well_within_a_later_lap_of_the_ring(width):
    samples = 50 + noise(40_000)
    positions = np.r_[35_000.0, 35_001.5, np.random.default_rng(1).uniform(35_000, 39_000, 94)]
    assert resampled(trace_of(samples), positions, width) == pytest.approx(naive.resampled(samples, positions, width))
