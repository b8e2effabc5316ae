import numpy as np
import pytest

import intrawave
from tests.live.feeds import alerts_in, times_of
from tests.recordings import recording

wfdb = pytest.importorskip("wfdb")


def read(name):
    return wfdb.rdrecord(str(recording(f"{name}.hea").with_suffix("")))


def open_at_the_alarm(name):
    record = read(f"icu/{name}")
    channels = [{"name": each, "profile": "pulse" if each in ("PLETH", "ABP") else "ecg"} for each in record.sig_name]
    monitor = intrawave.Monitor(fs=record.fs, channels=channels, unit="mV")
    alerts = alerts_in(monitor.push(record.p_signal) + monitor.flush())
    return {alert.cause for alert in alerts if alert.reason and alert.detected_at > 108}


@pytest.mark.parametrize(
    ("name", "cause"), [("a654s", "pause"), ("b220s", "slow"), ("t343l", "fast"), ("v158s", "odd_run")]
)
def test_a_true_alarm_is_raised(name, cause):
    assert cause in open_at_the_alarm(name)


@pytest.mark.parametrize("name", ["v361l", "v663l", "v585l"])
def test_movement_that_the_leads_alone_take_for_a_run_is_refuted(name):
    assert not open_at_the_alarm(name) & {"odd_run", "fibrillation"}


@pytest.mark.parametrize(("name", "onset"), [("418", 867), ("418", 1547), ("424", 1475)])
def test_flutter_is_critical_though_its_beats_are_in_doubt(name, onset):
    record = read(f"vfdb/{name}")
    monitor = intrawave.Monitor(fs=record.fs, profile="ecg", channels=["a", "b"])
    monitor.push(record.p_signal[: (onset + 10) * int(record.fs)])
    assert "critical" in {alert.severity for alert in monitor.firing if alert.cause in ("odd_run", "fibrillation")}


def test_electrode_motion_in_one_lead_costs_no_beats():
    leads, motion = read("mitdb/119").p_signal[: 600 * 360], read("nstdb/em").p_signal[:, 0]
    spoilt, span = leads.copy(), slice(300 * 360, 420 * 360)
    spoilt[span, 0] = 2 * motion[span]
    clean, events = (intrawave.Monitor(fs=360, profile="ecg", channels=["a", "b"]).push(x) for x in (leads, spoilt))
    assert len(times_of(events)) == len(times_of(clean))
    assert np.abs(times_of(events) - times_of(clean)).max() < 0.15
    assert not [alert for alert in alerts_in(events) if alert.severity == "critical"]
    assert {alert.channel for alert in alerts_in(events, "signal_lost")} == {"a"}


def test_a_fault_record_with_channels_of_many_rhythms_is_scanned_to_its_end():
    found = intrawave.scan(recording("formats/comtrade/wisp_1.cfg"), channels="all")
    assert len(found.options["channels"]) > 3
    assert found.alerts
