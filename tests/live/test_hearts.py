"""The `ecg` and `pulse` profiles."""

from dataclasses import replace

import numpy as np
import pytest

import intrawave
from tests.live.feeds import alerts_in, changing, cycles_in, firing_in, heart, miscounted, pulse, story, times_of
from tests.recordings import toy_ecg

# In periods: 20 ms at rest.
ON_THE_PEAK = 0.025


def odd_beats(events, feed):
    return [int(np.abs(feed.marks - cycle.time).argmin()) for cycle in cycles_in(events) if cycle.odd]


@pytest.mark.parametrize("fs", [100, 128, 360, 1000, 8000])
@pytest.mark.parametrize("polarity", [1, -1])
def test_beats_are_placed_on_the_r_wave_at_any_rate_and_polarity(fs, polarity):
    feed = heart("N" * 60, fs=fs)
    assert miscounted(feed.with_samples(polarity * feed.samples).events(), feed, 0, ON_THE_PEAK) == 0


@pytest.mark.parametrize("bpm", [26, 35, 200, 260])
def test_a_very_slow_or_fast_heart_is_found_from_a_cold_start(bpm):
    feed = heart("N" * 60, bpm=bpm)
    assert miscounted(feed.events(), feed, first=4) == 0


def test_a_real_ecg_gives_the_same_beats_upside_down():
    samples, fs = toy_ecg()
    upright, inverted = (intrawave.Monitor(fs=fs, profile="ecg").push(sign * samples) for sign in (1, -1))
    assert len(times_of(upright)) > 480
    assert times_of(inverted) == pytest.approx(times_of(upright), abs=0.01)


def test_the_landmark_does_not_creep_over_an_hour():
    feed = heart("N" * 4000, bpm=66)
    assert miscounted(feed.events(), feed, 3900, 0.005) == 0


@pytest.mark.parametrize("t_wave", [-0.9, 1.0, 1.5])
@pytest.mark.parametrize("bpm", [45, 80, 130])
def test_a_tall_t_wave_is_no_beat(t_wave, bpm):
    feed = heart("N" * 80, t_wave=t_wave, bpm=bpm)
    assert miscounted(feed.events(), feed, first=2) == 0


def test_paced_beats_are_counted_once_and_are_not_odd():
    feed = heart("P" * 100, fs=500)
    events = feed.events()
    assert miscounted(events, feed, first=2) == 0
    assert not odd_beats(events, feed)
    assert not alerts_in(events)


@pytest.mark.parametrize("mains", [49.9, 50, 60.1])
@pytest.mark.parametrize("make", [heart, pulse], ids=["ecg", "pulse"])
@pytest.mark.parametrize("fs", [100, 128, 500])
def test_mains_hum_as_high_as_the_beats_changes_nothing(make, mains, fs):
    feed = make(fs=fs)
    hum = 0.5 * np.sin(2 * np.pi * mains * np.arange(len(feed.samples)) / fs)
    events = feed.with_samples(feed.samples + hum * (np.arange(len(hum)) > feed.index(50))).events()
    assert miscounted(events, feed) == 0
    assert not alerts_in(events)
    assert len(odd_beats(events, feed)) <= 1


def test_a_mouse_is_tracked_given_its_range():
    human = heart("N" * 200 + "V" + "N" * 100, fs=250, bpm=85)
    mouse = replace(human, fs=human.fs * 7, marks=human.marks / 7)
    events = mouse.events(frequency_range=(5, 15))
    assert 60 * cycles_in(events)[50].frequency == pytest.approx(600, rel=0.06)
    assert miscounted(events, mouse) == 0
    assert odd_beats(events, mouse) == [200]


def test_a_change_of_heart_rate_is_no_change_of_shape():
    feed = heart("N" * 700, bpm=np.interp(np.arange(700), [100, 300, 500], [50, 150, 50]))
    events = feed.events()
    assert miscounted(events, feed) == 0
    assert firing_in(events) == [("rate_change", "fast")]
    assert not alerts_in(feed.events(rate_limits=(0.5, 3)))


def test_lone_ventricular_beats_are_flagged_and_raise_no_alert():
    feed = heart(("N" * 30 + "V") * 5 + "N" * 20)
    events = feed.events()
    assert odd_beats(events, feed) == [30, 61, 92, 123, 154]
    odd, usual = ([cycle.distance for cycle in cycles_in(events) if cycle.odd is flag] for flag in (True, False))
    assert min(odd) > 3 * max(usual)
    assert not alerts_in(events)


def test_a_ventricular_beat_squeezed_between_two_normal_ones_is_found():
    feed, extra = heart(bpm=60), heart("N" * 3 + "V" + "N" * 3, bpm=60)
    beat = extra.samples[int((extra.marks[3] - 0.12) * extra.fs) :][: int(0.55 * extra.fs)]
    samples = feed.samples.copy()
    for mark in feed.marks[40:140:20]:
        samples[int((mark + 0.33) * feed.fs) :][: len(beat)] += 1.5 * beat
    odd = [cycle.time for cycle in cycles_in(feed.with_samples(samples).events()) if cycle.odd]
    assert odd == pytest.approx(feed.marks[40:140:20] + 0.45, abs=0.05)


def test_bigeminy_is_one_episode_of_odd_cycles_and_no_change_of_shape():
    feed = heart("N" * 50 + "VN" * 40 + "N" * 130)
    firing, resolved = alerts_in(feed.events())
    assert (firing.kind, resolved.reason) == ("odd_cycles", "returned")
    assert (firing.time, resolved.time) == pytest.approx(feed.marks[[50, 128]], abs=0.1)


def test_bigeminy_from_the_start_leaves_the_normal_beats_usual():
    feed = heart("NV" * 60)
    events = feed.events()
    assert [beat for beat in odd_beats(events, feed) if beat > 20] == list(range(21, 120, 2))
    assert story(events, "odd_cycles") == ["firing", "ended"]


@pytest.mark.parametrize("length", [4, 12, 120])
def test_a_run_of_ventricular_beats_is_one_shape_change_within_seconds(length):
    feed = heart("N" * 60 + "V" * length + "N" * 60)
    firing, resolved = alerts_in(feed.events())
    assert (firing.kind, resolved.reason) == ("shape_change", "returned")
    assert firing.time == pytest.approx(feed.marks[60], abs=0.1)
    assert firing.detected_at < feed.marks[60] + 5
    assert firing.message.startswith("A run of odd beats")


def test_a_run_is_alerted_even_if_no_calm_beat_has_given_a_baseline():
    feed = heart("NV" * 40 + "V" * 8 + "NV" * 30)
    firing = alerts_in(feed.events(), "shape_change")[0]
    assert feed.marks[78] < firing.time < firing.detected_at < feed.marks[80] + 5


def test_a_run_supersedes_a_milder_change():
    feed = heart("N" * 120 + "V" * 6 + "N" * 10, st_shift=lambda beat: 0.45 * (beat > 60))
    assert story(feed.events(), "shape_change") == ["firing", "superseded", "firing", "ended"]


@pytest.mark.parametrize("hertz", [3.5, 5, 7])
def test_fibrillation_is_alerted_within_ten_seconds(hertz):
    def chaos(part):
        rng = np.random.default_rng(5)
        swaying = np.convolve(rng.standard_normal(len(part)), np.hanning(150) / 8, "same")
        return 0.5 * (1 + 0.4 * np.roll(swaying, 999)) * np.sin(2 * np.pi * np.cumsum(hertz + swaying) / 250)

    feed = heart().patched(60, 140, chaos)
    first = alerts_in(feed.events())[0]
    assert first.kind in ("shape_change", "signal_lost")
    assert feed.marks[59] < first.detected_at < feed.marks[59] + 10


def test_a_pause_of_two_seconds_is_no_loss_and_one_of_ten_is():
    def quiet(part):
        return np.random.default_rng(6).normal(0, 0.01, len(part))

    assert not alerts_in(heart().patched(60, 62, quiet).events())
    assert story(heart().patched(60, 72, quiet).events(), "signal_lost") == ["firing", "returned"]


def test_the_message_says_where_which_way_and_how_much():
    (firing, _) = alerts_in(changing("ecg").events(unit="mV"))
    assert firing.message.startswith("The ST level rose from 0 mV to 0.4")
    assert (
        "in the diastolic wave, where it is higher by"
        in alerts_in(changing("pulse").events(), "shape_change")[0].message
    )


def test_a_swapped_lead_is_called_upside_down():
    firing = alerts_in(heart().patched(60, 140, np.negative).events(), "shape_change")[0]
    assert "upside down" in firing.message


@pytest.mark.parametrize("fs", [25, 30, 125, 2000])
@pytest.mark.parametrize("bpm", [42, 70, 140])
def test_pulses_are_placed_on_the_systolic_peak_and_the_dicrotic_wave_is_none(fs, bpm):
    feed = pulse(80, fs=fs, bpm=bpm, dicrotic=lambda beat: 0.6 if bpm < 100 else 0.1)
    assert miscounted(feed.events(), feed, first=2, tolerance=0.05 * bpm / 60) == 0


def test_an_irregular_pulse_is_counted():
    feed = pulse(300, bpm=75, unsteady=0.2)
    events = feed.events()
    assert miscounted(events, feed) <= 6
    assert not alerts_in(events, "signal_lost")
