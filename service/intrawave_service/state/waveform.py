"""A stretch of samples to be looked at: thinned, rounded and packed small."""

import json
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from intrawave.arrays import LARGEST_SAMPLE, Floats
from intrawave_service.protocol.inputs import Names
from intrawave_service.protocol.models import Onset

# Stored: the time, the rate, the lowest value and the step between levels; then a uint16 level for each sample.
_HEAD = struct.Struct("<4d")
_MISSING = 2**16 - 1
# An alert outlives its stream, so waveforms of channels are stored after this, which is no time, and a line of names.
_NAMED = b"\xff" * 8
# Significant digits of the range that JSON gets: about as fine as the stored levels.
_DIGITS = 5


class Waveform(NamedTuple):
    time: float
    """Of the first sample, in seconds since the stream's sample 0."""
    fs: float
    samples: Floats
    """NaN is a missing sample."""

    @classmethod
    def of(cls, position: int, fs: float, samples: Floats, block: int = 1) -> Self:
        """From raw samples that start at `position`, with each `block` of them replaced by its mean."""
        usable = np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, np.nan)
        if block > 1:
            usable = usable[: len(usable) // block * block].reshape(-1, block).mean(axis=1)
        return cls((position + (block - 1) / 2) / fs, fs / block, usable)

    def _extent(self) -> tuple[float, float]:
        """The lowest value and the range."""
        if math.isnan(low := float(np.fmin.reduce(self.samples, initial=np.nan))):
            return 0.0, 0.0
        return low, float(np.fmax.reduce(self.samples)) - low

    def values(self) -> list[float | None]:
        """Short in JSON."""
        low, extent = self._extent()
        scale = extent or abs(low)
        places = _DIGITS - math.ceil(math.log10(scale)) if scale > 1 / LARGEST_SAMPLE else 0
        return [None if value != value else value for value in self.samples.round(places).tolist()]

    def pack(self) -> bytes:
        low, extent = self._extent()
        step = extent / (_MISSING - 1) if extent > 1 / LARGEST_SAMPLE else 1.0
        levels = np.fmin(np.rint((self.samples - low) / step), _MISSING)
        return _HEAD.pack(self.time, self.fs, low, step) + levels.astype("<u2").tobytes()

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        time, fs, low, step = _HEAD.unpack_from(packed)
        levels = np.frombuffer(packed, "<u2", offset=_HEAD.size)
        return cls(time, fs, np.where(levels == _MISSING, np.nan, low + step * levels))


def pack_all(waveforms: Sequence[Waveform]) -> bytes:
    """One for each channel, all of one length."""
    return b"".join(waveform.pack() for waveform in waveforms)


def unpack_all(packed: bytes, count: int) -> list[Waveform]:
    size = len(packed) // count
    return [Waveform.unpack(packed[start : start + size]) for start in range(0, len(packed), size)]


def pack_onset(waveforms: Sequence[Waveform], channels: Names) -> bytes:
    return (_NAMED + json.dumps(channels).encode() + b"\n" if channels else b"") + pack_all(waveforms)


def unpack_onset(packed: bytes, channel: str | None) -> Onset:
    """`channel` is the alert's."""
    names = []
    if packed.startswith(_NAMED):
        line, _, packed = packed.removeprefix(_NAMED).partition(b"\n")
        names = json.loads(line)
    waveforms = unpack_all(packed, len(names) or 1)
    samples, place = [one.values() for one in waveforms], names.index(channel) if channel in names else 0
    onset = Onset(time=waveforms[0].time, fs=waveforms[0].fs, samples=samples[place])
    if names:
        onset.channel, onset.channels = names[place], dict(zip(names, samples, strict=True))
    return onset
