"""A stream's history, without a server."""

import json
from datetime import datetime

import numpy as np
import pytest

import intrawave
from intrawave_service.counters import Counters
from intrawave_service.protocol.history import HistoryQuery
from intrawave_service.protocol.inputs import Clock, Run, Samples
from intrawave_service.state import entries
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.history import points
from intrawave_service.state.history.tiers import TIERS
from intrawave_service.state.stream import StreamState
from intrawave_service.store.interface import Stored, Version
from tests.service.talk import ECG, FS, troubled_ecg
from tests.service.trends import assert_history_of

NOON = datetime.fromisoformat("2030-05-17T12:00:00Z").timestamp()
HOUR, DAY = 3600, 86_400


class Kept:
    """A stream, and what a store would have of it."""

    def __init__(self, **options):
        self.state, self.pages = StreamState.create("bed", options, Episodes(), Counters()), {}
        self.told = []
        self.save()

    def save(self):
        self.snapshot, self.log, self.alerts = self.state.snapshot(), [], []
        self.pages |= dict(self.snapshot.pages)

    def write(self, *items):
        for item in items:
            alerts = [alert.document for alert in self.state.apply(item)]
            self.alerts += alerts
            self.told += map(json.loads, alerts)
            self.log.append(entries.encode(item))

    def crash(self):
        self.state = StreamState.recover(
            "bed", self.snapshot, Stored(Version(1), self.snapshot, self.log, self.alerts), Counters()
        )
        assert self.state.reconcile() == []

    def points(self, place=0, **query):
        rows = self.state.history.up_to_now().rows(self.pages.values(), place)
        chosen = points.chosen(rows, HistoryQuery(**{"points": 5000} | query))
        return json.loads(points.as_json(chosen, None, shapes=True))["points"]


def wave(cycles, period=16):
    rng = np.random.default_rng(0)
    theta = 2 * np.pi * np.arange(cycles * period) / period
    return np.cos(theta + 0.4 * np.sin(theta)) + rng.normal(0, 0.02, len(theta))


def kept_of(samples, fs, at=NOON):
    kept = Kept(fs=fs)
    kept.write(Clock(0, at), Samples(0, samples))
    kept.save()
    return kept, intrawave.Monitor(fs=fs).push(samples)


@pytest.mark.parametrize("seed", range(3))
def test_snapshots_crashes_and_looks_change_nothing(seed):
    samples, kept, rng, index = troubled_ecg(), Kept(**ECG), np.random.default_rng(seed), 0
    kept.write(Clock(0, NOON + 3.3))
    while index < len(samples):
        kept.write(Samples(index, samples[index : (index := index + int(rng.integers(1, 3000)))]))
        rng.choice([kept.save, kept.crash, kept.points])()
    found = kept.points()
    assert_history_of(found, intrawave.Monitor(**ECG).push(samples), len(samples) / FS)
    assert [point["timestamp"][11:22] for point in found[:3]] == ["12:00:03.30", "12:00:10.00", "12:00:20.00"]
    assert {point["status"] for point in found} >= {"tracking", "gap"}


@pytest.mark.parametrize(("fs", "size"), [(16_000, 1), (16, 1e55), (16, 1e-25), (0.01, 1)])
def test_any_rate_and_any_size(fs, size):
    kept, events = kept_of(size * (1000 + wave(300)), fs)
    assert_history_of(found := kept.points(), events, 4800 / fs)
    assert all(point["cycles"] for point in found[3:-3])


@pytest.fixture(scope="module")
def long_lived():
    """400 days of a short run every four hours, and then two days of a cycle every 8 s."""
    kept = Kept(fs=2)
    samples, index = wave(21_600), 0
    for day in range(400):
        for hour in range(0, 24, 4):
            kept.write(Run(f"{day} {hour}", "float64", 16 if index else 0), Clock(0, NOON + day * DAY + hour * HOUR))
            kept.write(Samples(0, samples[: (index := 16)]))
    kept.write(Run("last", "float64", 16), Clock(0, NOON + 400 * DAY), Samples(0, samples))
    kept.save()
    return kept


def test_a_year_is_kept_within_its_bound_and_recent_time_is_finer(long_lived):
    assert len(long_lived.pages) == sum(tier.pages for tier in TIERS)
    assert sum(map(len, long_lived.pages.values())) < 1.15e6
    found = long_lived.points()
    ages = [NOON + 402 * DAY - datetime.fromisoformat(point["timestamp"]).timestamp() for point in found]
    assert 366 * DAY < ages[0] < 400 * DAY
    assert np.allclose(np.diff([point["time"] for point in found]), [point["seconds"] for point in found[:-1]])
    # The last point also has the wait for cycles that are not yet reported.
    for age, width in ((HOUR, 10), (DAY, 120), (2 * DAY - 1800, 1800)):
        assert max(point["seconds"] for point, own in zip(found[:-1], ages, strict=False) if own < age) == width


@pytest.mark.parametrize("most", [1, 2, 7, 100, 500])
def test_fewer_points_hold_the_same_cycles(long_lived, most):
    every, found = long_lived.points(), long_lived.points(points=most)
    assert most / 3 <= len(found) <= most
    assert sum(point["cycles"] for point in found) == sum(point["cycles"] for point in every)
    assert len({max(one["amplitude"]["max"] for one in some if one["cycles"]) for some in (found, every)}) == 1


def test_a_span_is_named_in_three_ways(long_lived):
    end = long_lived.state.metadata.time
    found = long_lived.points(start=-600, end=-300)
    assert len(found) == 30
    assert found == long_lived.points(start=end - 600, end=end - 300)
    assert found == long_lived.points(start="2031-06-23T11:50:00Z", end="2031-06-23T13:55:00+02:00")
    assert long_lived.points(start=end) == long_lived.points(start=9, end=-1e9) == []


def test_old_time_and_damaged_pages_come_from_the_coarser_tiers():
    kept, events = kept_of(wave(4000), fs=2)
    whole = kept.points()
    assert_history_of(whole, events, 32_000)
    assert {point["seconds"] for point in whole[:-1]} >= {10, 120}
    for slot in (3, 4, TIERS[0].pages + 2):
        kept.pages[slot] = kept.pages[slot][:-1]
    assert_history_of(found := kept.points(), events, 32_000)
    assert len(found) < len(whole)


def test_a_damaged_snapshot_costs_only_the_open_pages():
    kept, _ = kept_of(wave(4000), fs=2)
    before = kept.points()
    kept.snapshot = kept.snapshot._replace(body=b"damaged")
    kept.crash()
    assert kept.points()[:200] == before[:200]
    assert len(kept.points()) >= len(before) - 17


def test_a_long_loss_is_one_point_and_spreads_nothing():
    samples, kept, monitor, jump = wave(100), Kept(fs=16), intrawave.Monitor(fs=16), 2**32
    kept.write(Clock(0, NOON), Samples(0, samples), Samples(jump, samples))
    events = monitor.push(samples) + monitor.skip(jump - len(samples)) + monitor.push(samples)
    assert_history_of(kept.points(), events, (jump + len(samples)) / 16)
    assert len(kept.points()) < 25
    before, loss, after = kept.points(points=3)
    assert (loss["status"], loss["cycles"]) == ("gap", 0)
    assert max(before["seconds"], after["seconds"]) < 120


def test_an_absence_shows_on_the_wall_clock_and_a_restless_clock_costs_no_room():
    samples, kept, rng = wave(100), Kept(fs=16), np.random.default_rng(0)
    for run, at in (("first", NOON), ("second", NOON + DAY), ("put back", NOON - DAY)):
        kept.write(Run(run, "float64", 0 if run == "first" else 16))
        for second in range(100):
            kept.write(Clock(16 * second, at + second + rng.uniform(0, 0.05)))
            kept.write(Samples(16 * second, samples[16 * second : 16 * second + 16]))
    assert len(kept.points()) <= 33
    assert [(point["timestamp"][8:19], point["until"][8:19]) for point in kept.points(points=3)] == [
        ("17T12:00:00", "17T12:01:41"),
        ("18T12:00:00", "18T12:01:41"),
        ("16T12:00:00", "16T12:01:40"),
    ]
