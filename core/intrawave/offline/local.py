"""A shape for every cycle: section 4 of the paper."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from intrawave.arrays import Complexes, Floats
from intrawave.compiled.vectors import cubic
from intrawave.errors import NoRhythmError
from intrawave.hints import DataFrame, Figure
from intrawave.offline.describe import nonlinearity_index
from intrawave.offline.extraction import settle
from intrawave.offline.grid import fast_length
from intrawave.offline.low_rank import bands, rank_one
from intrawave.offline.record import Record
from intrawave.offline.result import Extraction, result_of
from intrawave.options import Profile, checked_mu
from intrawave.readers import Recording
from intrawave.shape import Shape, sampled
from intrawave.subject import Subject, subject_of

# A passing shape may have harmonics that the mean shape lacks, so at least this many are kept.
_FEWEST_HARMONICS = 8
# A window with more than this share of its weight on missing samples has no shape.
_MOST_MISSING = 0.1
# Windows are worked on in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 1 << 18


@dataclass(frozen=True, slots=True)
class LocalShape:
    """The shape in a window of μ cycles."""

    time: float
    """The window's centre, where θ is a multiple of 2π, in seconds since sample 0."""
    shape: Shape
    """In the signal's units, at its size there."""
    nonlinearity: float
    """The nonlinearity index of `shape`."""

    def to_dict(self) -> dict[str, Any]:
        return {"time": self.time, "shape": self.shape.to_dict(), "nonlinearity": self.nonlinearity}


class LocalShapes(list[LocalShape]):
    """A list that can draw itself."""

    def __init__(self, shapes: Iterable[LocalShape], subject: Subject) -> None:
        super().__init__(shapes)
        self._subject = subject

    def to_frame(self) -> DataFrame:
        """A pandas table with a row for each shape. Its times are as the Series' index had them, or else seconds."""
        import pandas as pd

        columns = {"nonlinearity": [local.nonlinearity for local in self], "shape": [local.shape for local in self]}
        return pd.DataFrame(columns, index=self._subject.times([local.time for local in self]))

    def plot(self) -> Figure:
        """A Matplotlib figure of how the shape and its nonlinearity change."""
        from intrawave.plots.local import draw_local_shapes

        return draw_local_shapes(self._subject, sorted(self, key=lambda local: local.time))

    def _repr_html_(self) -> str:
        from intrawave.plots.notebook import as_html

        return as_html(self.plot(), f"{len(self):,} local shapes", self._subject.notes)


def local_shapes(
    samples: ArrayLike | Recording,
    *,
    fs: float | None = None,
    mu: int = 3,
    phase: ArrayLike | None = None,
    profile: Profile = "auto",
    frequency_range: tuple[float, float] | None = None,
) -> LocalShapes:
    """Algorithm 1 in a window of `mu` cycles around each cycle. The other options are those of `extract`.

    The window is ½(1 + cos((θ − θ_m)/μ)), which the paper misprints as a function of time.
    A cycle is left out if its window passes an end of the record, or lies largely in a gap.

    >>> theta = 2 * np.pi * np.arange(3000) / 100
    >>> shapes = local_shapes(np.cos(theta) + np.linspace(0, 0.5, 3000) * np.cos(3 * theta), fs=100)
    >>> [(round(local.time), round(local.nonlinearity, 1)) for local in shapes[::13]]
    [(2, 0.0), (15, 0.2), (28, 0.4)]
    """
    width = checked_mu(mu)
    subject = subject_of(samples, fs, keep_rows=phase is not None).under(profile)
    settled = settle(subject, phase, frequency_range)
    for note in settled.notes:
        warnings.warn(note, stacklevel=2)
    fit = settled.fit
    whole = result_of(settled, subject)
    turns = whole.phase / (2 * np.pi)
    centres = np.arange(np.ceil(turns[0] + width / 2), np.floor(turns[-1] - width / 2) + 1)
    if len(centres) == 0:
        raise NoRhythmError(f"the record holds {turns[-1] - turns[0]:.1f} cycles, too few for a window of mu={width}")

    harmonics = min(fit.limit, max(len(fit.coefficients), _FEWEST_HARMONICS))
    cells = 2 * fast_length(int(max(fit.usual_period, 2 * harmonics + 2) / 2) + 1)
    source = _Source(whole, fit.record, turns)
    found = []
    for batch in np.array_split(centres, -(-len(centres) // max(1, _BATCH_VALUES // (width * cells)))):
        times = np.interp(batch, turns, source.positions) / subject.fs
        shapes, seen = source.shapes(batch, width, cells, harmonics)
        found += [
            LocalShape(float(time), Shape(shape), nonlinearity_index(shape[1:]))
            for time, shape in zip(times[seen], shapes[seen], strict=True)
        ]
    return LocalShapes(found, subject)


class _Source:
    """The detrended signal at any phase: the model exactly, and the residual by interpolation."""

    def __init__(self, whole: Extraction, record: Record, turns: Floats) -> None:
        self.whole, self.turns, self.scale = whole, turns, record.scale
        self.residual = (record.values - (whole.fitted - record.offset) / record.scale) * record.present
        self.positions = np.arange(len(turns), dtype=float)
        self.missing = ~record.present

    def shapes(self, centres: Floats, width: int, cells: int, harmonics: int) -> tuple[Complexes, np.ndarray]:
        """c_0 … c_K around each of these consecutive cycles, and which windows have enough samples."""
        count = len(centres) + width - 1
        places = np.interp(centres[0] - width / 2 + np.arange(count * cells) / cells, self.turns, self.positions)
        nearest = np.rint(places).astype(np.intp)
        usual = self.whole.shape.coefficients / self.scale
        wave = np.tile(np.roll(sampled(usual[1:], cells), width * cells // 2), count)
        envelope = np.interp(places, self.positions, self.whole.envelope)
        window = np.sin(np.pi * np.arange(width * cells) / (width * cells)) ** 2

        def windows(values: np.ndarray) -> Floats:
            faded: Floats = sliding_window_view(values, width * cells)[::cells] * window
            return faded

        rows = windows(envelope * wave + _between(self.residual, places)).reshape(-1, width, cells)
        sizes, shapes = rank_one(bands(rows, harmonics))
        # The window starts μ/2 cycles before its centre, and its mean is ½.
        shapes *= 2 * sizes.mean(axis=1, keepdims=True) * (-1.0) ** (width * np.arange(1, harmonics + 1))
        means = 2 * usual[0] * windows(envelope).mean(axis=1)
        seen = 2 * windows(self.missing[nearest]).mean(axis=1) <= _MOST_MISSING
        coefficients: Complexes = np.column_stack([means, shapes])
        coefficients *= self.scale
        return coefficients, seen


def _between(values: Floats, places: Floats) -> Floats:
    """Read between samples, by the cubic through the nearest four."""
    index = np.clip(places, 1, len(values) - 3).astype(np.intp)
    before, at, after, beyond = (values[index + step] for step in (-1, 0, 1, 2))
    read: Floats = cubic(before, at, after, beyond, places - index)
    return read
