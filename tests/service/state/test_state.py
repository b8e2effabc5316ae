"""A stream's state machine and stored forms, with no server."""

import json
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intrawave_service.counters import Counters
from intrawave_service.errors import ConflictError, ServiceError
from intrawave_service.protocol.frames import parse_binary, parse_text
from intrawave_service.protocol.inputs import DTYPES, AcceptBaseline, Clock, End, RelearnBaseline, Run, Samples
from intrawave_service.state import entries
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.sealing import DamagedError
from intrawave_service.state.stream import StreamState
from intrawave_service.state.timeline import Timeline
from intrawave_service.store.interface import Stored, Version
from tests.recordings import toy_ecg
from tests.service.talk import ECG, FS, assert_episodes_pair_up, bare, library_alerts, troubled_ecg

QUICK = settings(max_examples=200, derandomize=True, database=None, deadline=None)


def seconds(samples, start, stop):
    return [Samples(at * FS, samples[at * FS : (at + 1) * FS].astype("<f4")) for at in range(start, stop)]


def documents(alerts):
    return [json.loads(alert.document) for alert in alerts]


def recover(published_from, replayed):
    """A stream whose subscribers were told of one log, and whose monitor now replays another."""
    state = StreamState.create("bed", ECG, Episodes(), Counters())
    snapshot = state.snapshot()
    told = [alert for item in published_from for alert in state.apply(item)]
    alerts = [alert.document for alert in told]
    return StreamState.recover("bed", snapshot, Stored(Version(1), snapshot, replayed, alerts), Counters()), told


def encoded(log):
    return [entries.encode(item) for item in log]


@pytest.mark.parametrize("cut", [10, 80, 160, 290])
def test_a_replay_is_exact_and_publishes_nothing(cut):
    log = seconds(troubled_ecg(), 0, cut)
    state, told = recover(log, encoded(log))
    assert state.reconcile() == []
    told += [alert for item in seconds(troubled_ecg(), cut, 300) for alert in state.apply(item)]
    assert bare(documents(told)) == library_alerts(troubled_ecg())


@pytest.mark.parametrize("cut", [80, 100, 290])
@pytest.mark.parametrize("stricter", [True, False])
def test_episodes_still_pair_up_when_a_later_monitor_disagrees(cut, stricter):
    # Replaying other samples stands for a release whose monitor sees more, or less, in the same ones.
    old, new = (toy_ecg()[0], troubled_ecg())[:: 1 if stricter else -1]
    state, told = recover(seconds(old, 0, cut), encoded(seconds(new, 0, cut)))
    told += state.reconcile()
    assert sorted(episode.kind for episode in state.metadata.episodes.open) == sorted(
        alert.kind for alert in state._monitor.firing
    )
    told += [alert for item in [*seconds(troubled_ecg(), cut, 300), End()] for alert in state.apply(item)]
    assert_episodes_pair_up(documents(told))


def test_a_damaged_entry_is_a_gap_and_a_stale_accept_is_passed_over(caplog):
    log = encoded([AcceptBaseline(), *seconds(troubled_ecg(), 0, 10)])
    log[5] = log[5][:-1] + b"?"
    state, _ = recover([], log)
    assert state.metadata.next == 10 * FS
    assert "damaged entry" in caplog.text
    assert "no current shape to accept" in caplog.text


def version_1(content):
    return zlib.crc32(content, 1).to_bytes(4, "little") + b"\x01" + content


@pytest.mark.parametrize(
    ("content", "item"),
    [
        (b'\x10{"name": "r", "dtype": "int16", "gap": 360}', Run("r", "int16", 360)),
        (b'\x11{"index": 5, "at": 1.5, "guessed": true}', Clock(5, 1.5, guessed=True)),
        (b"\x12{}", End()),
        (b"\x13{}", AcceptBaseline()),
        (b"\x14{}", RelearnBaseline()),
    ],
)
def test_entries_of_version_1_are_read(content, item):
    assert entries.decode(version_1(content)) == entries.decode(entries.encode(item)) == item


@pytest.mark.parametrize(("tag", "layout"), [(1, "<f4"), (2, "<f8"), (3, "<i2"), (4, "<i4")])
def test_samples_of_version_1_are_read(tag, layout):
    item = entries.decode(version_1(bytes([tag, 7, 0, 0, 0, 0, 0, 0, 0]) + np.array([1, -2], layout).tobytes()))
    assert (item.index, item.values.tolist()) == (7, [1, -2])


def test_damage_is_told_from_a_later_format():
    entry = entries.encode(End())
    for place in range(len(entry)):
        with pytest.raises(DamagedError):
            entries.decode(entry[:place] + bytes([entry[place] ^ 2]) + entry[place + 1 :])
    with pytest.raises(ConflictError, match="later release"):
        entries.decode(zlib.crc32(b"new", 200).to_bytes(4, "little") + bytes([200]) + b"new")


def test_each_run_keeps_its_own_clock_within_a_bound():
    timeline = Timeline()
    timeline.tie(0, 10, 1000, guessed=False)
    timeline.tie(0, 900, 0, guessed=False)
    timeline.start_run(100)
    timeline.tie(100, 150, 5000, guessed=True)
    assert [timeline.anchor_for(at).wall_clock(at / 10, fs=10) for at in (0, 99, 100, 950)] == [999, 1008.9, 4995, 5080]
    for position in range(200, 2000):
        timeline.tie(100, position, position, guessed=False)
    assert len(timeline.anchors) == 32


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | st.sampled_from(["clock", "end", "x"]),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["type", "index", "samples", "at"]), inner)
    ),
    max_leaves=8,
)


@QUICK
@given(st.binary(max_size=40) | st.text(max_size=20) | json_values.map(json.dumps), st.sampled_from(list(DTYPES)))
@pytest.mark.parametrize("channels", [(), ("at",), ("at", "index")])
def test_a_frame_is_either_refused_or_can_be_stored(channels, frame, dtype):
    try:
        item = parse_binary(frame, dtype, channels) if isinstance(frame, bytes) else parse_text(frame, 0, channels)
    except ServiceError as error:
        outcome = not error.passing
    else:
        outcome = entries.encode(entries.decode(entries.encode(item), channels)) == entries.encode(item)
    assert outcome
