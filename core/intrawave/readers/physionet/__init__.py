"""WFDB records: a header beside its signal files, or beside the headers of its segments."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from intrawave.errors import InputError
from intrawave.readers.contents import Channel, Piece, Rate, Track
from intrawave.readers.physionet.header import DEFAULT_GAIN, Header, parse_header
from intrawave.readers.physionet.samples import signal_piece
from intrawave.readers.request import differ

_COMPANIONS = (".dat", ".mat", ".atr")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}


def header_of(path: Path) -> Path | None:
    """The header of the record that `path` names, by its .hea file, a file beside that, or its stem."""
    if path.suffix.lower() == ".hea":
        return path
    beside = path.suffix.lower() in _COMPANIONS
    if not beside and path.is_file():
        return None
    stem = path.with_suffix("") if beside else path
    return next(filter(Path.is_file, (Path(f"{stem}.hea"), Path(f"{stem}.HEA"))), None)


def read_record(path: Path) -> list[Channel]:
    record, parse = parse_header(path.absolute()), cache(parse_header)
    segments = [(parse(file) if file else None, frames) for file, frames in record.segments]
    layout = next((header for header, _ in segments if header), record)
    if not layout.signals:
        raise InputError(f"the WFDB record {path.stem} has no signals")
    # In a record whose signals come and go, the first segment is empty and lists them all.
    is_fixed = not segments or segments[0][1] > 0

    def channel(number: int) -> Channel:
        signal = layout.signals[number]
        places = [(own, _place(layout, number, own, is_fixed), frames) for own, frames in segments if frames]
        units = [own.signals[place].unit for own, place, _ in places if own and place is not None]
        unit = signal.unit if not units or any(_factor(other, signal.unit) for other in units) else units[0]
        return Channel(signal.name, unit, partial(load, number, unit, places), None)

    def load(number: int, unit: str | None, places: list[tuple[Header | None, int | None, int]]) -> Track:
        signal, notes = layout.signals[number], dict[str, None]()
        if not signal.is_calibrated:
            notes[f"The header gives this signal no gain, so {DEFAULT_GAIN:g} counts were taken as one unit."] = None
        fs, pieces = record.frame_rate * signal.per_frame, []
        for segment, place, frames in places:
            piece = Piece.gap(frames * signal.per_frame)
            if segment and place is not None:
                own = segment.signals[place]
                if own.per_frame != signal.per_frame or differ(record.frame_rate, segment.frame_rate):
                    raise InputError(f"{signal.name!r} changes its rate in {segment.path.name}; read that by itself")
                if segment.frames not in (frames, None):
                    raise InputError(f"{segment.path.name} has {segment.frames:,} frames where {frames:,} are stated")
                if own.name != signal.name:
                    notes["Segments give this signal different names, and were joined by its number."] = None
                if factor := _factor(own.unit, unit):
                    piece = signal_piece(replace(segment, frames=frames), place, factor)
                else:
                    notes["Segments whose unit is of another kind were taken as missing."] = None
            pieces.append(piece)
        samples = Piece.joined(pieces) if segments else signal_piece(record, number)
        return Track(samples, Rate(fs, "the header"), list(notes))

    return [channel(number) for number in range(len(layout.signals))]


def _place(layout: Header, number: int, segment: Header | None, is_fixed: bool) -> int | None:
    """A signal's number in a segment: by its name, or in a fixed layout by its place. None where it is absent."""
    if segment is None:
        return None
    name = layout.signals[number].name
    named = [place for place, signal in enumerate(segment.signals) if signal.name == name]
    earlier = sum(signal.name == name for signal in layout.signals[:number])
    if earlier < len(named):
        return named[earlier]
    is_alike = is_fixed and len(segment.signals) == len(layout.signals)
    return number if is_alike and all(segment.signals[number].name != other.name for other in layout.signals) else None


def _factor(unit: str | None, wanted: str | None) -> float | None:
    """How many of the wanted unit make one of this, if they differ by no more than a prefix."""
    if unit is None or wanted is None or unit == wanted:
        return 1.0
    sizes, wanted_sizes = (
        {name[len(prefix) :].lower(): size for prefix, size in _PREFIXES.items() if name.startswith(prefix)}
        for name in (unit, wanted)
    )
    return next((size / wanted_sizes[base] for base, size in sizes.items() if base and base in wanted_sizes), None)
