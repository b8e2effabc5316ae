"""COMTRADE (IEEE C37.111): a configuration with its data file, or both in one `.cff`. Analog channels are read."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.options import FEWEST_SAMPLES_A_CYCLE
from intrawave.readers.contents import MOST_CHANNELS, Channel, Piece, Rate, Track
from intrawave.readers.extras import cut_short, needing
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables import timed_track
from intrawave.readers.text.decoding import decode

CONFIGURATION = rb"[^\n]*,[^\n]*\n *\d+ *, *\d+ *[Aa] *, *\d+ *[Dd]\s"
COMBINED = rb"(?i:--- *file type: *CFG)"
_SECTION = re.compile(rb"--- *file type: *(\w+)[^\n]*\n", re.I)
_SAMPLE_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
# A configuration that states this many values for each byte of data is not that of a file cut short.
_MOST_VALUES_A_BYTE = 16
# Resampling at the fastest rate may make a record this many times longer.
_MOST_SAMPLES_A_ROW = 1000


def pair_of(path: Path) -> tuple[Path, Path] | None:
    """The configuration and the data of the record that `path` names, by either file or by their stem."""
    is_part = path.suffix.lower() in (".cfg", ".dat")
    if not is_part and path.is_file():
        return None
    stem = path.with_suffix("") if is_part else path
    cfg, dat = ([Path(f"{stem}.{spelt}") for spelt in (suffix, suffix.upper())] for suffix in ("cfg", "dat"))
    found = next(filter(Path.is_file, cfg), None)
    if found is None or not re.match(CONFIGURATION, Source(found).read(0, 4096)):
        return None
    return found, next(filter(Path.is_file, dat), dat[found.suffix.isupper()])


def read_combined(source: Source, request: Request) -> list[Channel]:
    content = source.whole(request)
    after_configuration = _SECTION.split(content, maxsplit=2)[2]
    data = next(section for section in _SECTION.finditer(content) if section[1].upper() == b"DAT")
    return read_pair(after_configuration, content[data.end() :], request)


def read_pair(configuration: bytes, data: bytes, request: Request) -> list[Channel]:
    notes: list[str] = []
    station, counts, rest = decode(configuration, notes).split("\n", 2)
    if max(map(int, re.findall(r"\d+", counts))) > MOST_CHANNELS:
        raise ValueError
    # The library stumbles over a comma in the station's name, and over a year that is none of the standard's.
    year = re.fullmatch(r".*,.*, *(\d{4})[ ,]*", station)
    revision = "1991" if year is None or year[1] == "1991" else "1999"
    text = f",,{revision}\n{counts}\n{rest}"
    with needing("comtrade", "COMTRADE"):
        import comtrade

        record = comtrade.Comtrade(use_numpy_arrays=True, use_double_precision=True, ignore_warnings=True)
        cfg = record.cfg
        cfg.read(text)
        stated = cfg.sample_rates[-1][1]
        if stated * (1 + cfg.analog_count) + stated * cfg.status_count / 16 > _MOST_VALUES_A_BYTE * len(data):
            raise InputError(f"the COMTRADE data is far shorter than the {stated:,} samples that are stated")
        request.check_samples(stated * (cfg.analog_count + cfg.status_count / 2))
        rows, content = _rows(data, cfg, revision)
        record.read(text, content)
    notes += cut_short(rows, stated)
    if rows > stated:
        notes.append(f"Rows past the {stated:,} that are stated were left out: {rows - stated:,}.")

    def load(channel: Any, values: Floats) -> Track:
        values = values[:rows]
        if revision == "1991" and cfg.ft.upper() == "BINARY":
            # That revision's mark for a missing sample is the count -1, through which every wave passes.
            values = np.nan_to_num(values, nan=channel.b - channel.a)
        own = notes + ["The values are those on the transformer's secondary side."] * (channel.pors.upper() == "S")
        if cfg.timestamp_critical:
            return timed_track(values, record.time[:rows], request, own)
        return _at_stated_rates(values, cfg.sample_rates, cfg.frequency, request, own)

    return [
        Channel(channel.name or f"channel {number}", channel.uu or None, partial(load, channel, values), None)
        for number, (channel, values) in enumerate(zip(cfg.analog_channels, record.analog, strict=True))
    ]


def _rows(data: bytes, cfg: Any, revision: str) -> tuple[int, bytes | list[str]]:
    """The number of whole rows, which the library would fill up with zeros, and the data as it can take them."""
    if size := _SAMPLE_BYTES.get(cfg.ft.upper()):
        return len(data) // (8 + size * cfg.analog_count + 2 * -(-cfg.status_count // 16)), data
    lines = data.translate(None, b" \t\0\x1a").decode("ascii").split()
    if lines and lines[-1].count(",") <= cfg.analog_count + cfg.status_count:
        lines.pop()
    # An empty cell is a missing sample in every revision, though the library knows that only of the first.
    lines = lines if revision == "1991" else [re.sub(r"(?<=,)(?=,|$)", "99999", line) for line in lines]
    return len(lines), lines


def _at_stated_rates(
    values: Floats, sections: Sequence[tuple[float, int]], mains: float, request: Request, notes: list[str]
) -> Track:
    """Each section has a rate, and the number of its last row."""
    fs = max(rate for rate, _ in sections)
    if all(rate == fs for rate, _ in sections) or len(values) < 2:
        return Track(Piece.of(values), Rate(fs, "the header"), notes)
    rates = np.repeat([rate for rate, _ in sections], np.diff([0, *(last for _, last in sections)]))[: len(values)]
    places = np.append(0, np.cumsum(fs / rates[1:]))
    if not 0 < places[-1] < _MOST_SAMPLES_A_ROW * len(values) or rates.min() <= 0:
        raise ValueError
    request.check_samples(places[-1])
    # Between faults a recorder keeps a value or so for each cycle, which is no waveform.
    sparse = rates < min(fs / 2, FEWEST_SAMPLES_A_CYCLE * mains)
    notes = [*notes, f"The record has rates from {rates.min():g} to {fs:g} Hz, and was resampled at the fastest."]
    if sparse.any():
        notes.append(f"Its parts at up to {rates[sparse].max():g} Hz show no waveform, and were taken as missing.")
    even = np.interp(np.arange(int(places[-1] + 1e-6) + 1), places, np.where(sparse, np.nan, values))
    return Track(Piece.of(even), Rate(fs, "the header"), notes)
