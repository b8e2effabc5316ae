"""`extract` and `scan`, against the library."""

import re

import numpy as np
import pytest
from scipy.special import ellipj

import intrawave
from intrawave.readers.profiles import profile_of
from intrawave_command.sources.profiles import choose_profile
from tests.recordings import toy_ecg


def as_lines(samples):
    return "\n".join(map(str, samples.tolist()))


def test_extract_gives_the_librarys_result(command, wave_file, changing_wave):
    about = {"channel": "flow", "unit": "mV", "fs": 100, "duration": 60, "profile": "auto", "notes": []}
    expected = intrawave.extract(changing_wave, fs=100, harmonics=4, frequency_range=(1, 3)).to_dict()
    found = command("extract", wave_file, "--harmonics", 4, "--frequency-range", "1,3", "--json").json()
    assert found == expected | about


def test_extract_names_a_cubic_spring(command):
    swing = ellipj(np.arange(4000) / 15, 0.4)[1]
    out = command("extract", "-", "--fs", 100, stdin=as_lines(swing)).out
    assert re.search(r"^Degree +3$", out, re.MULTILINE)
    assert re.search(r"^Equation +u''.*u³ = 0", out, re.MULTILINE)


def test_extract_separates_components_and_invents_none(command):
    times = np.arange(6000) / 50
    mixture = np.cos(2 * np.pi * 1.37 * times) ** 3 + 0.5 * np.sin(2 * np.pi * 0.23 * times)
    lines = as_lines(mixture + np.random.default_rng(0).normal(0, 0.02, len(times)))
    found = command("extract", "-", "--fs", 50, "--components", 3, "--json", stdin=lines).json()
    assert [wave["frequency"] for wave in found["components"]] == pytest.approx([1.37, 0.23], rel=0.01)
    assert "2 of the 3" in found["notes"][-1]
    assert "Component 2 of 2" in command("extract", "-", "--fs", 50, "--components", 2, stdin=lines).out


def test_noise_has_no_rhythm(command):
    noise = as_lines(np.random.default_rng(0).normal(size=5000))
    refused = command("extract", "-", "--fs", 100, stdin=noise)
    assert (refused.status, refused.out) == (1, "")
    assert "internal" not in refused.err
    assert "No rhythm was tracked" in command("scan", "-", "--fs", 100, stdin=noise).out


def test_scan_gives_the_librarys_events(command, wave_file, changing_wave):
    monitor = intrawave.Monitor(fs=100, mu=4, sensitivity=1.5, unit="mV")
    events = [event.to_dict() for event in monitor.push(changing_wave) + monitor.flush()]
    found = command("scan", wave_file, "--mu", 4, "--sensitivity", 1.5, "--json").json()
    assert found["alerts"] == [event for event in events if event["type"] == "alert"]
    assert found["statuses"] == [event for event in events if event["type"] == "status"]
    assert found["cycles"] == sum(event["type"] == "cycle" for event in events)


def test_scan_shows_when_the_shape_changed(command, wave_file):
    out = command("scan", wave_file).out
    assert re.search(r"0:(19|20|21)\.\d +shape_change #1 +firing", out)
    assert re.search(r"shape_change #1 +resolved \(returned\)", out)
    assert re.search(r"^1\d\d cycles", out, re.MULTILINE)


def test_the_channel_and_the_profile_choose_each_other(command, tmp_path):
    samples, fs = toy_ecg()
    path = tmp_path / "ward.csv"
    path.write_text("RESP,II\n" + "".join(f"{np.sin(n / 200):.3f},{v}\n" for n, v in enumerate(samples[:7200])))
    by_name = command("scan", path, "--fs", fs, "--channel", "ii", "--json")
    assert by_name.json()["profile"] == "ecg"
    assert "chosen from the name 'II'" in by_name.err
    by_profile = command("scan", path, "--fs", fs, "--profile", "ecg", "--json")
    assert by_profile.json() == by_name.json()
    assert "The file has RESP, II" in by_profile.err


@pytest.mark.parametrize(
    ("profile", "names"),
    [
        ("ecg", ["MLII", "ECG1", "ecg_raw", "rawEcg", "EKG", "aVF", "III", "MCL1", "Lead I", "CM5"]),
        ("pulse", ["PLETH", "ppg_green", "ABP", "ART", "BVP", "Arterial pressure"]),
        ("auto", ["V", "I", "V1", "CH1", "RESP", "column 2", "ECG heart rate", "ABP mean", "start", "lead screw"]),
    ],
)
def test_profiles_by_name(profile, names):
    assert {name: profile_of(name) for name in names} == dict.fromkeys(names, profile)


def test_a_doubtful_name_needs_more_evidence():
    assert profile_of("V5", "mV") == profile_of("V5", None, ["V5", "MLII"]) == "ecg"
    assert profile_of("V", "V", ["V", "I"]) == "auto"
    assert choose_profile(None, 50, "ECG")[0] == "auto"
    assert choose_profile("auto", 360, "ECG")[0] == "auto"


def test_extract_tells_of_a_doubtful_rate(command):
    lines = as_lines(np.sin(np.arange(4000) / 8) + np.random.default_rng(0).normal(0, 1.2, 4000))
    assert "the rate is doubtful" in command("extract", "-", "--fs", 50, "--json", stdin=lines).json()["notes"][-1]
    assert "The rate is doubtful" in command("extract", "-", "--fs", 50, stdin=lines).err
