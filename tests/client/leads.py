"""A stream of three channels, and what the library makes of it."""

import functools

import numpy as np

import intrawave
from tests.service.talk import alerts_of

FS = 100
CHANNELS = [{"name": "V <1>", "unit": "k:V"}, {"name": "I", "profile": "auto"}, {"name": "2"}]
AS_TEXT = "V <1>::k:V,I:auto,2"


@functools.cache
def three_leads():
    """Two minutes, which is several frames. The second channel is missing at 40-70 s, and the third at 50-90 s."""
    phase = 4 * np.pi * np.arange(120 * FS)[:, None] / FS - [0, 0.8, 2]
    noise = np.random.default_rng(0).normal(0, 0.01, phase.shape)
    rows = (np.cos(phase) + 0.2 * np.sin(2 * phase) + noise).astype(np.float32)
    rows[40 * FS : 70 * FS, 1] = rows[50 * FS : 90 * FS, 2] = np.nan
    rows.flags.writeable = False
    return rows


@functools.cache
def expected_alerts():
    monitor = intrawave.Monitor(fs=FS, channels=CHANNELS)
    alerts = alerts_of(monitor.push(three_leads()), monitor.flush())
    assert {"I", "2"} <= {alert["channel"] for alert in alerts}
    return alerts
