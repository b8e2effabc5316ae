"""The oscillator, the description of a shape, and its confidence band."""

import numpy as np
import pytest

from benchmarks.paper_figures import duffing, swing
from intrawave import Shape, extract
from intrawave.oscillator import fit_oscillator
from tests.offline.waves import RICH, wave

THETA = np.linspace(0, 2 * np.pi, 200, endpoint=False)


@pytest.mark.parametrize(
    ("force", "start", "degrees", "equation"),
    [
        (lambda u, v: 4 * u, 1, (1, None), "u'' + 4·u = 0"),
        (lambda u, v: 2 * u + 0.8 * u**2, 0.9, (2, None), "u'' + 2·u + 0.8·u² = 0"),
        (lambda u, v: 2 * u + 3 * u**3, 1, (3, None), "u'' + 2·u + 3·u³ = 0"),
        (lambda u, v: 3 * u - 2 * u**3, 0.9, (3, None), "u'' + 3·u - 2·u³ = 0"),
        (lambda u, v: 2 * u + 4 * u**5, 1.1, (5, None), None),
        (lambda u, v: 3 * u + 2 * (u**2 - 1) * v, 2, (1, 2), "u'' + (-2 + 2·u²)·u' + 3·u = 0"),
    ],
)
def test_known_oscillators(force, start, degrees, equation):
    samples = swing(lambda t, u, v: force(u, v), (start, 0), seconds=150, fs=25)[500:]
    found = extract(samples + 7, fs=25).nonlinearity
    assert (found.degree, found.damping_degree) == degrees
    assert found.fit > 0.9999
    assert equation in (None, found.equation)
    scaled = extract(-1e-3 * samples, fs=25).nonlinearity
    assert (scaled.degree, scaled.damping_degree) == degrees


def test_duffing_in_the_papers_noise():
    clean = duffing()
    noisy = (clean + np.random.default_rng(seed).normal(size=len(clean)) for seed in range(8))
    with pytest.warns(UserWarning, match="explains only"):
        degrees = [extract(samples, fs=20).nonlinearity.degree for samples in noisy]
    assert extract(clean, fs=20).nonlinearity.degree == 3
    assert degrees.count(3) >= 7


@pytest.mark.parametrize("samples", [wave().samples, np.arange(3000) % 100 < 50, np.arange(3000) % 100])
def test_no_degree_where_no_oscillator_fits(samples):
    found = extract(samples, fs=1).nonlinearity
    assert (found.degree, found.damping_degree, found.equation, found.fit) == (None,) * 4


def test_no_degree_where_the_noise_hides_it():
    sinusoid = [0, 1, *[0] * 10]
    assert fit_oscillator(sinusoid, 0.001).degree == 1
    assert fit_oscillator(sinusoid, 0.02) is None


@pytest.mark.parametrize("coefficients", [[], [0, 1], [0] * 9, [0, 0, 1, 0, 0], [0, 1, np.nan, 0, 0]])
def test_the_fit_takes_any_coefficients(coefficients):
    assert fit_oscillator(coefficients, 0.0) is None


def described(shape):
    return extract(wave(shape, noise=0.002, swing=0, sway=0).samples, fs=1)


def test_harmonics_and_distortion():
    result = described(Shape([0, 1, 0, 0.15]))
    assert result.description.amplitudes[:3] == pytest.approx([2, 0, 0.3], abs=1e-3)
    assert result.description.phases[:3:2] == pytest.approx([0, 0], abs=1e-2)
    assert result.description.thd == pytest.approx(0.15, 0.01)
    assert result.nonlinearity.index == pytest.approx(0.15 / np.hypot(1, 0.15), 0.01)
    assert described(Shape([0, 0, 1, 0.6])).description.thd is None


def test_asymmetries():
    # The first rises for a third of its cycle; the second is above its middle where cos θ > 0.3508.
    quick_rise, narrow_peak = described(Shape([0, -0.5j, -0.25j])), described(Shape([0, 0.5, 0.1]))
    assert quick_rise.description.rise_decay_asymmetry == pytest.approx(1 / 3, abs=0.005)
    assert narrow_peak.description.rise_decay_asymmetry == pytest.approx(0, abs=0.005)
    assert narrow_peak.description.peak_trough_asymmetry == pytest.approx(1 - 2 * np.arccos(0.3508) / np.pi, 0.02)


def test_the_frequency_within_the_wave():
    theta = 2 * np.pi * 3 * np.arange(4000) / 400
    result = extract(np.cos(theta + 0.2 * np.sin(2 * theta)), fs=400)
    assert result.description.intrawave_modulation == pytest.approx(0.2 * 2 / np.sqrt(2), 0.005)
    assert result.intrawave_frequency() == pytest.approx(3 * (1 + 0.4 * np.cos(2 * theta)), abs=0.01)


def test_no_such_frequency_with_two_peaks():
    result = described(Shape([0, 0.3, 0.5]))
    assert result.intrawave_frequency() is None
    assert result.description.intrawave_modulation is None


def coverage(shape, colour, confidences, runs=40, **options):
    """How often the bands hold the true shape, at the phase origin and the mean that the result chose."""
    covered = []
    for seed in range(runs):
        known = wave(shape, noise=0, seed=seed, **options)
        white = np.random.default_rng([seed, 1]).normal(0, 0.2, len(known.samples) + colour - 1)
        result = extract(
            known.samples + np.convolve(white, np.ones(colour) / colour**0.5, "valid"),
            fs=1,
            frequency_range=(0.012, 0.022),
        )
        size = np.std(known.samples) / np.std(known.envelope * shape(known.phase))
        truth = size * shape(THETA + np.mean(known.phase - result.phase)) + result.shape.coefficients[0].real
        bands = [result.band(THETA, confidence=confidence) for confidence in confidences]
        covered.append([np.mean((lower <= truth) & (truth <= upper)) for lower, upper in bands])
    return np.mean(covered, axis=0)


@pytest.mark.parametrize(("shape", "colour"), [(RICH, 1), (RICH, 6), (Shape([0, *0.7 ** np.arange(1, 20)]), 1)])
def test_the_band_covers_the_truth_as_often_as_it_claims(shape, colour):
    at_95, at_68 = coverage(shape, colour, (0.95, 0.68), period=60.3, cycles=30)
    assert at_95 == pytest.approx(0.95, abs=0.03)
    assert at_68 == pytest.approx(0.68, abs=0.06)
