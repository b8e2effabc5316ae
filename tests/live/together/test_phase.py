import numpy as np
import pytest

import intrawave
from tests.live.feeds import alerts_in, cycles_in, heart, lopsided, miscounted, story, times_of
from tests.live.together.streams import (
    bedside,
    feeder,
    fired,
    gearbox,
    hiss,
    machine,
    missing,
    sine,
    three_phases,
)

GRID = np.linspace(0, 2 * np.pi, 200, endpoint=False)


def lag_of(cycle, name, behind):
    return np.angle(cycle.shapes[behind].coefficients[1] / cycle.shapes[name].coefficients[1])


def test_the_shapes_lie_on_one_phase():
    events = three_phases().events()
    cycle = cycles_in(events)[100]
    assert [lag_of(cycle, name, "A") for name in "BC"] == pytest.approx([2 * np.pi / 3, -2 * np.pi / 3], abs=0.01)
    assert cycle.shape == cycle.shapes["A"]
    assert cycle.amplitude == pytest.approx(2, rel=0.03)
    assert not alerts_in(events)


def test_a_current_that_starts_to_lag_is_one_alert_in_degrees():
    events = feeder(then=0.7, last=220).events()
    assert fired(events) == [("shape_change", "step", "I")]
    assert story(events, "shape_change") == ["firing", "returned"]
    alert = alerts_in(events)[0]
    assert (alert.figure["usual"], alert.figure["value"]) == pytest.approx(np.degrees([0.2, 0.7]), abs=0.5)
    assert alert.message.startswith("In I, the lag behind V rose from 11.")
    assert np.angle(alert.before.coefficients[1] / alert.after.coefficients[1]) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("name", "ABC")
@pytest.mark.parametrize("shift", [0.3, -1.2])
def test_of_three_phases_the_one_that_shifts_is_named(name, shift):
    events = three_phases(**{name: {"then": shift}}).events()
    assert [each for each in fired(events) if each[0] == "shape_change"] == [("shape_change", "step", name)]


@pytest.mark.parametrize("name", "ABC")
def test_a_phase_that_slides_takes_neither_the_common_phase_nor_the_rate_with_it(name):
    def phase(number):
        slide = 1.0 * (name == "ABC"[number])
        return lambda theta, cycle: np.sin(theta - 2.1 * number - slide * np.clip((cycle - 150) / 10, 0, 1))

    noise = np.where([each == name for each in "ABC"], 0.005, 0.02)
    stream = machine({each: phase(number) for number, each in enumerate("ABC")}, noise=noise)
    events = stream.events()
    assert {each[::2] for each in fired(events)} == {("shape_change", name)}
    before, after = (cycles_in(events)[at].shapes[name].coefficients[1] for at in (100, 280))
    assert np.angle(before / after) == pytest.approx(1, abs=0.15)


def test_a_spike_on_one_channel_is_told():
    stream = feeder().patched(1, 150, 151, lambda samples: samples + 0.8 * (np.arange(len(samples)) // 8 == 3))
    assert fired(stream.events()) == [("residual_change", "transient", "I")]


def test_a_tachometer_that_is_lost_is_named_and_the_buried_channel_raises_nothing():
    events = gearbox().patched(1, 420, 450, missing).events()
    assert [each for each in fired(events) if each[0] != "rate_change"] == [("signal_lost", "missing", "tacho")]


def test_a_jump_of_all_the_phases_is_no_lag():
    events = three_phases(**{name: {"then": 0.6} for name in "ABC"}).events()
    assert not alerts_in(events, "shape_change")


def test_a_dip_on_every_phase_is_one_alert_that_names_the_deepest():
    gains = {"A": 0.9, "B": 0.6, "C": 0.8}
    events = three_phases(**{name: {"gain": gain, "last": 200} for name, gain in gains.items()}).events()
    assert fired(events) == [("level_change", "fall", "B")]
    assert alerts_in(events)[0].message.endswith("It also shows in A, C.")
    assert story(events, "level_change") == ["firing", "returned"]


def test_two_events_of_one_kind_are_open_at_once():
    stream = three_phases(A={"gain": 0.7, "first": 100}, C={"gain": 1.4, "first": 200})
    monitor = stream.monitor()
    monitor.push(stream.rows)
    assert [(alert.episode, alert.channel, alert.cause) for alert in monitor.firing] == [
        (1, "A", "fall"),
        (2, "C", "rise"),
    ]


def test_a_change_of_rate_is_about_all_the_channels():
    events = machine({"V": sine(), "I": sine(0.2)}, speeding=0.08).events()
    assert {*fired(events)} == {("rate_change", "fast", None)}


@pytest.mark.parametrize("make", [missing, np.zeros_like, hiss(0.7)])
def test_the_lead_passes_on_without_a_slip(make):
    stream = three_phases().patched(0, 60, 110, make).patched(1, 130, 180, make).patched(2, 200, 250, make)
    events = stream.events()
    times = times_of(events)
    assert np.diff(times[5:-2]) == pytest.approx(stream.period, rel=0.05)
    assert times[-5] % stream.period == pytest.approx(times[20] % stream.period, abs=0.01 * stream.period)
    assert [channel for kind, _, channel in fired(events) if kind == "signal_lost"] == ["A", "B", "C"]
    assert not alerts_in(events, "shape_change")


def test_a_channel_that_is_lost_has_a_flat_shape():
    stream = feeder().patched(0, 100, 298, missing)
    monitor = stream.monitor()
    cycle = cycles_in(monitor.push(stream.rows[: stream.index(200)]))[-1]
    assert (cycle.amplitude, cycle.shape(GRID).any(), cycle.shapes["I"](GRID).any()) == (0, False, True)
    assert (monitor.lead, monitor.state, monitor.states) == ("I", "tracking", {"V": "gap", "I": "tracking"})


@pytest.mark.parametrize("seed", range(3))
def test_a_tachometer_carries_a_buried_channel(seed):
    def shape(theta, cycle):
        return np.where(cycle < 600, lopsided(theta), np.cos(theta) + 0.56 * np.sin(4 * theta))

    stream = gearbox(shape, seed=seed)
    events = stream.events(mu=64)
    found = next(cycle for cycle in cycles_in(events) if cycle.time > stream.marks[480]).shapes["vibration"]
    assert np.abs(found.coefficients[1:5]) == pytest.approx([0.5, 0.25, 0.125, 0], abs=0.1)
    changes = [alert for alert in alerts_in(events) if alert.kind != "rate_change"]
    assert {(alert.kind, alert.channel) for alert in changes} == {("shape_change", "vibration")}
    assert changes[0].detected_at > stream.marks[600]


def test_a_channel_that_locks_on_a_harmonic_is_folded_on_the_slower_one():
    waves = {"mesh": lambda theta, _: np.sin(6 * theta), "shaft": lopsided}
    stream = machine(waves)
    events = stream.events()
    cycles = cycles_in(events)[-100:-2]
    assert np.diff([cycle.time for cycle in cycles]) == pytest.approx(stream.period, rel=0.02)
    assert np.abs(cycles[50].shapes["mesh"].coefficients).argmax() == 6
    assert not alerts_in(events)


def test_an_unrelated_rhythm_keeps_its_own_phase_and_its_own_alerts():
    def other(theta, cycle):
        return np.where(cycle < 200, 1, 0.5) * np.sin(0.37 * theta)

    stream = machine({"shaft": lopsided, "fan": other})
    events = stream.events()
    assert np.diff(times_of(events)[5:-2]) == pytest.approx(stream.period, rel=0.02)
    assert fired(events) == [("level_change", "fall", "fan")]


def test_a_much_faster_rhythm_does_not_hold_up_the_others():
    waves = {"A": sine(), "B": sine(2.0), "whine": lambda theta, _: np.sin(9.43 * theta)}
    stream = machine(waves).patched(1, 100, 103, missing)
    assert np.diff(times_of(stream.events())[-250:-2]) == pytest.approx(stream.period, rel=0.02)


@pytest.mark.parametrize("delay", [0.25, 0.55])
def test_the_pulse_carries_the_beats_while_the_leads_are_off(delay):
    stream = bedside(delay=delay).patched([0, 1], 60, 100, missing)
    events = stream.events()
    assert miscounted(events, stream, tolerance=0.05) == 0
    assert sorted(fired(events)) == [("signal_lost", "missing", "II"), ("signal_lost", "missing", "V")]
    peak = GRID[cycles_in(events)[40].shapes["PLETH"](GRID).argmax()]
    assert peak / (2 * np.pi) * stream.period == pytest.approx(delay, abs=0.06)


def test_one_channel_with_a_name_is_the_plain_monitor():
    feed = heart("N" * 60 + "VVVV" + "N" * 40)
    monitor = intrawave.Monitor(fs=feed.fs, channels=[{"name": "II", "profile": "ecg"}])
    events = monitor.push(feed.samples[:, None]) + monitor.flush()
    assert [event.to_dict() for event in events] == [event.to_dict() for event in feed.events()]
    assert cycles_in(events)[9].shapes == {"II": cycles_in(events)[9].shape}
    assert intrawave.Monitor.restore(monitor.snapshot()).baselines == {"II": monitor.baseline}
