"""Stretches of a stream's time as rows of numbers: joining them, and their stored form.

A stretch has a row for each channel. They differ only in the shape and in the figures that go with it.
"""

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats

# These and their order are stored, so they never change.
FIGURES = ("frequency", "amplitude", "distance", "nonlinearity", "residual", "st_level")
STATUSES = ("learning", "tracking", "noisy", "clipped", "flat", "gap", "no_rhythm")
HARMONICS = 64

# The columns. The finest stretches are numbered, and a row holds those from FIRST up to STOP. TIME and END are in
# seconds since sample 0, and AT and UNTIL are the same moments in seconds since the epoch.
FIRST, TIME, AT, STOP, END, UNTIL, CYCLES, ODD = range(8)
SECONDS = slice(8, 8 + len(STATUSES))
COUNTS, LEAST, GREATEST, MEAN = (
    slice(SECONDS.stop + place * len(FIGURES), SECONDS.stop + (place + 1) * len(FIGURES)) for place in range(4)
)
# Real and imaginary parts in turn.
SHAPE = slice(MEAN.stop, MEAN.stop + 2 * HARMONICS)
COLUMNS = SHAPE.stop

# The cycles in which the channel showed a shape are those that have an amplitude.
SHOWN = COUNTS.start + FIGURES.index("amplitude")

_STARTS, _ENDS, _SUMS = slice(FIRST, STOP), slice(STOP, CYCLES), slice(CYCLES, COUNTS.stop)
# What is in the signal's units is stored as a share of `scale`, since samples may be far beyond single precision.
_IN_UNITS = np.tile([name in ("amplitude", "residual", "st_level") for name in FIGURES], 3)
_FIGURES, _WAVE = slice(LEAST.start, MEAN.stop), slice(SHAPE.start + 2, SHAPE.stop)
_STORED = np.dtype(
    [
        ("span", "<f8", 6),
        ("cycles", "<u4", 2),
        ("seconds", "<f4", len(STATUSES)),
        ("counts", "<u4", len(FIGURES)),
        ("scale", "<f8"),
        ("figures", "<f4", 3 * len(FIGURES)),
        ("level", "<f8"),
        ("wave", "<f2", 2 * HARMONICS - 2),
    ]
)
ROW_BYTES = _STORED.itemsize
_MOST_CYCLES, _LARGEST_SINGLE = np.iinfo(np.uint32).max, float(np.finfo(np.float32).max)


def group_starts(rows: Floats, width: float) -> NDArray[np.intp]:
    """Where each group of neighbours begins that start within the same round `width` of the wall clock.

    A far longer row stays alone, or its neighbours' cycles would be spread over all its time.
    """
    slots, alone = np.floor(rows[:, AT] / width), rows[:, END] - rows[:, TIME] >= 2 * width
    return np.flatnonzero(np.append(True, (slots[1:] != slots[:-1]) | alone[1:] | alone[:-1]))


def joined(rows: Floats, starts: NDArray[np.intp]) -> Floats:
    """One stretch for each group, of one channel's rows or of all channels'."""
    groups = np.empty((len(starts), *rows.shape[1:]))
    groups[..., _STARTS] = rows[starts, ..., _STARTS]
    groups[..., _ENDS] = rows[np.append(starts[1:], len(rows)) - 1, ..., _ENDS]
    groups[..., _SUMS] = np.add.reduceat(rows[..., _SUMS], starts)
    known = rows[..., COUNTS] > 0
    groups[..., LEAST] = np.minimum.reduceat(np.where(known, rows[..., LEAST], np.inf), starts)
    groups[..., GREATEST] = np.maximum.reduceat(np.where(known, rows[..., GREATEST], -np.inf), starts)
    for means, weights in ((MEAN, COUNTS), (SHAPE, slice(SHOWN, SHOWN + 1))):
        totals = np.add.reduceat(rows[..., means] * rows[..., weights], starts)
        groups[..., means] = totals / np.maximum(groups[..., weights], 1)
    return groups


def pack(rows: Floats) -> bytes:
    rows = rows.reshape(-1, COLUMNS)
    figures, wave = rows[:, _FIGURES], rows[:, _WAVE]
    figures = np.where(np.isfinite(figures), figures, 0)
    scale = np.maximum(np.abs(wave).max(axis=1), np.abs(figures[:, _IN_UNITS]).max(axis=1))[:, None]
    scale[scale == 0] = 1
    stored = np.empty(len(rows), _STORED)
    stored["span"], stored["seconds"] = rows[:, :CYCLES], rows[:, SECONDS]
    stored["cycles"] = np.minimum(rows[:, CYCLES : ODD + 1], _MOST_CYCLES)
    stored["counts"] = np.minimum(rows[:, COUNTS], _MOST_CYCLES)
    stored["scale"], stored["level"], stored["wave"] = scale[:, 0], rows[:, SHAPE.start], wave / scale
    stored["figures"] = np.minimum(np.where(_IN_UNITS, figures / scale, figures), _LARGEST_SINGLE)
    return stored.tobytes()


def unpack(packed: bytes, wanted: slice = slice(None)) -> Floats:
    stored = np.frombuffer(packed, _STORED)[wanted]
    rows, scale = np.zeros((len(stored), COLUMNS)), stored["scale"][:, None]
    rows[:, :CYCLES], rows[:, CYCLES : ODD + 1] = stored["span"], stored["cycles"]
    rows[:, SECONDS], rows[:, COUNTS] = stored["seconds"], stored["counts"]
    rows[:, _FIGURES] = stored["figures"] * np.where(_IN_UNITS, scale, 1)
    rows[:, SHAPE.start], rows[:, _WAVE] = stored["level"], stored["wave"] * scale
    return rows
