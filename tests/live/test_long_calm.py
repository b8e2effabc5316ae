"""A lock that has long been sure is audited and searched seldom, and its blocks stay in the kernels."""

import pickle

import numpy as np
import pytest

import intrawave
from intrawave.live.alerts.narrator import Narrator
from intrawave.live.driver import Driver
from intrawave.live.findings import Finding
from intrawave.options import checked_options
from tests.live.feeds import alerts_in, cycles_in

RATE, PERIOD, CALM, AFTER = 50, 64.3, 3000, 300
FS = RATE * PERIOD


def current(change=lambda theta: 0.0, noise=0.01):
    theta = 2 * np.pi * np.arange(int((CALM + AFTER) * PERIOD)) / PERIOD
    wave = np.cos(theta) + 0.06 * np.cos(3 * theta) + change(theta) * (theta > 2 * np.pi * CALM)
    return wave + np.random.default_rng(0).normal(0, noise, len(theta))


def delays(events, kind, cause):
    """In cycles after the calm."""
    firing = [alert for alert in alerts_in(events, kind) if alert.state == "firing" and alert.cause == cause]
    return [alert.detected_at * RATE - CALM for alert in firing]


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_few_blocks_leave_the_kernels_and_every_cycle_is_in_place(noise):
    options = checked_options(fs=FS)
    driver, findings = Driver(options), []
    narrator = Narrator(options, driver)

    def read(rows):
        findings.extend(rows["finding"])
        return narrator.events(rows)

    events = driver.run(current(noise=noise), read)
    assert not alerts_in(events)
    assert findings.count(Finding.BLOCK) < (CALM + AFTER) / 8 / 4
    assert np.diff([cycle.time for cycle in cycles_in(events)])[20:] * RATE == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("change", "kind", "cause", "within"),
    [
        (lambda theta: 0.05 * np.cos(3 * theta), "nonlinearity", "index", 32),
        (lambda theta: 0.06 * (np.cos(2 * theta) - np.cos(3 * theta)), "nonlinearity", "degree", 64),
        (lambda theta: 0.6 * np.cos(theta / 2), "rate_change", "slow", 80),
        (lambda theta: np.cos(2 * theta) - np.cos(theta), "rate_change", "fast", 16),
    ],
    ids=["index", "degree", "half the rate", "twice the rate"],
)
def test_a_change_after_it_is_told_in_good_time(change, kind, cause, within):
    assert 0 < delays(intrawave.Monitor(fs=FS).push(current(change)), kind, cause)[0] < within


def test_a_new_limit_is_applied_at_once():
    samples, monitor, cut = current(), intrawave.Monitor(fs=FS), int(CALM * PERIOD)
    monitor.push(samples[:cut])
    monitor.change_options(nonlinearity_limit=0.05)
    (delay,) = delays(monitor.push(samples[cut:]), "nonlinearity", "limit")
    assert delay < 12


@pytest.mark.parametrize(
    "copy", [lambda one: intrawave.Monitor.restore(one.snapshot()), lambda one: pickle.loads(pickle.dumps(one))]
)
def test_chunks_and_copies_change_nothing(copy):
    samples = current(lambda theta: 0.05 * np.cos(3 * theta))
    samples[100_000:100_070], samples[150_000:150_400] = np.nan, 0.0
    # A long search comes first.
    samples = np.r_[np.random.default_rng(1).normal(0, 1, 20_000), samples]
    monitor, whole, events = intrawave.Monitor(fs=FS), intrawave.Monitor(fs=FS), []
    for chunk in np.split(samples, np.sort(np.random.default_rng(2).integers(0, len(samples), 150))):
        events += monitor.push(chunk[:3]) + monitor.push(chunk[3:])
        monitor = copy(monitor)
    assert events == whole.push(samples)
    assert alerts_in(events, "nonlinearity")
