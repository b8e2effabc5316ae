"""EDF, EDF+ and BDF, a block of data records at a time. Libraries hold a BDF file whole, and close a file's pauses."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.contents import Channel, Piece, Rate, Track, header_text, three_byte_counts
from intrawave.readers.request import Request
from intrawave.readers.source import Source

# The header has this many bytes for the file, and as many for each signal.
_HEADER_BYTES = 256
_CONTINUITY, _RECORD_COUNT, _RECORD_SECONDS = slice(192, 197), slice(236, 244), slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
# Where a field of the signals starts, in bytes for each signal, and its width.
_LABELS, _UNITS, _SAMPLE_COUNTS = (0, 16), (96, 8), (216, 8)
# The least and the greatest value, and their counts.
_RANGES = ((104, 8), (112, 8), (120, 8), (128, 8))
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d*)?(?=[\x14\x15])")
# Pauses that add up to more than this many seconds, a year, come from a wrong time.
_LONGEST_PAUSES = 366 * 86_400


class _Records:
    """The data records of a file, each of which holds the same stretch of time of every signal."""

    def __init__(self, source: Source) -> None:
        self._source, self.header = source, source.read(0, _HEADER_BYTES)
        self._signal_count = int(header_text(self.header[_SIGNAL_COUNT]))
        self._start = _HEADER_BYTES * (1 + self._signal_count)
        if not _HEADER_BYTES < self._start <= source.size:
            raise ValueError
        self._fields = source.read(_HEADER_BYTES, self._start - _HEADER_BYTES)
        self._is_bdf = self.header.startswith(b"\xff")
        self.seconds = float(header_text(self.header[_RECORD_SECONDS]).replace(",", "."))
        self.sample_counts = [int(count) for count in self.field(_SAMPLE_COUNTS)]
        if min(self.sample_counts) < 0 or not self.seconds >= 0:
            raise ValueError
        self._offsets = [count * (3 if self._is_bdf else 2) for count in accumulate([0, *self.sample_counts])]
        self.count = (source.size - self._start) // self._offsets[-1]

    def field(self, where: tuple[int, int]) -> list[str]:
        start, width = where[0] * self._signal_count, where[1]
        return [
            header_text(self._fields[at : at + width]) for at in range(start, start + width * self._signal_count, width)
        ]

    def onsets(self, annotations: int) -> Floats:
        """When each record starts, which is its first annotation."""
        start, end = self._offsets[annotations : annotations + 2]
        onsets = np.empty(self.count)
        with self._source.open() as stream:
            for record in range(self.count):
                stream.seek(self._start + record * self._offsets[-1] + start)
                onset = _ONSET.match(stream.read(min(end - start, 64)))
                if onset is None:
                    raise InputError(f"the recording is discontinuous, but data record {record + 1:,} has no time")
                onsets[record] = float(onset[0])
        return onsets - float(onsets[0])

    def counts(self, number: int, start: int, end: int) -> Floats:
        """One signal of some records."""
        size = self._offsets[-1]
        block = np.frombuffer(self._source.read(self._start + start * size, (end - start) * size), np.uint8)
        stored = block.reshape(-1, size)[:, self._offsets[number] : self._offsets[number + 1]].tobytes()
        return (three_byte_counts(stored) if self._is_bdf else np.frombuffer(stored, "<i2")).astype(np.float64)


def read_edf(source: Source, _: Request) -> list[Channel]:
    records = _Records(source)
    labels, units = records.field(_LABELS), records.field(_UNITS)
    numbers = [n for n, label in enumerate(labels) if label not in _ANNOTATIONS and records.sample_counts[n]]
    if not numbers:
        raise InputError("the file holds only annotations, such as sleep stages; open the recording that they describe")
    if records.count == 0:
        raise InputError("the file ends before its first whole data record")
    notes = []
    # A recorder states -1 until it closes the file.
    if (stated := int(header_text(records.header[_RECORD_COUNT]))) not in (records.count, -1):
        cause = "The file is cut short" if stated > records.count else "The header is out of date"
        notes.append(f"{cause}: {records.count:,} data records were read, where the header states {stated:,}.")
    runs = [(0, 0.0)]
    if records.header[_CONTINUITY].endswith(b"+D"):
        runs = _runs(records, next(n for n, label in enumerate(labels) if label in _ANNOTATIONS))
    return [
        Channel(
            labels[number] or f"signal {place}",
            units[number] or None,
            partial(_track, records, number, runs, notes),
            None,
        )
        for place, number in enumerate(numbers)
    ]


def _runs(records: _Records, annotations: int) -> list[tuple[int, float]]:
    """The first record and the onset of each stretch without a pause."""
    onsets = records.onsets(annotations)
    pauses = np.diff(onsets) - records.seconds
    wrong = np.flatnonzero((pauses < -records.seconds / 2) | (np.cumsum(pauses) > _LONGEST_PAUSES))
    if len(wrong):
        raise InputError(f"the time of data record {wrong[0] + 2:,} goes back, or leaps too far to be a pause")
    # Times are rounded, and a pause shorter than a sample is none.
    firsts = [0, *(1 + np.flatnonzero(pauses > 0.75 * records.seconds / max(records.sample_counts))).tolist()]
    return [(first, float(onsets[first])) for first in firsts]


def _track(records: _Records, number: int, runs: Sequence[tuple[int, float]], shared_notes: Sequence[str]) -> Track:
    notes, per_record = list(shared_notes), records.sample_counts[number]
    # Some writers spell the ranges with a decimal comma.
    low, high, least, most = (float(records.field(where)[number].replace(",", ".")) for where in _RANGES)
    if not np.isfinite([low, high, least, most]).all():
        raise ValueError
    if low == high or least == most:
        notes.append("The header gives this signal no range, so it is in the converter's counts.")
        low, high = least, most = 0, 1
    gain = (high - low) / (most - least)

    def read(first: int, start: int, end: int) -> Floats:
        return (records.counts(number, first + start, first + end) + (high / gain - most)) * gain

    fs = per_record / records.seconds if records.seconds else 0.0
    pieces, length = [], 0
    for (first, onset), (end, _) in pairwise([*runs, (records.count, 0.0)]):
        gap = Piece.gap(max(0, round(onset * fs) - length))
        pieces += [gap, Piece.read_by(partial(read, first), end - first, sum(records.sample_counts), per_record)]
        length += gap.length + pieces[-1].length
    if missing := length - records.count * per_record:
        notes.append(f"The recording is discontinuous, and its pauses were taken as missing: {missing:,} samples.")
    return Track(Piece.joined(pieces), Rate(fs, "the header"), notes)
