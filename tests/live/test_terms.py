"""The level, the rate and the residual; limits; severity; and the lock."""

import numpy as np
import pytest

import intrawave
from benchmarks import families
from intrawave.live.saving import snapshot
from tests.live.feeds import Feed, alerts_in, cycles_in, firing_in, heart, states_in, story, wave

FS, PERIOD = 5000, 100


def mains(peak=lambda cycle: 325.0, extra=lambda theta, cycle: 0.0, cycles=400, hertz=lambda cycle: 50.0, noise=0.3):
    count = np.arange(cycles * PERIOD) / PERIOD
    theta = 2 * np.pi * np.cumsum(np.broadcast_to(hertz(count), count.shape)) / FS
    samples = peak(count) * np.sin(theta) + extra(theta, count) + np.random.default_rng(0).normal(0, noise, len(count))
    return Feed(samples, FS, "auto", np.arange(cycles) / 50)


def during(cycle, first, last):
    return (cycle >= first) & (cycle < last)


@pytest.mark.parametrize("cycles", [2, 3, 10])
def test_a_sag_is_told_in_volts_within_five_cycles(cycles):
    events = mains(lambda cycle: 325 - 94 * during(cycle, 200, 200 + cycles)).events(unit="V")
    firing, resolved = alerts_in(events, "level_change")
    assert (firing.cause, firing.severity, resolved.reason) == ("fall", "warning", "returned")
    assert firing.figure["unit"] == "V"
    assert firing.figure["usual"] == pytest.approx(650, rel=0.01)
    assert firing.figure["value"] == pytest.approx(462, rel=0.02)
    assert firing.message.startswith("The amplitude fell from 650 V to ")
    assert f"for {cycles} cycles" in resolved.message
    assert firing.detected_at < 205 / 50
    assert not alerts_in(events, "shape_change")


@pytest.mark.parametrize("start", [200, 200.25, 200.5, 200.75])
def test_a_sag_of_one_cycle_is_a_warning_wherever_it_begins(start):
    firing = alerts_in(mains(lambda cycle: 325 - 94 * during(cycle, start, start + 1)).events())[0]
    assert (firing.severity, firing.time) == ("warning", pytest.approx(start / 50, abs=0.04))


@pytest.mark.parametrize("start", [200, 200.25, 200.5, 200.75])
def test_a_sag_does_not_cross_close_limits_of_the_rate(start):
    feed = mains(lambda cycle: 325 - 94 * during(cycle, start, start + 3))
    assert not alerts_in(feed.events(rate_limits=(49.8, 50.2)), "rate_change")


def test_a_small_certain_dip_is_info_until_it_grows():
    feed = mains(lambda cycle: 325 * (1 - 0.03 * (cycle >= 150) - 0.2 * (cycle >= 250)))
    assert [alert.reason or alert.severity for alert in alerts_in(feed.events())] == [
        "info",
        "superseded",
        "warning",
        "ended",
    ]


def test_what_always_wanders_is_ignored_and_what_never_moves_is_watched():
    def peak(wander):
        return lambda cycle: 325 * (1 + wander * np.sin(cycle / 3) + 0.04 * (cycle >= 300))

    assert firing_in(mains(peak(0)).events()) == [("level_change", "rise")]
    assert not alerts_in(mains(peak(0.1)).events(), "level_change")


def test_a_harmonic_that_explains_a_change_is_named():
    feed = mains(extra=lambda theta, cycle: (5 + 20 * (cycle >= 200)) * np.sin(5 * theta))
    firing = alerts_in(feed.events(unit="V"), "shape_change")[0]
    assert firing.figure == {
        "name": "harmonic_5",
        "value": pytest.approx(25, rel=0.1),
        "usual": pytest.approx(5, rel=0.1),
        "unit": "V",
    }


def test_a_change_of_rate_is_no_other_change():
    events = mains(hertz=lambda cycle: 50 - 3.0 * (cycle >= 200)).events()
    assert firing_in(events) == [("rate_change", "slow")]
    assert alerts_in(events)[0].figure["value"] == pytest.approx(47, abs=0.3)


@pytest.mark.parametrize(("last", "cause"), [(201, "transient"), (300, "sustained")])
def test_what_does_not_repeat_is_a_change_of_the_residual(last, cause):
    def rattle(theta, cycle):
        return np.random.default_rng(1).normal(0, 30, len(theta)) * during(cycle, 200, last)

    assert firing_in(mains(extra=rattle).events()) == [("residual_change", cause)]


@pytest.mark.parametrize("onset", [22, 26, 30, 40])
def test_a_plain_change_that_comes_early_is_not_learnt_as_variation(onset):
    feed = mains(extra=lambda theta, cycle: 150 * (cycle >= onset) * np.sin(3 * theta), cycles=100)
    assert story(feed.events(), "shape_change") == ["firing", "ended"]


def test_a_change_of_shape_that_moves_the_mean_leaves_no_offset_behind():
    feed = mains(extra=lambda theta, cycle: 200 * during(cycle, 100, 200) * np.sin(theta) ** 2)
    assert ("level_change", "offset") not in firing_in(feed.events())


def test_a_return_is_no_further_change_though_it_jolts_the_phase():
    theta = 2 * np.pi * np.arange(6000) / 20
    samples = np.cos(theta) + 0.6 * during(theta / 2 / np.pi, 100, 200) * np.sin(2 * theta)
    events = intrawave.Monitor(fs=20).push(samples + np.random.default_rng(0).normal(0, 0.01, 6000))
    assert story(events, "level_change") == ["firing", "returned"]


def test_one_event_that_moves_two_terms_links_them():
    feed = mains(lambda cycle: 325 + 150 * (cycle >= 200), lambda theta, cycle: 90 * (cycle >= 200) * np.sin(3 * theta))
    ended = {alert.kind: alert.linked for alert in alerts_in(feed.events()) if alert.reason}
    assert ended["level_change"]["shape_change"] == ended["shape_change"]["level_change"] == 1


def test_a_fault_that_stays_is_not_adopted_until_the_time_given():
    feed = mains(lambda cycle: 325 - 90 * (cycle >= 100), cycles=1000)
    assert story(feed.events(), None) == story(feed.events(adopt_after=0), None) == ["firing", "ended"]
    _, adopted = alerts_in(feed.events(adopt_after=10))
    assert (adopted.reason, adopted.time) == ("adopted", pytest.approx(12, abs=0.2))


@pytest.mark.parametrize(
    ("limits", "told"),
    [
        ({"amplitude_limits": (700, 800)}, ("level_change", "fall")),
        ({"amplitude_limits": (0, 600)}, ("level_change", "rise")),
        ({"rate_limits": (55, 65)}, ("rate_change", "slow")),
    ],
)
def test_a_limit_fires_from_the_start_and_is_never_adopted(limits, told):
    events = mains().events(adopt_after=1, **limits)
    assert firing_in(events) == [told]
    assert story(events, None) == ["firing", "ended"]


def test_a_heart_that_slows_past_its_limit_is_critical():
    feed = heart("N" * 200, bpm=np.interp(np.arange(200), [60, 90, 120, 150], [70, 32, 32, 70]))
    firing, resolved = alerts_in(feed.events())
    assert (firing.cause, firing.severity, resolved.reason) == ("slow", "critical", "returned")
    assert "under its limit of 40 a minute" in firing.message


def test_the_level_is_watched_where_there_is_no_rhythm():
    samples = np.random.default_rng(2).standard_normal(120_000) * np.repeat([1, 3], 60_000)
    (firing,) = alerts_in(intrawave.Monitor(fs=12_000, unit="g").push(samples))
    assert (firing.cause, firing.figure["name"]) == ("rise", "rms")
    assert (firing.figure["usual"], firing.figure["value"]) == pytest.approx((1, 3), rel=0.1)
    assert firing.time == pytest.approx(5, abs=0.1)


def test_impacts_are_followed_though_their_ringing_does_not_repeat():
    samples, fs = families.knocking(np.random.default_rng(3), 300)
    cycles = cycles_in(intrawave.Monitor(fs=fs).push(samples))
    assert len(cycles) > 240
    assert np.median([cycle.frequency for cycle in cycles]) == pytest.approx(1, rel=0.01)


def test_idle_hum_does_not_hide_a_switch_on():
    feed = mains(lambda cycle: 0.05 + 10 * (cycle >= 200), noise=0.005)
    firing = alerts_in(feed.events(), "level_change")[0]
    assert (firing.cause, firing.severity) == ("rise", "warning")
    assert 199 / 50 < firing.time < firing.detected_at < 206 / 50


@pytest.mark.parametrize("family", families.FAMILIES, ids=lambda family: family.__name__)
def test_a_rough_signal_in_which_nothing_happens_raises_next_to_nothing(family):
    streams = [family(np.random.default_rng([7, stream]), 600) for stream in range(4)]
    assert sum(len(firing_in(intrawave.Monitor(fs=fs).push(samples))) for samples, fs in streams) <= 4


def test_a_wave_that_rests_at_zero_is_not_clipped():
    feed = wave(lambda theta, _: np.maximum(np.cos(theta), 0), noise=0)
    assert states_in(feed.events()) == ["learning", "tracking"]


def test_a_gap_is_a_gap_though_there_was_no_rhythm():
    monitor = intrawave.Monitor(fs=100)
    events = monitor.push(np.random.default_rng(4).standard_normal(60_000)) + monitor.skip(500)
    assert states_in(events) == ["learning", "no_rhythm", "gap"]


@pytest.mark.parametrize("cycle", [150, 230])
def test_a_later_release_keeps_each_terms_baseline_and_episode(cycle, monkeypatch):
    feed = mains(lambda cycle: 325 - 90 * during(cycle, 200, 300))
    monitor = feed.monitor()
    events, saved = monitor.push(feed.samples[: cycle * PERIOD]), monitor.snapshot()
    monkeypatch.setattr(snapshot, "_pipeline_id", lambda: "later")
    events += intrawave.Monitor.restore(saved).push(feed.samples[cycle * PERIOD :])
    assert [(a.kind, a.episode, a.reason) for a in alerts_in(events)] == [
        ("level_change", 1, None),
        ("level_change", 1, "returned"),
    ]
