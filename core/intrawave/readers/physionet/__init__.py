"""WFDB records: a header beside its signal files, or beside the headers of its segments."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from intrawave.errors import InputError
from intrawave.readers.contents import Channel, Piece, Rate, Track
from intrawave.readers.physionet.header import Header, parse_header
from intrawave.readers.physionet.samples import signal_piece
from intrawave.readers.request import Request

_COMPANIONS = (".dat", ".mat", ".atr")


def header_of(path: Path) -> Path | None:
    """The header of the record that `path` names, by its .hea file, a file beside that, or its stem."""
    if path.suffix.lower() == ".hea":
        return path
    beside = path.suffix.lower() in _COMPANIONS
    if not beside and path.is_file():
        return None
    stem = path.with_suffix("") if beside else path
    return next(filter(Path.is_file, (Path(f"{stem}.hea"), Path(f"{stem}.HEA"))), None)


def read_record(path: Path, request: Request) -> list[Channel]:
    record = parse_header(path.absolute())
    segments = [(parse_header(file) if file else None, frames) for file, frames in record.segments]
    # In a record whose signals come and go, the first segment is empty and lists them all.
    layout = next((header for header, _ in segments if header), record)
    if not layout.signals:
        raise InputError(f"the WFDB record {path.stem} has no signals")

    def load(number: int) -> Track:
        pieces = [_segment(header, frames, layout, number, request) for header, frames in segments if frames]
        rate = Rate(record.frame_rate * layout.signals[number].per_frame, "the header")
        return Track(Piece.joined(pieces) if segments else signal_piece(record, number, request), rate)

    return [Channel(signal.name, signal.unit, partial(load, n)) for n, signal in enumerate(layout.signals)]


def _segment(segment: Header | None, frames: int, layout: Header, number: int, request: Request) -> Piece:
    """One segment of a signal, which is NaN where the segment lacks it."""
    wanted = layout.signals[number]
    names = [signal.name for signal in segment.signals] if segment else []
    if segment is None or wanted.name not in names:
        return Piece.gap(frames * wanted.per_frame)
    own = number if names[number : number + 1] == [wanted.name] else names.index(wanted.name)
    if segment.signals[own].per_frame != wanted.per_frame:
        raise InputError(f"{wanted.name!r} changes its rate in {segment.path.name}; read that segment by itself")
    if segment.frames not in (frames, None):
        raise InputError(f"{segment.path.name} has {segment.frames:,} frames where {frames:,} are stated")
    return signal_piece(replace(segment, frames=frames), own, request)
