"""Real recordings, against their published labels."""

import numpy as np
import pytest

import intrawave
from tests.live.feeds import alerts_in, cycles_in, times_of
from tests.recordings import recording
from training.physionet import pair, read_record


def scan(name):
    record = read_record(recording(f"{name}.atr"))
    monitor = intrawave.Monitor(fs=record.fs, profile="ecg")
    return record, monitor.push(record.samples) + monitor.flush()


def is_alerted(events, time, within=10):
    """Whether a subscriber saw a shape or a loss alert open at some moment from `time` to `within` later."""
    alerts = [alert for alert in alerts_in(events) if alert.kind in ("shape_change", "signal_lost")]
    closed = {(alert.kind, alert.episode): alert.detected_at for alert in alerts if alert.state == "resolved"}
    return any(
        a.state == "firing" and a.detected_at <= time + within and time <= closed[a.kind, a.episode] for a in alerts
    )


@pytest.mark.parametrize("name", ["mitdb/106", "mitdb/107", "mitdb/119", "mitdb/124", "mitdb/223", "svdb/892"])
def test_beats_are_found_and_ventricular_ones_flagged(name):
    record, events = scan(name)
    pairs, times = pair(record.beats, times_of(events)), times_of(events)
    assert (pairs < 0).sum() + len(times) - (pairs >= 0).sum() <= 0.005 * len(pairs)
    odd = np.array([cycle.odd for cycle in cycles_in(events)] + [False])[pairs]
    assert (odd != record.ventricular)[~record.undecided].sum() <= 0.2 * record.ventricular.sum()


@pytest.mark.parametrize("name", ["mitdb/122", "mitdb/124"])
def test_landmarks_stay_on_the_labelled_peak(name):
    record, events = scan(name)
    pairs = pair(record.beats, times_of(events))
    assert np.quantile(np.abs(times_of(events)[pairs] - record.beats)[pairs >= 0], 0.97) < 0.015


@pytest.mark.parametrize("name", ["mitdb/207", "cudb/cu01", "cudb/cu03", "cudb/cu11"])
def test_every_fibrillation_is_alerted_within_ten_seconds(name):
    record, events = scan(name)
    assert record.fibrillations
    assert all(is_alerted(events, start) for start, _ in record.fibrillations)


def test_a_wide_smooth_rhythm_is_found_from_a_cold_start():
    record, events = scan("cudb/cu03")
    assert (pair(record.beats, times_of(events)) >= 0).mean() > 0.98


@pytest.mark.parametrize("name", ["mitdb/112", "mitdb/115", "mitdb/122"])
def test_an_uneventful_record_raises_nothing(name):
    assert not alerts_in(scan(name)[1])
