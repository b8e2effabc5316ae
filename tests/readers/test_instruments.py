"""COMTRADE, UFF, TDMS, BIOPAC and DICOM, and what is said when a library is absent or fails."""

import struct
import sys

import numpy as np
import pydicom
import pydicom.data
import pytest

from intrawave import InputError
from intrawave.readers import open_content, read
from tests.readers.files import FS, TIMES, WAVE, assert_is, noted, parsed, with_gap
from tests.readers.instruments import acq, combined, comtrade, dicom, tdms, uff
from tests.readers.writers import COUNTS, audio, zipped
from tests.recordings import recording

NAMES = ("COMTRADE", "UFF", "TDMS", "BIOPAC", "DICOM")
CURRENT = COUNTS / 2 + 1
STEP = {"wf_increment": 1 / FS, "unit_string": "V"}
SOUND = {
    "comtrade": combined(*comtrade(COUNTS)),
    "pyuff": uff(WAVE),
    "nptdms": tdms({"x": (WAVE, STEP)}),
    "bioread": acq({"ECG": (COUNTS, 1)}),
    "pydicom": dicom(COUNTS),
}


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize("station", ["a,b", "a,b,1999", "a, with a comma,b,2013", "a,b,2000"])
def test_comtrade_of_each_kind_and_revision(kind, station):
    counts = np.where(np.arange(1000) == 5, -1, COUNTS)
    content = combined(*comtrade(counts, kind, station=station))
    assert_is(found := parsed(content), counts / 2 + 1)
    assert (found.channels, found.unit, found.notes) == (("IA", "VA"), "A", ())
    assert noted(parsed(content, channel="VA"), "secondary")


@pytest.mark.parametrize(("cfg", "dat"), [("r.cfg", "r.dat"), ("r.CFG", "r.DAT"), ("r.cfg", "r.DAT")])
def test_comtrade_by_any_of_its_names_or_in_an_archive(tmp_path, cfg, dat):
    files = dict(zip((cfg, dat), comtrade(COUNTS), strict=True))
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for name in (cfg, dat, "r"):
        assert_is(read(tmp_path / name), CURRENT)
    assert_is(parsed(zipped(files | {"r.hdr": "Quux"})), CURRENT)
    with pytest.raises(InputError, match="COMTRADE configuration on its own"):
        parsed(files[cfg])
    (tmp_path / dat).unlink()
    with pytest.raises(InputError, match=r"r\.(dat|DAT): no such file"):
        read(tmp_path / cfg)


def test_another_programs_cfg_file_is_not_comtrade(tmp_path):
    (tmp_path / "r.cfg").write_text("[logger]\nrate=250\n")
    np.savetxt(tmp_path / "r.dat", WAVE)
    assert_is(read(tmp_path / "r.dat", fs=FS))


@pytest.mark.parametrize(("kind", "mark"), [("ASCII", b"99999"), ("ASCII", b" "), ("BINARY", b"")])
def test_comtrade_that_lacks_samples_is_not_filled_with_zeros(kind, mark):
    configuration, data = comtrade(np.where(np.arange(1000) == 5, -32768, COUNTS), kind)
    data = data.replace(b"-32768", mark).replace(b"\r\n", b"\r\n\r\n" if mark else b"\r\n")
    found = parsed(combined(configuration, data[:-9]))
    assert_is(found, with_gap(CURRENT, 5)[:999])
    assert noted(found, "cut short: 999 samples")
    with pytest.raises(InputError, match="far shorter"):
        parsed(combined(configuration.replace(b"250,1000", b"250,1000000000"), data))


def test_comtrade_at_several_rates():
    steps = np.repeat([1 / 2000, 1 / 50, 1 / 1000], [400, 10, 200])
    times = np.cumsum(steps) - steps[0]
    counts = np.rint(1000 * np.sin(100 * np.pi * times))
    found = parsed(combined(*comtrade(counts, sections=[(2000, 400), (50, 410), (1000, 610)])))
    expected = with_gap(500 * np.sin(100 * np.pi * np.arange(1200) / 2000) + 1, slice(400, 801))
    np.testing.assert_allclose(found.samples[402:], expected[402:], atol=7)
    np.testing.assert_allclose(found.samples[:400], expected[:400], atol=0.5)
    assert (found.fs, noted(found, "up to 50 Hz show no waveform")) == (2000, True)


def test_comtrade_that_is_timed_by_its_stamps():
    kept = np.r_[:300, 400:1000]
    content = combined(*comtrade(COUNTS[kept], sections=[(0, 900)], times=TIMES[kept]))
    assert_is(parsed(content), with_gap(CURRENT, slice(300, 400)))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("fs", [250, 4096, 51_200, 65_536])
def test_uff(binary, fs):
    spectrum, units = uff(WAVE, function=12), b"    -1\n   164\n         1  SI\n    -1\n"
    found = parsed(units + spectrum + uff(COUNTS, binary=binary, step=1 / fs) + units)
    assert_is(found, COUNTS, fs)
    assert (found.channels, found.unit, found.notes) == (("Acceleration",), "g", ())


def test_uff_responses_are_told_apart_by_their_points():
    content = (uff(WAVE) + uff(-WAVE, node=7)).replace(b"\n", b"\r\n")
    assert open_content(content).channels == ("Acceleration 1 -Z", "Acceleration 7 -Z")
    assert_is(parsed(content, channel=1), -WAVE)


def test_uff_that_is_uneven_cut_short_or_only_a_spectrum():
    kept = np.r_[:300, 400:1000]
    assert_is(parsed(uff(WAVE[kept], times=TIMES[kept])), with_gap(WAVE, slice(300, 400)))
    assert noted(parsed(uff(COUNTS, binary=True)[:-407]), "cut short: 900 samples")
    with pytest.raises(InputError, match="no time response"):
        parsed(uff(WAVE, function=12))


def test_a_column_that_starts_like_uff_is_a_column():
    counts = [-1, 58, *COUNTS.astype(int)]
    assert_is(parsed("".join(f"{count:6}\n" for count in counts), fs=FS), counts)


def test_tdms_channels_with_a_step(monkeypatch):
    monkeypatch.setattr("intrawave.readers.contents.BLOCK_VALUES", 300)
    slow = (COUNTS[:500].astype(np.int16), {"wf_increment": 8.0, "wf_xunit_string": "ms"})
    content = tdms({"idle": (0 * WAVE, STEP), "x": (WAVE, STEP)}, {"x": slow}, segments=4)
    assert_is(found := parsed(content))
    assert (found.channels, found.unit) == (("idle", "group 1/x", "group 2/x"), "V")
    assert_is(parsed(content, channel=2), COUNTS[:500], 125)
    assert noted(parsed(content[:-100]), "cut short")


@pytest.mark.parametrize(
    "clock", [TIMES, np.datetime64("2024-05-03", "us") + np.arange(1000) * np.timedelta64(4, "ms")]
)
def test_tdms_channels_beside_a_time(clock):
    found = parsed(tdms({"Time": (np.delete(clock, 7), {}), "x": (np.delete(WAVE, 7), {"unit_string": "V"})}))
    assert_is(found, with_gap(WAVE, 7))
    assert (found.channels, found.unit) == (("x",), "V")


def test_labviews_default_step_is_no_rate():
    with pytest.raises(InputError, match="--fs"):
        parsed(tdms({"x": (WAVE, {"wf_increment": 1.0})}))


def test_biopac_channels_have_their_own_rates_and_the_pauses_between_parts():
    channels = {"ECG": (COUNTS, 1), "Resp": (COUNTS[:500], 2)}
    assert_is(found := parsed(acq(channels)), COUNTS / 2)
    assert (found.channels, found.unit, found.notes) == (("ECG", "Resp"), "mV", ())
    parted = acq(channels, appended={500: 12})
    assert_is(parsed(parted), np.insert(COUNTS / 2, 500, [np.nan] * 2500))
    assert_is(parsed(parted, channel="resp"), np.insert(COUNTS[:500] / 2, 250, [np.nan] * 1250), 125)


def test_a_count_of_markers_is_not_believed():
    content = acq({"ECG": (COUNTS, 1)}).replace(struct.pack(">iii", 0, 2, 1), struct.pack(">iii", 0, 2**30, 2**30))
    assert_is(parsed(content), COUNTS / 2)


def test_dicom_leads():
    content = dicom(np.where(np.arange(1000) == 5, -32768, COUNTS), COUNTS[:100])
    assert_is(found := parsed(content), with_gap(2.5 * COUNTS + 10, 5))
    assert (found.channels, found.unit) == (("Lead I", "Lead V1", "group 2/Lead I", "group 2/Lead V1"), "uV")
    assert_is(parsed(content, channel="v1"), -found.samples)
    with pytest.raises(InputError, match="no waveform"):
        parsed(dicom())
    with pytest.raises(InputError, match="deflated"):
        parsed(dicom(COUNTS, syntax=pydicom.uid.DeflatedExplicitVRLittleEndian))


def test_a_real_dicom_ecg_agrees_with_pydicom():
    path = pydicom.data.get_testdata_file("waveform_ecg.dcm", download=False)
    assert_is(read(path, channel="II"), pydicom.dcmread(path).waveform_array(0)[:, 1], 1000)


@pytest.mark.parametrize(
    ("name", "channel", "unit", "fs", "length"),
    [
        ("comtrade/go_test1.cfg", "LINE SUM ILA", "A", 1000, 11_001),
        ("comtrade/keating_1999.DAT", "I1", "ampere", 30707.244140625, 2048),
        ("comtrade/zhang_xtz.cfg", "220kV母线I_Ua", "V", 3200, 1280 + 36 * 64 + 1472 + 289 * 64),
        ("uff/uff58b.uff", "Pressure", "Pa", 65_536, 79_292),
        ("biopac/biopac_r42.acq", "ECG (.05 - 150 Hz)", "mV", 1000, 7901),
    ],
)
def test_real_files(name, channel, unit, fs, length):
    found = read(recording(f"formats/{name}"))
    assert (found.channel, found.unit, found.fs, len(found.samples)) == (channel, unit, fs, length)


@pytest.mark.parametrize("package", SOUND)
def test_no_name_of_a_person_or_a_place_is_kept(package):
    assert "Quux" not in repr(open_content(SOUND[package]).describe())


@pytest.mark.parametrize(("package", "name"), [*zip(SOUND, NAMES, strict=True)])
def test_without_the_extra_the_message_names_the_format_and_the_way_out(monkeypatch, package, name):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"{name}.*pip install '\.\[formats\]'"):
        parsed(SOUND[package])


@pytest.mark.parametrize("library", ["raise OSError('no libsndfile')", "import absent", "", "def SoundFile(_): ..."])
def test_a_file_is_not_blamed_for_its_library(tmp_path, monkeypatch, library):
    content = audio()
    (tmp_path / "soundfile.py").write_text(library)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "soundfile")
    with pytest.raises(InputError, match="a library failed, and the file may be sound"):
        parsed(content)


@pytest.mark.parametrize(
    ("start", "name"),
    [(b"MDF     4.10", "MDF"), (b"GDF 2.20", "GDF"), (b"#9000001000WAVEDESC", "oscilloscope"), (b"TDSh", "TDMS")],
)
def test_a_format_that_is_known_but_not_read_is_named(start, name):
    with pytest.raises(InputError, match=rf"{name}.*does not read; (export|open)"):
        parsed(start + bytes(200))
