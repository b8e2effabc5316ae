"""From a table of any format to its signals, in stages: reshaping → roles → clock → timing."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.contents import Channel, Piece, Rate, Track
from intrawave.readers.paged import pages
from intrawave.readers.request import Request
from intrawave.readers.tables.clock import evenly_sampled
from intrawave.readers.tables.reshaping import reshaped
from intrawave.readers.tables.roles import DULLEST, Roles, assign_roles, dullness
from intrawave.readers.tables.table import Column, Table

# A few spoilt cells are a glitch, and become gaps. More are a spelling that was not understood.
_MOST_SPOILT_SHARE = 0.01
_FEW_SPOILT = 3
# What is this many times shorter than a file's longest table is a summary, a list of beats or a slow aside.
_ASIDE = 4


def channels_of(table: Table, request: Request) -> list[Channel]:
    """The table's signals, if it has any."""
    return longest_first((len(part.lines), _channels(part, request)) for part in reshaped(table))


def evenly_timed(signal: Column, clock: Column, request: Request) -> tuple[Floats, Rate, list[str]]:
    """The samples, rate and notes of a signal whose clock is known for one."""
    table, notes = Table([clock, signal], np.arange(1, len(signal.values) + 1), "row"), list[str]()
    with np.errstate(all="ignore"):
        return *evenly_sampled(signal, Roles([signal], [clock], []), table, request, notes), notes


def timed_track(samples: Floats, seconds: Floats, request: Request, notes: Sequence[str]) -> Track:
    """Samples that a format gives a time for each of."""
    clock = Column.of("time", np.asarray(seconds, np.float64), "stamp")
    even, rate, own_notes = evenly_timed(Column.of("signal", samples), clock, request)
    return Track(Piece.of(even), rate, [*notes, *own_notes])


def longest_first(tables: Iterable[tuple[int, Sequence[Channel]]]) -> list[Channel]:
    """The channels of several tables, given with their lengths. Those of far shorter ones come last."""
    found = [(length, channel) for length, channels in tables for channel in channels]
    longest = max((length for length, _ in found), default=0)
    asides = [replace(c, dullness=(c.dullness or 0) + DULLEST) for length, c in found if is_aside(length, longest)]
    return [channel for length, channel in found if not is_aside(length, longest)] + asides


def is_aside(length: int, longest: int) -> bool:
    return _ASIDE * length < longest


def _channels(table: Table, request: Request) -> list[Channel]:
    roles = assign_roles(table)
    return [
        Channel(one.name, one.unit, partial(_track, one, roles, table, request), dullness(one), one.alias)
        for one in roles.signals
    ]


def _track(signal: Column, roles: Roles, table: Table, request: Request) -> Track:
    notes = list(table.notes)
    if count := int(signal.spoilt.sum()):
        where = f"{table.where(signal.spoilt.argmax())} has {signal.first_spoilt}"
        if count > max(_FEW_SPOILT, _MOST_SPOILT_SHARE * len(signal.values)):
            raise InputError(f"{count:,} cells of {signal.name!r} are not numbers ({where}); correct or empty them")
        notes.append(f"Cells that are not numbers were taken as missing: {count:,} ({where}).")
    if np.isnan(signal.values).all():
        raise InputError(f"the column {signal.name!r} has no numbers")
    samples, rate = evenly_sampled(signal, roles, table, request, notes)
    return Track(Piece(len(samples), partial(pages, samples)), rate, notes)
