"""What the library's events say that a history should be."""

import itertools
from collections import Counter

import numpy as np
import pytest

FIGURES = ("frequency", "amplitude", "distance", "nonlinearity", "residual", "st_level")


def history(server, stream, **query):
    reply = server.http.get(f"/v1/streams/{stream}/history", params={"points": 5000} | query)
    return reply.raise_for_status().json()["points"]


def assert_history_of(points, events, seconds, channel=None):
    """Every moment and every cycle is in exactly one point, with its figures and its shape."""
    ends = [point["time"] + point["seconds"] for point in points]
    assert [point["time"] for point in points] == pytest.approx([0, *ends[:-1]], abs=1e-5), "a hole or an overlap"
    assert ends[-1] == pytest.approx(seconds, abs=1e-5), f"the history ends at {ends[-1]}, and not at {seconds}"
    cycles = [(moment, event) for moment, event in _in_order(events) if event.type == "cycle"]
    counted = sum(point["cycles"] for point in points)
    assert counted == len(cycles) > 0, f"the history has {counted} cycles, and the library {len(cycles)}"
    remaining = iter(cycles)
    for point in points:
        own = list(itertools.islice(remaining, point["cycles"]))
        for moment, cycle in own:
            assert -1e-5 <= moment - point["time"] <= point["seconds"] + 1e-5, f"{cycle} is at {point['time']} s"
        _assert_point_of(point, [cycle for _, cycle in own], channel)
    spent = sum((Counter(point["statuses"]) for point in points), Counter())
    assert spent == pytest.approx(_seconds_in_each_state(events, seconds), rel=1e-5, abs=1e-4), "the states differ"


def _assert_point_of(point, cycles, channel):
    where = f"at {point['time']} s"
    assert point["odd"] == sum(cycle.odd for cycle in cycles), f"odd cycles {where}"
    for name in FIGURES:
        values = [value for cycle in cycles if (value := _figure(cycle, name, channel)) is not None]
        expected = {"min": min(values), "mean": np.mean(values), "max": max(values)} if values else None
        # The server and this test find a later channel's amplitude on different grids.
        is_from_shapes = name == "amplitude" and any(_is_later(cycle, channel) for cycle in cycles)
        tolerance = (2e-3 if is_from_shapes else 1e-5) * max(map(abs, values), default=0)
        assert point[name] == pytest.approx(expected, abs=tolerance), f"{name} {where}"
    if not (shown := [shape.coefficients for cycle in cycles if (shape := _shape(cycle, channel))]):
        assert point["shape"] is None, f"a shape {where}"
        return
    shapes = _padded(shown)
    found = _padded([np.add(point["shape"]["real"], 1j * np.array(point["shape"]["imag"]))])
    assert np.abs(found - shapes.mean(axis=0)).max() < 2e-3 * np.abs(shapes[:, 1:]).max(), f"the shape {where}"


def _is_later(cycle, channel):
    return channel != next(iter(cycle.shapes), None)


def _shape(cycle, channel):
    shape = cycle.shapes[channel] if channel else cycle.shape
    return shape if shape.coefficients.any() else None


def _figure(cycle, name, channel):
    if name in ("frequency", "distance"):
        return getattr(cycle, name)
    if not (shape := _shape(cycle, channel)):
        return None
    if _is_later(cycle, channel):
        return np.ptp(shape(np.linspace(0, 2 * np.pi, 400))) if name == "amplitude" else None
    return getattr(cycle, name)


def _padded(shapes):
    table = np.zeros((len(shapes), 64), complex)
    for row, coefficients in zip(table, shapes, strict=True):
        row[: len(coefficients)] = coefficients
    return table


def _in_order(events):
    """Cycles and states with the moments at which they count: none counts before one that was reported earlier."""
    events = [event for event in events if event.type in ("cycle", "status")]
    return zip(itertools.accumulate((event.time for event in events), max), events, strict=True)


def _seconds_in_each_state(events, seconds):
    spent, state, since = Counter(), "learning", 0
    for moment, event in _in_order(events):
        if event.type == "status":
            spent[state] += moment - since
            state, since = event.state, moment
    spent[state] += seconds - since
    return +spent
