"""One call for a whole recording."""

import numpy as np
import pandas as pd
import pytest

import intrawave
from intrawave import InputError
from tests.command.conftest import lagging_waves
from tests.notebook.waves import FS, HOLED, SERIES, START, TIMES, WAVE
from tests.recordings import toy_ecg


def test_a_scan_has_the_events_of_a_monitor_with_its_options(monkeypatch):
    monkeypatch.setattr("intrawave.scanning._CHUNK", 777)
    options = {"fs": FS, "sensitivity": 2, "mu": 4, "nonlinearity_limit": 0.3, "unit": "V"}
    monitor, found = intrawave.Monitor(**options), intrawave.scan(WAVE, **options)
    events = monitor.push(WAVE) + monitor.flush()
    for kind, kept in {"cycle": found.cycles, "alert": found.alerts, "status": found.statuses}.items():
        assert kept == [event for event in events if event.type == kind] != []
    assert (found.options, found.duration) == (monitor.options, 60)


def test_a_files_rate_channel_and_unit_are_passed_on(tmp_path):
    path = tmp_path / "pump.csv"
    np.savetxt(path, np.c_[TIMES, 0 * WAVE, WAVE], delimiter=",", header="time (s),idle (V),flow (bar)", comments="")
    expected = intrawave.scan(WAVE, fs=FS, unit="bar")
    for source in (path, str(path), intrawave.read(path)):
        found = intrawave.scan(source)
        assert (found.alerts, found.options) == (expected.alerts, expected.options)
    idle = intrawave.scan(path, channel="idle", unit="mV")
    assert (idle.options["unit"], idle.cycles) == ("mV", [])
    assert "No rhythm was tracked" in idle.notes[-1]


def test_the_name_chooses_the_profile_unless_one_is_given():
    samples, fs = toy_ecg()
    ecg = pd.Series(samples[: 10 * fs], name="MLII")
    assert intrawave.scan(ecg, fs=fs).options["profile"] == "ecg"
    assert intrawave.scan(ecg, fs=fs, profile="auto").options["profile"] == "auto"
    slow = intrawave.scan(ecg, fs=50)
    assert slow.options["profile"] == "auto"
    assert "ecg profile needs fs" in slow.notes[0]


def test_the_tables_are_on_the_callers_clock():
    found = intrawave.scan(HOLED)
    episodes, cycles = found.to_frame().drop_duplicates("kind").set_index("kind"), found.to_frame("cycles")
    for kind, start, end in [("signal_lost", 20, 25), ("shape_change", 40, 60)]:
        assert (episodes.start[kind] - START).total_seconds() == pytest.approx(start, abs=1.5)
        assert (episodes.end[kind] - START).total_seconds() == pytest.approx(end, abs=1.5)
    firing = next(alert for alert in found.alerts if alert.kind == "shape_change")
    row = episodes.loc["shape_change"]
    assert (row.message, row.severity, row.reason) == (firing.message, firing.severity, "ended")
    np.testing.assert_allclose((cycles.index - START).total_seconds(), [c.time for c in found.cycles], atol=1e-6)
    assert cycles.amplitude.tolist() == [cycle.amplitude for cycle in found.cycles]


def test_a_scan_that_found_nothing_has_empty_tables_with_their_columns():
    nothing, something = intrawave.scan(SERIES * 0), intrawave.scan(SERIES)
    for rows in ("episodes", "cycles"):
        assert nothing.to_frame(rows).columns.tolist() == something.to_frame(rows).columns.tolist()
    assert len(nothing.to_frame("cycles")) == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: intrawave.scan([], fs=FS), "no samples"),
        (lambda: intrawave.scan(WAVE, fs=FS, channel=0), "one signal already"),
        (lambda: intrawave.scan("absent.csv"), "no such file"),
        (lambda: intrawave.scan(WAVE, fs=FS, sensitivity=0), "sensitivity"),
        (lambda: intrawave.scan(SERIES).to_frame("beats"), "episodes or cycles"),
        (lambda: intrawave.scan(SERIES).plot(30, 20), "nothing to draw"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_several_channels_come_from_an_array_or_a_data_frame():
    rows = lagging_waves()
    found = intrawave.scan(rows, fs=100, channels=["a", "b", "c"], unit="A")
    frame = pd.DataFrame(rows, pd.date_range("2024-05-03", periods=len(rows), freq="10ms"), ["a (A)", "b (A)", "c (A)"])
    of_frame = intrawave.scan(frame, channels="all")
    assert of_frame.alerts == found.alerts
    assert of_frame.to_frame()[["kind", "channel"]].to_numpy().tolist() == [["shape_change", "b"]]
    assert list(found.cycles[-1].shapes) == ["a", "b", "c"]
    titles = [axes.get_title("left") for axes in found.plot().axes]
    assert {"a", "b", "c", "Amplitude of a"} <= {*titles}
    assert any(title.startswith("b at 0:") for title in titles)
    assert "change\N{NO-BREAK SPACE}in\N{NO-BREAK SPACE}b" in found._repr_html_()
    with pytest.raises(intrawave.InputError, match="either channel or channels"):
        intrawave.scan(frame, channel="a", channels="all")
