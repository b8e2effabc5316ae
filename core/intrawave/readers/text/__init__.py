"""Delimited text, in stages: decoding → dialect → layout → table → roles → clock."""

from functools import partial

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.contents import Channel, Track
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.text.clock import evenly_sampled
from intrawave.readers.text.decoding import decode
from intrawave.readers.text.roles import Roles, assign_roles, dullness
from intrawave.readers.text.table import Column, Table, parse_table

# A few spoilt cells are a glitch, and become gaps. More are a spelling that was not understood.
_MOST_SPOILT_SHARE = 0.01
_FEW_SPOILT = 3


def read_text(source: Source, request: Request) -> list[Channel]:
    notes: list[str] = []
    table = parse_table(decode(source.whole(request), notes), notes)
    roles = assign_roles(table)
    return [
        Channel(signal.name, signal.unit, partial(_track, signal, roles, table, request, notes), dullness(signal))
        for signal in roles.signals
    ]


def _track(signal: Column, roles: Roles, table: Table, request: Request, shared_notes: list[str]) -> Track:
    notes = list(shared_notes)
    _check_cells(signal, table, notes)
    return Track.of(*evenly_sampled(signal, roles, table, request, notes), notes)


def _check_cells(signal: Column, table: Table, notes: list[str]) -> None:
    count = int(signal.spoilt.sum())
    if count:
        where = f"line {table.lines[signal.spoilt.argmax()]} has {signal.first_spoilt}"
        if count > max(_FEW_SPOILT, _MOST_SPOILT_SHARE * len(signal.values)):
            raise InputError(f"{count:,} cells of {signal.name!r} are not numbers ({where}); correct or empty them")
        notes.append(f"Cells that are not numbers were taken as missing: {count:,} ({where}).")
    if np.isnan(signal.values).all():
        raise InputError(f"the column {signal.name!r} has no numbers")
