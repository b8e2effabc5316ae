"""What an ECG shows when its beats have stopped: a quiet line, fibrillation, or an electrode's noise."""

import functools
import json
from importlib import resources
from typing import Literal

import numpy as np

from intrawave.arrays import Floats

# The newest samples are judged, this many seconds of them, as this many means.
SECONDS, POINTS = 4.096, 512
# A pause has had no beat for this many seconds. The first of them holds the last T wave.
PAUSE_SECONDS, QUIET_SECONDS = 4.0, 3.4
# As shares of a beat's height, a quiet line moves within 40 ms by less than these at most and as a rule, and by less
# than the third in all. It may still have P waves. As a rule it also moves by less than so many millivolts.
STEEPEST, USUAL_STEP, WIDEST, USUAL_MILLIVOLTS = 0.25, 0.018, 0.6, 0.012
# The log-odds of fibrillation from which it is called so, and under which it is not.
SURELY, SURELY_NOT = 1.0, -2.0

Sight = Literal["pause", "fibrillation", "noise"]

_HERTZ = np.fft.rfftfreq(POINTS, SECONDS / POINTS)
_BANDS = ((0.2, 1), (1, 2), (2, 3), (3, 5), (5, 8), (8, 14), (14, 25), (25, 45))
_IN_BANDS = np.array([(low <= _HERTZ) & (high > _HERTZ) for low, high in (*_BANDS, (1, 40))], float)
_PASSED = np.array([(low <= _HERTZ) & (high > _HERTZ) for low, high in ((1.5, 20), (6, 30))], float)
_SPREAD = (_HERTZ >= 1) & (_HERTZ < 20)
_RAMP = np.linspace(-1, 1, POINTS)
_EDGE = 24
_TAPER = np.sin(np.pi / 2 * np.minimum((1 - np.abs(_RAMP)) / 0.15, 1)) ** 2
_TINY = 1e-30


def means_of(samples: Floats) -> Floats:
    """`POINTS` even means over the samples."""
    sums = np.concatenate([[0], np.cumsum(samples - samples[-1])])
    step = len(samples) / POINTS
    means: Floats = np.diff(np.interp(step * np.arange(POINTS + 1), np.arange(len(sums)), sums)) / step
    return means


def evidence_of(means: Floats) -> Floats:
    """Fibrillation is a narrow band of 3 to 8 Hz that never rests, with no spikes. None of this depends on the gain."""
    level = means - means.mean() - _RAMP * (means @ _RAMP) / (_RAMP @ _RAMP)
    spectrum = np.fft.rfft(_TAPER * level / (np.abs(level).max() or 1.0))
    power = np.abs(spectrum) ** 2 + _TINY
    bands, spread = _IN_BANDS @ power, power[_SPREAD] / power[_SPREAD].sum()
    waves = np.fft.irfft(spectrum * _PASSED)[:, _EDGE:-_EDGE]
    waves /= waves.std(axis=1, keepdims=True) + _TINY
    echoes = np.fft.irfft(np.abs(np.fft.rfft(waves[0], 2 * POINTS)) ** 2) / waves.shape[1]
    return np.array(
        [
            *np.log(bands[:-1] / bands[-1] + 0.003),
            -spread @ np.log(spread),
            *np.log(((waves**2) ** 2).mean(axis=1) + 1e-3),
            *np.abs(waves).mean(axis=1),
            abs((waves[0] ** 2 * waves[0]).mean()),
            np.log((waves[0] ** 2).reshape(4, -1).mean(axis=1).min() + 0.02),
            # At lags of half a wave, of a whole one, and of a heartbeat.
            echoes[5:32].min(),
            echoes[12:50].max(),
            echoes[55:200].max(),
            1.0,
        ]
    )


def sight_of(
    samples: Floats, since_beat: float, height: float, hum: float, millivolt: float, haste: float = 0.0
) -> Sight | None:
    """None where it could be either. `since_beat` is in seconds, and `hum` is the size of what was filtered out.

    `millivolt` is in the signal's units, or 0 if that is not known. A pause may be shorter by `haste` seconds.
    """
    if hum > height:
        return "noise"
    means = means_of(samples)
    quiet = means[-int(POINTS * (QUIET_SECONDS - haste) / SECONDS) :]
    smooth = (quiet[2:] + quiet[1:-1] + quiet[:-2]) / 3
    steps = np.abs(smooth[5:] - smooth[:-5])
    usual = min(USUAL_STEP * height, USUAL_MILLIVOLTS * millivolt) if millivolt else USUAL_STEP * height / 2
    if steps.max() < STEEPEST * height and np.median(steps) < usual and np.ptp(quiet) < WIDEST * height:
        return "pause" if since_beat >= PAUSE_SECONDS - haste else None
    odds = evidence_of(means) @ _weights()
    return "fibrillation" if odds > SURELY else "noise" if odds < SURELY_NOT else None


@functools.cache
def _weights() -> Floats:
    """`python -m training.fibrillation` fits them."""
    return np.array(json.loads(resources.files(__package__).joinpath("fibrillation.json").read_text("utf-8")))
