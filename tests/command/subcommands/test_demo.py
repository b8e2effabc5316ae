"""The demo, and the stories that its streams tell."""

import re
import signal

import httpx
import numpy as np
import pytest

import intrawave
from intrawave_command.sources.simulators import STORY_SECONDS, stories
from tests.command.running import line_with, started
from tests.service.talk import PATIENCE

# For each stream, the kind of alert that each part of its plot promises, from when to when.
PROMISES = {
    "example-1": [("shape_change", 12, 36), ("shape_change", 125, 143)],
    "spring": [("nonlinearity", 60, 92)],
    "heart": [("odd_cycles", 32, 56), ("shape_change", 90, 120)],
    "mains": [("level_change", 22, 22.5), ("level_change", 108, 108.5)],
    "motor": [("shape_change", 45, 75)],
}


@pytest.mark.parametrize("story", stories(), ids=lambda story: story.stream)
def test_a_story_raises_the_alerts_that_it_promises_each_time(story):
    monitor, rng = intrawave.Monitor(**story.options), np.random.default_rng(0)
    promises = PROMISES[story.stream]
    for telling in range(2):
        alerts = [event for event in monitor.push(story.samples(rng)) if event.type == "alert"]
        fired = [(a.kind, a.detected_at - telling * STORY_SECONDS) for a in alerts if a.state == "firing"]
        for kind, start, end in promises:
            assert any(found == kind and start < when < min(end, start + 18) for found, when in fired), fired
        assert all(any(start < when < end + 10 for _, start, end in promises) for _, when in fired), fired
        assert not monitor.firing


def test_the_next_change_is_never_far_away():
    starts = sorted(start for promises in PROMISES.values() for _, start, _ in promises)
    assert starts[0] <= 15
    assert max(np.diff([*starts, starts[0] + STORY_SECONDS])) <= 40


def test_the_demo_prints_every_episode_from_start_to_end(command):
    outcome = command("demo", "--once", "--speed", "max", "--port", 0)
    assert outcome.status == 0, outcome.err
    for stream, promises in PROMISES.items():
        for kind, *_ in promises:
            assert re.search(rf"{stream} .* {kind} #1 +firing", outcome.out)
    assert outcome.out.count(" firing ") == outcome.out.count(" resolved (")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_demo_replays_a_file_and_leaves_nothing_behind(tmp_path, wave_file, stop):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with started("demo", wave_file, "--speed", 60, "--port", 0, TMPDIR=scratch) as demo:
        address = line_with("Open the dashboard", demo.stderr).split()[-1]
        assert "<title>Intrawave</title>" in httpx.get(address, trust_env=False, timeout=PATIENCE).text
        assert "pump-1" in line_with("shape_change #1", demo.stdout)
        assert any(scratch.iterdir())
        demo.send_signal(stop)
        assert "Traceback" not in demo.communicate()[1]
    assert demo.returncode == 130
    assert not any(scratch.iterdir())
