"""Seeded damage to a file of each format gives a signal or one sentence: no other exception, and nothing printed."""

import gzip
import json
import struct

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import open_content, open_file
from tests.readers import instruments
from tests.readers.files import TIMES, WAVE, table
from tests.readers.writers import COUNTS, audio, edf, hdf5, lvm, mat, members, npy, npz, ods, xls, xlsx, zipped

SHORT = WAVE[::25]
SHEET = [("time", "ecg"), *zip(TIMES.tolist(), SHORT.tolist(), strict=False)]
VARIABLES = {"run": {"ecg": SHORT, "fs": 250, "unit": "mV"}}
LIMITS = {"most_bytes": 10**6, "most_samples": 10**6}


def described(file):
    file.create_dataset("run/ecg", data=SHORT, compression="gzip").attrs.update(fs=250, unit="mV")


SOUND = {
    "EDF": edf({"ECG": (COUNTS[:40], 10)}, annotations=[]).replace(b"EDF+C", b"EDF+D"),
    "BDF": edf({"ECG": (COUNTS[:40], 10)}, bdf=True),
    "WAV": audio(COUNTS[:40]),
    "AIFF": audio(COUNTS[:40], "AIFF"),
    "FLAC": audio(COUNTS[:200], "FLAC"),
    "npy": npy(np.array([TIMES[:40], SHORT])),
    "npz": npz(ecg=SHORT, fs=250),
    "MATLAB 4": mat({"ecg": SHORT, "fs": 250}, format="4"),
    "MATLAB 6": mat(VARIABLES),
    "MATLAB 7": mat(VARIABLES, do_compression=True),
    "MATLAB 7.3": hdf5(described, matlab=True),
    "xlsx": xlsx(SHEET),
    "xls": xls(SHEET),
    "ods": ods(SHEET),
    "JSON": json.dumps({"data": [{"time": t, "ecg": v} for t, v in SHEET[1:]]}).encode(),
    "LabVIEW": lvm(("12:00:00", table("", "\t{v}", SHORT))),
    "COMTRADE": instruments.combined(*instruments.comtrade(COUNTS[:40])),
    "binary COMTRADE": instruments.combined(*instruments.comtrade(COUNTS[:40], "BINARY", [(250, 20), (125, 40)])),
    "UFF": instruments.uff(SHORT),
    "binary UFF": instruments.uff(SHORT, binary=True),
    "TDMS": instruments.tdms({"ecg": (SHORT, {"wf_increment": 0.004})}),
    "BIOPAC": instruments.acq({"ECG": (COUNTS[:40], 1), "Resp": (COUNTS[:20], 2)}, appended={20: 9}),
    "DICOM": instruments.dicom(COUNTS[:40]),
    "gzip": gzip.compress(table("time,ecg\n", "{t},{v}", SHORT).encode()),
}


def damaged(content, rng):
    """Cut short, or with a few bytes changed, or with a stretch set to an extreme."""
    spoilt, place = bytearray(content), int(rng.integers(len(content)))
    match rng.integers(4):
        case 0:
            del spoilt[place:]
        case 1:
            spoilt[place : place + 4] = rng.choice([b"\xff\xff\xff\x7f", b"\xff" * 4, b"9999", b"-1  "])
        case _:
            for other in rng.integers(len(content), size=rng.integers(1, 5)):
                spoilt[other] = rng.integers(256)
    return bytes(spoilt)


def assert_read_or_refused(opening):
    try:
        found = opening().signal().read()
    except InputError as error:
        assert str(error).isprintable()  # noqa: PT017
        assert len(str(error)) < 400  # noqa: PT017
    else:
        assert 0 < found.fs < np.inf
        assert len(found.samples) > 0
        assert not np.isinf(found.samples).any()
        assert " ".join([*found.notes, *found.channels]).isprintable()


@pytest.mark.parametrize("name", SOUND)
def test_a_damaged_file(name, capfd):
    assert len(open_content(SOUND[name]).signal().read().samples) >= 40
    rng = np.random.default_rng(0)
    for _ in range(40):
        assert_read_or_refused(lambda: open_content(damaged(SOUND[name], rng), **LIMITS))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["npz", "xlsx", "ods"])
def test_damage_inside_a_sound_archive(name):
    rng, parts = np.random.default_rng(0), members(SOUND[name])
    for part in rng.choice([part for part, content in parts.items() if content], 20):
        assert_read_or_refused(lambda: open_content(zipped(parts | {part: damaged(parts[part], rng)}), **LIMITS))  # noqa: B023


@pytest.mark.parametrize(("place", "byte"), [(24, 0), (25, 1), (48, 0), (49, 1)])
def test_a_heap_in_which_hdf5_would_go_round_for_ever_is_left_unread(place, byte):
    content = bytearray(SOUND["MATLAB 7.3"])
    assert open_content(bytes(content)).units == ("mV",)
    content[content.index(b"GCOL") + place] = byte
    assert open_content(bytes(content)).units == (None,)


def test_a_text_that_claims_a_gigabyte_is_left_unread():
    content = SOUND["MATLAB 7.3"]
    heap = struct.pack("<Q", content.index(b"GCOL") - 512)
    assert open_content(content.replace(struct.pack("<I", 2) + heap, struct.pack("<I", 2**30) + heap)).units == (None,)


def test_a_damaged_wfdb_header(tmp_path):
    rng, header = (
        np.random.default_rng(0),
        b"r 2 250 20\nr.dat 212 200(3)/mV 12 0 0 0 0 I\nr.dat 212x2 200 12 0 0 0 0 V\n",
    )
    (tmp_path / "r.dat").write_bytes(rng.bytes(90))
    for _ in range(200):
        (tmp_path / "r.hea").write_bytes(damaged(header, rng))
        assert_read_or_refused(lambda: open_file(tmp_path / "r.hea"))
