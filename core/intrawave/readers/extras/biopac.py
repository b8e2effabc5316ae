"""BIOPAC's AcqKnowledge files. Their journal and the texts of their markers are not kept."""

import io
import math
import zlib
from functools import partial
from typing import Any

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.contents import MOST_CHANNELS, Channel, Piece, Rate, Track
from intrawave.readers.extras import needing
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables.parts import pauses_between

# In either byte order: the revision, the header's length, the number of channels, and the sample time's exponent.
SIGNATURE = rb"..([\x1e-\xff]\0{3}..\0\0[^\0]\0.{11}[\x3f\x40]|\0{3}[\x1e-\xff]\0\0..\0[^\0].{4}[\x3f\x40])"
_APPENDED = "apnd"
# Headers and markers are read one by one, as often as a damaged count says.
_MOST_READS = 100_000
# The library lays out one whole turn of the channels' dividers, for every channel.
_LONGEST_TURN = 2**20


class _Limited(io.BytesIO):
    reads = 0

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self.reads += 1
        if self.reads > _MOST_READS:
            raise EOFError
        return super().seek(offset, whence)


def read_biopac(source: Source, request: Request) -> list[Channel]:
    content = source.whole(request)
    with needing("bioread", "BIOPAC's AcqKnowledge"):
        import bioread

        _check_sizes(bioread.read_headers(_Limited(content)), content, request)
        file = bioread.read(_Limited(content))
    if file.graph_header.data.get("nHorizAxisType") == 2:
        raise InputError("the AcqKnowledge file holds a spectrum; save the signal in time")
    appended = {m.sample_index: m.date_created_utc for m in file.event_markers or () if m.type_code == _APPENDED}
    return [
        Channel(channel.name or f"channel {number}", channel.units or None, partial(_track, channel, appended), None)
        for number, channel in enumerate(file.channels)
    ]


def _check_sizes(file: Any, content: bytes, request: Request) -> None:
    channels = file.channels
    turn = math.lcm(*(channel.frequency_divider for channel in channels))
    sizes = [channel.data_length for channel in channels]
    if len(channels) > MOST_CHANNELS or not 0 < turn * len(channels) <= _LONGEST_TURN or min(sizes) < 0:
        raise ValueError
    if not file.is_compressed:
        if sum(sizes) > len(content):
            raise ValueError
        return
    request.check_bytes(sum(sizes))
    for header, size in zip(file.channel_compression_headers, sizes, strict=True):
        packed = content[header.compressed_data_offset :][: header.compressed_data_len]
        if len(zlib.decompressobj().decompress(packed, size + 1)) > size:
            raise ValueError


def _track(channel: Any, appended: dict[int, Any]) -> Track:
    """Recording that was stopped and taken up again is stored without its pauses, with a marker at each start."""
    samples, fs = np.asarray(channel.data, np.float64), float(f"{channel.samples_per_second:.12g}")
    dates = {0: None} | {index // channel.frequency_divider: date for index, date in sorted(appended.items())}
    firsts = [first for first in dates if first == 0 or 0 < first < len(samples)]
    first_part, *parts = np.split(samples, firsts[1:])
    starts = np.array([date.timestamp() if (date := dates[first]) else np.nan for first in firsts])
    notes: list[str] = []
    pauses = pauses_between(starts, np.diff(firsts) / fs, fs, notes)
    pieces = [Piece.of(first_part)]
    for pause, part in zip(pauses, parts, strict=True):
        pieces += [Piece.gap(round(pause * fs)), Piece.of(part)]
    return Track(Piece.joined(pieces), Rate(fs, "the header"), notes)
