import numpy as np
import pytest

from tests.live.feeds import alerts_in, cycles_in, heart, miscounted, story
from tests.live.together.streams import bedside, fired, hiss, missing


def fibrillation(samples):
    time = np.arange(len(samples)) / 250
    return 0.5 * (1 + 0.3 * np.sin(2.1 * time)) * np.sin(2 * np.pi * 5 * time + 2 * np.sin(3.7 * time))


def critical(events):
    return [(a.cause, a.channel) for a in alerts_in(events) if a.state == "firing" and a.severity == "critical"]


def test_a_steady_heart_raises_nothing():
    stream = bedside()
    events = stream.events()
    assert not alerts_in(events)
    assert miscounted(events, stream, tolerance=0.02) == 0


@pytest.mark.parametrize(
    ("make", "cause"), [(missing, "missing"), (np.zeros_like, "flat"), (hiss(0.003), "flat"), (fibrillation, "noise")]
)
def test_one_lead_that_is_lost_is_a_warning_on_that_lead(make, cause):
    stream = bedside().patched(0, 60, 100, make)
    events = stream.events()
    assert fired(events) == [("signal_lost", cause, "II")]
    assert story(events, "signal_lost") == ["firing", "returned"]
    assert not critical(events)
    assert miscounted(events, stream) == 0


@pytest.mark.parametrize("make", [hiss(0.003), fibrillation])
def test_a_pulse_refutes_what_both_leads_show(make):
    assert not critical(bedside().patched([0, 1], 60, 100, make).events())


@pytest.mark.parametrize(("make", "cause"), [(hiss(0.003), "pause"), (fibrillation, "fibrillation")])
def test_an_arrest_in_every_channel_is_one_critical_alert(make, cause):
    stream = bedside().patched([0, 1], 60, 90, make).patched(2, 60, 90, hiss(0.003))
    events = stream.events()
    assert fired(events) == [("signal_lost", cause, None)]
    assert critical(events) == [(cause, None)]
    assert alerts_in(events)[0].detected_at < stream.marks[60] + 6
    assert story(events, "signal_lost") == ["firing", "returned"]


def test_a_lead_that_is_off_does_not_hide_an_arrest():
    stream = bedside().patched(0, 40, 149, missing).patched([1, 2], 90, 110, hiss(0.003))
    assert critical(stream.events()) == [("pause", None)]


def test_a_gap_in_every_channel_is_one_alert():
    events = bedside().patched([0, 1, 2], 60, 90, missing).events()
    assert fired(events) == [("signal_lost", "missing", None)]
    assert story(events, "signal_lost") == ["firing", "returned"]


def test_a_run_in_both_leads_is_one_alert():
    stream = bedside("N" * 60 + "V" * 6 + "N" * 60)
    events = stream.events()
    assert [cause for _, cause, _ in fired(events)] == ["odd_run"]
    assert alerts_in(events)[0].severity == "critical"
    assert sum(cycle.odd for cycle in cycles_in(events)) == 6


def test_a_run_in_one_lead_that_the_others_do_not_show_is_no_alert():
    run = heart("N" * 20 + "V" * 20, bpm=100)
    assert "odd_run" in [cause for _, cause, _ in fired(run.events())]
    stream = bedside().patched(0, 60, 65, lambda samples: run.samples[run.index(22) :][: len(samples)])
    assert not critical(stream.events())


def test_three_slow_beats_in_two_channels_are_enough():
    stream = bedside(bpm=np.r_[np.full(60, 70), np.full(3, 30), np.full(87, 70)])
    events = stream.events()
    assert critical(events) == [("slow", None)]
    assert alerts_in(events)[0].figure["value"] == pytest.approx(30, abs=3)
    assert story(events, "rate_change") == ["firing", "returned"]


def test_a_lead_that_misses_beats_does_not_make_the_heart_slow():
    stream = bedside()
    for beat in (*range(60, 90, 3), *range(61, 90, 3)):
        stream = stream.patched(0, beat, beat + 1, hiss(0.01))
    events = stream.events()
    assert not alerts_in(events, "rate_change")
    assert miscounted(events, stream) == 0


def test_a_fast_heart_is_one_alert_about_all_the_channels():
    bpm = np.interp(np.arange(220), [50, 110], [80, 160])
    assert critical(bedside("N" * 220, bpm=bpm, delay=0.25).events()) == [("fast", None)]
