"""What every profile promises."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import intrawave
from tests.live.feeds import alerts_in, changing, cycles_in, firing_in, miscounted, states_in, steady, story, times_of

pytestmark = pytest.mark.parametrize("profile", ["auto", "ecg", "pulse"])


def eventful(profile):
    feed = changing(profile, cycles=230)
    return feed.patched(135, 150, lambda part: np.nan).patched(190, 200, lambda part: 0.2)


def test_a_steady_signal_is_tracked_and_raises_nothing(profile):
    feed = steady(profile)
    events = feed.events()
    assert miscounted(events, feed, first=2) == 0
    assert states_in(events) == ["learning", "tracking"]
    assert not alerts_in(events)
    assert not any(cycle.odd for cycle in cycles_in(events))
    assert cycles_in(events)[0].detected_at < feed.marks[8]
    assert np.median([cycle.frequency for cycle in cycles_in(events)]) == pytest.approx(1 / feed.period, rel=0.02)


def test_one_change_is_one_episode_at_the_right_time(profile):
    feed = changing(profile)
    firing, resolved = alerts_in(feed.events(), "shape_change")
    assert (firing.state, resolved.reason, firing.episode, resolved.episode) == ("firing", "returned", 1, 1)
    assert feed.marks[58] < firing.time < feed.marks[62] < firing.detected_at < feed.marks[69]
    assert feed.marks[98] < resolved.time < feed.marks[102]
    assert firing.before != firing.after


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**16))
def test_chunks_and_snapshots_change_nothing(profile, seed):
    feed = eventful(profile)
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(feed.samples), 60))
    monitor, events = feed.monitor(), []
    for chunk in np.split(feed.samples, cuts):
        events += monitor.push(chunk)
        monitor = intrawave.Monitor.restore(monitor.snapshot())
    assert events + monitor.flush() == feed.events()


def test_packets_of_one_sample_change_nothing(profile):
    feed = changing(profile, cycles=80)
    monitor = feed.monitor()
    assert [event for value in feed.samples for event in monitor.push([value])] + monitor.flush() == feed.events()


@pytest.mark.parametrize("count", [1, 37, 3000, 250_001])
def test_a_skip_is_as_many_missing_samples(profile, count):
    feed = steady(profile)
    skipping, filling = feed.monitor(), feed.monitor()
    skipped = skipping.push(feed.samples) + skipping.skip(count) + skipping.push(feed.samples)
    assert skipped == filling.push(np.concatenate([feed.samples, np.full(count, np.nan), feed.samples]))
    assert skipping.position == filling.position


def test_tracking_goes_on_after_a_gap_of_years(profile):
    feed = steady(profile)
    monitor = feed.monitor()
    events = monitor.push(feed.samples) + monitor.skip(10**11)
    later = monitor.push(feed.samples)
    assert story(events + later, None) == ["firing", "returned"]
    assert len(cycles_in(later)) > len(feed.marks) - 8


def test_events_are_plain_json_in_order_and_every_episode_closes(profile):
    feed = eventful(profile)
    events = feed.with_samples(feed.samples[: feed.index(198)]).events()
    assert json.loads(json.dumps([event.to_dict() for event in events], allow_nan=False))
    assert all(0 <= event.time <= event.detected_at for event in events)
    assert np.all(np.diff([event.detected_at for event in events]) >= 0)
    assert np.all(np.diff(times_of(events)) > 0)
    assert story(events, "signal_lost") == ["firing", "returned", "firing", "ended"]
    opened, closed = ({(a.kind, a.episode) for a in alerts_in(events) if a.state == s} for s in ("firing", "resolved"))
    assert opened == closed
    with pytest.raises(dataclasses.FrozenInstanceError):
        events[0].time = 1


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x * 1e-12,
        lambda x: x * 1e20,
        lambda x: x + 1e7,
        lambda x: np.round(x / np.abs(x).max() * 32767).astype(np.int16),
        lambda x: np.round(x / np.abs(x).max() * (2**31 - 1)).astype(np.int32),
        lambda x: np.round((x - x.min()) / np.ptp(x) * 65535).astype(np.uint16),
    ],
    ids=["tiny", "vast", "offset", "int16", "int32", "uint16"],
)
def test_gain_offset_and_full_scale_counts_change_nothing(profile, convert):
    feed = changing(profile)
    plain, converted = feed.events(), feed.with_samples(convert(feed.samples)).events()
    assert times_of(converted) == pytest.approx(times_of(plain), abs=0.5 / feed.fs)
    assert story(converted, None) == story(plain, None)


@pytest.mark.parametrize("gain", [0.1, 0.4, 3, 10])
def test_a_sudden_change_of_gain_is_no_change_of_shape(profile, gain):
    feed = steady(profile).patched(70, 147, lambda part: gain * part)
    events = feed.events()
    assert firing_in(events) == [("level_change", "rise" if gain > 1 else "fall")] * (profile == "auto")
    assert miscounted(events, feed) <= 2


def test_a_jump_of_offset_is_no_change_of_shape(profile):
    feed = steady(profile).patched(70, 147, lambda part: part + 8)
    events = feed.events()
    assert firing_in(events) == [("level_change", "offset")] * (profile == "auto")
    assert miscounted(events, feed) <= 2


def test_baseline_wander_is_no_change_of_shape(profile):
    feed = steady(profile)
    cycle = np.arange(len(feed.samples)) / feed.fs / feed.period
    wander = 0.5 * np.ptp(feed.samples) * (np.sin(2 * np.pi * cycle / 17) + 0.3 * np.sin(2 * np.pi * cycle / 6.3))
    events = feed.with_samples(feed.samples + wander * (cycle > 40).cumsum().clip(0, 2000) / 2000).events()
    assert set(firing_in(events)) == ({("level_change", "offset")} if profile == "auto" else set())
    assert miscounted(events, feed) == 0


def test_clipping_is_a_status(profile):
    feed = steady(profile).patched(50, 100, lambda part: np.minimum(3 * part, 1.9))
    events = feed.events()
    assert states_in(events) == ["learning", "tracking", "clipped", "tracking"]
    assert not alerts_in(events)
    assert miscounted(events, feed) <= 1


@pytest.mark.parametrize("violence", ["noise", "ringing", "distortion"])
def test_a_violent_start_does_not_become_the_baseline(profile, violence):
    feed = steady(profile)
    count = feed.index(14)
    fading = np.linspace(1, 0, count) ** 2
    samples = feed.samples.copy()
    samples[:count] += {
        "noise": 30 * fading * np.random.default_rng(1).standard_normal(count),
        "ringing": 50 * fading * np.sin(np.arange(count) / count * 60),
        "distortion": 6 * fading * np.roll(samples, feed.index(1) // 3)[:count] ** 2,
    }[violence]
    monitor, calm = feed.monitor(), feed.monitor()
    assert not alerts_in(monitor.push(samples))
    calm.push(feed.samples)
    ours, theirs = (np.abs(each.baseline.coefficients[1:12]) for each in (monitor, calm))
    assert np.linalg.norm(ours - theirs) < 0.12 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    ("fault", "state"),
    [
        (lambda part: np.nan, "gap"),
        (lambda part: np.inf, "gap"),
        (lambda part: 0.4, "flat"),
        (lambda part: np.random.default_rng(2).normal(0, 0.5, len(part)), "no_rhythm"),
        (lambda part: np.random.default_rng(2).normal(0, 0.002, len(part)), "no_rhythm"),
    ],
    ids=["missing", "infinite", "flat", "loud noise", "faint noise"],
)
def test_a_lost_signal_is_reported_as_lost_and_comes_back(profile, fault, state):
    feed = steady(profile).patched(50, 90, fault)
    events = feed.events()
    lost, back = alerts_in(events, "signal_lost")
    assert back.reason == "returned"
    # A fall of the level is known sooner than that no rhythm is left.
    fall = [("level_change", None), ("level_change", "superseded")]
    assert [(a.kind, a.reason) for a in alerts_in(events) if a not in (lost, back)] in ([], fall * (profile == "auto"))
    assert feed.marks[48] < lost.time < feed.marks[53]
    assert feed.marks[88] < back.time < feed.marks[94]
    assert state in states_in(events)
    assert states_in(events)[-1] == "tracking"
    assert not ((times_of(events) > feed.marks[53]) & (times_of(events) < feed.marks[88])).any()
    assert miscounted(events, feed, first=94) == 0


def test_scattered_missing_samples_and_one_wild_one_do_no_harm(profile):
    feed = steady(profile)
    samples = np.where(np.random.default_rng(3).random(len(feed.samples)) < 0.02, np.nan, feed.samples)
    samples[feed.index(60)] = 1e6
    events = feed.with_samples(samples).events()
    assert not alerts_in(events)
    assert miscounted(events, feed) <= 3


@pytest.mark.parametrize(
    "colour",
    [([1], [1]), ([1], [1, -0.9]), ([1], [1, -0.999]), signal.butter(4, 6, fs=125)],
    ids=["white", "dull", "brown", "low-pass"],
)
def test_hours_of_noise_give_a_status_and_no_cycles(profile, colour):
    noise = signal.lfilter(*colour, np.random.default_rng(4).standard_normal(2 * 3600 * 125))
    events = intrawave.Monitor(fs=125, profile=profile).push(noise)
    assert [event.to_dict().get("state") for event in events] == ["learning", "no_rhythm"]


@pytest.mark.parametrize(("value", "state"), [(np.nan, "gap"), (7.0, "flat")])
def test_a_stream_that_never_had_a_signal_gives_a_status_and_no_alert(profile, value, state):
    events = intrawave.Monitor(fs=125, profile=profile).push(np.full(50_000, value))
    assert [event.to_dict().get("state") for event in events] == ["learning", state]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(pieces=st.lists(st.tuples(st.floats(), st.floats(), st.integers(1, 3000)), max_size=6))
def test_no_values_poison_a_stream(profile, pieces):
    feed = steady(profile)
    monitor = feed.monitor()
    with np.errstate(all="ignore"):
        junk = [gain * feed.samples[:count] + offset for gain, offset, count in pieces]
    events = monitor.push(np.concatenate([feed.samples[: feed.index(40)], *junk]))
    later = monitor.push(feed.samples) + monitor.flush()
    assert json.dumps([event.to_dict() for event in events + later], allow_nan=False)
    assert len(cycles_in(later)) > 100
    assert intrawave.Monitor.restore(monitor.snapshot()).position == monitor.position


def test_the_state_does_not_grow_with_the_stream(profile):
    feed = steady(profile)
    monitor, sizes = feed.monitor(), []
    for _ in range(12):
        monitor.push(feed.samples)
        sizes.append(len(monitor.snapshot()))
    assert max(sizes[8:]) < 1.1 * max(sizes[2:6]) < (100_000 if profile == "ecg" else 330_000)


@pytest.mark.parametrize("mu", [4, 9, 64])
def test_a_wider_window_gives_smoother_shapes_of_every_cycle(profile, mu):
    feed = steady(profile)

    def jitter(events):
        shapes = np.array([cycle.shape.coefficients[1:12] for cycle in cycles_in(events)])
        return np.abs(np.diff(shapes / np.linalg.norm(shapes, axis=1, keepdims=True), axis=0)).mean()

    wide = feed.events(mu=mu)
    assert miscounted(wide, feed) == 0
    assert not alerts_in(wide)
    assert jitter(wide) < jitter(feed.events())


def test_accepting_the_shape_resets_the_alert_and_makes_it_the_baseline(profile):
    feed = changing(profile, first=50, last=110)
    monitor = feed.monitor()
    events = monitor.push(feed.samples[: feed.index(85)])
    assert "shape_change" in [alert.kind for alert in monitor.firing]
    events += monitor.accept_baseline()
    assert not monitor.firing
    assert not alerts_in(monitor.push(feed.samples[feed.index(85) : feed.index(110)]))
    events += monitor.push(feed.samples[feed.index(110) :])
    assert story(events, "shape_change") == ["firing", "reset", "firing"]


def test_relearning_resets_the_alert_and_learns_the_shape_to_come(profile):
    feed = changing(profile, first=50, last=200)
    monitor = feed.monitor()
    events = monitor.push(feed.samples[: feed.index(70)]) + monitor.relearn_baseline()
    assert monitor.baseline is None
    later = monitor.push(feed.samples[feed.index(70) :])
    assert story(events + later, "shape_change") == ["firing", "reset"]
    assert states_in(later) == ["learning", "tracking"]


def test_there_is_no_shape_to_accept_at_first(profile):
    with pytest.raises(intrawave.InputError, match="no current shape"):
        steady(profile).monitor().accept_baseline()


def test_a_shape_that_stays_is_adopted(profile):
    feed = changing(profile, first=50, last=1000, cycles=420)
    assert story(feed.events(), "shape_change") == ["firing", "ended"]
    _, adopted = alerts_in(feed.events(adopt_after=300 * feed.period), "shape_change")
    assert adopted.reason == "adopted"
    assert feed.marks[345] < adopted.time < feed.marks[365]


def test_the_baseline_outlives_a_flush(profile):
    usual, changed = steady(profile), changing(profile, first=0, last=1000)
    monitor = usual.monitor()
    events = monitor.push(usual.samples) + monitor.flush() + monitor.skip(500) + monitor.push(changed.samples)
    assert story(events, "shape_change") == ["firing"]
    assert not alerts_in(events, "signal_lost")
