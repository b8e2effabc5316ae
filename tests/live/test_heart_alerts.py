"""ST shifts, pauses, fibrillation and irregular intervals, each called what it is."""

import numpy as np
import pytest

import intrawave
from intrawave.live.saving import snapshot
from tests.live.feeds import alerts_in, cycles_in, firing_in, heart, pulse, story

# The drawn shift is a bump, of which this share shows where the level is read.
SEEN = 0.93


def ramp(size, first=60, last=160):
    return lambda beat: size * np.clip((beat - first) / (last - first), 0, 1)


def quiet(part):
    return np.random.default_rng(6).normal(0, 0.01, len(part))


def chaos(part):
    swaying = np.convolve(np.random.default_rng(5).standard_normal(len(part)), np.hanning(150) / 8, "same")
    return 0.5 * (1 + 0.4 * np.roll(swaying, 999)) * np.sin(2 * np.pi * np.cumsum(5 + swaying) / 250)


def movement(part):
    return np.convolve(np.random.default_rng(7).standard_normal(len(part)), 0.99 ** np.arange(500), "same") / 5


@pytest.mark.parametrize("size", [-0.14, 0.14])
@pytest.mark.parametrize(("unit", "gain"), [("mV", 1), ("uV", 1000), ("V", 1e-3), (None, 200)])
def test_a_slow_st_shift_is_told_in_the_signals_units(size, unit, gain):
    feed = heart("N" * 220, st_shift=ramp(size))
    events = feed.with_samples(gain * feed.samples).events(unit=unit)
    firing, _ = alerts_in(events)
    assert (firing.cause, firing.figure["name"], firing.figure["unit"]) == ("st_shift", "st_level", unit)
    assert 0.09 <= (firing.figure["value"] - firing.figure["usual"]) / gain * np.sign(size) < 0.14
    cycles = cycles_in(events)
    assert (cycles[-1].st_level - cycles[40].st_level) / gain == pytest.approx(SEEN * size, abs=0.015)


def test_a_smaller_shift_needs_more_sensitivity():
    feed = heart("N" * 220, st_shift=ramp(0.07))
    assert not alerts_in(feed.events(unit="mV"))
    assert firing_in(feed.events(unit="mV", sensitivity=2)) == [("shape_change", "st_shift")]


@pytest.mark.parametrize("gain", [0.4, 2.5, -1])
def test_a_change_that_moves_the_complex_too_is_no_st_shift(gain):
    feed = heart("N" * 200, st_shift=lambda beat: 0.2).patched(80, 198, lambda part: gain * part)
    assert ("shape_change", "st_shift") not in firing_in(feed.events(unit="mV"))


def test_a_shift_is_not_adopted_while_it_grows():
    feed = heart("N" * 520, st_shift=ramp(0.4, 40, 400))
    events = feed.events(unit="mV", adopt_after=60)
    assert {cause for _, cause in firing_in(events)} == {"st_shift"}
    assert [alert.time > feed.marks[400] for alert in alerts_in(events) if alert.reason == "adopted"] == [True]


def test_a_later_release_keeps_the_st_baseline_and_its_episode(monkeypatch):
    feed = heart("N" * 300, st_shift=lambda beat: ramp(0.15, 40, 90)(beat) - ramp(0.15, 180, 230)(beat))
    monitor = feed.monitor(unit="mV")
    events, saved = monitor.push(feed.samples[: feed.index(140)]), monitor.snapshot()
    monkeypatch.setattr(snapshot, "_pipeline_id", lambda: "later")
    events += intrawave.Monitor.restore(saved).push(feed.samples[feed.index(140) :])
    assert story(events, None) == ["firing", "returned"]
    assert feed.marks[200] < alerts_in(events)[1].time < feed.marks[250]


@pytest.mark.parametrize(
    ("fault", "cause", "severity", "within"),
    [(quiet, "pause", "critical", 5), (chaos, "fibrillation", "critical", 10), (movement, "noise", "warning", 10)],
)
def test_beats_that_stop_are_told_by_their_cause(fault, cause, severity, within):
    feed = heart().patched(60, 100, fault)
    firing, resolved = alerts_in(feed.events(unit="mV"), "signal_lost")
    assert (firing.cause, firing.severity, resolved.reason) == (cause, severity, "returned")
    assert firing.detected_at < feed.index(60) / feed.fs + within


def test_a_cause_that_turns_out_to_be_another_is_superseded_whatever_the_chunks():
    feed = heart("N" * 170).patched(50, 75, chaos).patched(75, 100, quiet).patched(100, 120, lambda part: 3.0)
    monitor, events = feed.monitor(), []
    for chunk in np.array_split(feed.samples, 150):
        events += monitor.push(chunk)
        monitor = intrawave.Monitor.restore(monitor.snapshot())
    assert [cause for kind, cause in firing_in(events) if kind == "signal_lost"] == ["fibrillation", "pause", "flat"]
    assert story(events, "signal_lost")[-1] == "returned"
    assert events + monitor.flush() == feed.events()


def test_hum_in_place_of_the_beats_is_no_pause():
    feed = heart().patched(60, 100, lambda part: 4 * np.sin(2 * np.pi * 50 * np.arange(len(part)) / 250) + quiet(part))
    assert "pause" not in [alert.cause for alert in alerts_in(feed.events(unit="mV"), "signal_lost")]


def test_intervals_in_no_pattern_are_one_episode():
    rates = np.full(600, 80.0)
    rates[100:350] *= np.exp(np.random.default_rng(1).normal(0, 0.18, 250))
    feed = heart("N" * 600, bpm=rates)
    firing, resolved = alerts_in(feed.events())
    assert (firing.kind, firing.cause, resolved.reason) == ("rate_change", "irregular", "returned")
    assert feed.marks[100] < firing.time < firing.detected_at < feed.marks[260]
    assert firing.figure["value"] == pytest.approx(0.2, abs=0.06)
    assert firing_in(pulse(300, bpm=75, unsteady=0.18).events()) == [("rate_change", "irregular")]


@pytest.mark.parametrize(
    "rates",
    [70 + 10 * np.sin(np.arange(300) * 2 * np.pi / 4.3), np.tile([60, 95], 150), np.tile([70, 100, 58], 100)],
    ids=["breathing", "every second early", "every third early"],
)
def test_intervals_that_vary_in_a_pattern_are_not_irregular(rates):
    assert not alerts_in(heart("N" * 300, bpm=rates).events(), "rate_change")
