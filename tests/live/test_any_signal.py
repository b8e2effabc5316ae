"""The `auto` profile, and the rules of episodes."""

import numpy as np
import pytest

import intrawave
from tests.live.feeds import alerts_in, cycles_in, firing_in, heart, lopsided, miscounted, story, times_of, wave
from tests.recordings import toy_ecg


def bent(amount):
    """The usual shape with `amount(cycle)` of a harmonic that it lacks."""
    return lambda theta, cycle: lopsided(theta) + amount(cycle) * np.sin(4 * theta)


def assert_one_cycle_a_step(events, feed, after):
    """Wherever in the cycle the landmark lies, it stays there."""
    cycle = np.interp(times_of(events), feed.marks, np.arange(len(feed.marks)))
    steps = np.diff(cycle[(cycle > after) & (cycle < len(feed.marks) - 1)])
    assert len(steps) >= len(feed.marks) - after - 3
    assert np.abs(steps - 1).max() < 0.05


@pytest.mark.parametrize("period", [8.5, 13, 40, 333, 3600])
@pytest.mark.parametrize("fs", [0.001, 48_000])
def test_any_period_is_found_at_any_rate(period, fs):
    feed = wave(lambda theta, _: np.cos(theta) + 0.3 * np.cos(2 * theta), cycles=50, period=period, fs=fs, sway=0.04)
    events = feed.events()
    assert miscounted(events, feed, first=2) == 0
    assert not alerts_in(events)


@pytest.mark.parametrize(
    "shape",
    [
        lambda theta, _: np.cos(theta),
        lambda theta, _: np.sign(np.cos(theta)),
        lambda theta, _: theta % (2 * np.pi) / np.pi,
        lambda theta, _: 0.6 * np.cos(theta) + np.cos(2 * theta + 1),
        lambda theta, _: 0.7 * np.cos(theta) + 0.5 * np.cos(2 * theta) + np.cos(5 * theta),
        lambda theta, _: np.cos(2 * theta) + np.cos(3 * theta + 1),
        lambda theta, _: -np.exp(40 * (np.cos(theta) - 1)),
    ],
    ids=["sine", "square", "sawtooth", "strong second", "strong fifth", "no fundamental", "dips"],
)
def test_the_lock_is_on_the_whole_cycle(shape):
    feed = wave(shape, noise=0.02)
    events = feed.events()
    assert_one_cycle_a_step(events, feed, after=20)
    assert not [alert for alert in alerts_in(events) if alert.time > feed.marks[20]]


def test_a_sine_under_as_much_noise_is_tracked():
    # In this much noise a difference of rounding grows into other landmarks, so any one feed passes or fails by luck.
    feeds = [
        wave(lambda theta, _: np.sqrt(2) * np.cos(theta), period=200, noise=1.0, sway=0.02, seed=seed)
        for seed in range(20)
    ]
    runs = [(feed.events(), feed) for feed in feeds]
    assert np.median([miscounted(*run) for run in runs]) == 0
    assert sum(miscounted(events, feed, tolerance=0.25) > 0 for events, feed in runs) <= 2
    assert sum(bool(alerts_in(events)) for events, _ in runs) <= 2


def test_the_papers_first_example_is_followed_through_its_swings_of_rate():
    def shape(theta):
        return 1 / (1.1 + np.cos(theta + np.cos(2 * theta)))

    time, grid = np.arange(4 * 4096) / 4096, np.linspace(0, 2 * np.pi, 512, endpoint=False)
    samples = shape(40 * np.pi * time + 2 * np.cos(6 * np.pi * time)) / (2 + np.sin(2 * np.pi * time))
    events = intrawave.Monitor(fs=4096).push(samples)
    truth = np.abs(np.fft.rfft(shape(grid))[1:40])
    found = np.array([np.abs(cycle.shape.coefficients[1:40]) for cycle in cycles_in(events)])
    errors = np.linalg.norm(
        found / np.linalg.norm(found, axis=1, keepdims=True) - truth / np.linalg.norm(truth), axis=1
    )
    assert len(errors) >= 77
    assert np.median(errors) < 0.03
    assert not alerts_in(events)


def test_a_cycles_shape_is_in_the_signals_units_with_the_landmark_at_zero():
    cycle = cycles_in(wave(lambda theta, _: 7 + 3 * np.cos(theta), noise=0.001, sway=0).events())[40]
    assert cycle.shape([0, np.pi / 2, np.pi]) == pytest.approx([3, 0, -3], abs=0.1)
    assert cycle.amplitude == pytest.approx(6, rel=0.01)
    assert cycle.nonlinearity < 0.005


def test_a_slow_sensor_read_often_is_not_taken_for_a_fast_rhythm():
    feed = wave(cycles=40, period=1200, noise=0)
    feed = feed.with_samples(np.round(30 * np.repeat(feed.samples[::12], 12)))
    events = feed.events()
    assert miscounted(events, feed) == 0
    assert not alerts_in(events)


def test_a_ripple_gives_way_to_the_slow_wave_that_it_rides_on():
    feed = wave(
        lambda theta, _: np.sign(np.cos(theta)) + 0.05 * np.cos(61.3 * theta), cycles=40, period=2000, noise=0.002
    )
    assert_one_cycle_a_step(feed.events(), feed, after=15)


def test_a_range_picks_one_of_two_rhythms_and_reaches_past_the_default():
    feed = wave(lambda theta, _: np.cos(theta) + np.cos(23.4 * theta), cycles=30, period=20_000, fs=1000, sway=0)
    for hertz in (0.05, 0.05 * 23.4):
        cycles = cycles_in(feed.events(frequency_range=(hertz / 2, 2 * hertz)))
        assert np.median([cycle.frequency for cycle in cycles]) == pytest.approx(hertz, rel=0.01)


@pytest.mark.parametrize("factor", [0.3, 0.5, 0.7, 1.5, 2, 3])
def test_a_jump_of_rate_is_followed_and_is_no_change_of_shape(factor):
    first, second = wave(cycles=60, period=120, sway=0), wave(cycles=80, period=120 / factor, sway=0)
    events = first.with_samples(np.concatenate([first.samples, second.samples])).events()
    assert cycles_in(events)[-30].frequency == pytest.approx(factor * first.fs / 120, rel=0.02)
    assert not alerts_in(events, "shape_change")


def test_an_ecg_is_counted_with_no_hint():
    feed = heart(("N" * 20 + "V") * 8)
    events = intrawave.Monitor(fs=feed.fs).push(feed.samples)
    assert miscounted(events, feed) <= 4
    samples, fs = toy_ecg()
    hinted, unhinted = (len(cycles_in(intrawave.Monitor(fs=fs, profile=p).push(samples))) for p in ("ecg", "auto"))
    assert unhinted == pytest.approx(hinted, rel=0.1)


def test_a_lone_odd_cycle_is_a_flag_and_the_farthest_and_its_repeat_is_less_strange():
    feed = wave(bent(lambda cycle: 1.0 * np.isin(np.round(cycle), (50, 100))))
    events = feed.events()
    first, second = (cycle for cycle in cycles_in(events) if cycle.odd)
    assert (first.time, second.time) == pytest.approx(feed.marks[[50, 100]], abs=0.2 * feed.period)
    assert first.distance == max(cycle.distance for cycle in cycles_in(events)) > second.distance
    assert second.distance > 1.5 * np.median([cycle.distance for cycle in cycles_in(events)])
    assert firing_in(events) == [("residual_change", "transient")] * 2


def test_frequent_odd_cycles_are_one_episode():
    often = np.random.default_rng(7).permutation(np.arange(50, 130, 2))[:32]
    events = wave(bent(lambda cycle: 0.8 * np.isin(np.round(cycle), often)), cycles=260).events()
    assert story(events, "odd_cycles") == ["firing", "returned"]


def test_a_burst_of_noise_is_a_status_and_no_change_of_shape():
    feed = wave().patched(50, 100, lambda part: part + np.random.default_rng(8).normal(0, 0.5, len(part)))
    events = feed.events()
    assert [event.state for event in events if event.type == "status"] == ["learning", "tracking", "noisy", "tracking"]
    assert not alerts_in(events, "shape_change")


def test_a_slow_drift_is_caught_against_the_anchored_baseline():
    feed = wave(bent(lambda cycle: np.clip(cycle - 80, 0, None) / 2000), cycles=620)
    alerts = [(alert.reason or alert.severity, alert.cause) for alert in alerts_in(feed.events())]
    assert alerts == [(step, "drift") for step in ("info", "superseded", "warning", "ended")]


def test_a_further_change_supersedes_the_first():
    events = wave(bent(lambda cycle: 0.5 * (cycle > 50) - 1.0 * (cycle > 100))).events()
    alerts = alerts_in(events, "shape_change")
    assert [(a.episode, a.reason) for a in alerts] == [(1, None), (1, "superseded"), (2, None), (2, "ended")]
    assert alerts[1].time == alerts[2].time


@pytest.mark.parametrize("size", [0.16, 0.18, 0.2, 0.22])
def test_a_borderline_shape_does_not_flap(size):
    feed = wave(bent(lambda cycle: (cycle > 60) * size * (1 + 0.15 * np.sin(cycle / 4))), cycles=330, noise=0.08)
    assert len(alerts_in(feed.events(), "shape_change")) <= 2


@pytest.mark.parametrize(("size", "sensitivity"), [(0.012, 2), (0.025, 1), (0.05, 0.5)])
def test_twice_the_sensitivity_reports_half_the_change(size, sensitivity):
    feed = wave(bent(lambda cycle: size * (cycle > 60)), noise=0.001, sway=0)
    assert story(feed.events(sensitivity=sensitivity), "shape_change") == ["firing", "ended"]
    assert not alerts_in(feed.events(sensitivity=sensitivity / 2), "shape_change")


def test_the_message_says_where_which_way_and_how_much():
    def dented(theta, cycle):
        return np.cos(theta) - 0.8 * (cycle > 60) * np.exp(30 * (np.cos(theta - np.pi / 2) - 1))

    message = alerts_in(wave(dented, noise=0.005).events(), "shape_change")[0].message
    assert "of a cycle after the peak, where it is lower by" in message


def test_a_broad_wave_that_slows_fast_keeps_its_landmarks():
    def broad(theta, _):
        return np.cos(theta) - 0.25 * np.cos(2 * theta + 0.3) + 0.1 * np.cos(5 * theta)

    for sway in (0.14, 0.17, 0.2, 0.23):
        feed = wave(broad, cycles=200, period=150, sway=sway)
        assert_one_cycle_a_step(feed.events(), feed, after=20)
