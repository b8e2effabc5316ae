"""WFDB records: a header beside its signal files, or beside the headers of its segments."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.contents import BLOCK_VALUES, Channel, Rate, Track, gap_blocks
from intrawave.readers.request import Request
from intrawave.readers.source import explained

_COMPANIONS = (".dat", ".mat", ".atr")
_NO_SEGMENT = "~"
# Each sample of this format is a difference from the one before, so it cannot be read from the middle.
_DIFFERENCES = "8"
_LAST_FRAMES = 256


@dataclass(frozen=True, slots=True)
class _Header:
    path: Path
    fields: Any
    """As the wfdb package parsed them."""
    frame_rate: float
    names: list[str]
    units: list[str | None]


def header_of(path: Path) -> Path | None:
    """The header of the record that `path` names, by its .hea file, a file beside that, or its stem."""
    if path.suffix == ".hea":
        return path
    if path.suffix in _COMPANIONS and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    stem_header = Path(f"{path}.hea")
    return stem_header if not path.is_file() and stem_header.is_file() else None


def read_record(path: Path, request: Request) -> list[Channel]:
    record = _header(path.absolute())
    segments = _segments(record)
    # In a record whose signals come and go, the first segment is empty and lists them all.
    layout = next((header for header, _ in segments if header), None)
    if layout is None or not layout.names:
        raise InputError(f"the WFDB record {path.stem} has no signals")

    def load(number: int) -> Track:
        per_frame = layout.fields.samps_per_frame[number] or 1
        pieces = [_piece(header, frames, layout, number, request) for header, frames in segments if frames != 0]
        return Track(
            sum(length for length, _ in pieces),
            lambda: (block for _, blocks in pieces for block in blocks()),
            Rate(record.frame_rate * per_frame, "the header"),
        )

    return [Channel(name, layout.units[n], partial(load, n)) for n, name in enumerate(layout.names)]


def _segments(record: _Header) -> list[tuple[_Header | None, int | None]]:
    """Each segment's header (None for a gap) and its length in frames (None where only the file's size tells)."""
    if not hasattr(record.fields, "seg_name"):
        return [(record, record.fields.sig_len or None)]
    return [
        (None if name == _NO_SEGMENT else _header(record.path.with_name(f"{name}.hea")), frames)
        for name, frames in zip(record.fields.seg_name, record.fields.seg_len, strict=True)
    ]


def _piece(
    segment: _Header | None, frames: int | None, layout: _Header, number: int, request: Request
) -> tuple[int, Callable[[], Iterable[Floats]]]:
    """The length and the blocks of one segment of a signal, which are NaN where the segment lacks it."""
    name, per_frame = layout.names[number], layout.fields.samps_per_frame[number] or 1
    length = (frames or 0) * per_frame
    if segment is None or name not in segment.names:
        return length, partial(gap_blocks, length)
    own = number if segment.names == layout.names else segment.names.index(name)
    if (segment.fields.samps_per_frame[own] or 1) != per_frame:
        raise InputError(f"{name!r} changes its rate in {segment.path.name}; read that segment by itself")
    if frames is not None and segment.fields.sig_len not in (frames, None, 0):
        raise InputError(f"{segment.path.name} has {segment.fields.sig_len:,} frames where {frames:,} are stated")
    if frames is None or not segment.fields.sig_len or segment.fields.fmt[own] == _DIFFERENCES:
        request.check_samples(length)
        samples = _frames(segment, own, 0, None)
        return len(samples), lambda: [samples]
    step = max(1, BLOCK_VALUES // sum(count or 1 for count in segment.fields.samps_per_frame))
    # A file that is cut short fails now, and not hours into a scan.
    _frames(segment, own, max(0, frames - _LAST_FRAMES), frames)
    return length, lambda: (_frames(segment, own, at, min(at + step, frames)) for at in range(0, frames, step))


def _frames(segment: _Header, number: int, start: int, end: int | None) -> Floats:
    """Some frames of a signal, in physical units."""
    import wfdb

    file, record = segment.fields.file_name[number], str(segment.path.with_suffix(""))
    with explained(f"{file} is cut short, damaged or not as {segment.path.name} describes"):
        found = wfdb.rdrecord(record, sampfrom=start, sampto=end, channels=[number], smooth_frames=False)
    return np.ascontiguousarray(found.e_p_signal[0], dtype=np.float64)


def _header(path: Path) -> _Header:
    # Importing wfdb takes about a second, for pandas.
    import wfdb

    if "::" in str(path):
        # The package would take the rest for an address to fetch.
        raise InputError(f"a WFDB record cannot be read from a path with '::' in it; rename {path}")
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    with explained(f"{path.name} is not a valid WFDB header"):
        fields = wfdb.rdheader(str(path.with_suffix("")))
        # The package reads a rate of 1e3 as 1 and a unit of µV as V, so these two come from the text.
        frame_rate = float(lines[0][2].partition("/")[0]) if len(lines[0]) > 2 else float(fields.fs)
        described = getattr(fields, "file_name", None) or []
        names = [(fields.sig_name[n] or "").strip() or f"signal {n}" for n in range(len(described))]
        units = [_unit(line) for line in lines[1 : 1 + len(names)]]
    return _Header(path, fields, frame_rate, names, units)


def _unit(signal_line: list[str]) -> str | None:
    stated = re.search("/(.+)", signal_line[2]) if len(signal_line) > 2 else None
    return stated[1] if stated else None
