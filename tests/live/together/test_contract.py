"""What holds for a monitor of one channel holds for one of several.

`stored/version-2-NAME.snapshot.gz` is of `eventful(NAME)` at the cycle in `TAKEN_AT`. It is never made again.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import intrawave
from intrawave.live.saving import snapshot
from tests.live.feeds import alerts_in, cycles_in, lopsided, story, times_of
from tests.live.together.streams import bedside, eventful, feeder, fired, machine, missing, sine, three_phases

NAMES = ("bedside", "gearbox", "phases")
TAKEN_AT = {"bedside": 118, "gearbox": 400, "phases": 180}
STORED = Path(__file__).parents[1] / "stored"


def pieces(rows, seed, longest=900):
    ends = np.cumsum(np.random.default_rng(seed).integers(0, longest, len(rows)))
    return np.split(rows, ends[ends < len(rows)])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("longest", [40, 3000])
def test_events_do_not_depend_on_the_chunks(name, longest):
    stream = eventful(name)
    monitor = stream.monitor()
    events = [event for piece in pieces(stream.rows, 1, longest) for event in monitor.push(piece)] + monitor.flush()
    assert events == stream.events()
    assert len(alerts_in(events)) >= 4
    assert (np.diff([event.detected_at for event in events]) >= 0).all()
    assert (np.diff(times_of(events)) > 0).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_snapshot_goes_on_exactly(name):
    stream = eventful(name)
    monitor, events = stream.monitor(), []
    for piece in pieces(stream.rows, 2):
        events += monitor.push(piece)
        before, monitor = monitor, intrawave.Monitor.restore(monitor.snapshot())
        for field in ("firing", "states", "state", "lead", "shapes", "baselines", "options"):
            assert getattr(monitor, field) == getattr(before, field)
    assert events + monitor.flush() == stream.events()


def goes_on_after_an_upgrade(stream, monitor, taken_at):
    was = stream.monitor()
    earlier = was.push(stream.rows[: stream.index(taken_at)])
    assert monitor.firing == was.firing
    assert monitor.firing
    assert all(monitor.baselines.values())
    events = monitor.push(stream.rows[monitor.position :]) + monitor.flush()
    expected = was.push(stream.rows[was.position :]) + was.flush()
    assert {*fired(events)} <= {*fired(expected)}
    assert times_of(events)[0] > times_of(earlier)[-1] + stream.period / 2
    assert len(cycles_in(events)) > 0.9 * len(cycles_in(expected))


@pytest.mark.parametrize("name", NAMES)
def test_another_release_carries_on_with_no_alert_of_its_own(name, monkeypatch):
    stream = eventful(name)
    monitor = stream.monitor()
    monitor.push(stream.rows[: stream.index(TAKEN_AT[name])])
    saved = monitor.snapshot()
    monkeypatch.setattr(snapshot, "_fusion_id", lambda: "later")
    goes_on_after_an_upgrade(stream, intrawave.Monitor.restore(saved), TAKEN_AT[name])


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_snapshot_opens_whole(name):
    stream = eventful(name)
    monitor = intrawave.Monitor.restore(gzip.decompress((STORED / f"version-2-{name}.snapshot.gz").read_bytes()))
    (open_alert,) = monitor.firing
    assert all(monitor.baselines.values())
    events = monitor.push(stream.rows[monitor.position :]) + monitor.flush()
    assert {*fired(events)} <= {*fired(stream.events())}
    assert (open_alert.kind, open_alert.episode) in [(a.kind, a.episode) for a in alerts_in(events) if a.reason]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("count", [700, 150_001])
def test_a_skip_is_as_many_missing_rows(name, count):
    stream = eventful(name)
    at, stories = 2 * len(stream.rows) // 3, []
    for skips in (True, False):
        monitor = stream.monitor()
        events = monitor.push(stream.rows[:at])
        events += monitor.skip(count) if skips else monitor.push(np.full((count, len(stream.channels)), np.nan))
        stories.append(events + monitor.push(stream.rows[at:]) + monitor.flush())
    assert stories[0] == stories[1]


@pytest.mark.parametrize("name", NAMES)
def test_a_skip_of_years_ends(name):
    stream = eventful(name)
    monitor = stream.monitor()
    monitor.push(stream.rows)
    assert ("signal_lost", "missing", None) in fired(monitor.skip(10**13))
    assert len(cycles_in(monitor.push(stream.rows))) > 100


@pytest.mark.parametrize("name", NAMES)
def test_each_kind_has_one_open_episode_for_each_channel_and_all_close(name):
    open_now, numbers = {}, set()
    for alert in alerts_in(eventful(name).events()):
        if alert.state == "firing":
            assert (alert.kind, alert.channel) not in open_now
            assert (alert.kind, alert.episode) not in numbers
            open_now[alert.kind, alert.channel] = alert.episode
            numbers.add((alert.kind, alert.episode))
        else:
            assert open_now.pop((alert.kind, alert.channel)) == alert.episode
    assert not open_now


@pytest.mark.parametrize("channels", [2, 1])
def test_the_table_has_the_cycles_that_the_events_leave_out(channels):
    stream = feeder(then=0.7)
    rows, names = stream.rows[:, :channels], stream.channels[:channels]
    tabled, plain = (intrawave.Monitor(fs=stream.fs, channels=names) for _ in range(2))
    for piece in pieces(rows, 3, 9000):
        events = plain.push(piece)
        assert tabled.push(piece, cycles=False) == [event for event in events if event.type != "cycle"]
        assert tabled.shapes == plain.shapes
        for row, cycle in zip(tabled.cycle_table, cycles_in(events), strict=True):
            assert (row["time"], row["frequency"], row["amplitude"]) == (cycle.time, cycle.frequency, cycle.amplitude)
            assert [intrawave.Shape(each[: row["harmonics"]]) for each in row["shape"]] == [*cycle.shapes.values()]
    assert not len(plain.cycle_table)


def test_a_cycle_can_be_pickled():
    cycle = cycles_in(feeder().events())[50]
    assert pickle.loads(pickle.dumps(cycle)).shapes == cycle.shapes


def test_memory_grows_as_the_channels_do():
    sizes = [
        sys.getsizeof(intrawave.Monitor(fs=360, profile="ecg", channels=[*"abcdefghijklmnop"[:n]])) for n in (1, 16)
    ]
    assert sizes[1] < 16 * 1.1 * sizes[0]


def test_sixteen_channels_are_one_alert():
    stream = machine({f"c{n}": sine(0.3 * n, gain=0.5 if n == 11 else 0.8) for n in range(16)}, cycles=200)
    assert fired(stream.events()) == [("level_change", "fall", "c11")]


def test_accepting_the_baseline_takes_the_new_lag():
    stream = feeder(then=0.7, first=100, last=220)
    monitor, at = stream.monitor(), stream.index(150)
    monitor.push(stream.rows[:at])
    assert story(monitor.accept_baseline(), "shape_change") == ["reset"]
    (alert,) = alerts_in(monitor.push(stream.rows[at:]))
    assert (alert.figure["usual"], alert.figure["value"]) == pytest.approx(np.degrees([0.7, 0.2]), abs=0.5)


def test_relearning_takes_the_new_lag():
    stream = feeder(then=0.7, first=100)
    monitor, at = stream.monitor(), stream.index(150)
    monitor.push(stream.rows[:at])
    assert story(monitor.relearn_baseline(), "shape_change") == ["reset"]
    assert not alerts_in(monitor.push(stream.rows[at:]))
    assert monitor.state == "tracking"


def test_a_lag_that_stays_is_adopted():
    assert story(feeder(then=0.7, first=100).events(adopt_after=1), "shape_change") == ["firing", "adopted"]


def test_a_known_shape_has_its_lag():
    def current(theta, cycle):
        return np.sin(theta - np.array([0.2, 0.7, 0.2, 0.7, 0.2, 1.3, 1.3])[(cycle // 100).astype(int)])

    stream = machine({"V": sine(), "I": current}, cycles=600)
    monitor = stream.monitor()
    monitor.push(stream.rows[: stream.index(170)])
    assert story(monitor.accept_shape("loaded"), "shape_change") == ["reset"]
    monitor = intrawave.Monitor.restore(monitor.snapshot())
    assert not alerts_in(monitor.push(stream.rows[monitor.position : stream.index(370)]))
    assert (list(monitor.known_shapes), monitor.known_shape) == (["loaded"], "loaded")
    assert not alerts_in(monitor.push(stream.rows[monitor.position : stream.index(470)]))
    assert monitor.known_shape is None
    assert fired(monitor.push(stream.rows[monitor.position :])) == [("shape_change", "step", "I")]


def test_a_lag_that_is_forgotten_fires_again():
    stream = feeder(then=0.7, first=100)
    monitor = stream.monitor()
    monitor.push(stream.rows[: stream.index(170)])
    monitor.accept_shape("loaded")
    monitor.push(stream.rows[monitor.position : stream.index(200)])
    monitor.forget_shape("loaded")
    assert [each[::2] for each in fired(monitor.push(stream.rows[monitor.position :]))] == [("shape_change", "I")]


def test_limits_hold_for_the_channels_with_the_first_ones_unit():
    stream = three_phases(B={"gain": 1.5})
    channels = [{"name": "A", "unit": "V"}, {"name": "B", "unit": "V"}, {"name": "C", "unit": "A"}]
    events = intrawave.Monitor(fs=stream.fs, channels=channels, amplitude_limits=(1, 2.5)).push(stream.rows * [1, 1, 9])
    assert {alert.channel for alert in alerts_in(events)} == {"B"}
    assert "over its limit of 2.5 V" in alerts_in(events)[-1].message


def test_a_reference_is_the_first_channels():
    stream = machine({"shaft": lopsided, "V": sine()})
    assert [each[::2] for each in fired(stream.events(baseline=intrawave.Shape([0, 0.5])))] == [
        ("shape_change", "shaft")
    ]


def test_new_rate_limits_take_effect():
    stream = bedside()
    monitor, third = stream.monitor(rate_limits=(1.5, 2)), stream.index(50)
    assert fired(monitor.push(stream.rows[:third])) == [("rate_change", "slow", None)]
    assert story(monitor.change_options(rate_limits=(0.5, 1)), "rate_change") == ["reset"]
    assert fired(monitor.push(stream.rows[third:])) == [("rate_change", "fast", None)]
    with pytest.raises(intrawave.InputError, match="channels cannot change"):
        monitor.change_options(channels=["II"])


def test_what_is_still_wrong_fires_anew_after_a_flush():
    stream = feeder(then=0.7, first=100).patched(0, 180, 200, missing)
    monitor, at = stream.monitor(), stream.index(190)
    monitor.push(stream.rows[:at])
    assert {alert.reason for alert in alerts_in(monitor.flush())} == {"ended"}
    assert not monitor.firing
    assert [each[::2] for each in fired(monitor.push(stream.rows[at:]))] == [("shape_change", "I")]


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ("V,I", "must be a list"),
        ([], "from 1 to 16"),
        ([f"c{n}" for n in range(17)], "from 1 to 16"),
        (["V", "V"], "'V' stands twice"),
        (["a,b"], "no comma or colon"),
        ([{"profile": "ecg"}], "name must be"),
        ([{"name": "V", "units": "V"}], "no 'units'"),
        ([{"name": "V", "profile": "mains"}], "profile must be one of"),
        (["V", {"name": "II", "profile": "ecg"}], "ecg profile needs fs from 100"),
    ],
)
def test_bad_channels_are_refused_with_the_cause(channels, cause):
    with pytest.raises(intrawave.InputError, match=cause):
        intrawave.Monitor(fs=50, channels=channels)


@pytest.mark.parametrize("chunk", [np.zeros((2, 50)), np.zeros(50), [[1, 2], [3]], [["1", "2"]], np.zeros((5, 2, 1))])
def test_a_chunk_of_the_wrong_form_is_refused_whole(chunk):
    monitor = intrawave.Monitor(fs=100, channels=["V", "I"])
    with pytest.raises(intrawave.InputError, match="samples must"):
        monitor.push(chunk)
    assert monitor.position == 0


def test_a_data_frame_is_read_by_the_names_of_its_columns():
    stream = feeder()
    frame = pd.DataFrame({"note": "x", "I": stream.rows[:, 1], "V": stream.rows[:, 0]})
    assert stream.monitor().push(frame) == stream.monitor().push(stream.rows)


def test_a_brief_change_is_told_where_there_are_known_shapes():
    stream = three_phases(A={"gain": 1.3, "first": 60, "last": 120}, B={"gain": 0.5, "first": 220, "last": 224})
    monitor = stream.monitor()
    monitor.push(stream.rows[: stream.index(110)])
    monitor.accept_shape("raised")
    assert fired(monitor.push(stream.rows[monitor.position :])) == [("level_change", "fall", "B")]


def test_rows_may_come_in_any_form():
    stream = feeder()
    rows, monitor = np.round(1000 * stream.rows[:5000]), stream.monitor()
    events = monitor.push([]) + monitor.push(rows[0].tolist()) + monitor.push(rows[1:900].tolist())
    events += monitor.push(np.asfortranarray(rows[900:2000], "i2")) + monitor.push(np.ma.array(rows[2000:]))
    assert events == stream.monitor().push(rows)
