"""`intrawave info`."""

import re

import numpy as np

from tests.command.conftest import write_record


def test_every_channel_is_described(command, tmp_path):
    path = tmp_path / "ward.csv"
    rows = (f"{4 * n},{np.sin(n / 9):.3f},{'' if n == 7 else n % 5}\n" for n in range(500))
    path.write_text("Time (ms),II (mV),Pleth\n" + "".join(rows))
    found = command("info", path, "--json").json()
    assert (found["format"], found["default"]) == ("delimited text", 0)
    lead, pleth = found["channels"]
    shared = {"fs": 250, "samples": 500, "duration": 2, "problem": None}
    assert lead.items() >= (shared | {"name": "II", "unit": "mV", "missing": 0, "profile": "ecg"}).items()
    assert (
        pleth.items() >= (shared | {"number": 1, "missing": 1, "lowest": 0, "highest": 4, "profile": "pulse"}).items()
    )

    out = command("info", path).out
    assert re.search(r"^\* 0 +II +mV +250 Hz +500 +0:02.0 +0 +-1 +1 +ecg$", out, re.MULTILINE)
    assert out.count("The rate is from the column 'Time") == 1


def test_a_file_without_a_rate_is_still_shown(command):
    lines = "a,b\n" + "1,5\n3,2\n2,7\n" * 9
    outcome = command("info", "-", stdin=lines)
    assert outcome.status == 0
    assert re.search(r"1 +b +- +- +27 ", outcome.out)
    assert outcome.out.count("--fs") == 1
    assert command("info", "-", "--fs", 9, "--json", stdin=lines).json()["channels"][1]["duration"] == 3


def test_a_headers_comments_are_never_shown(command, tmp_path, changing_wave):
    write_record(tmp_path / "r", 100, {"a": changing_wave}, "Jane Roe, born 1961-04-12")
    outcomes = [command("info", tmp_path / "r"), command("scan", tmp_path / "r", "--report", tmp_path / "r.html")]
    assert [outcome.status for outcome in outcomes] == [0, 0]
    assert not re.search("Roe|1961-04", str(outcomes) + (tmp_path / "r.html").read_text(encoding="utf-8"))
