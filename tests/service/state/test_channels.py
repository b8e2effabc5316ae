"""The state of a stream with several channels, without a server."""

import numpy as np
import pytest

import intrawave
from intrawave_service.counters import Counters
from intrawave_service.protocol.inputs import Clock, End, Run, Samples
from intrawave_service.state.recent import Recent
from intrawave_service.state.stream import StreamState
from intrawave_service.state.waveform import pack_onset
from intrawave_service.store.interface import Stored, Version
from tests.service.feeder import BOTH_LOST, CHANNELS, END, FS, OPTIONS, feeder, feeder_alerts
from tests.service.state.test_history import NOON, Kept
from tests.service.state.test_state import documents
from tests.service.talk import assert_episodes_pair_up, bare
from tests.service.trends import assert_history_of


@pytest.mark.parametrize("seed", range(3))
def test_snapshots_and_crashes_change_no_alert_and_no_history(seed):
    rows, kept, rng, index = feeder(), Kept(**OPTIONS), np.random.default_rng(seed), 0
    kept.write(Clock(0, NOON))
    while index < len(rows):
        kept.write(Samples(index, rows[index : (index := index + int(rng.integers(1, 900)))]))
        rng.choice([kept.save, kept.crash, kept.points])()
    assert bare(kept.told) == feeder_alerts()
    events = intrawave.Monitor(**OPTIONS).push(rows)
    for place, name in enumerate(CHANNELS):
        assert_history_of(kept.points(place), events, END, name)


def test_old_time_comes_from_the_coarser_tiers_for_each_channel():
    options = OPTIONS | {"fs": 1}
    kept = Kept(**options)
    kept.write(Clock(0, NOON), Samples(0, feeder()))
    kept.save()
    events = intrawave.Monitor(**options).push(feeder())
    for place, name in enumerate(CHANNELS):
        assert_history_of(points := kept.points(place), events, END * FS, name)
        assert max(point["seconds"] for point in points if point["cycles"]) >= 120


def test_the_gap_between_two_runs_is_no_loss_of_any_channel():
    kept = Kept(**OPTIONS)
    for run in range(3):
        kept.write(Run(str(run), "float32", FS if run else 0), Samples(0, feeder()[: 50 * FS]))
    assert not [alert for alert in kept.told if alert["kind"] == "signal_lost"]


def test_memory_is_counted_for_each_channel():
    one, many = (Kept(fs=FS, channels=list("abcdefghijklmnop"[:count])).state.footprint for count in (1, 16))
    assert 12 * one < many < 20 * one


def test_a_waveform_is_bounded_and_each_channel_keeps_its_own_detail():
    recent, sizes = Recent(2000, width=16), 10.0 ** np.arange(-8, 8)
    rows = np.sin(np.arange(100_000) / 300)[:, None] * sizes
    recent.add(0, rows[:10].astype("<f4"))
    recent.add(20, rows[20:])
    recent.trim()
    assert 60_000 < len(pack_onset(recent.around(45), tuple("abcdefghijklmnop"))) < 66 * 1024
    restored = Recent(2000, recent.end, recent.saved(recent.end), 16)
    assert restored.end - restored.start == 32_768
    for place, size in enumerate(sizes):
        shown = restored.waveform(99_000, 100_000, place=place).samples
        np.testing.assert_allclose(shown, rows[99_000:, place], rtol=0, atol=1e-4 * size)


def test_a_damaged_snapshot_ends_each_channels_episode_and_keeps_the_channels():
    kept, cut = Kept(**OPTIONS), BOTH_LOST * FS
    kept.write(Samples(0, feeder()[:cut]))
    damaged = kept.state.snapshot()._replace(body=b"damaged")
    kept.state = StreamState.recover("bed", damaged, Stored(Version(1), damaged, (), ()), Counters())
    kept.told += (ended := documents(kept.state.reconcile()))
    assert [(alert["channel"], alert["reason"]) for alert in ended if alert["reason"]] == [
        ("I", "ended"),
        ("V", "ended"),
    ]
    kept.write(Samples(cut, feeder()[cut:]), End())
    assert_episodes_pair_up(kept.told)
    assert [channel.name for channel in kept.state.reading().channels] == list(CHANNELS)
