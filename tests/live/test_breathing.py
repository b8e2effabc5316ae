"""Slow waves under `auto`: many samples a cycle, hum on them, and cycles that stop while the sensor goes on."""

import numpy as np
import pytest

import intrawave
from tests.live.feeds import alerts_in, cycles_in, miscounted, story, times_of, wave


def breath(theta, _cycle):
    return np.cos(theta) + 0.25 * np.cos(2 * theta + 0.5)


def with_hum(feed, size, mains):
    return feed.with_samples(feed.samples + size * np.sin(2 * np.pi * mains * np.arange(len(feed.samples)) / feed.fs))


@pytest.mark.parametrize(("period", "hum", "mains"), [(5000, 0, 50), (9000, 0.01, 50), (24_000, 0.03, 60)])
def test_a_cycle_too_long_for_the_ring_is_followed_with_no_hint(period, hum, mains):
    feed = with_hum(wave(breath, cycles=30, period=period, noise=0.01, fs=2000.0, sway=0.04), hum, mains)
    events = feed.events()
    assert miscounted(events, feed, first=2) == 0
    # The wave starts at rest, where the hum is all that there is.
    assert (times_of(events) > feed.period / 4).sum() <= len(feed.marks)
    assert not alerts_in(events)


def test_chunks_and_snapshots_do_not_change_a_long_cycle():
    feed = wave(breath, cycles=14, period=9000, fs=1000.0)
    feed.samples[50_000:50_300] = np.nan
    monitor, events = feed.monitor(), []
    for chunk in np.array_split(feed.samples, 23):
        events += monitor.push(chunk)
        monitor = intrawave.Monitor.restore(monitor.snapshot())
    assert len(cycles_in(events)) > 8
    assert events + monitor.flush() == feed.events()


def test_hum_is_followed_where_it_is_asked_for():
    feed = with_hum(wave(breath, cycles=2, period=5000, noise=0.001, fs=1000.0), 0.02, 50)
    assert len(cycles_in(feed.events(frequency_range=(40, 70)))) > 450


@pytest.mark.parametrize("held", [7, 20])
def test_cycles_that_fade_into_the_sensors_noise_are_lost_within_five(held):
    noise = np.random.default_rng(1).normal
    feed = wave(breath, period=400, fs=100.0).patched(60, 60 + held, lambda part: part[0] + noise(0, 0.02, len(part)))
    events = feed.events()
    assert story(events, "signal_lost") == ["firing", "returned"]
    assert alerts_in(events, "signal_lost")[0].detected_at < feed.marks[65]
    assert alerts_in(events, "signal_lost")[0].cause == "pause"
