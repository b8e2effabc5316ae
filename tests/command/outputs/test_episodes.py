"""Severity, cause and figure in each of a scan's outputs. The alerts are scripted, to have every case at once."""

import re
from dataclasses import replace

import pytest
import wfdb

import intrawave
from intrawave import Alert
from intrawave_command.outputs.report import page
from intrawave_command.terminal.text import show_alert
from tests.command.outputs.test_report import assert_links_lead_somewhere, cards_of

UNIT = '=<b>",V;@x'
FIGURE = {"name": "amplitude", "value": 231.04, "usual": 325.0, "unit": UNIT}
FIRING = [
    Alert(10.1, 11, "level_change", "firing", 1, "It fell.", cause="fall", severity="critical", figure=FIGURE),
    Alert(10.1, 11, "residual_change", "firing", 1, "It rang.", cause="transient", linked={"level_change": 1}),
    Alert(30.1, 31, "level_change", "firing", 2, "It rose.", cause="rise", severity="info"),
]


@pytest.fixture
def scan(command, wave_file, monkeypatch):
    ends = [
        replace(alert, state="resolved", reason="returned", time=end)
        for alert, end in zip(FIRING, (12.1, 13.1, 50.1), strict=True)
    ]
    push = intrawave.Monitor.push
    monkeypatch.setattr(intrawave.Monitor, "push", lambda *given: [e for e in push(*given) if e.type != "alert"])
    monkeypatch.setattr(intrawave.Monitor, "flush", lambda _: FIRING + ends)
    monkeypatch.chdir(wave_file.parent)
    return lambda *flags: command("scan", wave_file, *flags)


def test_in_the_terminal(scan):
    out = scan().out
    assert re.search(r"0:10.1 +level_change #1 +firing \(critical, fall\) +It fell\.$", out, re.MULTILINE)
    assert "It rang. (The same event as level_change #1.)" in out
    assert "2 level_change, 1 residual_change (1 critical, 1 warning, 1 info)." in out


def test_an_alert_that_was_stored_without_them_is_still_shown(capsys):
    fields = {"time": 5, "kind": "nonlinearity", "episode": 2, "state": "firing", "message": "Up.", "linked_episode": 3}
    show_alert(fields)
    assert " ".join(capsys.readouterr().out.split()).endswith("#2 firing Up. (The same event as shape_change #3.)")


def test_in_a_table_whose_unit_is_no_formula(scan, tmp_path):
    for _ in range(2):
        assert scan("--episodes-csv", "episodes.csv").status == 0
    assert (tmp_path / "episodes.csv").read_text().splitlines()[1:] == [
        "10.1,12.1,level_change,1,fall,critical,amplitude,231.04,325,__b___V__x,returned,11",
        "10.1,13.1,residual_change,1,transient,warning,,,,,returned,11",
        "30.1,50.1,level_change,2,rise,info,,,,,returned,31",
    ]


def test_in_annotations_which_stay_one_for_each_cycle(scan):
    cycles = scan("--annotations", "pump.iw", "--json").json()["cycles"]
    read_back = wfdb.rdann("pump", "iw")
    notes = {note: sample / 100 for sample, note in zip(read_back.sample, read_back.aux_note, strict=True) if note}
    expected = {
        "level_change 1 firing critical fall; residual_change 1 firing warning transient": 10.1,
        "level_change 1 resolved returned": 12.1,
        "residual_change 1 resolved returned": 13.1,
        "level_change 2 firing info rise": 30.1,
        "level_change 2 resolved returned": 50.1,
    }
    assert (len(read_back.sample), notes.keys()) == (cycles, expected.keys())
    assert all(0 <= time - notes[note] < 0.51 for note, time in expected.items())


def test_in_the_report_which_draws_the_gravest_first(scan, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_DRAWN", 2)
    scan("--report", "report.html", "--unit", UNIT, "--amplitude-limits", "0,400", "--adopt-after", 0)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    cards = {name: re.sub(r"<[^>]+>", "", card) for name, card in cards_of(text).items()}
    assert cards.keys() == {"level_change-1", "residual_change-1"}
    unit = "=&lt;b&gt;&quot;,V;@x"
    assert cards["level_change-1"].startswith("criticalLevel change 1: fall")
    assert f"amplitude 231 {unit}, usually 325 {unit}" in cards["level_change-1"]
    assert "The same event as level change 1." in cards["residual_change-1"]
    assert f"amplitude limits from 0 to 400 {unit}, changes adopted never" in text
    assert 'class="mark info"' in text
    assert UNIT not in text
    assert_links_lead_somewhere(text)
