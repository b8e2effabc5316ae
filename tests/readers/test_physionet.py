"""WFDB records, written here byte by byte."""

import subprocess
import sys

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import read, read_content
from tests.readers.files import assert_is, noted, with_gap
from tests.recordings import recording

COUNTS = np.rint(900 * np.sin(np.arange(400) / 5))


def write_record(folder, name, signals, rate="100"):
    """`signals` maps each name to its counts. Each is stored at 200 counts a unit, with a baseline of 10."""
    frames = min(map(len, signals.values()))
    lines = [f"{name} {len(signals)} {rate} {frames}"]
    lines += [f"{name}.dat 16x{len(v) // frames} 200(10)/µV 16 0 0 0 0 {label}" for label, v in signals.items()]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", encoding="utf-8")
    np.hstack([np.reshape(v, (frames, -1)) for v in signals.values()]).astype("<i2").tofile(folder / f"{name}.dat")
    return folder / f"{name}.hea"


def physical(counts):
    return (counts - 10) / 200


@pytest.mark.parametrize("name", ["r.hea", "r.dat", "r"])
@pytest.mark.parametrize("folder", ["plain", "copy [2] of é.v1"])
def test_a_record_by_any_of_its_names(tmp_path, folder, name):
    (tmp_path / folder).mkdir()
    write_record(tmp_path / folder, "r", {"II": COUNTS, "ABP": -COUNTS})
    found = read(tmp_path / folder / name)
    assert_is(found, physical(COUNTS), 100)
    assert (found.channel, found.channels, found.unit) == ("II", ("II", "ABP"), "µV")


def test_each_signal_has_its_own_rate(tmp_path):
    path = write_record(tmp_path, "r", {"II": COUNTS, "ABP": COUNTS[:100]}, rate="1e2")
    assert_is(read(path, channel="ii"), physical(COUNTS), 400)
    assert_is(read(path, channel=1), physical(COUNTS[:100]), 100)
    assert noted(read(path, fs=500), "400 Hz")


def test_an_invalid_sample_is_missing(tmp_path):
    path = write_record(tmp_path, "r", {"II": np.where(np.arange(400) == 7, -32768, COUNTS)})
    assert_is(read(path), with_gap(physical(COUNTS), 7), 100)


def test_segments_join_with_gaps_where_a_signal_is_absent(tmp_path):
    write_record(tmp_path, "a", {"II": COUNTS, "ABP": -COUNTS})
    write_record(tmp_path, "b", {"ABP": COUNTS})
    (tmp_path / "layout.hea").write_text("layout 2 100 0\n~ 0 200/uV 16 0 0 0 0 II\n~ 0 200/mmHg 16 0 0 0 0 ABP\n")
    (tmp_path / "whole.hea").write_text("whole/4 2 100 850\nlayout 0\na 400\n~ 50\nb 400\n")
    gap = np.full(50, np.nan)
    assert_is(read(tmp_path / "whole", channel="ABP"), physical(np.concatenate([-COUNTS, gap, COUNTS])), 100)
    assert_is(read(tmp_path / "whole", channel="II"), physical(np.concatenate([COUNTS, *[gap] * 9])), 100)


def test_a_header_without_a_length_or_names(tmp_path):
    path = write_record(tmp_path, "r", {"II": COUNTS})
    path.write_text("r 1 100\nr.dat 16\n")
    found = read(path)
    assert_is(found, COUNTS / 200, 100)
    assert found.channel == "signal 0"


def test_a_broken_record_names_the_file_at_fault(tmp_path):
    path = write_record(tmp_path, "r", {"II": COUNTS})
    signal = tmp_path / "r.dat"
    signal.write_bytes(signal.read_bytes()[:300])
    with pytest.raises(InputError, match=r"r\.dat is cut short"):
        read(path)
    with pytest.raises(InputError, match=r"needs its \.hea file"):
        read(signal.rename(tmp_path / "other.dat"))
    with pytest.raises(InputError, match=r"r\.dat: no such file"):
        read(path)
    path.write_text("")
    with pytest.raises(InputError, match="not a valid WFDB header"):
        read(path)


def test_an_uploaded_header_opens_no_file(tmp_path, monkeypatch):
    path = write_record(tmp_path, "r", {"II": COUNTS})
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="WFDB header on its own"):
        read_content(path.read_bytes(), fs=100)


def test_a_header_opens_nothing_outside_its_folder(tmp_path):
    write_record(tmp_path, "r", {"II": COUNTS})
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "r.hea").write_text("r 1 100 400\n../r.dat 16\n")
    with pytest.raises(InputError, match="not a valid WFDB header"):
        read(tmp_path / "inner" / "r.hea")


def test_an_address_is_only_a_local_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read("http://127.0.0.1/r.hea")
    (tmp_path / "a::b").mkdir()
    path = write_record(tmp_path / "a::b", "r", {"II": COUNTS})
    assert_is(read(path), physical(COUNTS), 100)


def test_no_library_is_imported_until_its_format_is_met(tmp_path):
    script = (
        "import sys, intrawave.readers as r; r.read_content(b'1\\n5\\n2', fs=1); r.read(sys.argv[1]);"
        "print({'wfdb', 'edfio', 'soundfile', 'h5py', 'scipy', 'openpyxl', 'xlrd', 'olefile'} & set(sys.modules))"
    )
    path = write_record(tmp_path, "r", {"II": COUNTS})
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).strip() == "set()"


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("storage", ["16", "212", "80", "24", "516"])
@pytest.mark.parametrize("count", [1, 3])
def test_blocks_agree_with_the_wfdb_package(tmp_path, monkeypatch, storage, count):
    import wfdb

    monkeypatch.setattr("intrawave.readers.contents.BLOCK_VALUES", 99)
    signals = np.random.default_rng(count).normal(size=(301, count))
    signals[5] = np.nan
    names = [f"lead {n}" for n in range(count)]
    wfdb.wrsamp("r", 360, ["mV"] * count, names, signals, fmt=[storage] * count, write_dir=str(tmp_path))
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    for number in range(count):
        assert_is(read(tmp_path / "r", channel=number), expected[:, number], 360)


@pytest.mark.parametrize(
    ("name", "channel", "fs", "length", "first"),
    [
        ("mitdb/207.hea", "MLII", 360, 650_000, (981 - 1024) / 200),
        ("formats/wfdb/03700181.dat", "MCL1", 500, 300_000, 67 / 2963.77),
        ("formats/wfdb/a103l.mat", "PLETH", 250, 82_500, 6042 / 12_530),
        ("formats/wfdb/multi-segment/041s/041s.hea", "ABP", 125, 2000, (1600 - 242) / 20),
    ],
)
def test_real_records(name, channel, fs, length, first):
    found = read(recording(name), channel=channel)
    assert (found.fs, len(found.samples), found.samples[0]) == (fs, length, pytest.approx(first))
