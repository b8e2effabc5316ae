import numpy as np
import pytest
from scipy.integrate import odeint

import intrawave
from tests.live.feeds import alerts_in, changing, firing_in, heart, story, wave

FS = 16


def swing(force, seconds, noise=0.01):
    """A mass let go from 1 on a spring whose pull is `force(u, time)`, scaled to unit size."""
    time = np.arange(seconds * FS) / FS
    path = odeint(lambda y, t: (y[1], -force(y[0], t)), (1, 0), time, rtol=1e-8, atol=1e-8)[:, 0]
    return path / path.std() + np.random.default_rng(0).normal(0, noise, len(time))


def between(time, start, end):
    return np.clip((time - start) / (end - start), 0, 1)


def watch(samples, **options):
    return intrawave.Monitor(fs=FS, **options).push(samples)


@pytest.mark.parametrize("noise", [0.003, 0.05])
def test_a_spring_that_hardens_a_little_is_caught(noise):
    (alert,) = alerts_in(watch(swing(lambda u, t: u + 8 * between(t, 500, 560) * u**3, 1000, noise)), "nonlinearity")
    assert 450 < alert.time < alert.detected_at < 750
    assert "has risen from 0.00" in alert.message
    assert abs(alert.after.coefficients[3]) > 5 * abs(alert.before.coefficients[3])


def test_a_linear_spring_that_stiffens_only_swings_faster_and_less_far():
    events = watch(swing(lambda u, t: (1 + 5 * between(t, 500, 560)) * u, 1000))
    assert set(firing_in(events)) == {("rate_change", "fast"), ("level_change", "fall")}


def test_the_degree_alone_can_raise_the_alert():
    cubic, quintic = swing(lambda u, t: u + 6 * u**3, 400, 0.002), swing(lambda u, t: 2.2 * u + 3.3 * u**5, 600, 0.002)
    (alert,) = alerts_in(watch(np.concatenate([cubic, quintic])), "nonlinearity")
    assert "degree of the restoring force has gone from 3 to 5" in alert.message


@pytest.mark.parametrize("noise", [0.003, 0.02, 0.04, 0.1])
def test_a_degree_that_noise_makes_uncertain_raises_nothing(noise):
    assert not alerts_in(watch(swing(lambda u, t: u + 3 * u**5, 3000, noise)))


def third(amount):
    return lambda theta, cycle: np.cos(theta) + amount(cycle) * np.cos(3 * theta)


def test_the_limit_fires_from_the_start_and_is_never_adopted():
    feed = wave(third(lambda cycle: 0.2), cycles=450)
    assert story(feed.events(nonlinearity_limit=0.18), "nonlinearity") == ["firing", "ended"]
    assert not alerts_in(feed.events(nonlinearity_limit=0.21))


def test_an_index_that_hovers_at_the_limit_does_not_flap():
    feed = wave(third(lambda cycle: 0.204 + 0.003 * np.sin(cycle / 9)), cycles=600, noise=0.05)
    assert len(alerts_in(feed.events(nonlinearity_limit=0.2))) <= 2


def test_a_move_returns_or_is_adopted():
    brief = wave(third(lambda cycle: 0.06 * ((cycle > 80) & (cycle < 160))), cycles=240)
    firing, resolved = alerts_in(brief.events(), "nonlinearity")
    assert (firing.kind, resolved.reason) == ("nonlinearity", "returned")
    assert (firing.time, resolved.time) == pytest.approx(brief.marks[[80, 160]], abs=9 * brief.period)
    lasting = wave(third(lambda cycle: 0.06 * (cycle > 80)), cycles=480)
    assert story(lasting.events(adopt_after=300 * lasting.period), "nonlinearity") == ["firing", "adopted"]


def test_one_event_that_raises_both_kinds_links_them():
    feed = wave(
        third(lambda cycle: 0.06 * ((cycle > 60) & (cycle < 110)) + 0.5 * ((cycle > 180) & (cycle < 240))), cycles=300
    )
    alerts = [(alert.kind, alert.episode, alert.linked_episode) for alert in alerts_in(feed.events())]
    assert alerts == [
        (kind, episode, linked)
        for episode in (1, 2)
        for kind, linked in zip(["shape_change", "nonlinearity"] * 2, [None, episode, episode, episode], strict=True)
    ]


def test_an_ecg_does_not_double_its_alerts():
    for feed in (changing("ecg", first=200, last=2000, cycles=900), heart("N" * 200 + "P" * 700)):
        assert story(feed.events(adopt_after=250), None) == ["firing", "adopted"]
