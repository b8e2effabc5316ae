"""Each stage and kernel against its slow twin."""

import numpy as np
import pytest
from scipy import stats

import intrawave
from benchmarks.paper_figures import EXAMPLE_SHAPE, example_1, shape_error
from intrawave import Shape
from intrawave.offline import banded, curves, grid, harmonics, matching, ridge, sweeps
from intrawave.offline.band import student_quantile
from intrawave.offline.low_rank import bands, rank_one
from tests.offline import naive
from tests.offline.waves import wave


def closed_example():
    samples, phase, _ = example_1()
    return np.append(samples, samples[0]), np.append(phase, phase[0] + 40 * np.pi)


@pytest.mark.parametrize("cycles", [3, 4, 25])
def test_bands_and_svd_are_algorithm_1(cycles):
    theta = 2 * np.pi * np.arange(cycles * 32) / 32
    values = (2 + np.sin(theta / cycles)) * wave().shape(theta) + np.random.default_rng(0).normal(0, 0.3, len(theta))
    envelope, shape = rank_one(bands(values.reshape(cycles, 32), 9))
    slow_envelope, slow_shape = naive.rank_one_fit(values, theta, cycles, 9)
    # With an even number of cycles, the bands' lowest frequency has no partner, and a cycle's rows cannot tell it.
    assert np.abs(shape * envelope.mean() - slow_shape).max() < (1e-10 if cycles % 2 else 0.01)
    assert np.abs(envelope / envelope.mean() - slow_envelope[::32]).max() < (1e-10 if cycles % 2 else 0.1)


def test_extract_agrees_with_the_literal_algorithm():
    samples, phase = closed_example()
    literal = naive.algorithm_1(samples, phase, 40)[1]
    result = intrawave.extract(samples, fs=4096, phase=phase, harmonics=40)
    found = result.shape.coefficients[1:]
    assert np.abs(found / np.linalg.norm(found) - literal / np.linalg.norm(literal)).max() < 1e-4


def test_the_algorithm_fails_as_printed():
    samples, phase = closed_example()
    errors = [
        shape_error(Shape([0, *naive.algorithm_1(samples, phase, 40, to_baseband=shift)[1]]), EXAMPLE_SHAPE)
        for shift in (True, False)
    ]
    assert errors[0] < 0.002
    assert errors[1] > 0.5


@pytest.mark.parametrize("mu", [3, 5])
def test_local_shapes_agree_with_the_literal_window(mu):
    known = wave(noise=0)
    samples = known.samples + np.linspace(0, 0.5, len(known.phase)) * np.cos(4 * known.phase)
    for local in intrawave.local_shapes(samples, fs=1, phase=known.phase, mu=mu)[3:-3:6]:
        centre = np.interp(local.time, np.arange(len(samples)), known.phase)
        literal = naive.local_shape(samples, known.phase, centre, mu, 8)
        assert np.abs(local.shape.coefficients[1:9] - literal).max() < 1e-3


def test_banded_kernels():
    rng = np.random.default_rng(0)
    band, vector = rng.normal(size=(30, 5)) + np.array([12, 0, 0, 0, 0]), rng.normal(size=30)
    inverse = np.linalg.inv(naive.dense(band))
    solution = vector.copy()
    banded.factorise(band)
    banded.solve(band, solution)
    assert np.allclose(solution, inverse @ vector)
    assert np.allclose(naive.dense(banded.inverse_band(band)), inverse * naive.dense(np.ones_like(band)))


class TestSweeps:
    rng = np.random.default_rng(1)
    clock = np.sort(rng.uniform(0, 6, 900))
    values, present = rng.normal(size=900), rng.random(900) > 0.2
    knots = rng.normal(0, 0.1, (9, 3)) + np.array([0, 1, 0])
    shape = wave().shape
    basis = naive.spline_basis(clock, 6)
    bend, envelope, trend = (basis @ knots).T
    theta = 2 * np.pi * (clock + bend)
    residual = values - trend - envelope * shape(theta)
    table = harmonics.table_of(shape.coefficients[1:], 1024)
    model = (clock, np.searchsorted(clock, np.arange(7)), curves.pieces_of(knots), table)

    def test_evaluate(self):
        expected = (self.clock + self.bend, self.envelope, self.trend, self.envelope * self.shape(self.theta))
        assert np.allclose(sweeps.evaluate(*self.model), expected)

    def test_moments_give_the_normal_equations(self):
        slope = 2 * np.pi * Shape(1j * np.arange(6) * self.shape.coefficients)(self.theta)
        gradients = np.stack([self.envelope * slope, self.shape(self.theta), np.ones(900)], axis=1)
        jacobian = (self.basis[:, :, None] * gradients[:, None, :]).reshape(900, -1)[self.present]
        band, pull = curves._normal_equations(sweeps.curve_moments(self.values, self.present, *self.model), 0)
        assert np.allclose(naive.dense(band.reshape(27, -1)), jacobian.T @ jacobian, atol=1e-3)
        assert np.allclose(pull.ravel(), jacobian.T @ self.residual[self.present], atol=1e-4)

    def test_folding_gives_least_squares(self):
        weights = np.linspace(0.5, 1, 6)
        folded = sweeps.fold(self.values, self.present, *self.model, weights, np.arange(6) // 2)
        found = harmonics.measure(folded, self.shape.coefficients[1:], 7).coefficients
        turns = 2 * self.envelope[:, None] * np.exp(-1j * np.outer(self.theta, np.arange(1, 8)))
        root = np.sqrt(weights[self.clock.astype(int)] * self.present)
        design = np.hstack([turns.real, turns.imag]) * root[:, None]
        exact = np.linalg.lstsq(design, (self.values - self.trend) * root)[0]
        assert np.allclose(found, exact[:7] + 1j * exact[7:], atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_ridge_is_the_best_path(seed):
    height = np.random.default_rng(seed).random((4, 7))
    assert tuple(ridge.best_path(height)) == naive.best_path(height, ridge._JUMP, ridge._LARGEST_JUMP)


@pytest.mark.parametrize("seed", range(3))
def test_the_matches_kept_are_the_best_chain(seed):
    rng = np.random.default_rng(seed)
    cycles, gains = np.cumsum(rng.uniform(0.2, 0.9, 10)), rng.uniform(-0.2, 0.8, 10)
    expected = naive.best_chain(cycles, gains, matching._IRREGULARITY, matching._SHORTEST, matching._LONGEST)
    assert tuple(matching.best_chain(cycles, gains)) == expected


def test_means_between_positions():
    assert grid.Averager(np.array([1.0, 3, 5, 7])).between(np.array([-3, -0.5, 1.5, 3, 9])) == pytest.approx(
        [1, 2, (5 + 7 / 2) / 1.5, 7]
    )


@pytest.mark.parametrize("freedom", [3, 8, 23])
def test_student_quantile(freedom):
    assert student_quantile(0.975, freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=0.005)
