"""`scan` and `extract` on a file's channels together."""

import re

import numpy as np
import pandas as pd
import pytest
import wfdb

import intrawave
from tests.command.conftest import lagging_waves, write_record
from tests.recordings import recording

ROWS = lagging_waves()
HOSTILE = "=1+<b>x</b>"


@pytest.fixture
def record(tmp_path):
    return write_record(tmp_path / "rig", 100, dict(zip(("U:1", HOSTILE, "W"), ROWS.T, strict=True)))


def test_a_scan_finds_what_the_library_does_and_names_the_channel(command, record):
    found = command("scan", record, "--together", "--json").json()
    assert found["channels"] == [{"name": name, "profile": "auto", "unit": "mV"} for name in ("U 1", HOSTILE, "W")]
    expected = intrawave.scan(record, channels="all")
    assert found["alerts"] == [alert.to_dict() for alert in expected.alerts]
    assert [(a["kind"], a["channel"]) for a in found["alerts"] if a["state"] == "firing"] == [("shape_change", HOSTILE)]


def test_the_flag_chooses_orders_and_describes_the_channels(command, record):
    found = command("scan", record, "--channels", "w:auto:A, U 1", "--json").json()
    assert [(each["name"], each["unit"]) for each in found["channels"]] == [("W", "A"), ("U 1", "mV")]
    assert found["alerts"] == []


def test_every_output_names_the_channel_and_keeps_it_text(command, record, tmp_path):
    report, episodes = tmp_path / "r.html", tmp_path / "e.csv"
    outcome = command(
        "scan",
        record,
        "--together",
        "--report",
        report,
        "--episodes-csv",
        episodes,
        "--annotations",
        tmp_path / "rig.iw",
    )
    assert f"In {HOSTILE}, " in outcome.out
    assert pd.read_csv(episodes).channel.tolist() == ["_1__b_x_/b_"]
    assert any(note.endswith(f"in {HOSTILE}") for note in wfdb.rdann(str(tmp_path / "rig"), "iw").aux_note)
    page, escaped = report.read_text(), "=1+&lt;b&gt;x&lt;/b&gt;"
    assert HOSTILE not in page
    card = page[page.index('id="shape_change-1"') :].partition("</article>")[0]
    assert f"Shape change 1 in {escaped}" in card
    titles = re.findall(r"<figcaption><span>(.*?) \(mV\)", card)
    assert titles == [escaped, "Shape", "U 1", "W"]
    assert card.count('class="wave"') == 3


def test_a_line_names_the_channel_where_its_message_does_not(command, tmp_path):
    record = write_record(tmp_path / "cut", 100, dict(zip("abc", ROWS[:3000].T, strict=True)))
    assert re.search(r"resolved \(ended\) +\[b\] The recording", command("scan", record, "--together").out)


def test_an_extraction_shows_and_writes_each_channel(command, tmp_path):
    steady = write_record(tmp_path / "steady", 100, dict(zip(("a+", "a=", "c"), ROWS[:2000].T, strict=True)))
    shapes, samples, plot = tmp_path / "s.csv", tmp_path / "m.csv", tmp_path / "p.svg"
    outcome = command("extract", steady, "--together", "--shape-csv", shapes, "--samples-csv", samples, "--plot", plot)
    assert [int(lag) for lag in re.findall(r"(-?\d+) deg", outcome.out)] == [0, 29, 115]
    table = pd.read_csv(shapes)
    peaks = [table.theta[table[f"shape_{name}"].idxmax()] for name in ("a_", "a_ 2", "c")]
    assert peaks == pytest.approx([0, 0.5, 2], abs=0.03)
    table = pd.read_csv(samples)
    assert np.allclose(table.signal_c, ROWS[:2000, 2])
    assert np.std(table.fitted_c - table.signal_c) < 0.012
    assert "a=: 100.0% explained" in plot.read_text()
    assert list(command("extract", steady, "--channels", "c,0", "--json").json()["by_channel"]) == ["c", "a+"]


def test_a_slow_channels_noise_does_not_lead(command, tmp_path):
    rng, lines = np.random.default_rng(0), ["time (s),warmth,shake"]
    for n in range(20_000):
        lines.append(f"{n / 100},{'' if n % 100 else rng.normal()},{np.cos(n / 5) + rng.normal(0, 0.7)}")
    found = command("extract", "-", "--together", "--json", stdin="\n".join(lines)).json()
    assert (found["lead"], found["frequency"]) == ("shake", pytest.approx(10 / np.pi, rel=0.001))


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (("scan", "--together", "--channel", "W"), 2, "not allowed with"),
        (("scan", "--channels", "U:1,W"), 2, "NAME[:PROFILE[:UNIT]]"),
        (("scan", "--channels", "W,"), 2, "NAME[:PROFILE[:UNIT]]"),
        (("scan", "--channels", "W,X"), 1, "no channel 'X'"),
        (("extract", "--together", "--components", 2), 1, "one signal"),
        (("stream", "--together", "--all-channels"), 1, "either --all-channels"),
    ],
)
def test_flags_that_do_not_fit_are_refused(command, record, words, status, cause):
    outcome = command(words[0], record, *words[1:])
    assert outcome.status == status
    assert cause in outcome.err


def test_a_real_ecg_and_pressure_at_two_rates(command):
    path = recording("formats/wfdb/03700181.hea")
    alone = command("scan", path, "--json").json()
    found = command("scan", path, "--channels", "MCL1,ABP", "--json").json()
    assert [(each["profile"], each["unit"]) for each in found["channels"]] == [("ecg", "mV"), ("pulse", "mmHg")]
    assert found["notes"] == ["'ABP' was resampled from 125 to 500 Hz."]
    assert found["cycles"] == pytest.approx(alone["cycles"], rel=0.01)
