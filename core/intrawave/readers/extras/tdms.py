"""NI's TDMS. A channel states its own step, or else shares a table with the others of its group and length."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers import contents
from intrawave.readers.contents import MOST_CHANNELS, Channel, Piece, Rate, Track
from intrawave.readers.extras import needing
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables import channels_of, longest_first
from intrawave.readers.tables.names import TIME_UNITS, names_clock, split_unit
from intrawave.readers.tables.table import Column, Table

# The step that LabVIEW writes for numbers that it was given without any timing.
_NO_STEP = 1.0


def read_tdms(source: Source, request: Request) -> list[Channel]:
    found: list[tuple[int, int, Channel]] = []
    with _opened(source) as file:
        notes = ["The file is cut short, and what it holds was read."] * file.file_status.incomplete_final_segment
        every = [channel for group in file.groups() for channel in group.channels()]
        if len(every) > MOST_CHANNELS or sum(map(len, every)) > source.size:
            raise ValueError
        for number, group in enumerate(file.groups(), 1):
            untimed = defaultdict(list)
            for channel in group.channels():
                if len(channel) < 2 or channel.dtype.kind not in "iufbM":
                    continue
                if (fs := _rate(channel)) is None:
                    untimed[len(channel)].append(channel)
                    continue
                piece = Piece(len(channel), partial(_blocks, source, group.name, channel.name))
                load = partial(Track, piece, Rate(fs, "the header"), notes)
                found.append((number, len(channel), Channel(channel.name, _unit(channel), load, None)))
            for length, channels in untimed.items():
                request.check_samples(length * len(channels))
                table = Table(list(map(_column, channels)), np.arange(1, length + 1), "value", notes=list(notes))
                found += [(number, length, channel) for channel in channels_of(table, request)]
    # A group goes by its number, since its name may be a person's.
    uses = Counter(channel.name for _, _, channel in found)
    return longest_first(
        (length, [replace(one, name=f"group {number}/{one.name}") if uses[one.name] > 1 else one])
        for number, length, one in found
    )


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    with needing("nptdms", "LabVIEW's TDMS"), source.open() as stream:
        import nptdms

        yield nptdms.TdmsFile.open(stream)


def _rate(channel: Any) -> float | None:
    step = channel.properties.get("wf_increment")
    seconds = TIME_UNITS.get(str(channel.properties.get("wf_xunit_string") or "s").lower())
    is_signal = channel.dtype.kind != "M" and not names_clock(channel.name)
    is_stated = is_signal and seconds and step and step > 0 and step * seconds != _NO_STEP
    return float(f"{1 / (step * seconds):.12g}") if is_stated else None


def _unit(channel: Any) -> str | None:
    return str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "") or None


def _column(channel: Any) -> Column:
    (name, unit), values = split_unit(channel.name), channel[:]
    if values.dtype.kind == "M":
        return Column.of(name, (values - values[0]) / np.timedelta64(1, "s"), "stamp")
    return replace(Column.of(name, values.astype(np.float64)), unit=_unit(channel) or unit)


def _blocks(source: Source, group: str, name: str) -> Iterator[Floats]:
    quietly = partial(needing, "nptdms", "LabVIEW's TDMS")
    with source.open() as stream:
        with quietly():
            import nptdms

            channel = nptdms.TdmsFile.open(stream)[group][name]
        for start in range(0, len(channel), contents.BLOCK_VALUES):
            with quietly():
                block = channel.read_data(start, contents.BLOCK_VALUES)
            yield block.astype(np.float64)
