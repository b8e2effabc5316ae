"""A rate that drifts, followed along a ridge of the spectrogram."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.compiled.jit import allocating
from intrawave.offline.grid import STEPS, period_of, warp_through

# The rates tried, in octaves from the starting one.
_BINS_AN_OCTAVE = 16
_OCTAVES = np.arange(-24, 25) / _BINS_AN_OCTAVE
_WINDOW_CYCLES = 6
# The trend must be taken over this many cycles, or the slowest of those rates would go with it.
TREND_CYCLES = 3
# A rate gains height from twice itself and loses some from 1.5 times itself, which keeps the ridge off harmonics.
_TWICE, _BETWEEN = 0.5, 0.5
_BINS_TO_BETWEEN = round(_BINS_AN_OCTAVE * np.log2(1.5))
_FRAME_STEPS = 2 * int(_WINDOW_CYCLES * STEPS / 2 ** _OCTAVES[0] / 2)
# Costs, in heights of a frame's highest point: for an octave from the start, squared; for a move of one bin, squared.
_PULL = 0.05
_JUMP = 0.03
_LARGEST_JUMP = 4
# Frames overlap, so they are copied only this many at a time.
_BATCH_FRAMES = 1024


def follow_ridge(rows: Floats, warp: Floats, lowest: float, highest: float) -> Floats:
    """A warp that follows the ridge. `rows` has STEPS cells a cycle on the steady `warp`."""
    half = _FRAME_STEPS // 2
    frames = sliding_window_view(np.pad(rows.ravel().astype(np.float32), half), 2 * half)[::STEPS]
    batches = np.array_split(frames, len(frames) // _BATCH_FRAMES + 1)
    size = np.concatenate([np.abs((np.ascontiguousarray(batch) @ _probes()).view(np.complex64)) for batch in batches])
    bins = len(_OCTAVES)
    height = size[:, :bins] + _TWICE * size[:, _BINS_AN_OCTAVE:] - _BETWEEN * size[:, _BINS_TO_BETWEEN:][:, :bins]
    rates = 2**_OCTAVES / period_of(warp)
    allowed = ((rates >= lowest) & (rates <= highest)) | (_OCTAVES == 0)
    height = height[:, allowed]
    tops = np.abs(height).max(axis=1, keepdims=True)
    # Frames with next to no signal stay low, so that the ridge crosses a gap in a straight line.
    height /= tops + 0.05 * tops.mean() + 1e-30
    height -= _PULL * _OCTAVES[allowed] ** 2
    speed = 2 ** _OCTAVES[allowed][best_path(np.ascontiguousarray(height, np.float64))]
    cycles = np.concatenate([[0], np.cumsum((speed[1:] + speed[:-1]) / 2)])
    return warp_through(warp[::STEPS], cycles, warp[0], warp[-1])


@functools.cache
def _probes() -> NDArray[np.float32]:
    """A windowed cosine and sine for each rate, up to an octave above the highest."""
    time = (np.arange(_FRAME_STEPS) - _FRAME_STEPS / 2) / STEPS
    rates = 2 ** np.concatenate([_OCTAVES, _OCTAVES[-_BINS_AN_OCTAVE:] + 1])
    cycles = np.outer(time, rates)
    window = rates * np.cos(np.pi * np.clip(cycles / _WINDOW_CYCLES, -0.5, 0.5)) ** 2
    probes: NDArray[np.float32] = (window * np.exp(2j * np.pi * cycles)).astype(np.complex64).view(np.float32)
    return probes


@allocating
def best_path(height: Floats) -> NDArray[np.int64]:
    """The bin in each frame that makes the sum of heights, less the cost of the jumps, largest (Viterbi)."""
    frames, bins = height.shape
    origin = np.zeros((frames, bins), np.int8)
    totals = np.zeros((2, bins))
    end = 0
    for frame in range(frames):
        now, before = totals[frame % 2], totals[1 - frame % 2]
        end = 0
        for here in range(bins):
            best = -np.inf
            for there in range(max(0, here - _LARGEST_JUMP), min(bins, here + _LARGEST_JUMP + 1)):
                total = before[there] - _JUMP * (here - there) * (here - there)
                if total > best:
                    best, origin[frame, here] = total, there
            now[here] = best + height[frame, here]
            if now[here] > now[end]:
                end = here
    path = np.zeros(frames, np.int64)
    for frame in range(frames - 1, -1, -1):
        path[frame] = end
        end = origin[frame, end]
    return path
