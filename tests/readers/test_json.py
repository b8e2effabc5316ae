"""JSON, in the shapes that programs and devices give it."""

import json
from itertools import pairwise

import numpy as np
import pytest

from intrawave import InputError
from tests.readers.files import FS, TIMES, WAVE, assert_is, noted, parsed, with_gap

T, V = TIMES.tolist(), WAVE.tolist()
MINUS = (-WAVE).tolist()
ROWS = list(zip(T, V, strict=True))
RECORDS = [{"time": t, "ecg": v} for t, v in ROWS]
EPOCH_MS = [1_714_727_700_000 + 4 * n for n in range(1000)]
PACKETS = [{"Timestamp": EPOCH_MS[n], "Samples": V[n : n + 20]} for n in range(0, 1000, 20)]


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


SHAPES = {
    "a request": {"samples": V, "fs": 250},
    "columns": {"ecg": V, "time": T},
    "nested metadata": {"meta": {"samplingRate": "250 Hz", "born": [1970, 5, 1]}, "data": {"ecg": V}},
    "a rate in kHz": {"sample_rate_khz": 0.25, "ecg": V},
    "an interval": {"sampleIntervalMs": 4, "ecg": V},
    "numbers as text": {"fs": "250", "ecg": list(map(str, V))},
    "records": RECORDS,
    "records with dates": {"data": [{"at": f"2024-05-03T09:15:{t:06.3f}Z", "mV": v, "site": "arm"} for t, v in ROWS]},
    "nested records": [{"t": t, "acc": {"x": v, "y": 0}} for t, v in ROWS],
    "records that repeat the rate": [{"fs": 250, "ecg": v} for v in V],
    "records with a value for each channel": [{"time": t, "data": [v, -v, 1, 2]} for t, v in ROWS],
    "records in long form": [
        {"time": t, "sensor": s, "value": k * v} for t, v in ROWS for s, k in [("a", 1), ("b", 2)]
    ],
    "rows": ROWS,
    "rows under a heading": [["time", "ecg"], *ROWS],
    "a signal in each row": {"fs": 250, "leads": ["I", "II"], "data": [V, MINUS]},
    "pandas' columns": {"time": dict(enumerate(T)), "ecg": dict(enumerate(V))},
    "pandas' series": dict(zip(EPOCH_MS, V, strict=True)),
    "pandas' split": {"columns": ["ecg", "resp"], "index": EPOCH_MS, "data": list(zip(V, MINUS, strict=True))},
    "pandas' index": dict(enumerate(RECORDS)),
    "records under keys": {f"key{n}": record for n, record in enumerate(RECORDS)},
    "a list of channels": {"channels": [{"name": "II", "fs": 250, "data": V}, {"name": "Resp", "fs": 25, "data": V}]},
    "packets": {"data": [{"ecg": packet} for packet in PACKETS]},
    "packets of records": [{"samples": RECORDS[n : n + 10]} for n in range(0, 1000, 10)],
    "packets of two sensors": [
        part for one in PACKETS for part in ({"ecg": one}, {"acc": {"Timestamp": one["Timestamp"], "xyz": [{"x": 1}]}})
    ],
}
SPELLINGS = {name: json.dumps(value) for name, value in SHAPES.items()} | {
    "JSON Lines": lines(RECORDS),
    "JSON Lines after a description": lines([{"fs": 250, "device": "strap"}, *({"ecg": v} for v in V)]),
    "a list a line": lines(ROWS),
    "a comment and a trailing comma": f'// exported\n{{"url": "http://a//b", "fs": 250, "ecg": {V},\n}}',
    "a code fence": f"```json\n{json.dumps(RECORDS, indent=1)}\n```\n",
    "UTF-16": json.dumps(RECORDS).encode("utf-16"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_shape_gives_the_same_signal(name):
    assert_is(parsed(SPELLINGS[name]))


@pytest.mark.parametrize("hole", [None, float("nan"), float("inf"), "n/a", 10**400])
def test_a_bare_array_with_a_missing_sample(hole):
    assert_is(parsed(json.dumps([*V[:7], hole, *V[8:]]), fs=FS), with_gap(WAVE, 7))


def test_a_spoilt_item_is_reported():
    assert noted(parsed(json.dumps([*V[:7], "err", *V[8:]]), fs=FS), "item 7 has 'err'")


def test_channels_keep_their_own_names_and_rates():
    found = parsed(SPELLINGS["a list of channels"], channel="resp")
    assert (found.channels, found.fs) == (("II", "Resp"), 25)
    assert parsed(SPELLINGS["a signal in each row"]).channels == ("I", "II")
    assert parsed(SPELLINGS["pandas' columns"]).channels == ("ecg",)


def test_a_dropped_packet_is_a_gap():
    assert_is(parsed(lines(PACKETS[:10] + PACKETS[11:])), with_gap(WAVE, slice(200, 220)))


def test_a_missing_sample_inside_a_packet_moves_no_other():
    holed = {**PACKETS[3], "Samples": [*V[60:65], None, *V[66:80]]}
    assert_is(parsed(lines([*PACKETS[:3], holed, *PACKETS[4:]])), with_gap(WAVE, 65))


@pytest.mark.parametrize("stamped", [0, 1], ids=["first", "last"])
def test_packets_of_different_sizes_with_one_dropped(stamped):
    starts = np.cumsum([0, *np.random.default_rng(0).integers(8, 30, 99)])
    bounds = list(pairwise([*starts[starts < 990].tolist(), 1000]))
    dropped = slice(*bounds.pop(20))
    found = parsed(lines({"Timestamp": EPOCH_MS[0] + 4 * own[stamped], "Samples": V[slice(*own)]} for own in bounds))
    assert_is(found, with_gap(WAVE, dropped))


@pytest.mark.parametrize("lateness_ms", [1, 5, 15])
def test_packets_that_are_stamped_as_they_arrive(lateness_ms):
    late = np.random.default_rng(0).uniform(0, 2 * lateness_ms, len(PACKETS)).round().tolist()
    found = parsed(lines({**one, "Timestamp": one["Timestamp"] + ms} for one, ms in zip(PACKETS, late, strict=True)))
    np.testing.assert_array_equal(found.samples, WAVE)
    assert found.fs == pytest.approx(FS, rel=3e-3)


def test_a_log_that_was_cut_gives_what_it_has():
    found = parsed(lines(RECORDS)[:-9])
    assert_is(found, WAVE[:-1])
    assert noted(found, "cut short")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(RECORDS, indent=1)[:500], "cut short at line 53"),
        ('{"fs": 250}', "no array of numbers"),
        ("[" * 100_000, "damaged"),
        (json.dumps([{f"key{n}": n} for n in range(2000)]), "too little in common"),
    ],
    ids=["cut", "empty", "deep", "sparse"],
)
def test_a_refusal_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parsed(text)
