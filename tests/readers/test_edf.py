"""EDF, EDF+ and BDF."""

import edfio
import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import open_content, read
from tests.readers.files import FS, assert_is, noted, parsed
from tests.readers.writers import COUNTS, edf
from tests.recordings import recording

TWO = {"Status": (COUNTS[:4], 1), "ECG II": (COUNTS, FS), "Resp": (-COUNTS[:100], 25)}


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("annotations", [None, [edfio.EdfAnnotation(1, None, "cough")]])
def test_each_signal_has_its_own_rate(monkeypatch, bdf, annotations):
    monkeypatch.setattr("intrawave.readers.contents.BLOCK_VALUES", 900)
    content = edf(TWO, bdf, annotations=annotations)
    found = parsed(content)
    assert_is(found, COUNTS / 2)
    assert (found.channel, found.unit, found.channels, found.notes) == ("ECG II", "uV", tuple(TWO), ())
    assert_is(parsed(content, channel="resp"), -COUNTS[:100] / 2, 25)
    assert open_content(content).format == ("BDF" if bdf else "EDF")


def discontinuous(*moves, bdf=False):
    content = edf(TWO, bdf, annotations=[]).replace(b"DF+C", b"DF+D")
    for old, new in moves:
        content = content.replace(b"+%d\x14\x14" % old, b"+%d\x14\x14" % new)
    return content


@pytest.mark.parametrize("bdf", [False, True])
def test_a_discontinuous_recording_has_gaps(bdf):
    content = discontinuous((3, 6), (2, 5), bdf=bdf)
    assert_is(parsed(content), np.insert(COUNTS / 2, 500, [np.nan] * 750))
    assert_is(parsed(content, channel=2), np.insert(-COUNTS[:100] / 2, 50, [np.nan] * 75), 25)
    assert noted(parsed(content), "discontinuous")
    assert parsed(discontinuous(bdf=bdf)).notes == ()


def test_a_record_that_goes_back_in_time_is_refused():
    with pytest.raises(InputError, match="data record 3 goes back"):
        parsed(discontinuous((2, 0)))


def test_a_cut_file_gives_what_it_has():
    found = parsed(edf()[:-700])
    assert_is(found, COUNTS[:500] / 2)
    assert noted(found, "cut short: 2 data records were read, where the header states 4")
    with pytest.raises(InputError, match="before its first whole data record"):
        parsed(edf()[:600])


def patched(content, place, field):
    return content[:place] + field + content[place + len(field) :]


@pytest.mark.parametrize(
    ("place", "field"),
    [(236, b"-1      "), (244, b"1,0     "), (360, b"-2000,0 "), (376, b"-4000.0 "), (168, b" " * 16), (259, b"\0\0")],
)
def test_a_header_that_bends_the_format(place, field):
    found = parsed(patched(edf(), place, field))
    assert_is(found, COUNTS / 2)
    assert (found.channel, found.notes) == ("ECG", ())


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_unit_in_either_encoding(encoding):
    assert parsed(patched(edf(), 352, "µV".encode(encoding))).unit == "µV"


def test_a_signal_without_a_range_is_in_counts_and_says_so():
    found = parsed(patched(edf(), 360, b"2000    "))
    assert_is(found, COUNTS)
    assert noted(found, "counts")


def test_a_range_that_is_no_number_is_not_passed_over():
    with pytest.raises(InputError, match="damaged"):
        parsed(patched(edf(), 360, b"low     "))


@pytest.mark.parametrize("name", ["edfio_short_psg.edf", "edfio_short_psg.bdf"])
def test_real_files_agree_with_edfio(name):
    path = recording(f"formats/edf/{name}")
    for signal in (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(path).signals:
        assert_is(read(path, channel=signal.label), signal.data, signal.sampling_frequency)


def test_a_hypnogram_is_no_recording():
    with pytest.raises(InputError, match="only annotations"):
        read(recording("formats/edf/edfio_SC4001EC-Hypnogram.edf"))


@pytest.mark.parametrize("low", [b".0      ", b"-.0     ", b"0.      ", b"+0      ", b"0e0     "])
def test_a_range_in_any_spelling_of_a_number(low):
    np.testing.assert_allclose(parsed(patched(edf(), 360, low)).samples, COUNTS / 4 + 1000)


@pytest.mark.parametrize("first", [np.zeros(1000), 100.0 * (np.arange(1000) % 50 < 5)], ids=["constant", "flag"])
def test_a_dull_first_signal_is_passed_over(first):
    assert parsed(edf({"Fp1": (first, FS), "Resp": (COUNTS, FS)})).channel == "Resp"
