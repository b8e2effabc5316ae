"""Many streams on one socket."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intrawave_service.gateway.frames import parse_parts
from intrawave_service.gateway.tables import as_table
from tests.service.talk import (
    ECG,
    FS,
    bare,
    describe,
    eventually,
    gateway,
    library_alerts,
    parts,
    producer,
    troubled_ecg,
)


def test_each_channel_gets_the_librarys_alerts_whatever_the_framing(server, stream):
    leads = {7 * number: np.roll(troubled_ecg(), 3000 * number) for number in range(3)}
    chance, sent = random.Random(0), dict.fromkeys(leads, 0)
    with gateway(server) as peer:
        for channel in leads:
            assert peer.open(channel, f"{stream}-{channel}", **ECG)["next"] == 0
        while unfinished := [channel for channel in leads if sent[channel] < len(leads[channel])]:
            pieces = []
            for channel in chance.choices(unfinished, k=4):
                start = max(0, sent[channel] - chance.choice([0, 0, 0, 50]))
                sent[channel] += chance.choice([1, 36, 36, 500, 3000])
                pieces.append((channel, min(start, len(leads[channel])), leads[channel][start : sent[channel]]))
            peer.send(*pieces)
        peer.settle()
        assert bare(server.alerts(f"{stream}-7")) == library_alerts(leads[7])
        for channel, lead in leads.items():
            peer.say({"type": "end", "channel": channel})
            assert peer.read_about(channel)["type"] == "ended"
            assert bare(server.alerts(f"{stream}-{channel}")) == library_alerts(lead, ended=True)


def test_a_stream_moves_between_a_gateway_and_its_own_socket(server, stream):
    samples = troubled_ecg()
    with gateway(server) as peer:
        peer.open(0, stream, **ECG)
        peer.send((0, 0, samples[:30_000]))
        peer.say({"type": "close", "channel": 0})
        assert peer.read_about(0)["type"] == "closed"
        assert peer.open(0, stream)["next"] == 30_000
        with producer(server, stream) as direct:
            error = peer.read_about(0)
            assert ("another producer" in error["detail"], error["retry"]) == (True, False)
            peer.send((0, 30_000, np.zeros(999)))
            peer.settle()
            direct.deliver(samples[:60_000], 30_000)
        assert peer.open(0, stream)["next"] == 60_000
        peer.send((0, 60_000, samples[60_000:]))
    eventually(lambda: not describe(server, stream)["connected"])
    assert bare(server.alerts(stream)) == library_alerts(samples)


def test_a_clock_a_gap_and_a_dtype_belong_to_their_channel(server, stream):
    with gateway(server) as peer:
        peer.open(1, f"{stream}-a", fs=FS, dtype="int16")
        peer.open(2, f"{stream}-b", fs=FS, dtype="int16")
        peer.say({"type": "clock", "channel": 1, "index": 0, "at": "2030-05-17T12:00:00Z"})
        peer.send((1, 0, [1, 2, 3]), (2, 0, [4]), (1, 2 * FS, []), dtype="<i2")
        peer.settle()
        first, second = (describe(server, f"{stream}-{letter}") for letter in "ab")
    assert (first["next"], first["timestamp"]) == (2 * FS, "2030-05-17T12:00:02.000000Z")
    assert second["next"] == 1
    assert not second["timestamp"].startswith("2030")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "fs="),
        ({"fs": 360, "profile": "none"}, "profile"),
        ({"fs": 360, "colour": 1}, "no such option"),
        ({"fs": 360, "run": ""}, "a run's name"),
        ({"fs": 360, "stream": "a/b"}, "'/'"),
        ({"fs": 360, "stream": 5}, "as text"),
    ],
)
def test_a_refused_channel_leaves_the_socket_open(server, stream, options, cause):
    with gateway(server) as peer:
        error = peer.open(0, **{"stream": stream} | options)
        assert (cause in error["detail"], error["retry"]) == (True, False)
        assert peer.open(0, stream, fs=FS)["type"] == "opened"


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(parts((0, 2, [1]), dtype="<i2"), "2 bytes"), (parts((0, 2**40, [1])), "jumps")],
    ids=["size", "jump"],
)
def test_a_bad_part_closes_only_its_channel_and_is_no_gap(server, stream, bad, cause):
    with gateway(server) as peer:
        for channel in (0, 1):
            peer.open(channel, f"{stream}-{channel}", fs=FS)
        peer.say(parts((0, 0, [1, 2])) + bad + parts((0, 3, [4]), (1, 0, [1, 2, 3])))
        assert cause in peer.read()["detail"]
        assert peer.read() == {"type": "ack", "frames": 1}
        assert [describe(server, f"{stream}-{channel}")["next"] for channel in (0, 1)] == [2, 3]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"", "cut short"),
        (parts((0, 2, [3]), (0, 3, [4]))[:-1], "cut short"),
        (parts((0, 2, [3])) + b"\0", "cut short"),
        (parts((0, 2, [])) * 32_769, "parts"),
        (parts((0, 2, np.zeros(2**20))), "bytes"),
        ("[1, 2]", "not valid"),
        ({"type": "end"}, "channel"),
        ({"type": "open", "channel": 0, "stream": "other"}, "in use"),
    ],
    ids=range(8),
)
def test_a_malformed_frame_changes_nothing_and_closes_the_socket(server, stream, frame, cause):
    with gateway(server) as peer:
        peer.open(0, stream, fs=FS)
        peer.send((0, 0, [1, 2]))
        peer.say(frame)
        assert peer.read() == {"type": "ack", "frames": 1}
        assert cause in peer.refusal()["detail"]
    assert describe(server, stream)["next"] == 2


def test_frames_that_are_all_alike_give_what_their_parts_would(server, stream):
    leads = [np.roll(troubled_ecg(), 1000 * number)[: 100 * FS] for number in range(9)]
    with gateway(server) as peer:
        for channel in range(8):
            peer.open(channel, f"{stream}-{channel}", **ECG)
        for index in range(0, 100 * FS, 36):
            peer.send(*((channel, index, lead[index : index + 36]) for channel, lead in enumerate(leads)))
        peer.settle()
    for channel in range(8):
        assert bare(server.alerts(f"{stream}-{channel}")) == library_alerts(leads[channel])


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 8 * 24 - 1), st.integers(0, 9)), max_size=2))
def test_a_table_is_the_parts_of_its_frames_or_is_not_taken(changes):
    frames = [bytearray(parts(*((lead, 2 * tick, [lead, tick]) for lead in range(8)))) for tick in range(3)]
    for frame, place, value in changes:
        frames[frame][place] = value
    table = as_table([bytes(frame) for frame in frames])
    assert table or changes
    if table:
        for place, column in enumerate(zip(*(parse_parts(bytes(frame)) for frame in frames), strict=True)):
            starts = [table.indices[place] + tick * 8 // table.sample_size for tick in range(3)]
            assert [part[:2] for part in column] == [(table.channels[place], start) for start in starts]
            assert b"".join(part[2] for part in column) == table.samples[place]


def test_a_part_before_its_channel_is_open_is_refused_and_not_silently_dropped(server, stream):
    with gateway(server) as peer:
        # A round is under way, so that the next two frames fall into one.
        peer.send((9, 0, [0]))
        peer.say({"type": "open", "channel": 0, "stream": stream, "fs": FS})
        peer.send((0, 0, [1, 2]))
        if (reply := peer.read_about(0))["type"] == "opened":
            peer.settle()
            assert describe(server, stream)["next"] == 2
        else:
            assert "wait for `opened`" in reply["detail"]
