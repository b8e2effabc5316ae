"""A stream with three channels, and what the library makes of it."""

import functools

import numpy as np

import intrawave
from tests.service.talk import alerts_of

FS = 100
CHANNELS = ("V", "I", "flux")
QUERY = {"fs": FS, "channels": "V::kV,I:auto:A,flux"}
OPTIONS = {"fs": FS, "channels": [{"name": "V", "unit": "kV"}, {"name": "I", "unit": "A"}, "flux"]}
# In seconds.
BOTH_LOST, LAGGING, END = 100, 200, 280


@functools.cache
def feeder():
    """I is missing at 60-110 s and V at 80-130 s. I lags further at 170-220 s, and all are missing from 260 s on."""
    time = np.arange(END * FS) / FS
    theta, lag = 2 * np.pi * 2.1 * time, np.where((time >= 170) & (time < 220), 1.0, 0.2)
    waves = np.c_[np.sin(theta), np.sin(theta - lag), np.cos(theta + 0.5 * np.sin(theta))]
    rows = ((waves + np.random.default_rng(0).normal(0, 0.01, waves.shape)) * [11, 400, 0.5]).astype(np.float32)
    rows[60 * FS : 110 * FS, 1] = rows[80 * FS : 130 * FS, 0] = rows[260 * FS :] = np.nan
    rows.flags.writeable = False
    return rows


def feeder_alerts(seconds=END, *, ended=False):
    monitor = intrawave.Monitor(**OPTIONS)
    return alerts_of(monitor.push(feeder()[: seconds * FS]), monitor.flush() if ended else [])
