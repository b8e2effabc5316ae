"""The phase of a signal that comes in beats, from the position of each.

A QRS complex keeps its width when the rate changes. So the parts of a cycle stretch unequally: in a
cycle whose stretch is ρ, a step of the phase lasts ρ^give times as long as usual.
"""

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.offline.grid import STEPS, smoothed, warp_through
from intrawave.profiles import TRAITS, Traits

_MIDDLES = (np.arange(STEPS) + 0.5) / STEPS
# An interval this many times the usual is no single cycle: the signal was lost, and cycles are counted across it.
_LONGEST_PAUSE = 3.5
_LOG_STRETCHES = np.linspace(-30, 6, 721)


def give_of(profile: Traits) -> Floats:
    return np.interp(_MIDDLES, *profile.give)


# Beats of an unknown signal are taken to stretch as an ECG's do, where that fits better than an even stretch.
ECG_GIVE = give_of(TRAITS["ecg"])


def beat_warp(landmarks: Floats, present: NDArray[np.bool_], give: Floats | None) -> Floats:
    """The warp that starts a cycle at each landmark. With no `give`, cycles stretch evenly."""
    usual = float(np.median(np.diff(landmarks)))
    marks = _bridged(landmarks, present, usual)
    intervals = np.diff(marks)
    if give is None:
        steps = np.repeat(intervals[:, None], STEPS, axis=1)
    else:
        lengths = np.exp(np.outer(_LOG_STRETCHES, give)).mean(axis=1)
        steps = np.exp(np.outer(np.interp(intervals / usual, lengths, _LOG_STRETCHES), give))
        # However short the cycle, the phase must not leap.
        steps = np.maximum(steps, 0.1)
    steps *= (intervals / steps.sum(axis=1))[:, None]
    warp = marks[0] + np.concatenate([[0], np.cumsum(steps)])
    if give is None:
        warp = smoothed(warp, STEPS / 4)
    return warp_through(warp, np.arange(len(warp)) / STEPS, -1, len(present))


def _bridged(landmarks: Floats, present: NDArray[np.bool_], usual: float) -> Floats:
    """The landmarks, with more at the usual interval in gaps and long pauses, and one beyond each end."""
    marks = np.concatenate([[landmarks[0] - usual], landmarks, [landmarks[-1] + usual]])
    intervals = np.diff(marks)
    broken = np.diff(np.searchsorted(np.flatnonzero(~present), marks)) > 0
    cycles = np.where(broken | (intervals > _LONGEST_PAUSE * usual), np.maximum(1, np.round(intervals / usual)), 1)
    numbers = np.concatenate([[0], np.cumsum(cycles)])
    bridged: Floats = np.interp(np.arange(numbers[-1] + 1), numbers, marks)
    return bridged
