"""WFDB records: a header beside its signal files, or beside the headers of its segments."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.recording import Recording
from intrawave.readers.request import GIVE_FS, Request

_COMPANIONS = (".dat", ".mat", ".atr")
_NO_SEGMENT = "~"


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


def read_record(path: Path, request: Request) -> Recording:
    record = _header(path.absolute())
    segments = _segments(record)
    # In a record whose signals come and go, the first segment is empty and lists them all.
    layout = next((header for header, _ in segments if header), None)
    if layout is None or not layout.names:
        raise InputError(f"the WFDB record {path.stem} has no signals")
    number = request.choose(layout.names, layout.units)
    per_frame = layout.fields.samps_per_frame[number] or 1
    request.check_samples(per_frame * sum(frames or 0 for _, frames in segments))

    pieces = [_piece(header, frames, layout, number) for header, frames in segments if frames != 0]
    if not pieces:
        raise InputError(f"the WFDB record {path.stem} has no samples")
    notes: list[str] = []
    fs = request.rate(record.frame_rate * per_frame or None, "the header", notes)
    if fs is None:
        raise InputError(f"{path.name} states a rate of 0; {GIVE_FS}")
    return Recording(
        samples=pieces[0] if len(pieces) == 1 else np.concatenate(pieces),
        fs=fs,
        channel=layout.names[number],
        channels=tuple(layout.names),
        unit=layout.units[number],
        notes=tuple(notes),
    )


def _segments(record: _Header) -> list[tuple[_Header | None, int | None]]:
    """Each segment's header (None for a gap) and its length in frames (None where only the file's size tells)."""
    if not hasattr(record.fields, "seg_name"):
        return [(record, record.fields.sig_len or None)]
    return [
        (None if name == _NO_SEGMENT else _header(record.path.with_name(f"{name}.hea")), frames)
        for name, frames in zip(record.fields.seg_name, record.fields.seg_len, strict=True)
    ]


def _piece(segment: _Header | None, frames: int | None, layout: _Header, number: int) -> Floats:
    """One segment of a signal in physical units, or NaN where the segment lacks it."""
    import wfdb

    name, per_frame = layout.names[number], layout.fields.samps_per_frame[number] or 1
    if segment is None or name not in segment.names:
        return np.full((frames or 0) * per_frame, np.nan)
    own = number if segment.names == layout.names else segment.names.index(name)
    if (segment.fields.samps_per_frame[own] or 1) != per_frame:
        raise InputError(f"{name!r} changes its rate in {segment.path.name}; read that segment by itself")
    with _explained(f"{segment.fields.file_name[own]} is cut short, damaged or not as {segment.path.name} describes"):
        found = wfdb.rdrecord(str(segment.path.with_suffix("")), channels=[own], smooth_frames=False)
    samples = np.ascontiguousarray(found.e_p_signal[0], dtype=np.float64)
    if frames is not None and len(samples) != frames * per_frame:
        raise InputError(f"{segment.path.name} has {len(samples):,} samples where {frames * per_frame:,} are stated")
    return samples


def _header(path: Path) -> _Header:
    # Importing wfdb takes about a second, for pandas.
    import wfdb

    if "::" in str(path):
        # The package would take the rest for an address to fetch.
        raise InputError(f"a WFDB record cannot be read from a path with '::' in it; rename {path}")
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    with _explained(f"{path.name} is not a valid WFDB header"):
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


@contextlib.contextmanager
def _explained(cause: str) -> Iterator[None]:
    """The wfdb package meets a bad file with any kind of exception, plain `Exception` too."""
    try:
        yield
    except OSError:
        raise
    except Exception:
        raise InputError(cause) from None
