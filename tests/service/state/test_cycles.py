"""Cycles as numbers, and the ring that keeps their samples."""

import random

import numpy as np
import pytest

import intrawave
from intrawave_service.state import cycles
from intrawave_service.state.ring import Ring
from tests.service.feeder import OPTIONS, feeder
from tests.service.talk import ECG, troubled_ecg


@pytest.mark.parametrize(("options", "signal"), [(ECG, troubled_ecg), (OPTIONS, feeder)])
def test_a_table_and_its_news_say_what_the_events_say(options, signal):
    events, monitor = intrawave.Monitor(**options).push(signal()), intrawave.Monitor(**options)
    news = monitor.push(signal(), cycles=False)
    expected = [event for event in events if event.type == "cycle"]
    for happenings in (cycles.merged(monitor.cycle_table, news), cycles.from_events(events)):
        assert [one for one in happenings if not isinstance(one, np.ndarray)] == news
        table = np.concatenate([one for one in happenings if isinstance(one, np.ndarray)])
        for name in ("time", "detected_at", "frequency", "amplitude", "distance", "nonlinearity", "residual"):
            assert table[:, 0, getattr(cycles, name.upper())].tolist() == [getattr(one, name) for one in expected]
        assert cycles.count_odd(table) == sum(one.odd for one in expected)
        assert [cycles.shape_of(row) for row in table[:, -1]] == [
            [one.shape, *one.shapes.values()][-1] for one in expected
        ]


def test_a_ring_has_the_newest_bytes_through_every_change_of_size():
    chance, ring, kept = random.Random(0), Ring(), b""
    for _ in range(2000):
        if chance.random() < 0.1:
            ring.resize(chance.randrange(40))
        else:
            ring.append(more := chance.randbytes(chance.randint(0, ring.capacity)))
            kept += more
        kept = kept[max(0, len(kept) - ring.capacity) :]
        count = chance.randint(0, len(kept))
        assert (ring.size, ring.newest(count)) == (len(kept), kept[len(kept) - count :])
