"""The `pulse` profile on irregular beats, either way up, and amid what sensors do."""

import numpy as np
import pytest
import wfdb

import intrawave
from tests.live.feeds import Feed, alerts_in, cycles_in, firing_in, miscounted, pulse, states_in, times_of
from tests.recordings import recording


def fibrillating(seed, fs=125.0):
    """Intervals with no order, and a weaker pulse after a shorter one."""
    rng = np.random.default_rng(seed)
    intervals = 0.36 + rng.gamma(2, 0.16, 300)
    marks = np.cumsum(intervals)
    time = np.arange(int((marks[-1] + 0.5) * fs)) / fs
    samples = rng.normal(0, 0.01, len(time))
    for mark, interval in zip(marks, intervals, strict=True):
        since = time - mark
        height = np.clip(interval / 0.7, 0.5, 1.3)
        samples += height * np.exp(-((since / np.where(since < 0, 0.09, 0.22)) ** 2))
    return Feed(samples, fs, "pulse", marks)


@pytest.mark.parametrize("seed", [0, 1])
def test_every_beat_of_a_pulse_with_no_order_is_found(seed):
    feed = fibrillating(seed)
    events = feed.events()
    assert miscounted(events, feed) <= 3
    assert not alerts_in(events, "signal_lost")


@pytest.mark.parametrize(("name", "beats"), [("af_003", 1454), ("af_015", 1493)])
def test_a_real_pulse_in_atrial_fibrillation(name, beats):
    """The counts are the ECG's. Its earliest beats make no pulse."""
    samples = wfdb.rdrecord(str(recording(f"af/{name}.hea").with_suffix(""))).p_signal[:, 1]
    events = intrawave.Monitor(fs=125, profile="pulse").push(samples)
    assert 0.95 * beats < len(cycles_in(events)) <= beats
    assert not alerts_in(events, "signal_lost")


@pytest.mark.parametrize("feed", [pulse(), fibrillating(2)], ids=["regular", "irregular"])
def test_a_pulse_is_the_same_upside_down(feed):
    upright, counts = feed.events(), feed.with_samples(120_000 - 800 * feed.samples).events()
    assert times_of(counts) == pytest.approx(times_of(upright), abs=1e-4)
    assert firing_in(counts) == firing_in(upright)


def test_a_pulse_that_is_turned_over_is_found_again():
    feed = pulse(200).patched(60, 199, np.negative)
    assert miscounted(feed.events(), feed, first=100) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_origin_of_an_extracted_pulse_is_its_systolic_peak(sign):
    feed = pulse(40)
    result = intrawave.extract(sign * feed.samples, fs=feed.fs, profile="pulse")
    assert sign * result.shape(0) == pytest.approx((sign * result.shape(np.linspace(0, 7, 5000))).max(), 1e-3)


def test_a_pulse_in_as_much_noise_keeps_its_rate():
    feed = pulse(150, fs=30, bpm=56, noise=0.22)
    cycles = cycles_in(feed.events())
    assert len(cycles) == pytest.approx(150, abs=15)
    assert 60 * np.median([cycle.frequency for cycle in cycles]) == pytest.approx(56, abs=1.5)


@pytest.mark.parametrize("fs", [50, 400])
@pytest.mark.parametrize(
    ("every", "artefact"),
    [
        (2.0, lambda since: 5.0 * (since < 0.02)),
        (7.3, lambda since: 2 * np.exp(-since / 0.08)),
        (20.0, lambda since: 12 * since / 20),
    ],
    ids=["spikes", "decaying spikes", "steps"],
)
def test_a_sensors_jumps_are_no_beats_and_no_change_of_shape(fs, every, artefact):
    feed = pulse(200, fs=fs)
    time = np.arange(len(feed.samples)) / fs
    events = feed.with_samples(feed.samples + (time > 40) * artefact((time - 40) % every)).events()
    assert not alerts_in(events, "shape_change")
    assert not alerts_in(events, "signal_lost")
    assert (np.abs(times_of(events)[:, None] - feed.marks).min(axis=1) > 0.15).sum() <= 2
    assert len(cycles_in(events)) >= 192
    assert every > 2 or states_in(events)[-1] == "noisy"


@pytest.mark.parametrize("mains", [49.9, 50.1, 59.97])
def test_hum_from_rail_to_rail_is_a_lost_signal_with_no_beats(mains):
    def hum(part):
        return np.clip(4 * np.sin(2 * np.pi * mains * np.arange(len(part)) / 250), -2, 2)

    feed = pulse(200, fs=250).patched(60, 130, hum)
    events = feed.events()
    assert [kind for kind, _ in firing_in(events)] == ["signal_lost"]
    assert not ((times_of(events) > feed.marks[61]) & (times_of(events) < feed.marks[129])).any()
