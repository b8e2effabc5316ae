"""A gateway's bookkeeping, against a model of the server that fails at every turn."""

import json
import math
import struct
from collections import deque
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intrawave_client import UnreachableError
from intrawave_client.protocol.batches import MOST_CHANNELS, Batch, longest_part
from intrawave_client.protocol.roster import Phase, Roster

STREAMS = ["a", "b", "c"]
WIDTHS = np.array([1, 1, 3])
NOW = datetime(2030, 1, 1, tzinfo=UTC)
GAP = -1


def parts_of(frame, layout):
    at = 0
    while at < len(frame):
        channel, length, index = struct.unpack_from("<IIQ", frame, at)
        yield channel, index, np.frombuffer(frame[at + 16 : at + 16 + length], layout).tolist()
        at += 16 + length
    assert at == len(frame)


class Model:
    """Both ends of a socket, with what is on its way between them. Row n has the value n throughout."""

    def __init__(self):
        self.roster = Roster(math.inf, lambda _: None)
        self.channels = self.roster.add(STREAMS[:2], {"run": "run"}, is_new_run=True)
        self.channels += self.roster.add(STREAMS[2:], {"run": "run", "channels": list("xyz")}, is_new_run=True)
        self.batches = self.roster.batches
        self.given, self.held, self.durable = ([[] for _ in STREAMS] for _ in range(3))
        self.clocks, self.given_clocks = [set(), set(), set()], [set(), set(), set()]
        self.up, self.down, self.open, self.frames = deque(), deque(), set(), 0

    def add(self, number):
        counts = np.array([2, number, 3])
        rows = [range(len(given), len(given) + count) for given, count in zip(self.given, counts, strict=True)]
        values = np.concatenate([np.repeat(row, width) for row, width in zip(rows, WIDTHS, strict=True)])
        self.batches.add(np.arange(3), counts * WIDTHS, values.astype("<i2"))
        for given_, row in zip(self.given, rows, strict=True):
            given_.extend(row)

    def skip(self, number):
        self.batches.add(np.array([number]), np.array([0]), np.empty(0, "<i2"), gap=2)
        self.given[number] += [GAP, GAP]

    def clock(self, number):
        self.batches.add_clock(number, len(self.given[number]), NOW)
        self.given_clocks[number].add(len(self.given[number]))

    def chores(self, _=None):
        for channel in self.channels:
            channel.backoff.worked()
        self.up.extend(self.roster.chores())

    def send(self, _=None):
        while self.batches.can_send:
            self.up.extend(self.batches.take())

    def serve(self, count):
        for _ in range(min(2 * count + 1, len(self.up))):
            if isinstance(frame := self.up.popleft(), str):
                self._obey(**json.loads(frame))
                continue
            self.frames += 1
            for number, index, values in parts_of(frame, "<i2"):
                if number in self.open:
                    held = self.held[number]
                    held += [GAP] * (index - len(held))
                    held += values[:: WIDTHS[number]][len(held) - index :]

    def _obey(self, type, channel, index=None, **_):
        if type == "open":
            assert channel not in self.open
            self.open.add(channel)
            self.down.append({"type": "opened", "channel": channel, "next": len(self.held[channel])})
        elif channel in self.open and type == "clock":
            self.clocks[channel].add(index)
        elif channel in self.open:
            self.open.remove(channel)
            self.down.append({"type": "ended", "channel": channel})

    def ack(self, _=None):
        self.durable = [held.copy() for held in self.held]
        self.down.append({"type": "ack", "frames": self.frames})

    def hear(self, count):
        for _ in range(min(count + 1, len(self.down))):
            self.roster.take_reply(self.down.popleft())

    def fail(self, number, retry=True):
        if number in self.open:
            self.open.remove(number)
            self.held[number] = self.durable[number].copy()
            self.down.append({"type": "error", "channel": number, "detail": "failed", "retry": retry})

    def refuse(self, _):
        self.fail(1, retry=False)

    def reconnect(self, count):
        self.durable = [held.copy() for held in (self.durable if count else self.held)]
        self.held = [durable.copy() for durable in self.durable]
        self.up, self.down, self.open, self.frames = deque(), deque(), set(), 0
        self.roster.restart()

    def settle(self, _=None):
        self.chores(), self.send(), self.serve(1000), self.ack(), self.hear(1000)


USUAL = ["add", "chores", "send", "serve", "hear", "settle"]
STEPS = st.sampled_from([*USUAL, *USUAL, "skip", "clock", "ack", "fail", "fail", "refuse", "reconnect"])


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(STEPS, st.integers(0, 2)), min_size=25, max_size=60))
def test_every_stream_that_is_not_refused_arrives_whole(steps):
    model = Model()
    for step, number in [("settle", 0), *steps]:
        getattr(model, step)(number)
        assert all(model.batches.acknowledged[:3] <= [len(durable) for durable in model.durable])
    model.roster.end(model.channels)
    for _ in range(5):
        model.settle()
    for number, channel in enumerate(model.channels):
        assert channel.phase is Phase.DONE
        if not channel.refusal:
            assert model.durable[number] == model.given[number]
            assert model.clocks[number] == model.given_clocks[number]
    assert [model.channels[0].refusal, model.channels[2].refusal, model.batches.size] == [None, None, 0]


def test_a_stream_that_keeps_failing_is_given_up_in_the_end():
    roster = Roster(0, lambda _: None)
    (channel,) = roster.add(["a"], {"run": "run"}, is_new_run=True)
    roster.chores()
    roster.take_reply({"type": "error", "channel": 0, "detail": "the disk is full", "retry": True})
    assert (type(channel.refusal), str(channel.refusal)) == (UnreachableError, "the disk is full")


def test_a_run_that_another_producer_has_taken_further_is_closed_and_given_up():
    roster = Roster(0, lambda _: None)
    (channel,) = roster.add(["a"], {"run": "run"}, is_new_run=True)
    roster.chores()
    roster.take_reply({"type": "opened", "channel": 0, "next": 5})
    assert [json.loads(message) for message in roster.chores()] == [{"type": "close", "channel": 0}]
    roster.take_reply({"type": "closed", "channel": 0})
    assert "another producer" in str(channel.refusal)


def test_numbers_are_used_again_and_no_more_than_the_server_takes():
    roster, options = Roster(0, lambda _: None), {"run": "run"}
    channels = roster.add([str(number) for number in range(MOST_CHANNELS)], options, is_new_run=True)
    with pytest.raises(ValueError, match="up to 10000"):
        roster.add(["another"], options, is_new_run=True)
    roster.chores()
    roster.take_reply({"type": "error", "channel": 7, "detail": "no", "retry": False})
    roster.forget(channels[7])
    assert roster.add(["another"], options, is_new_run=True)[0].number == 7


@pytest.mark.parametrize(("channels", "layout"), [(1, "<f8"), (12, "<i2"), (300, "<f4"), (MOST_CHANNELS, "<f8")])
def test_the_largest_batch_fits_a_frame(channels, layout):
    count, numbers = longest_part(channels, np.dtype(layout).itemsize), np.arange(channels)
    values = np.random.default_rng(1).integers(-999, 999, (channels, count)).astype(layout)
    frame = Batch(numbers, numbers + 2**40, np.full(channels, count), values.ravel(), {}).encode()
    assert len(frame) <= 4 * 2**20
    assert list(parts_of(frame, layout)) == [(n, n + 2**40, row) for n, row in enumerate(values.tolist())]
