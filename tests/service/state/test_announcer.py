"""The numbers, links and severities that subscribers get, for alerts that are made up here."""

import json

from intrawave import Alert
from intrawave_service.counters import Counters
from intrawave_service.state.announcer import Announcer
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.metadata import Metadata
from intrawave_service.state.recent import Recent


def announcer_of(episodes, run_start=0):
    return Announcer("bed", Metadata({"fs": 100}, run_start=run_start, episodes=episodes), Recent(100), Counters())


def alert(kind, state, episode, **fields):
    return Alert(1.0, 2.0, kind, state, episode, "Words.", "returned" if state == "resolved" else None, **fields)


def told(announced, *names):
    return [tuple(json.loads(one.document)[name] for name in names) for one in announced]


def test_links_are_renumbered_also_to_episodes_that_are_over():
    announcer = announcer_of(Episodes(counts={"level_change": 10, "shape_change": 20}))
    events = [
        alert("level_change", "firing", 1),
        alert("level_change", "resolved", 1),
        alert("shape_change", "firing", 1, linked={"level_change": 1}),
        alert("level_change", "firing", 2),
        alert("nonlinearity", "firing", 1, linked={"level_change": 1, "shape_change": 1}, linked_episode=1),
    ]
    assert told(announcer.announce(events), "episode", "linked", "linked_episode") == [
        (11, {}, None),
        (11, {}, None),
        (21, {"level_change": 11}, None),
        (12, {}, None),
        (1, {"level_change": 11, "shape_change": 21}, 21),
    ]


def test_nothing_links_to_a_loss_between_runs_that_was_never_told():
    events = [
        alert("signal_lost", "firing", 1, cause="missing"),
        alert("level_change", "firing", 1, linked={"signal_lost": 1}),
        alert("signal_lost", "resolved", 1, cause="missing"),
        alert("level_change", "resolved", 1, linked={"signal_lost": 1}),
        alert("signal_lost", "firing", 2, cause="fibrillation"),
    ]
    assert told(announcer_of(Episodes(), run_start=200).announce(events), "kind", "episode", "linked") == [
        *[("level_change", 1, {})] * 2,
        ("signal_lost", 1, {}),
    ]


def test_an_episode_that_no_monitor_ends_keeps_its_cause_and_severity():
    episodes = Episodes()
    announcer_of(episodes).announce([alert("rate_change", "firing", 1, cause="fast", severity="critical")])
    stored = Episodes.model_validate_json(episodes.model_dump_json())
    assert told(announcer_of(stored).reconcile([]), "reason", "cause", "severity") == [("ended", "fast", "critical")]


def test_an_episode_that_fired_without_a_severity_resolves_as_a_warning():
    opening = {"kind": "shape_change", "episode": 7, "time": 1, "timestamp": "2030-01-01T00:00:00Z", "message": "Old."}
    announcer = announcer_of(Episodes(counts={"shape_change": 7}, open=[opening]))
    assert announcer.reconcile([alert("shape_change", "firing", 1, cause="step", severity="info")]) == []
    resolved = announcer.announce([alert("shape_change", "resolved", 1, cause="step", severity="info")])
    assert told(resolved, "episode", "cause", "severity") == [(7, None, "warning")]


def test_open_episodes_of_one_kind_are_matched_by_their_channels():
    episodes, lost = Episodes(), [alert("signal_lost", "firing", n, channel=c) for n, c in enumerate("VI", 1)]
    announcer_of(episodes).announce([*lost, alert("signal_lost", "firing", 3)])
    announcer = announcer_of(episodes)
    firing = [alert("signal_lost", "firing", n, channel=c) for n, c in enumerate(("flux", None, "I"), 1)]
    assert told(announcer.reconcile(firing), "channel", "episode", "state") == [
        ("V", 1, "resolved"),
        ("flux", 4, "firing"),
    ]
    events = [alert("level_change", "firing", 1, linked={"signal_lost": 3})]
    events += [alert("signal_lost", "resolved", one.episode, channel=one.channel) for one in firing]
    assert told(announcer.announce(events), "channel", "episode", "linked") == [
        (None, 1, {"signal_lost": 2}),
        ("flux", 4, {}),
        (None, 3, {}),
        ("I", 2, {}),
    ]


def test_of_the_channels_lost_between_runs_only_those_that_stay_away_are_told():
    metadata = Metadata({"fs": 100}, run_start=200, next=1)
    announcer = Announcer("bed", metadata, Recent(100), Counters())
    events = [alert("signal_lost", "firing", n, cause="missing", channel=c) for n, c in enumerate("abc", 1)]
    assert announcer.announce([*events, alert("signal_lost", "resolved", 2, channel="b")]) == []
    assert told(announcer.release(run_is_over=True), "channel", "episode") == [("a", 1), ("c", 2)]
    assert told(announcer.announce([alert("signal_lost", "resolved", 1, channel="a")]), "episode") == [(1,)]
