"""A name or a birth date in a header never reaches a channel's name, a note or an error."""

import json

import pytest

from intrawave import InputError
from intrawave.readers import open_content, open_file
from tests.readers.files import FS, TIMES, WAVE, assert_is, parsed, table
from tests.readers.writers import edf, hdf5, lvm, mat, ods, xls, xlsx, zipped

HEADERS = [
    "Date of Birth,1 May 1970\nName,Quux",
    "Name,Quux\nGeburtsdatum,01.05.1970",
    "Patient Name,Ada Quux",
    "Nom,Quux",
    "Name,Quux,Born,1970",
    "Ada Quux",
    "# Ada Quux",
    "Quux, Ada",
    "Ada_Quux",
    "Quux\n",
    "ECG of Ada Quux",
    "Ada Quux 1970-05-01",
    "1970-05-01",
    "Source: Ada Quux's watch",
    "Label: Quux\nUnit: Quux ward",
]


def assert_says_nothing(opening):
    said = ""
    try:
        opened = opening()
        said = repr([opened.channels, opened.units, opened.describe()])
        opened.signal("no such channel")
    except InputError as error:
        said += str(error)
    assert "quux" not in said.lower()
    assert "1970" not in said


@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("row", ["{v}", "{t:.3f},{v}", "{t:.3f} {v}", "{t:.3f},{v},0,1"])
def test_a_header_above_a_table(header, row):
    text = table(header + "\n", row)
    assert_says_nothing(lambda: open_content(text.encode(), fs=FS))
    assert_is(parsed(text, fs=FS))


@pytest.mark.parametrize("header", HEADERS)
def test_a_header_in_the_middle_of_a_table(header):
    text = table("ecg\n", "{v}") + table(header + "\n", "{v}")
    assert_says_nothing(lambda: open_content(text.encode(), fs=FS))


def test_a_title_that_is_not_shown_still_chooses_its_column():
    assert_is(parsed(table("My Best Trace\n", "{v}"), fs=FS, channel="my best trace"))
    assert parsed(table("ECG of Ada Quux\n", "{v}"), fs=FS).channel == "ECG"


def with_attributes(file):
    file["Ada Quux/samples"] = WAVE
    file.attrs.update({"patient": "Quux", "unit": "Quux ward", "fs": "Quux"})


V = WAVE.tolist()
SHEET = [("Name", "Quux"), ("Born", "1970-05-01"), *zip(TIMES.tolist()[:50], V, strict=False)]
FILES = {
    "EDF": edf(),
    "a broken EDF": edf().replace(b"250 ", b"Quux"),
    "LabVIEW": lvm(("12:00:00", table("", "\t{v}"))),
    "MATLAB": mat({"patient": {"name": "Quux", "born": [1970, 5, 1]}, "ecg": WAVE}),
    "HDF5": hdf5(with_attributes),
    "JSON": json.dumps(
        {"name": "Quux", "recordings": [{"name": "Quux", "ecg": V}, {"name": "Ada", "ecg": V}]}
    ).encode(),
    "a broken JSON": b'{"name": Quux}',
    "patients in blocks": (table("who,time,ecg\n", "Quux,{t},{v}") + table("", "Ada,{t},{v}")).encode(),
    "patients in turn": table("patient,time,ecg\n", "Quux,{t},{v}\nAda,{t},{v}").encode(),
    "ZIP": zipped({"Quux.csv": "", "Quux 1970.csv": ""}),
    **{write.__name__: write(SHEET, SHEET) for write in (xlsx, xls, ods)},
}


@pytest.mark.parametrize("name", FILES)
def test_the_header_of_each_format(name, capfd):
    assert_says_nothing(lambda: open_content(FILES[name]))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("signal_line", ["r.dat 16 200 16 0 0 0 0 II", "Quux 1970"])
def test_a_wfdb_headers_comments(tmp_path, signal_line):
    (tmp_path / "r.dat").write_bytes(bytes(200))
    (tmp_path / "r.hea").write_text(f"# Quux\nr 1 250 100 12:00:00 01/05/1970\n{signal_line}\n# born 1970\n")
    assert_says_nothing(lambda: open_file(tmp_path / "r.hea"))
