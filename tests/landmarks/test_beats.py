"""The ECG's beat finder: how soon it reports, what it finds in little signal, and what it must not find."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import intrawave
from tests.live.feeds import alerts_in, cycles_in, heart, miscounted, times_of
from tests.recordings import recording, toy_ecg
from training.physionet import beat_height, pair, read_record, recorded_noise


def events_of(samples, fs):
    monitor = intrawave.Monitor(fs=fs, profile="ecg")
    return monitor.push(samples) + monitor.flush()


@pytest.mark.parametrize("bpm", [45, 72, 130])
def test_a_beat_is_reported_soon_after_the_next_one(bpm):
    delays = [cycle.detected_at - cycle.time for cycle in cycles_in(heart("N" * 80, bpm=bpm).events())[10:-3]]
    assert max(delays) < 60 / bpm + 0.85


def test_beats_of_an_eventful_real_ecg_are_reported_within_a_second_and_a_half():
    assert np.median([cycle.detected_at - cycle.time for cycle in cycles_in(events_of(*toy_ecg()))]) < 1.5


def test_an_odd_beat_that_is_not_judged_yet_keeps_the_window_before_it_out_of_the_baseline():
    calm, eventful = heart("N" * 90), heart("NNNNV" * 18)
    shapes = []
    for feed in (calm, eventful):
        monitor = feed.monitor()
        monitor.push(feed.samples)
        shapes.append(monitor.baseline.coefficients[1:20])
    assert np.linalg.norm(shapes[0] - shapes[1]) < 0.15 * np.linalg.norm(shapes[0])


@pytest.mark.parametrize("kind", ["ma", "em"])
@pytest.mark.parametrize("seconds", [10, 30])
def test_short_noisy_records_give_their_beats(kind, seconds):
    record, noise = read_record(recording("mitdb/112.atr")), recorded_noise(recording("nstdb"))[kind][:, 0]
    samples = record.samples + noise[: len(record.samples)] * beat_height(record) / np.sqrt(8) / 10 ** (4 / 20)
    shares = []
    for start in range(0, 1750, 50):
        beats = record.beats[(record.beats > start) & (record.beats < start + seconds)] - start
        found = times_of(events_of(samples[360 * start : 360 * (start + seconds)], 360))
        shares.append((pair(beats, found) >= 0).mean())
    assert min(shares) > 0
    assert np.mean(shares) > 0.9


@pytest.mark.parametrize("highest", [5, 15, 40, 120])
def test_short_records_of_noise_give_none(highest):
    noises = np.random.default_rng(highest).standard_normal((20, 250 * 20))
    for noise in signal.sosfilt(signal.butter(2, highest, fs=250, output="sos"), noises):
        assert not cycles_in(events_of(noise, 250))


def spoilt(feed, make):
    """The events of a heart that gives way to an artefact for 60 beats, and the beats that are found in that."""
    events = feed.patched(60, 120, lambda part: make(np.arange(len(part)) / feed.fs)).events()
    return events, [time for time in times_of(events) if feed.marks[60] + 0.5 < time < feed.marks[119] - 0.5]


@pytest.mark.parametrize("mains", [49.9, 50.03, 59.97, 60.1])
@pytest.mark.parametrize("fs", [125, 200, 250, 360, 1000])
def test_hum_from_rail_to_rail_is_one_lost_signal(mains, fs):
    events, invented = spoilt(heart(fs=fs), lambda time: np.clip(13 * np.sin(2 * np.pi * mains * time), -6.5, 6.5))
    assert not invented
    assert [alert.kind for alert in alerts_in(events) if alert.state == "firing"] == ["signal_lost"]


def popping(time):
    steps = np.random.default_rng(1).normal(0, 2, len(time)) * (np.random.default_rng(2).random(len(time)) < 0.005)
    return signal.lfilter([1], [1, -0.99], steps)


ARTEFACTS = {
    "calibration": lambda time: 0.5 * signal.square(2 * np.pi * time),
    "sawtooth": lambda time: signal.sawtooth(2 * np.pi * 1.3 * time),
    "popping": popping,
}


@pytest.mark.parametrize("kind", ARTEFACTS)
def test_no_beats_are_found_in_an_artefact(kind):
    floor = np.random.default_rng(3).normal
    assert not spoilt(heart(), lambda time: ARTEFACTS[kind](time) + floor(0, 0.01, len(time)))[1]


@pytest.mark.parametrize("bpm", [400, 500, 630, 800])
def test_a_heart_too_fast_to_follow_gives_no_beats_and_not_every_second_one(bpm):
    human = heart("N" * 300, bpm=70)
    assert not cycles_in(replace(human, fs=human.fs * bpm / 70).events())


def test_a_tall_peaked_p_wave_is_no_beat():
    feed = heart("N" * 100, bpm=60)
    time = np.arange(len(feed.samples)) / feed.fs
    peaks = sum(0.3 * np.exp(-0.5 * ((time - mark + 0.2) / 0.018) ** 2) for mark in feed.marks)
    assert miscounted(feed.with_samples(feed.samples + peaks).events(), feed, first=2) == 0


@pytest.mark.parametrize("bpm", [75, 150, 200, 260])
def test_a_run_of_four_ventricular_beats_is_alerted_at_any_rate(bpm):
    beats = "N" * 60 + "V" * 4 + "N" * 40
    # A drawn ventricular beat comes after 0.62 of its interval.
    feed = heart(beats, bpm=[0.62 * bpm if beat == "V" and number > 60 else 72 for number, beat in enumerate(beats)])
    firing = alerts_in(feed.events(), "shape_change")[0]
    assert feed.marks[59] < firing.time < firing.detected_at < feed.marks[63] + 2.5


@pytest.mark.parametrize("bpm", [150, 200])
def test_a_burst_of_usual_beats_is_no_run_of_odd_ones(bpm):
    feed = heart("N" * 110, bpm=[bpm if 60 <= number < 68 else 72 for number in range(110)])
    events = feed.events()
    assert miscounted(events, feed) == 0
    assert not alerts_in(events, "shape_change")
