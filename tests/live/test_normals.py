"""Known shapes, a reference, earlier baselines, and options that change."""

import numpy as np
import pytest

import intrawave
from intrawave.live.saving import snapshot
from tests.live.feeds import alerts_in, firing_in, heart, lopsided, story

FS = 4000
# Each is a shape, a gain, a rate in Hz and a mean.
IDLE = (lopsided, 1.0, 50, 0.0)
LOADED = (lambda theta: lopsided(theta) + 0.6 * np.sin(4 * theta), 2.5, 44, 0.5)
HEAVIER = (lopsided, 1.6, 50, 0.0)
FAULTY = (lambda theta: lopsided(theta) + 0.6 * np.cos(5 * theta), 1.0, 50, 0.0)


def machine(*states, cycles=100, seed=0):
    """Whole cycles, so that one call follows on from another."""
    parts = [
        gain * shape(2 * np.pi * np.arange(round(cycles * FS / hertz)) * hertz / FS) + mean
        for shape, gain, hertz, mean in states
    ]
    return np.concatenate(parts) + np.random.default_rng(seed).normal(0, 0.02, sum(map(len, parts)))


def taught(**known):
    monitor = intrawave.Monitor(fs=FS)
    monitor.push(machine(IDLE))
    for name, state in known.items():
        assert alerts_in(monitor.push(machine(state)))
        assert {alert.reason for alert in monitor.accept_shape(name)} == {"reset"}
        assert not monitor.firing
    return monitor


def test_a_switch_between_known_states_raises_nothing_and_is_named():
    monitor = taught(loaded=LOADED, heavier=HEAVIER)
    baseline, states = monitor.baseline, {None: IDLE, "loaded": LOADED, "heavier": HEAVIER}
    for seed, name in enumerate([None, "loaded", None, "heavier", "loaded", "heavier", None]):
        assert not alerts_in(monitor.push(machine(states[name], seed=seed)))
        assert monitor.known_shape == name
        assert monitor.baseline == baseline
    assert list(monitor.known_shapes) == ["loaded", "heavier"]


def test_a_known_state_is_watched_as_closely_as_the_baseline():
    shape, gain, hertz, mean = LOADED
    monitor = taught(loaded=LOADED)
    (firing,) = alerts_in(monitor.push(machine(LOADED, (shape, 0.9 * gain, hertz, mean))))
    assert firing.figure["value"] / firing.figure["usual"] == pytest.approx(0.9, abs=0.01)
    assert ("shape_change", "step") in firing_in(monitor.push(machine(FAULTY)))


def test_one_states_shape_at_anothers_level_is_told():
    monitor = taught(loaded=LOADED)
    events = monitor.push(machine(IDLE, (lopsided, LOADED[1], 50, 0.0), cycles=300))
    assert firing_in(events) == [("level_change", "rise")]


@pytest.mark.parametrize("jump", [0.2, 0.5, 0.7])
def test_a_switch_that_jumps_in_phase_raises_nothing(jump):
    monitor = taught(loaded=LOADED)
    for state in (IDLE, LOADED, IDLE):
        assert not alerts_in(monitor.push(machine(state)[int(jump * FS / state[2]) :]))


def test_a_brief_sag_to_a_known_level_is_told_though_the_recording_ends():
    monitor = taught(heavier=HEAVIER)
    events = monitor.push(np.concatenate([machine(HEAVIER), machine(IDLE, cycles=3), machine(HEAVIER, cycles=9)]))
    assert firing_in(events + monitor.flush()) == [("level_change", "fall")]


def test_what_is_held_back_is_told_alike_through_a_skip():
    skipping, filling, samples = taught(loaded=LOADED), taught(loaded=LOADED), machine(LOADED, FAULTY)[:-7200]
    events = skipping.push(samples) + skipping.skip(500_000)
    assert events == filling.push(np.concatenate([samples, np.full(500_000, np.nan)]))
    assert "shape_change" in [kind for kind, _ in firing_in(events)]


def test_a_slow_way_to_a_known_state_ends_there():
    monitor = taught(heavier=HEAVIER)
    monitor.push(machine(IDLE))
    ramp = machine(IDLE) * np.linspace(1, 1.6, 8000)
    monitor.push(np.concatenate([ramp, machine(HEAVIER)]))
    assert (monitor.known_shape, monitor.firing) == ("heavier", [])


def test_a_forgotten_shape_fires_again():
    monitor = taught(loaded=LOADED)
    assert monitor.forget_shape("loaded") == []
    assert {"shape_change", "level_change"} <= {kind for kind, _ in firing_in(monitor.push(machine(LOADED)))}
    assert (monitor.known_shape, monitor.known_shapes) == (None, {})


def test_the_shape_of_an_alert_that_is_over_can_be_accepted():
    monitor = intrawave.Monitor(fs=FS)
    firing = alerts_in(monitor.push(machine(IDLE, FAULTY, IDLE)), "shape_change")[0]
    assert monitor.accept_shape("fine", firing.after.to_dict()) == []
    assert not alerts_in(monitor.push(machine(FAULTY, IDLE, FAULTY)))


def test_known_shapes_depend_on_no_chunks_and_outlive_a_release(monkeypatch):
    samples, monitor, events = machine(IDLE, LOADED, FAULTY, LOADED), taught(loaded=LOADED), []
    for chunk in np.array_split(samples, 70):
        events += monitor.push(chunk)
        monitor = intrawave.Monitor.restore(monitor.snapshot())
    assert events == taught(loaded=LOADED).push(samples)
    saved = monitor.snapshot()
    monkeypatch.setattr(snapshot, "_pipeline_id", lambda: "later")
    monitor = intrawave.Monitor.restore(saved)
    assert not firing_in(monitor.push(machine(LOADED, IDLE, LOADED)))
    assert monitor.known_shape == "loaded"


def test_an_accepted_run_of_beats_is_no_longer_told():
    feed = heart("N" * 60 + "V" * 30 + "N" * 60 + "V" * 30 + "N" * 30)
    monitor = feed.monitor()
    assert firing_in(monitor.push(feed.samples[: feed.index(85)])) == [("shape_change", "odd_run")]
    assert story(monitor.accept_shape("wide") + monitor.push(feed.samples[feed.index(85) :]), None) == ["reset"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda monitor: monitor.accept_shape(""), "1 to 64 printable"),
        (lambda monitor: monitor.accept_shape("a\nb"), "1 to 64 printable"),
        (lambda monitor: [monitor.accept_shape(str(number)) for number in range(9)], "may be 8"),
        (lambda monitor: monitor.accept_shape("a", [1, 2]), "must be a Shape"),
        (lambda monitor: monitor.accept_shape("a", {"real": [0, 1], "imag": [0]}), "real and imag"),
        (lambda monitor: monitor.accept_shape("a", intrawave.Shape([3, 0])), "not flat"),
        (lambda monitor: monitor.forget_shape("a"), "no known shape named 'a'"),
        (lambda monitor: intrawave.Monitor(fs=FS).accept_shape("a"), "no current shape"),
        (lambda monitor: monitor.change_options(mu=5, fs=FS, unit="V"), "^mu cannot change"),
        (lambda monitor: monitor.change_options(colour=1), "no option named colour"),
        (lambda monitor: monitor.change_options(sensitivity=0), "sensitivity must be"),
    ],
)
def test_a_bad_call_is_refused_with_the_cause_and_changes_no_option(call, cause):
    monitor = taught()
    with pytest.raises(intrawave.InputError, match=cause):
        call(monitor)
    assert monitor.options == intrawave.Monitor(fs=FS).options


def test_a_reference_catches_what_is_wrong_from_the_start_at_any_gain():
    sound = intrawave.extract(machine(IDLE), fs=FS).shape
    assert intrawave.Monitor(fs=FS, baseline=sound).baseline == sound
    assert not alerts_in(intrawave.Monitor(fs=FS, baseline=sound).push(machine(HEAVIER, cycles=300)))
    events = intrawave.Monitor(fs=FS, baseline=sound.to_dict()).push(machine(FAULTY))
    assert firing_in(events) == [("shape_change", "drift")]


def test_an_ecg_meets_its_own_reference_and_not_that_of_a_swapped_lead():
    feed = heart()
    sound = intrawave.extract(feed.samples, fs=feed.fs, profile="ecg").shape
    assert not alerts_in(feed.events(baseline=sound))
    assert firing_in(feed.with_samples(-feed.samples).events(baseline=sound)) == [("shape_change", "drift")]


def test_a_reference_given_later_settles_the_alert():
    monitor = intrawave.Monitor(fs=FS)
    monitor.push(machine(FAULTY, IDLE))
    events = monitor.change_options(baseline=intrawave.extract(machine(IDLE), fs=FS).shape)
    assert story(events + monitor.push(machine(IDLE)), "shape_change") == ["reset"]


def test_a_return_to_an_earlier_baseline_is_recognised():
    monitor = intrawave.Monitor(fs=FS, adopt_after=4)
    assert story(monitor.push(machine(IDLE, FAULTY, cycles=300)), "shape_change") == ["firing", "adopted"]
    firing, resolved = alerts_in(monitor.push(machine(IDLE, cycles=60)), "shape_change")
    assert (firing.severity, resolved.reason) == ("info", "adopted")
    assert firing.message.endswith("It was so at an earlier baseline.")
    assert not alerts_in(monitor.push(machine(IDLE)))


def test_a_new_sensitivity_and_unit_hold_from_then_on_and_keep_the_baseline():
    monitor, deaf = taught(), taught()
    baseline, slight = monitor.baseline, machine(IDLE, (lopsided, 1.012, 50, 0.0))
    assert monitor.change_options(sensitivity=2, unit="A") == []
    monitor = intrawave.Monitor.restore(monitor.snapshot())
    assert (monitor.baseline, monitor.options["sensitivity"]) == (baseline, 2)
    assert alerts_in(monitor.push(slight))[0].figure["unit"] == "A"
    assert not alerts_in(deaf.push(slight))


@pytest.mark.parametrize(
    "limit", [{"rate_limits": (60, 70)}, {"amplitude_limits": (5, 6)}, {"nonlinearity_limit": 0.1}]
)
def test_a_limit_can_be_set_and_lifted(limit):
    monitor = taught()
    events = monitor.change_options(**limit) + monitor.push(machine(IDLE))
    events += monitor.change_options(**dict.fromkeys(limit)) + monitor.push(machine(IDLE))
    assert story(events, None) == ["firing", "reset"]
