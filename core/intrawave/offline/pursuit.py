"""Nonlinear matching pursuit (Hou and Shi, 2013): the phase of the fundamental, from a rough guess."""

from collections.abc import Callable

import numpy as np

from intrawave.arrays import Floats
from intrawave.offline.grid import STEPS, fast_length, smoothed, warp_through

# λ, the half-width of the band around the fundamental as a share of it, in each round.
_WIDTHS = (0.15, 0.3, 0.45, 0.5)
# A rate that swings by a third within a few cycles needs a wide band from the start.
_WIDTHS_IF_ERRATIC = (0.75, 0.7, 0.6, 0.5)
_NARROWEST = 0.01
# The band is widened only while the fundamental has this many times the power of the noise in it; else it slips.
_LEAST_SNR = 12
# One round may slow the phase to this share of its rate, so that it keeps rising.
_SLOWEST = 0.4
# The correction is worked out at every fourth step of the warp.
_STRIDE = 4


def pursue(source: Callable[[Floats], Floats], warp: Floats, start: float, stop: float, *, erratic: bool) -> Floats:
    """A better warp. `source` gives the signal on a warp, with STEPS cells a cycle."""
    for widest in _WIDTHS_IF_ERRATIC if erratic else _WIDTHS:
        rows = source(warp)
        count = fast_length(len(rows) + 4)
        spectrum = np.fft.rfft(rows.ravel(), count * STEPS)
        offsets = np.arange(1 - count, count)
        width = (
            widest
            if erratic
            else float(np.clip(_signal_to_noise(spectrum, count) / (2 * _LEAST_SNR), _NARROWEST, widest))
        )
        # Flat over the inner half of the band, so that the phase is not flattened, then rolled off.
        taper = np.cos(np.pi / 2 * np.clip(2 * np.abs(offsets) / max(width * count, 2) - 1, 0, 1)) ** 2
        baseband = np.zeros(count * STEPS // _STRIDE, complex)
        baseband[offsets] = spectrum[count + offsets] * taper
        points = warp[::_STRIDE]
        slow = np.fft.ifft(baseband)[: len(points)]
        turns = np.angle(slow[1:] * slow[:-1].conj()) / (2 * np.pi)
        # Where the signal is absent its angle means nothing, and the rate is left as it is.
        strength = np.abs(slow[1:] * slow[:-1])
        turns *= strength / (strength + 1e-3 * strength.mean() + 1e-300)
        step = _STRIDE / STEPS
        cycles = np.concatenate([[0], np.cumsum(np.clip(step + turns, _SLOWEST * step, step / _SLOWEST))])
        warp = warp_through(points, smoothed(cycles, 1), start, stop)
    return warp


def _signal_to_noise(spectrum: np.ndarray, count: int) -> float:
    """The power in the fundamental's band, over that of the noise in a band as wide."""
    power = np.abs(spectrum[count // 2 : 5 * count // 2]) ** 2
    # The lower quartile of exponential variables is 0.288 of their mean, and harmonics do not move it.
    noise = np.partition(power, len(power) // 4)[len(power) // 4] / 0.288
    return float(power[:count].mean() / (noise + 1e-300) - 1)
