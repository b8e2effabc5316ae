"""Calling kernels from tests."""

import numpy as np
from scipy import ndimage

from intrawave.compiled import fourier
from intrawave.intake import condition, ring
from intrawave.intake.settings import settings_for
from intrawave.landmarks import queue as landmarks
from intrawave.landmarks.networks import fitted_networks
from intrawave.options import checked_options


def record(layout):
    return np.zeros(1, layout)[0]


def trace_of(samples, **options):
    settings, state = settings_for(checked_options(**{"fs": 360} | options))[0], record(condition.SIGNAL)
    state["held"] = np.nan
    buffer = np.zeros(settings["ring_size"])
    condition.take(state, settings, buffer, np.array(samples))
    return ring.Trace(settings, state, buffer, fitted_networks()[0])


def landmarks_at(positions):
    queue = record(landmarks.LANDMARKS)
    queue["items"]["position"][: len(positions)] = positions
    queue["count"] = queue["trusted"] = len(positions)
    queue["period"] = np.diff(positions).mean()
    return queue


def written(kernel, shape, *arguments):
    """What a kernel writes to its first argument."""
    result = np.full(shape, np.nan)
    kernel(result, *arguments)
    return result


def resampled(trace, positions, width):
    points = np.array(positions)
    ring.resample(trace, points, width)
    return points


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def unit_wave(seed):
    values = ndimage.gaussian_filter1d(noise(fourier.POINTS, seed=seed), 4, mode="wrap")
    return (values - values.mean()) / np.linalg.norm(values - values.mean())
