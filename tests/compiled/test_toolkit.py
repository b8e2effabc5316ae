"""Kernels against their slow, obvious twins."""

import numpy as np
import pytest

from intrawave.compiled import fourier, vectors
from intrawave.intake import ring
from tests.kernels import noise, trace_of


@pytest.mark.parametrize("count", [8, 9, 31, 32, 33, 70])
def test_loops_over_lanes_stay_within_lengths_that_are_no_multiple_of_them(count):
    pattern, values, found = noise(5), noise(count + 4, seed=1), np.full(count + 16, np.nan)
    vectors.sliding_dot(found[8:-8], pattern, values)
    assert found[8:-8] == pytest.approx(np.correlate(values, pattern))
    assert vectors.swing(found[8:-8]) == np.ptp(found[8:-8])
    ring.strip(found[8:-8], trace_of(np.arange(400.0)), 20.0, 2.5)
    assert found[8:-8] == pytest.approx(2.5 * (np.arange(count) - count // 2))
    assert np.isnan(found).sum() == 16


def test_the_fourier_transform():
    values, found = noise(fourier.POINTS), np.empty(fourier.HARMONICS, complex)
    fourier.harmonics_of(values, found)
    assert found == pytest.approx(np.fft.rfft(np.fft.ifftshift(values))[:-1] / fourier.POINTS)
