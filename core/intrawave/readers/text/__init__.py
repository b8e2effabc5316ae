"""Delimited text, in stages: decoding → dialect → layout → table → roles → clock."""

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.recording import Recording
from intrawave.readers.request import Request
from intrawave.readers.text.clock import evenly_sampled
from intrawave.readers.text.decoding import decode
from intrawave.readers.text.roles import assign_roles
from intrawave.readers.text.table import Column, Table, parse_table

# A few spoilt cells are a glitch, and become gaps. More are a spelling that was not understood.
_MOST_SPOILT_SHARE = 0.01
_FEW_SPOILT = 3


def read_text(content: bytes, request: Request) -> Recording:
    notes: list[str] = []
    table = parse_table(decode(content, notes), notes)
    roles = assign_roles(table)
    names = tuple(column.name for column in roles.signals)
    signal = roles.signals[request.choose(names, [column.unit for column in roles.signals], roles.default)]
    _check_cells(signal, table, notes)
    samples, fs = evenly_sampled(signal, roles, table, request, notes)
    return Recording(samples=samples, fs=fs, channel=signal.name, channels=names, unit=signal.unit, notes=tuple(notes))


def _check_cells(signal: Column, table: Table, notes: list[str]) -> None:
    count = int(signal.spoilt.sum())
    if count:
        where = f"line {table.lines[signal.spoilt.argmax()]} has {signal.first_spoilt}"
        if count > max(_FEW_SPOILT, _MOST_SPOILT_SHARE * len(signal.values)):
            raise InputError(f"{count:,} cells of {signal.name!r} are not numbers ({where}); correct or empty them")
        notes.append(f"Cells that are not numbers were taken as missing: {count:,} ({where}).")
    if np.isnan(signal.values).all():
        raise InputError(f"the column {signal.name!r} has no numbers")
