"""Reporting and retrying a source, on a scripted link and a clock that only the script moves."""

import itertools
import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

from intrawave_command.errors import CommandError
from intrawave_command.sources.live import feed, notices
from intrawave_command.sources.live.link import Link, LinkError, Reading, RefusedLinkError
from intrawave_command.sources.live.picker import Picker
from intrawave_command.sources.live.timekeeper import Gap

FS, TICKS = 100, 10


class Scripted(Link):
    """Each item is a tenth of a second: its lines, or the error of opening and reading then."""

    label = name = "the probe"

    def __init__(self, script):
        self.script, self.now, self.openings = script, 0.0, []

    def pass_time(self, seconds):
        self.now += seconds

    def _item(self):
        tick = round(self.now * TICKS)
        item = self.script[tick] if tick < len(self.script) else None
        if isinstance(item, Exception):
            raise item
        return item

    def open(self):
        self.openings.append(self.now)
        self._item()

    def read(self):
        lines = self._item()
        self.pass_time(1 / TICKS)
        return None if lines is None else Reading(lines)

    def close(self):
        pass


def lasting(seconds, item=("1",) * (FS // TICKS)):
    return [item] * round(seconds * TICKS)


@pytest.fixture
def play(monkeypatch, capsys):
    def run(*parts, stop_at=math.inf):
        link = Scripted(list(itertools.chain(*parts)))
        clock = SimpleNamespace(time=lambda: link.now, monotonic=lambda: link.now, sleep=link.pass_time)
        for module in (feed, notices):
            monkeypatch.setattr(module, "time", clock)
        steps = [
            step for _, step in feed.Feed(link, lambda _: Picker(link, None), FS).steps(lambda: link.now >= stop_at)
        ]
        return SimpleNamespace(
            gaps=[step.samples / FS for step in steps if isinstance(step, Gap)],
            seconds=sum(len(step) for step in steps if isinstance(step, np.ndarray)) / FS,
            told=capsys.readouterr().err.splitlines(),
            openings=link.openings,
        )

    return run


def test_a_long_outage_is_told_once_and_retried_throughout(play):
    played = play(lasting(5), lasting(1, LinkError("unplugged")), lasting(599, LinkError("no such port")), lasting(9))
    assert played.told[:4] == [
        "Reading the probe.",
        "Lost the probe (unplugged); trying again.",
        "Cannot open the probe (no such port); trying again.",
        "Reading the probe again.",
    ]
    assert len(played.told) == 5
    assert max(np.diff(played.openings[1:])) == pytest.approx(2)
    assert played.seconds + sum(played.gaps) == pytest.approx(614)


def test_a_quiet_source_is_told_once_and_opened_anew_ever_more_rarely(play):
    played = play(lasting(5), lasting(300, []), lasting(5))
    assert [line.split()[0] for line in played.told] == ["Reading", "No", "Samples", "Left"]
    assert np.diff(played.openings) == pytest.approx([35, 60, 120], abs=1)
    assert played.gaps == [pytest.approx(300)]


def test_a_source_that_sends_no_samples_is_quoted(play):
    assert "'\ufffd~x': check --channel" in play(lasting(60, ["\ufffd~x"])).told[-1]


def test_a_flapping_link_does_not_flood_the_terminal_and_the_last_word_is_true(play):
    flapping = [lasting(1) + lasting(1, LinkError("unplugged"))] * 150
    played = play(*flapping, lasting(120, LinkError("no such port")), lasting(130))
    assert len(played.gaps) == 150
    assert len(played.told) < 20
    assert played.told[-1].startswith("Left a gap of 2:0")
    assert any(line.startswith("Cannot open the probe (no such port)") for line in played.told)
    assert "not shown" in "".join(played.told)


def test_a_refusal_is_final_only_at_the_start(play):
    refusal = RefusedLinkError("permission denied")
    assert play(lasting(1), lasting(1, refusal), lasting(5)).seconds > 5
    with pytest.raises(CommandError, match="cannot read the probe: permission denied"):
        play(lasting(1, LinkError("no such port")), lasting(9, refusal))


def test_a_stop_lets_go_of_what_was_held_for_a_backlog_and_ends_an_outage(play):
    played = play(lasting(5), lasting(3, []), lasting(60), stop_at=8.45)
    assert (played.seconds, played.gaps) == (5.5, [pytest.approx(3)])
    assert max(play(lasting(1), lasting(99, LinkError("no such port")), stop_at=20).openings) < 20


def test_a_loss_that_the_counter_shows_is_not_left_again_by_the_clock(play):
    packets = [[json.dumps({"seq": n, "ecg": [1] * 10})] * (n not in (20, *range(40, 70))) for n in range(100)]
    played = play(packets)
    assert (played.seconds, played.gaps) == (10, [])
    assert [line.split(",")[0] for line in played.told[1:]] == [f"Left a gap of {n} samples" for n in (10, 300)]


def test_topics_are_bounded_and_one_that_cannot_be_read_harms_no_other(monkeypatch, capsys):
    monkeypatch.setattr(feed, "MOST_TOPICS", 4)
    lines = {"a": "1", "two columns": "x:1 y:2", "status": "online", "b": "2", "late": "3"}
    link, readings = Scripted([[]]), iter([Reading(list(lines.values()), topics=list(lines))] * 20)
    link.read = lambda: next(readings, None)
    steps = feed.Feed(link, lambda topic: Picker(link, None, topic=topic), FS, is_recording=True).steps(lambda: False)
    samples = [(topic, sample) for topic, step in steps for sample in step]
    assert sorted(samples) == [("a", 1)] * 20 + [("b", 2)] * 20
    told = capsys.readouterr().err
    assert told.count("Leaving out 'late'") == told.count("the lines of two columns have 2 columns") == 1


def test_a_wrong_rate_is_told_once(play):
    assert play(lasting(100, ["1"] * 25)).told[1:] == [
        "About 250 samples a second come from the probe, but --fs is 100."
    ]
