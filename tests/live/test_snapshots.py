"""Snapshots of every released format must open. The files in `stored/` are never made again.

Each `version-1-PROFILE.snapshot.gz` is of `changing(PROFILE)`, taken at cycle 85, with its `shape_change` open.
"""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest

import intrawave
from intrawave.live.saving import snapshot
from tests.live.feeds import alerts_in, changing, steady, story, times_of

PROFILES = ["auto", "ecg", "pulse"]


@pytest.fixture
def later_release(monkeypatch):
    """Call it, and snapshots made so far are from an engine that this one does not know."""
    return lambda: monkeypatch.setattr(snapshot, "_pipeline_id", lambda: "later")


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("portable_alone", [False, True])
def test_a_snapshot_of_version_1_is_carried_on(profile, portable_alone, later_release):
    if portable_alone:
        later_release()
    stored = Path(__file__).with_name("stored") / f"version-1-{profile}.snapshot.gz"
    monitor, feed = intrawave.Monitor.restore(gzip.decompress(stored.read_bytes())), changing(profile)
    assert (monitor.position, monitor.options["profile"]) == (feed.index(85), profile)
    assert ("shape_change", 1) in [(alert.kind, alert.episode) for alert in monitor.firing]
    (resolved,) = alerts_in(monitor.push(feed.samples[monitor.position :]), "shape_change")
    assert (resolved.episode, resolved.reason) == (1, "returned")
    assert feed.marks[98] < resolved.time < feed.marks[103]


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("cycle", [3, 40, 85, 115])
def test_a_later_release_tells_the_same_story_and_no_cycle_twice(profile, cycle, later_release):
    feed = changing(profile, cycles=190).patched(110, 130, lambda part: np.nan)
    monitor = feed.monitor()
    events, saved = monitor.push(feed.samples[: feed.index(cycle)]), monitor.snapshot()
    later_release()
    monitor = intrawave.Monitor.restore(saved)
    events += monitor.push(feed.samples[feed.index(cycle) :]) + monitor.flush()
    whole = feed.events()
    for kind in ("shape_change", "signal_lost"):
        assert story(events, kind) == story(whole, kind)
    assert np.diff(times_of(events)).min() > 0.5 * feed.period
    assert len(times_of(events)) >= len(times_of(whole)) - 3


def test_a_new_monitor_can_be_saved_with_its_options():
    options = {
        "fs": 200.0,
        "profile": "pulse",
        "mu": 5,
        "frequency_range": (1.0, 3.0),
        "sensitivity": 2.0,
        "nonlinearity_limit": 0.5,
        "unit": "mmHg",
        "rate_limits": (1.0, 2.0),
        "amplitude_limits": (10.0, 90.0),
        "adopt_after": 30.0,
        "baseline": intrawave.Shape([0, 1, 0.3j]),
    }
    assert intrawave.Monitor.restore(intrawave.Monitor(**options).snapshot()).options == options


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda saved: b"", "not a monitor's snapshot"),
        (lambda saved: "text", "is bytes, not str"),
        (lambda saved: saved[:-1], "cut short"),
        (lambda saved: saved[:999] + bytes([saved[999] ^ 1]) + saved[1000:], "checksum"),
        (lambda saved: saved[:6] + struct.pack("<H", 3) + saved[8:], "format 3.*upgrade"),
    ],
)
def test_a_bad_snapshot_is_refused_with_the_cause(spoil, cause):
    feed = steady("ecg")
    monitor = feed.monitor()
    monitor.push(feed.samples)
    with pytest.raises(intrawave.SnapshotError, match=cause):
        intrawave.Monitor.restore(spoil(monitor.snapshot()))
