"""What an ECG shows when its beats have stopped: a quiet line, fibrillation, or an electrode's noise."""

import functools
import json
import math
from importlib import resources
from typing import Literal

import numpy as np

from intrawave.arrays import Complexes, Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import scratch
from intrawave.compiled.vectors import dot, highest_at, mean_of, sliding_dot, swing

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
# From which harmonic to which: those bands, the one that they are shares of, and the one whose spread counts.
_IN_BANDS = np.searchsorted(_HERTZ, (*_BANDS, (1, 40)))
_SPREAD = np.searchsorted(_HERTZ, (1, 20))
_PASSED = np.array([(low <= _HERTZ) & (high > _HERTZ) for low, high in ((1.5, 20), (6, 30))], complex)
_RAMP = np.linspace(-1, 1, POINTS)
_EDGE = 24
_TAPER = np.sin(np.pi / 2 * np.minimum((1 - np.abs(_RAMP)) / 0.15, 1)) ** 2
# In points: the lags of half a wave, of a whole one, and of a heartbeat.
_HALF_WAVE, _WAVE, _BEAT = (5, 32), (12, 50), (55, 200)
_EVIDENCE = len(_BANDS) + 11
_TINY = 1e-30


def means_of(samples: Floats) -> Floats:
    """`POINTS` even means over the samples."""
    means = np.empty(POINTS)
    _write_means(means, samples)
    return means


def evidence_of(means: Floats) -> Floats:
    """Fibrillation is a narrow band of 3 to 8 Hz that never rests, with no spikes. None of this depends on the gain."""
    level, evidence = np.empty(POINTS), np.ones(_EVIDENCE)
    _write_tapered(level, means)
    spectrum = np.fft.rfft(level)
    _write_evidence(evidence, spectrum, np.fft.irfft(spectrum * _PASSED))
    return evidence


@kernel
def _write_means(means: Floats, samples: Floats) -> None:
    step, whole, sum_of_whole, earlier = len(samples) / POINTS, 0, 0.0, 0.0
    for i in range(POINTS):
        end = step * (i + 1)
        while whole < min(int(end), len(samples) - 1):
            sum_of_whole, whole = sum_of_whole + samples[whole] - samples[-1], whole + 1
        total = sum_of_whole + (end - whole) * (samples[whole] - samples[-1])
        means[i], earlier = (total - earlier) / step, total


@kernel
def _write_tapered(level: Floats, means: Floats) -> None:
    mean, slope, largest = mean_of(means), dot(means, _RAMP) / dot(_RAMP, _RAMP), 0.0
    for i in range(POINTS):
        level[i] = means[i] - mean - slope * _RAMP[i]
        largest = max(largest, abs(level[i]))
    for i in range(POINTS):
        level[i] *= _TAPER[i] / (largest or 1.0)


@kernel
def _write_evidence(evidence: Floats, spectrum: Complexes, waves: Floats) -> None:
    """The bands' shares and the spectrum's entropy; the moments of both waves; the first one's lulls and echoes."""
    at, whole = len(_BANDS), _power(spectrum, _IN_BANDS[-1, 0], _IN_BANDS[-1, 1])
    for band in range(at):
        evidence[band] = math.log(_power(spectrum, _IN_BANDS[band, 0], _IN_BANDS[band, 1]) / whole + 0.003)
    evidence[at], whole = 0.0, _power(spectrum, _SPREAD[0], _SPREAD[1])
    for k in range(_SPREAD[0], _SPREAD[1]):
        share = _power(spectrum, k, k + 1) / whole
        evidence[at] -= share * math.log(share)
    count, echoes = POINTS - 2 * _EDGE, scratch(_BEAT[1])
    wave = scratch(count + _BEAT[1])
    for number in (1, 0):
        inner = waves[number, _EDGE : POINTS - _EDGE]
        scale = 1 / (math.sqrt(max(dot(inner, inner) / count - mean_of(inner) ** 2, 0.0)) + _TINY)
        sizes = cubes = fourths = 0.0
        for i in range(len(wave)):
            value = wave[i] = inner[i] * scale if i < count else 0.0
            sizes, cubes, fourths = sizes + abs(value), cubes + value**3, fourths + value**4
        evidence[at + 1 + number], evidence[at + 3 + number] = math.log(fourths / count + 1e-3), sizes / count
        evidence[at + 5] = abs(cubes) / count
    quietest = math.inf
    for quarter in range(4):
        squares = 0.0
        for i in range(quarter * count // 4, (quarter + 1) * count // 4):
            squares += wave[i] ** 2
        quietest = min(quietest, squares / (count // 4))
    evidence[at + 6], evidence[at + 7] = math.log(quietest + 0.02), math.inf
    sliding_dot(echoes, wave[:count], wave)
    for lag in range(*_HALF_WAVE):
        evidence[at + 7] = min(evidence[at + 7], echoes[lag] / count)
    evidence[at + 8] = echoes[highest_at(echoes, _WAVE[0], _WAVE[1], _WAVE[0])] / count
    evidence[at + 9] = echoes[highest_at(echoes, _BEAT[0], _BEAT[1], _BEAT[0])] / count


@kernel
def _power(spectrum: Complexes, start: int, stop: int) -> float:
    power = 0.0
    for k in range(start, stop):
        power += spectrum[k].real ** 2 + spectrum[k].imag ** 2 + _TINY
    return power


@kernel
def _is_quiet(means: Floats, steepest: float, usual: float, widest: float) -> bool:
    """Whether all steps over 40 ms are below the first limit, most below the second, and the swing the third."""
    small = 0
    for i in range(len(means) - 7):
        step = abs(means[i + 5] + means[i + 6] + means[i + 7] - means[i] - means[i + 1] - means[i + 2]) / 3
        if not step < steepest:
            return False
        small += step < usual
    return bool(2 * small > len(means) - 7 and swing(means) < widest)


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
    usual = min(USUAL_STEP * height, USUAL_MILLIVOLTS * millivolt) if millivolt else USUAL_STEP * height / 2
    if _is_quiet(quiet, STEEPEST * height, usual, WIDEST * height):
        return "pause" if since_beat >= PAUSE_SECONDS - haste else None
    odds = evidence_of(means) @ _weights()
    return "fibrillation" if odds > SURELY else "noise" if odds < SURELY_NOT else None


@functools.cache
def _weights() -> Floats:
    """`python -m training.fibrillation` fits them."""
    return np.array(json.loads(resources.files(__package__).joinpath("fibrillation.json").read_text("utf-8")))
