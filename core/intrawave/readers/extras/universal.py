"""The Universal File Format of modal testing: the time responses among its data sets 58 and 58b."""

import re
from collections import Counter
from functools import partial
from itertools import islice, pairwise
from typing import Any

from intrawave.errors import InputError
from intrawave.readers.contents import MOST_CHANNELS, Channel, Piece, Rate, Track
from intrawave.readers.extras import cut_short, needing
from intrawave.readers.request import Request, TooLargeError
from intrawave.readers.source import Source
from intrawave.readers.tables import timed_track
from intrawave.readers.tables.names import TIME_UNITS
from intrawave.readers.tables.timing import round_rate

# The letters tell it from a column of whole numbers that starts with -1.
SIGNATURE = rb"\s* {4}-1 *\r?\n +\d{2,4}(b|\s.{0,400}[A-Za-z])"
_FUNCTION = re.compile(rb"^ {4}-1 *\r?\n +58(b?)[ \r\n]", re.M)
_DELIMITER = re.compile(rb"^ {4}-1 *\r?$", re.M)
# The format's codes for a function's type, its abscissa and its real ordinates.
_GENERAL, _TIME_RESPONSE, _TIME, _REAL = 0, 1, 17, (2, 4)
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
# The step is written with six digits.
_STEP_PRECISION = 5e-6


def read_universal(source: Source, request: Request) -> list[Channel]:
    content = source.whole(request)
    starts = list(islice(_FUNCTION.finditer(content), MOST_CHANNELS + 1))
    if len(starts) > MOST_CHANNELS:
        raise TooLargeError(f"the file has more than the limit of {MOST_CHANNELS:,} functions; split it")
    functions = []
    for start, following in pairwise([*starts, None]):
        assert start is not None
        end = following.start() if following else len(content)
        closing = None if start[1] else _DELIMITER.search(content, start.end(), end)
        block = content[start.start() : closing.start() if closing else end]
        if _is_in_time(head := _parsed(block, header_only=True)):
            functions.append((head, block))
    if not functions:
        raise InputError("the UFF file has no time response, only spectra or geometry; export the signal in time")
    quantities = Counter(_label(head, "ordinate_axis_lab") for head, _ in functions)
    channels = []
    for head, block in functions:
        quantity, unit = _label(head, "ordinate_axis_lab"), _label(head, "ordinate_axis_units_lab")
        name = quantity if quantity and quantities[quantity] == 1 else f"{quantity} {_point(head)}".strip()
        channels.append(Channel(name, unit or None, partial(_track, block, request), None, _label(head, "id1")))
    return channels


def _parsed(block: bytes, *, header_only: bool) -> Any:
    with needing("pyuff", "UFF"):
        # pyuff's public reader takes only a file's name, and an upload is never written to disk.
        from pyuff.datasets.dataset_58 import _extract58

        return _extract58(block, header_only)


def _is_in_time(head: Any) -> bool:
    is_timed = head["abscissa_spec_data_type"] == _TIME or _label(head, "abscissa_axis_units_lab").lower() in TIME_UNITS
    kind = head["func_type"]
    return head["ord_data_type"] in _REAL and (kind == _TIME_RESPONSE or (kind == _GENERAL and is_timed))


def _label(head: Any, key: str) -> str:
    text = str(head.get(key) or "").strip()
    return "" if text.upper() == "NONE" else text


def _point(head: Any) -> str:
    """Where the response was measured, as `P1 +Z`."""
    direction = head["rsp_dir"] if abs(head["rsp_dir"] or 0) < len(_DIRECTIONS) else 0
    axis = "+-"[direction < 0] + _DIRECTIONS[abs(direction)] if direction else ""
    place = [_label(head, "rsp_ent_name"), _label(head, "rsp_node"), axis]
    return " ".join(filter(None, place)) or "response"


def _track(block: bytes, request: Request) -> Track:
    function = _parsed(block, header_only=False)
    stated, seconds = function["num_pts"], TIME_UNITS.get(_label(function, "abscissa_axis_units_lab").lower(), 1.0)
    samples = function["data"][:stated]
    notes = cut_short(len(samples), stated)
    if function["abscissa_spacing"] == 0:
        return timed_track(samples, seconds * function["x"][: len(samples)], request, notes)
    step = seconds * function["abscissa_inc"]
    rate = (
        Rate(round_rate(1 / step, _STEP_PRECISION), "the header") if step > 0 else Rate(None, "the header has no step")
    )
    return Track(Piece.of(samples), rate, notes)
