"""What the library's events say that a history should be."""

import itertools
from collections import Counter

import numpy as np
import pytest

FIGURES = ("frequency", "amplitude", "distance", "nonlinearity", "residual", "st_level")
# The periods by which a cycle may lie before its point: a state that was reported earlier may be dated later.
_LATE = 3


def history(server, stream, **query):
    reply = server.http.get(f"/v1/streams/{stream}/history", params={"points": 5000} | query)
    return reply.raise_for_status().json()["points"]


def assert_history_of(points, events, seconds):
    """Every moment and every cycle is in exactly one point, with its figures and its shape."""
    ends = [point["time"] + point["seconds"] for point in points]
    assert [point["time"] for point in points] == pytest.approx([0, *ends[:-1]], abs=1e-5), "a hole or an overlap"
    assert ends[-1] == pytest.approx(seconds, abs=1e-5), f"the history ends at {ends[-1]}, and not at {seconds}"
    cycles = [event for event in events if event.type == "cycle"]
    counted = sum(point["cycles"] for point in points)
    assert counted == len(cycles) > 0, f"the history has {counted} cycles, and the library {len(cycles)}"
    remaining = iter(cycles)
    for point in points:
        _assert_point_of(point, list(itertools.islice(remaining, point["cycles"])))
    spent = sum((Counter(point["statuses"]) for point in points), Counter())
    assert spent == pytest.approx(_seconds_in_each_state(events, seconds), rel=1e-5, abs=1e-4), "the states differ"


def _assert_point_of(point, cycles):
    where = f"at {point['time']} s"
    for cycle in cycles:
        assert -_LATE / cycle.frequency < cycle.time - point["time"] <= point["seconds"] + 1e-5, f"{cycle} is {where}"
    assert point["odd"] == sum(cycle.odd for cycle in cycles), f"odd cycles {where}"
    for name in FIGURES:
        values = [value for cycle in cycles if (value := getattr(cycle, name)) is not None]
        expected = {"min": min(values), "mean": np.mean(values), "max": max(values)} if values else None
        tolerance = 1e-5 * max(map(abs, values), default=0)
        assert point[name] == pytest.approx(expected, abs=tolerance), f"{name} {where}"
    if not cycles:
        assert point["shape"] is None, f"a shape {where}"
        return
    expected = np.mean([_padded(cycle.shape.coefficients) for cycle in cycles], axis=0)
    found = _padded(np.add(point["shape"]["real"], 1j * np.array(point["shape"]["imag"])))
    size = max(np.abs(cycle.shape.coefficients[1:]).max() for cycle in cycles)
    assert np.abs(found - expected).max() < 2e-3 * size, f"the shape {where}"


def _padded(coefficients):
    return np.pad(coefficients, (0, 64 - len(coefficients)))


def _seconds_in_each_state(events, seconds):
    spent, state, since, reached = Counter(), "learning", 0, 0
    for event in events:
        if event.type in ("cycle", "status"):
            reached = max(reached, event.time)
        if event.type == "status":
            spent[state] += reached - since
            state, since = event.state, reached
    spent[state] += seconds - since
    return +spent
