import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import intrawave
from intrawave_service.extraction.models import Decomposition, Extraction
from tests.readers import writers
from tests.recordings import toy_ecg
from tests.service.talk import ECG, FS, problem

TIME = np.arange(4000) / 100
NOISE = np.random.default_rng(0).normal(0, 0.05, len(TIME))
PHASE = 2 * np.pi * 1.1 * TIME
WAVE = np.cos(PHASE) + 0.4 * np.sin(2 * PHASE) + NOISE


def extract(server, **request):
    return server.http.post("/v1/extract", **request)


def assert_same(reply, result):
    Extraction.model_validate(reply)
    assert reply.keys() >= result.to_dict().keys()
    assert reply["explained"] == pytest.approx(result.explained)
    assert reply["shape"]["real"] == pytest.approx(result.shape.to_dict()["real"], abs=1e-6)


def test_json_with_missing_samples(server):
    samples = toy_ecg()[0][: 16 * FS].copy()
    samples[1000:1100] = np.nan
    body = {"samples": [None if np.isnan(value) else value for value in samples], **ECG}
    assert_same(extract(server, json=body).json(), intrawave.extract(samples, **ECG))


def test_json_as_curl_sends_it_with_options_in_both_places(server):
    body = json.dumps({"samples": WAVE.tolist(), "phase": PHASE.tolist(), "harmonics": 3})
    form = {"content-type": "application/x-www-form-urlencoded"}
    reply = extract(server, content=body, headers=form, params={"fs": 100})
    assert_same(reply.json(), intrawave.extract(WAVE, fs=100, phase=PHASE, harmonics=3))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_is_read_as_the_library_reads_it(server, tmp_path, pack):
    path = tmp_path / "rig.csv"
    np.savetxt(path, np.c_[TIME, NOISE, WAVE], "%.4f", ",", header="time (s),noise,strain (mV)", comments="")
    reply = extract(server, content=pack(path.read_bytes()), params={"channel": "strain", "frequency_range": "0.5,2"})
    recording = intrawave.read(path, channel="strain")
    assert_same(reply.json(), intrawave.extract(recording.samples, fs=recording.fs, frequency_range=(0.5, 2)))
    assert (reply.json()["channel"], reply.json()["unit"]) == ("strain", "mV")
    assert (reply.json()["channels"], reply.json()["fs"]) == (["noise", "strain"], recording.fs)
    refusal = extract(server, content=pack(path.read_bytes()), params={"channel": "noise"})
    assert "rhythm" in problem(refusal, 422)
    assert refusal.json()["channels"] == ["noise", "strain"]


ROWS = [{"time": time, "strain": value} for time, value in zip(TIME.tolist(), WAVE.tolist(), strict=True)]
FILES = {
    "EDF": lambda: writers.edf({"strain": (np.round(1000 * WAVE), 100)}),
    "WAV": lambda: writers.audio(1000 * WAVE),
    "FLAC": lambda: writers.audio(1000 * WAVE, "FLAC"),
    "NumPy": lambda: writers.npy(WAVE),
    "NumPy archive": lambda: writers.npz(strain=WAVE),
    "MATLAB": lambda: writers.mat({"strain": WAVE}),
    "HDF5": lambda: writers.hdf5(lambda file: file.create_dataset("strain", data=WAVE)),
    "Excel": lambda: writers.xlsx([["strain"], *WAVE[:1000, None].tolist()]),
    "JSON array": lambda: json.dumps(WAVE.tolist()),
    "JSON records": lambda: json.dumps(ROWS),
    "JSON columns": lambda: json.dumps({"time": TIME.tolist(), "strain": WAVE.tolist()}),
    "JSON with samples deeper down": lambda: json.dumps({"strain": {"samples": WAVE.tolist()}}),
    "JSON Lines": lambda: "\n".join(json.dumps({"samples": row["strain"]}) for row in ROWS),
    "JSON in gzip": lambda: gzip.compress(json.dumps({"samples": WAVE.tolist()}).encode()),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_reaches_its_reader_whatever_it_is_called(server, name):
    reply = extract(server, content=FILES[name](), params={"fs": 100}, headers={"Content-Type": "application/json"})
    assert reply.is_success, reply.text
    assert (len(reply.json()["channels"]), reply.json()["frequency"]) == (1, pytest.approx(1.1, rel=0.01))


def test_json_that_is_declared_a_file_is_one(server):
    body = json.dumps({"samples": WAVE.tolist(), "fs": 100, "device": "rig"})
    assert extract(server, content=body, headers={"Content-Type": "application/octet-stream"}).json()["fs"] == 100


def test_components_are_separated_and_none_is_invented(server):
    mixed = WAVE + 0.5 * np.cos(2 * np.pi * 2.9 * TIME)
    reply = extract(server, json={"samples": mixed.tolist(), "fs": 100, "components": 2}).json()
    for wave, expected in zip(reply["components"], intrawave.decompose(mixed, fs=100, components=2), strict=True):
        assert_same(wave, expected)
    alone = Decomposition(**extract(server, json={"samples": WAVE.tolist(), "fs": 100, "components": 2}).json())
    assert len(alone.components) == len(alone.notes) == 1


def test_a_series_is_the_middle_and_an_overview_the_whole(server):
    samples = WAVE.copy()
    samples[1960:2040] = np.nan
    body = json.dumps({"samples": samples.tolist(), "fs": 100})
    reply = extract(server, content=body, params={"series": 400}).json()
    result, middle = intrawave.extract(samples, fs=100), slice(1800, 2200)
    assert_same(reply, result)
    expected = {"time": TIME, "samples": samples, "fitted": result.fitted, "envelope": result.envelope}
    for name, values in (expected | {"frequency": result.instantaneous_frequency()}).items():
        np.testing.assert_allclose(np.array(reply["series"][name], float), values[middle], atol=1e-6)
    overview, bins = {name: np.array(values, float) for name, values in reply["overview"].items()}, (100, 40)
    np.testing.assert_allclose(overview["time"], TIME.reshape(bins).mean(axis=1))
    np.testing.assert_array_equal(overview["low"], samples.reshape(bins).min(axis=1))
    np.testing.assert_array_equal(overview["high"], samples.reshape(bins).max(axis=1))
    for name, usual in (("envelope", 1), ("frequency", 1.1)):
        np.testing.assert_allclose(overview[name], np.where(np.isnan(overview["low"]), np.nan, usual), rtol=0.1)


@pytest.mark.parametrize(("most", "points", "bins"), [(2, 2, 1), (20_000, 4000, 4000)])
def test_each_component_has_a_series_no_longer_than_the_recording(server, most, points, bins):
    body = {"samples": WAVE.tolist(), "fs": 100, "components": 1}
    (wave,) = Decomposition(**extract(server, json=body, params={"series": most}).json()).components
    assert (len(wave.series.fitted), len(wave.overview.low)) == (points, bins)


def test_an_uploaded_header_opens_no_other_file(server, tmp_path):
    (tmp_path / "private.dat").write_bytes((WAVE * 1000).astype("<i2").tobytes())
    line = "{} 16 1000/mV 16 0 0 0 0 signal\n"
    (tmp_path / "private.hea").write_text(f"private 1 100 {len(WAVE)}\n" + line.format("private.dat"))
    assert len(intrawave.read(tmp_path / "private.hea").samples) == len(WAVE)
    header = (tmp_path / "private.hea").read_text()
    assert "WFDB" in problem(extract(server, content=header), 422)
    pointing = header.replace("private.dat", str(tmp_path / "private.dat"))
    problem(extract(server, content=pointing, params={"fs": 100}), 422)


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({"json": {"samples": [0, 1] * 50}}, 422, "fs"),
        ({"json": {"samples": [2] * 500, "fs": 100}}, 422, "flat"),
        ({"json": {"samples": [0, "1"], "fs": 100}}, 422, "samples.1"),
        ({"json": {"samples": [0], "fs": 100, "profil": "ecg"}}, 422, "profil"),
        ({"json": {"samples": [0], "fs": 100, "components": 2, "harmonics": 2}}, 422, "harmonics"),
        ({"json": {"samples": [0], "fs": 100, "unit": "mV"}}, 422, "application/octet-stream"),
        ({"json": {"samples": [0], "fs": 100}, "params": {"series": 1}}, 422, "series"),
        ({"json": {"samples": [0], "fs": 100}, "params": {"series": 20_001}}, 422, "series"),
        ({"content": '{"samples":' + "[" * 5000}, 422, "JSON"),
        ({"content": b""}, 422, "empty"),
        ({"content": b"1\n2\n", "params": {"fs": "nan"}}, 422, "fs"),
        ({"content": b"1\n" * 2**20 + b"1"}, 413, "--max-body-mb"),
        ({"content": [b"1\n" * 2**19] * 3}, 413, "--max-body-mb"),
        ({"content": gzip.compress(b"1\n" * 2**21), "params": {"fs": 1}}, 413, ""),
        ({"files": {"file": b"1\n2\n"}}, 415, "--data-binary"),
    ],
)
def test_a_bad_request_is_a_problem_that_names_its_cause(server, request_, status, cause):
    assert cause in problem(extract(server, **request_), status)


def test_requests_beyond_the_workers_wait_their_turn(server):
    def frequency(fs):
        return extract(server, json={"samples": WAVE.tolist(), "fs": fs}).json()["frequency"]

    rates = [100, 200, 300, 400, 500]
    with ThreadPoolExecutor(len(rates)) as threads:
        assert list(threads.map(frequency, rates)) == pytest.approx([0.011 * fs for fs in rates], rel=0.01)


def test_the_example_on_the_docs_page_works(server):
    content = server.http.get("/openapi.json").json()["paths"]["/v1/extract"]["post"]["requestBody"]["content"]
    assert extract(server, json=content["application/json"]["example"]).json()["explained"] > 0.99


def test_a_doubt_about_the_rate_is_a_note(server):
    samples = np.sin(np.arange(4000) / 8) + np.random.default_rng(0).normal(0, 1.2, 4000)
    (note,) = extract(server, json={"samples": samples.tolist(), "fs": 50}).json()["notes"]
    assert note.startswith("the rate is doubtful")


PAIR = np.c_[WAVE, np.cos(PHASE - 1) + NOISE[::-1]]


@pytest.mark.parametrize(
    ("body", "query"),
    [
        ({"samples": PAIR.tolist(), "channels": [{"name": "V", "unit": "kV"}, "I"]}, {}),
        ({"samples": PAIR.ravel().tolist()}, {"channels": "V::kV,I"}),
    ],
)
def test_several_channels_come_as_rows_or_interleaved(server, body, query):
    reply = extract(server, json=body, params={"fs": 100, "series": 50, **query}).json()
    result = intrawave.extract(PAIR, fs=100, channels=["V", "I"])
    assert_same(reply, result)
    assert_same(reply["by_channel"]["I"], result.channels["I"])
    assert reply["by_channel"]["V"]["unit"] == "kV"
    assert reply["series"]["samples"][0] in WAVE


@pytest.mark.parametrize(("query", "names"), [({"together": True}, ["V", "I 1"]), ({"channels": "1,v"}, ["I 1", "V"])])
def test_a_files_channels_are_taken_together(server, query, names):
    text = "time (s),V (kV),I:1 (A)\n" + "".join(f"{t},{v},{i}\n" for t, (v, i) in zip(TIME, PAIR, strict=True))
    reply = extract(server, content=text, params=query).json()
    assert (list(reply["by_channel"]), reply["channel"], reply["channels"]) == (names, names[0], ["V", "I:1"])
    volts, amps = (reply["by_channel"][name]["description"]["phases"][0] for name in ("V", "I 1"))
    assert volts - amps == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("body", "query", "words"),
    [
        ({"samples": [[1, 2], [3]]}, {"channels": "V,I"}, "every row"),
        ({"samples": [1, 2, 3]}, {"channels": "V,I"}, "whole number of rows"),
        ({"samples": [[1, 2, 3]]}, {"channels": "V,I"}, "(samples, 2)"),
        ({"samples": [[1, 2]] * 3}, {}, "one channel"),
        ({"samples": [1, 2]}, {"together": True}, "no names"),
        ({"samples": [1, 2], "components": 2}, {"channels": "V,I"}, "for one signal"),
    ],
)
def test_samples_that_do_not_fit_their_channels_are_refused(server, body, query, words):
    assert words in problem(extract(server, json=body, params={"fs": 100, **query}), 422)
