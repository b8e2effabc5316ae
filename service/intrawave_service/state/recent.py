"""A stream's last few cycles, kept only to be looked at. The monitor never reads them."""

import math
import struct
import time
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from intrawave.arrays import Floats
from intrawave_service.protocol.inputs import DTYPES, Values
from intrawave_service.state.cycles import NONLINEARITY, TIME, Cycles
from intrawave_service.state.ring import Ring
from intrawave_service.state.waveform import Waveform, pack_all, unpack_all

# Raw samples are kept for this many cycles, which outlasts the wait for an alert...
_CYCLES_OF_SAMPLES = 32
# ...within these bounds for each channel, and up to a quarter more, so that the ring is seldom resized.
_FEWEST_SAMPLES, _MOST_SAMPLES = 2048, 32_768
_MARKS_KEPT, _MARKS_KEPT_FOR_A_VIEWER = 32, 256
# Seconds after a viewer's last look until it counts as gone.
_VIEWER_LINGERS = 10
_CYCLES_BEFORE_ONSET, _CYCLES_AFTER_ONSET = 6, 10
# For each channel, and for all together.
_MOST_POINTS_AT_AN_ONSET, _MOST_POINTS_IN_ALL = 4096, 32_768
_SINGLE, _DOUBLE = DTYPES["float32"], DTYPES["float64"]


class Mark(NamedTuple):
    """A cycle, without the shape that would be most of its memory."""

    time: float
    frequency: float
    amplitude: float
    distance: float
    odd: bool
    nonlinearity: float


# Packed, because thousands of streams' small objects would all miss the processor's cache.
# A mark is a cycle's first columns.
_MARK = struct.Struct("=d8x3d?7xd")
_FREQUENCY = struct.Struct("=16xd32x")


class SavedRecent(BaseModel):
    """Stored in a snapshot."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants")
    waveform: bytes
    marks: list[Mark]
    double: bool
    """The samples need double precision."""


class Recent:
    __slots__ = (
        "_dtype",
        "_marks",
        "_ring",
        "_shapes_until",
        "_until_trimming",
        "_watched_until",
        "_width",
        "cycles",
        "end",
        "fs",
    )

    def __init__(self, fs: float, end: int = 0, saved: SavedRecent | None = None, width: int = 1) -> None:
        """`width` is the number of channels."""
        self.fs = fs
        self._width = width
        self.end = end
        """The stream's position after the last sample kept."""
        self.cycles: dict[float, Floats] = {}
        """Each one's [channel, column], by its time. Kept only for a viewer that asks for shapes."""
        self._dtype = _SINGLE
        self._ring, self._marks = Ring(), bytearray()
        self._until_trimming = 0
        """In bytes of samples."""
        self._watched_until = self._shapes_until = 0.0
        if saved:
            samples = np.column_stack([one.samples for one in unpack_all(saved.waveform, width)])
            self._dtype = _DOUBLE if saved.double else _SINGLE
            self._append(samples.astype(self._dtype))
            self._marks += b"".join(_MARK.pack(*mark) for mark in saved.marks)

    @property
    def start(self) -> int:
        return self.end - self._ring.size // self._row_bytes

    @property
    def _row_bytes(self) -> int:
        return self._dtype.itemsize * self._width

    def add(self, position: int, values: Values) -> None:
        """Call `trim` afterwards."""
        if values.dtype is not self._dtype:
            values = self._converted(values)
        if position != self.end:
            self._leave_gap(position)
        self._append(values)
        self.end = position + len(values)

    def _append(self, values: Values) -> None:
        ring, more = self._ring, values.tobytes()
        self._until_trimming -= len(more)
        # An alert early in a large frame still needs the samples before it.
        if 4 * len(more) > ring.capacity and ring.size + len(more) > ring.capacity:
            ring.resize(ring.size + len(more))
            self._until_trimming = 0
        ring.append(more)

    def _leave_gap(self, position: int) -> None:
        gap = position - self.end
        if 0 < gap < _MOST_SAMPLES:
            self._append(np.full(gap * self._width, np.nan, self._dtype))
        else:
            self._ring.size = 0

    def _converted(self, values: Values) -> Values:
        if self._dtype is _SINGLE and not np.can_cast(values.dtype, _SINGLE):
            kept = self._samples(self.start, self.end)
            self._ring, self._dtype = Ring(), _DOUBLE
            self._append(kept)
        # A signalling NaN is as missing as any other.
        with np.errstate(invalid="ignore"):
            return values.astype(self._dtype)

    def mark(self, cycles: Cycles) -> None:
        self._marks += cycles[-_MARKS_KEPT_FOR_A_VIEWER:, 0, : NONLINEARITY + 1].tobytes()
        if self._shapes_until:
            self.cycles |= {cycle.item(0, TIME): cycle for cycle in map(np.copy, cycles[-_MARKS_KEPT:])}
            for oldest in list(self.cycles)[:-_MARKS_KEPT]:
                del self.cycles[oldest]

    def marks(self, most: int = _MARKS_KEPT_FOR_A_VIEWER) -> list[Mark]:
        return list(map(Mark._make, _MARK.iter_unpack(self._marks[-most * _MARK.size :])))

    def note_viewer(self, *, shapes: bool) -> None:
        self._watched_until = time.monotonic() + _VIEWER_LINGERS
        if shapes:
            self._shapes_until = self._watched_until

    def trim(self) -> None:
        if self._until_trimming > 0:
            return
        count = min(max(round(_CYCLES_OF_SAMPLES * self.period()), _FEWEST_SAMPLES), _MOST_SAMPLES)
        kept, now = count * self._row_bytes, time.monotonic()
        if not kept <= self._ring.capacity <= kept + kept // 4:
            self._ring.resize(min(count + count // 16, _MOST_SAMPLES) * self._row_bytes)
        self._until_trimming = kept // 2
        del self._marks[: -_MARK.size * (_MARKS_KEPT_FOR_A_VIEWER if now < self._watched_until else _MARKS_KEPT)]
        if now > self._shapes_until > 0:
            self._shapes_until = 0.0
            self.cycles.clear()

    def period(self) -> float:
        """The usual length of a cycle in samples, or a second's worth while there are none."""
        if not (rates := sorted(_FREQUENCY.iter_unpack(self._marks[-_MARKS_KEPT * _MARK.size :]))):
            return max(self.fs, _FEWEST_SAMPLES / _CYCLES_OF_SAMPLES)
        return float(2 * self.fs / (rates[len(rates) // 2][0] + rates[(len(rates) - 1) // 2][0]))

    def waveform(self, start: int, stop: int, block: int = 1, place: int = 0) -> Waveform:
        """Of the channel at this place."""
        return Waveform.of(start, self.fs, self._samples(start, stop, place, self._width), block)

    def _waveforms(self, start: int, stop: int, block: int = 1) -> list[Waveform]:
        return [self.waveform(start, stop, block, place) for place in range(self._width)]

    def around(self, onset: float) -> list[Waveform]:
        """Each channel's samples about a time in seconds, or the nearest that are still kept."""
        period = self.period()
        length = round((_CYCLES_BEFORE_ONSET + _CYCLES_AFTER_ONSET) * period)
        start = max(self.start, min(round(onset * self.fs - _CYCLES_BEFORE_ONSET * period), self.end - length))
        stop = min(start + length, self.end)
        most = min(_MOST_POINTS_AT_AN_ONSET, _MOST_POINTS_IN_ALL // self._width)
        return self._waveforms(start, stop, math.ceil((stop - start) / most) or 1)

    def saved(self, end: int) -> SavedRecent:
        """`end` is the stream's position, which is all that says where restored samples lie."""
        self.add(end, np.empty(0, self._dtype))
        self.trim()
        packed, marks = pack_all(self._waveforms(self.start, self.end)), self.marks(_MARKS_KEPT)
        return SavedRecent.model_construct(waveform=packed, marks=marks, double=self._dtype is _DOUBLE)

    def _samples(self, start: int, stop: int, first: int = 0, step: int = 1) -> Floats:
        """Interleaved, unless `first` and `step` pick out a channel."""
        data = self._ring.newest((self.end - start) * self._row_bytes)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, self._dtype, (stop - start) * self._width)[first::step].astype(np.float64)
