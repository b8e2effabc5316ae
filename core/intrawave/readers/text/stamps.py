"""Dates and times of day, as seconds."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intrawave.arrays import Floats
from intrawave.readers.tables.names import DAY
from intrawave.readers.text.dates import days_of, respelt

_LONGEST_STAMP = 80
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):(\d\d?)(?::(\d\d?))?(?:([.,:])(\d+))?\s*([ap]\.?m\.?)?\s*"
    r"(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?(?![\d:])",
    re.I,
)
_COMPACT = re.compile(r"\s*(20\d\d)([01]\d)([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)[.,_]?(\d{0,9})Z?\s*")
_FIGURE = re.compile(r"-?\d{0,13}(\.\d*)?")
_NO_STAMP = (math.nan,) * 5
_FRAME_RATES = (24, 25, 30, 48, 50, 60)
# Read as a count, what follows the seconds must leave under this share of the unevenness that it does as decimals.
_MORE_EVEN = 0.7


class Fields(NamedTuple):
    """A column of parsed stamps. A date is read both ways, and the whole column decides which is meant."""

    day_first: Floats
    month_first: Floats
    seconds: Floats
    period: Floats
    ticks: Floats
    """What follows the seconds, as a whole number. NaN where it can only be decimals."""


def is_stamp(cell: str) -> bool:
    return _parse(cell) is not _NO_STAMP


def parse_stamps(cells: Sequence[str]) -> Fields:
    return Fields(*np.array([_parse(cell) for cell in cells], dtype=np.float64).reshape(-1, len(_NO_STAMP)).T)


def as_seconds(fields: Fields) -> tuple[Floats, bool]:
    """A column of stamps as seconds (NaN where there is none), and whether that unit is sure: 12:30 may be minutes."""
    known = ~np.isnan(fields.seconds)
    if not known.any():
        return fields.seconds, False
    # The right order of day and month makes every date valid, and leaves no leaps of a month.
    days = min(
        (fields.day_first, fields.month_first),
        key=lambda days: (np.isnan(days).sum(), np.nansum(np.abs(np.diff(days[known])))),
    )
    seconds = (days - np.nanmin(days)) * DAY + _with_ticks(fields, known)
    period = fields.period[known].max()
    if period > 0 and known.sum() > 1:
        # A clock without a date starts again at midnight, or at one on a twelve-hour dial.
        steps = np.diff(seconds[known])
        for turn in (period, period / 2):
            turns = (np.abs(steps) > 0.9 * turn) & (np.abs(steps) <= turn) & ((steps < 0) | (np.median(steps) < 0))
            steps = steps - turn * np.sign(steps) * turns
        seconds[known] = seconds[known][0] + np.concatenate([[0.0], np.cumsum(steps)])
    return seconds, bool(period >= 0)


def _with_ticks(fields: Fields, known: NDArray[np.bool_]) -> Floats:
    """The seconds. In 12:00:01.5 a board may mean 5 ms, and in 12:00:01:15 a camera means its 15th frame."""
    ticks = fields.ticks[known]
    most = float(ticks.max())
    if not most > 0 or len(ticks) < 3:
        return fields.seconds
    are_frames = most + 1 in _FRAME_RATES and ticks.min() == 0
    ticks_a_second = most + 1 if are_frames else 10.0 ** len(f"{most:.0f}")
    counted: Floats = np.floor(fields.seconds) + fields.ticks / ticks_a_second
    by_ticks, by_decimals = (_unevenness(seconds[known]) for seconds in (counted, fields.seconds))
    return counted if by_ticks < _MORE_EVEN * by_decimals - 1e-6 else fields.seconds


def _unevenness(seconds: Floats) -> float:
    """A gap, or midnight, counts as one second."""
    steps = np.diff(seconds)
    return float(np.minimum(np.abs(steps - np.median(steps)), 1).mean())


def with_dates(clock: Fields, dates: Fields) -> Fields | None:
    """The fields of a column of times joined to those of a column of dates, if the two are such."""
    is_dated = np.nansum(dates.day_first) or np.nansum(dates.month_first)
    if np.nansum(np.abs(dates.seconds)) or np.nansum(clock.day_first) or not is_dated:
        return None
    # Beside a date, 12:30 is hours and minutes.
    seconds = dates.seconds + clock.seconds * np.where(clock.period < 0, 60, 1)
    return dates._replace(seconds=seconds, ticks=clock.ticks)


def _parse(cell: str) -> tuple[float, ...]:
    """The day, both ways; the seconds into it; when the clock starts again (0 never, -1 unknown); the ticks."""
    if len(cell) > _LONGEST_STAMP or _FIGURE.fullmatch(cell):
        return _NO_STAMP
    fields = _parse_plain(cell)
    return _parse_plain(respelt(cell)) if fields is _NO_STAMP else fields


def _parse_plain(cell: str) -> tuple[float, ...]:
    if compact := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}.{}0".format(*compact.groups())
    clock = _CLOCK.search(cell)
    rest = (cell[: clock.start()] + " " + cell[clock.end() :] if clock else cell).strip(" \t[]'\"T_,")
    days = days_of(rest) if rest else (0.0, 0.0)
    if days is None or not (clock or rest):
        return _NO_STAMP
    if clock is None:
        return (*days, 0.0, 0.0, 0.0)
    first, second, third, mark, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    part = float(f"0.{fraction}") if fraction else 0.0
    is_padded = fraction and fraction != "0" and fraction[0] == "0"
    ticks = math.nan if is_padded and mark != ":" else float(fraction or 0)
    if third is None and (fraction or not (rest or half)):
        return (*days, int(first) * 60 + int(second) + part, 3600.0 if fraction else -1.0, ticks)
    hours = int(first) % 12 + 12 * (half[0] in "pP") if half else int(first)
    zone = (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) * (1 if sign == "+" else -1) if sign else 0
    return (*days, hours * 3600 + int(second) * 60 + int(third or 0) + part - zone, 0.0 if rest else DAY, ticks)
