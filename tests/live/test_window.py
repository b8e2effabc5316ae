"""Kernels against their slow, obvious twins."""

import numpy as np
import pytest
from scipy import ndimage

from intrawave.compiled import fourier
from intrawave.live.findings import REPORT
from intrawave.live.watches import blocks, odd_cycles
from intrawave.live.window import phase, signature, svd
from tests import naive
from tests.kernels import landmarks_at, noise, record, trace_of, unit_wave, written


def test_the_phase_between_landmarks():
    marks = np.cumsum(100 + 20 * np.sin(np.arange(10)))
    positions = written(phase.cycle_positions, fourier.POINTS, landmarks_at(marks), 5, trace_of([0.0]).settings)
    assert positions == pytest.approx(naive.smooth_phase_positions(marks, 5, fourier.POINTS))


@pytest.mark.parametrize("interval", [0.25, 0.5, 1.0, 2.4])
def test_a_heartbeats_phase_rises_and_keeps_the_complexs_width(interval):
    queue, settings = landmarks_at(360 * interval * np.arange(1.0, 6)), trace_of([0.0], profile="ecg").settings
    positions = (
        np.concatenate([written(phase.cycle_positions, fourier.POINTS, queue, serial, settings) for serial in (2, 3)])
        / 360
    )
    assert np.diff(positions).min() > 0
    assert positions[[48, 64, 80]] - 3 * interval == pytest.approx(min(0.1, interval / 4) * np.array([-1, 0, 1]))


def test_the_windows_cycles():
    samples, marks = noise(1500).cumsum(), 100 + np.cumsum(120 + 10 * np.sin(np.arange(10)))
    grids = [naive.smooth_phase_positions(marks, number, fourier.POINTS) for number in (4, 5, 6)]
    expected = naive.detrended_cycles(np.array([naive.resampled(samples, grid, 1) for grid in grids]))
    cycles = written(svd.window_cycles, expected.shape, np.empty(3), landmarks_at(marks), 5, trace_of(samples))
    assert cycles == pytest.approx(expected)


@pytest.mark.parametrize("mu", [3, 4, 7])
def test_the_windows_svd_is_the_papers_algorithm(mu):
    count = 2 * (mu // 2) + 1
    cycles = np.linspace(1, 2, count)[:, None] * unit_wave(0) + 0.3 * np.array([unit_wave(n + 1) for n in range(count)])
    shape = np.empty(fourier.POINTS)
    residual = svd.rank_one_shape(shape, cycles, svd.window_basis(mu))
    found = np.empty(fourier.HARMONICS, complex)
    fourier.harmonics_of(shape, found)
    expected, left = naive.algorithm_one(cycles, mu)
    found = found[1:] / np.linalg.norm(found[1:])
    assert found * np.sign(np.vdot(expected, found).real) == pytest.approx(expected, abs=1e-5)
    assert residual == pytest.approx(left, abs=1e-5)


def test_the_svd_keeps_a_steady_shape_and_survives_a_flat_one():
    shape, basis = np.empty(fourier.POINTS), svd.window_basis(3)
    residual = svd.rank_one_shape(shape, np.tile(5 * unit_wave(0), (3, 1)), basis)
    assert (*shape, residual) == pytest.approx((*(5 * unit_wave(0)), 0), abs=1e-9)
    assert not written(svd.rank_one_shape, fourier.POINTS, np.zeros((3, fourier.POINTS)), basis).any()


@pytest.mark.parametrize("shift", [0, 1, 40, 64, 100])
def test_separation_and_alignment_ignore_the_phase(shift):
    settings, a = trace_of([0.0]).settings, unit_wave(0)
    b = np.roll(a + 0.3 * unit_wave(1), shift)
    b /= np.linalg.norm(b)
    assert signature.separation(a, b, settings) == pytest.approx(naive.separation(a, b), abs=1e-3)
    aligned = written(signature.align, fourier.POINTS, b, a, settings)
    assert np.linalg.norm(aligned - a) == pytest.approx(naive.separation(a, b), abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["rough", "nearly of half the period"])
def test_screening_the_shifts_misses_no_better_fit(kind, seed):
    theta, rough = 2 * np.pi * np.arange(fourier.POINTS) / fourier.POINTS, noise(2, fourier.POINTS, seed=seed)
    a = rough[0] if kind == "rough" else np.cos(2 * theta) + 0.02 * np.cos(theta)
    b = np.roll(a + (0.5 if kind == "rough" else 0.001) * rough[1], 64 - seed * 9)
    a, b = a / np.linalg.norm(a), b / np.linalg.norm(b)
    shift, fit = signature._best_shift(a, b, trace_of([0.0]).settings)
    fits = [a @ np.roll(b, -points) for points in range(fourier.POINTS)]
    assert round(shift) % fourier.POINTS == np.argmax(fits)
    assert fit == pytest.approx(max(fits), abs=0.01)


def test_novelty_is_the_left_matrix_profile():
    samples = ndimage.gaussian_filter1d(noise(1000), 5)
    found = odd_cycles._novelty(trace_of(samples), 900.0, 964.0, 64.0)
    assert found == pytest.approx(naive.left_matrix_profile(samples[:964], 64), abs=0.02)


def test_a_blocks_mean_variance_and_index():
    block, row, settings = record(blocks.BLOCK), record(REPORT), trace_of([0.0]).settings
    shapes = noise(8, fourier.HARMONICS) + 1j * noise(8, fourier.HARMONICS, seed=1)
    sizes = np.linalg.norm(shapes[:, 1:], axis=1)
    assert blocks.nonlinearity_index(shapes[0]) == pytest.approx((np.linalg.norm(shapes[0, 2:]) / sizes[0], sizes[0]))
    full = [blocks.gather_block(block, shape, size, 0.0, settings) for shape, size in zip(shapes, sizes, strict=True)]
    row["harmonics"] = fourier.HARMONICS
    blocks.empty_block(block, row, settings)
    assert full == [False] * (8 - 1) + [True]
    assert row["shape"] == pytest.approx((shapes / sizes[:, None]).mean(axis=0))
    independent = 8 / (settings["mu"] / 2)
    assert row["other"].real == pytest.approx((shapes / sizes[:, None]).var(axis=0, ddof=1) / independent)


def test_a_blocks_index_and_its_error_are_those_of_many_noisy_blocks():
    truth, variance = np.array([0, 1, 0.4j, 0.3, 0, 0]), 1e-4
    means = truth + np.sqrt(variance / 2) * (noise(500, 6) + 1j * noise(500, 6, seed=1))
    indices, errors = np.transpose([blocks._index_in_noise(mean, np.full(6, variance + 0j)) for mean in means])
    assert indices.mean() == pytest.approx(0.5 / np.hypot(1, 0.5), abs=0.001)
    assert errors.mean() == pytest.approx(indices.std(), rel=0.1)
