"""The stretches that someone has asked for, as JSON or CSV."""

import csv
import io
import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from pydantic_core import to_json

from intrawave.arrays import Floats
from intrawave_service.protocol.history import HistoryQuery
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.state.history import stretches
from intrawave_service.state.history.stretches import (
    AT,
    COUNTS,
    CYCLES,
    END,
    FIGURES,
    GREATEST,
    LEAST,
    MEAN,
    ODD,
    SECONDS,
    SHAPE,
    SHOWN,
    STATUSES,
    TIME,
    UNTIL,
)

_HOUR, _DAY = 3600, 86_400
# Each is a multiple of every tier's width below it, so that neighbouring points hold equally many stretches.
_WIDTHS = (
    *(10, 20, 30, 60, 120, 240, 360, 600, 1200, 1800),
    *(hours * _HOUR for hours in (1, 2, 3, 4, 6, 8, 16)),
    *(days * _DAY for days in (1, 2, 3, 4, 7, 14, 28, 56, 112, 224, 448)),
    math.inf,
)
# Significant digits, about as many as are stored.
_FIGURE_DIGITS, _SHAPE_DIGITS = 7, 5
_STATISTICS = ("min", "mean", "max")
_PLAIN_FIELDS = ("time", "seconds", "timestamp", "until", "cycles", "odd", "status")


def chosen(rows: Floats, query: HistoryQuery) -> Floats:
    if not len(rows):
        return rows
    wanted = np.ones(len(rows), bool)
    if query.start is not None:
        _, ends, start = _on_its_scale(rows, query.start)
        wanted &= ends > start
    if query.end is not None:
        starts, _, end = _on_its_scale(rows, query.end)
        wanted &= starts < end
    if not len(rows := rows[wanted]):
        return rows
    groupings = (stretches.group_starts(rows, width) for width in _WIDTHS)
    return stretches.joined(rows, next(starts for starts in groupings if len(starts) <= query.points))


def _on_its_scale(rows: Floats, moment: float | datetime) -> tuple[Floats, Floats, float]:
    """The rows' starts, their ends and the moment, by the wall clock or in the stream's own time."""
    if isinstance(moment, datetime):
        return rows[:, AT], rows[:, UNTIL], moment.timestamp()
    if moment < 0:
        return rows[:, AT], rows[:, UNTIL], rows[-1, UNTIL] + moment
    return rows[:, TIME], rows[:, END], moment


def as_json(rows: Floats, unit: str | None, *, shapes: bool) -> bytes:
    return to_json({"points": list(_points(rows, shapes)), "unit": unit}, inf_nan_mode="null")


def as_csv(rows: Floats, *, shapes: bool) -> bytes:
    """It holds nobody's text, so nothing in it can be taken for a formula."""
    points = list(_points(rows, shapes))
    harmonics = max((len(point["shape"]["real"]) for point in points if point["shape"]), default=0)
    columns = [
        *_PLAIN_FIELDS,
        *(f"{figure}_{statistic}" for figure in FIGURES for statistic in _STATISTICS),
        *(f"seconds_{status}" for status in STATUSES),
        *(f"{part}_{k}" for k in range(harmonics) for part in ("real", "imag")),
    ]
    writer = csv.DictWriter(text := io.StringIO(), columns)
    writer.writeheader()
    for point in points:
        cells = {field: point[field] for field in _PLAIN_FIELDS}
        cells |= {f"{figure}_{name}": value for figure in FIGURES for name, value in (point[figure] or {}).items()}
        cells |= {f"seconds_{status}": point["statuses"].get(status, 0) for status in STATUSES}
        for part, values in (point["shape"] or {}).items():
            cells |= {f"{part}_{k}": values[k] if k < len(values) else 0 for k in range(harmonics)}
        writer.writerow(cells)
    return text.getvalue().encode()


def _points(rows: Floats, shapes: bool) -> Iterator[dict[str, Any]]:
    for row in rows:
        cells = row[: SHAPE.start].tolist()
        spent = dict(zip(STATUSES, cells[SECONDS], strict=True))
        point = {
            "time": cells[TIME],
            "seconds": round(cells[END] - cells[TIME], 6),
            "timestamp": rfc3339(cells[AT]),
            "until": rfc3339(cells[UNTIL]),
            "cycles": int(cells[CYCLES]),
            "odd": int(cells[ODD]),
            "status": max(spent, key=spent.__getitem__) if any(spent.values()) else "tracking",
            "statuses": {status: _short(seconds) for status, seconds in spent.items() if seconds},
        }
        figures = zip(FIGURES, cells[COUNTS], cells[LEAST], cells[MEAN], cells[GREATEST], strict=True)
        for name, count, *values in figures:
            point[name] = dict(zip(_STATISTICS, map(_short, values), strict=True)) if count else None
        point["shape"] = _shape(row[SHAPE]) if shapes and cells[SHOWN] else None
        yield point


def _short(value: float) -> float:
    return float(f"{value:.{_FIGURE_DIGITS}g}")


def _shape(parts: Floats) -> dict[str, list[float]]:
    if 0 < (size := np.abs(parts[2:]).max()) < math.inf:
        parts = parts.round(_SHAPE_DIGITS - math.ceil(math.log10(size))) + 0.0
    length = 2 * (np.flatnonzero(parts).max(initial=0) // 2 + 1)
    return {"real": parts[0:length:2].tolist(), "imag": parts[1:length:2].tolist()}
