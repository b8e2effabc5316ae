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


def packed(counts, storage):
    """Counts in one of the formats of signal(5), a sample at a time."""
    counts = [int(count) for count in counts]
    if storage == 8:
        return bytes(step % 256 for step in np.diff([0, *counts]))
    if storage in (212, 310, 311):
        size, bits = (2, 12) if storage == 212 else (3, 10)
        groups = [[c % 2**bits for c in [*counts[n : n + size], 0, 0][:3]] for n in range(0, len(counts), size)]
        words = {
            212: lambda a, b, _: a | b // 256 << 12 | b % 256 << 16,
            310: lambda a, b, c: a << 1 | c % 32 << 11 | b << 17 | c // 32 << 27,
            311: lambda a, b, c: a | b << 10 | c << 20,
        }
        return b"".join(words[storage](*group).to_bytes(size + 1, "little") for group in groups)
    size, zero = {16: (2, 0), 24: (3, 0), 32: (4, 0), 61: (2, 0), 80: (1, 128), 160: (2, 32768)}[storage]
    return b"".join((c + zero).to_bytes(size, "big" if storage == 61 else "little", signed=not zero) for c in counts)


def record(folder, header, **files):
    for name, content in {"r.hea": header, **{n.replace("_", "."): c for n, c in files.items()}}.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "r.hea"


SMALL = np.rint(COUNTS / 10)
INVALID = {16: -(2**15), 24: -(2**23), 32: -(2**31), 61: -(2**15), 80: -128, 160: -(2**15), 212: -2048}
INVALID |= {310: -512, 311: -512}


@pytest.mark.parametrize("storage", INVALID)
@pytest.mark.parametrize("length", ["", "0", "133"])
def test_every_format_with_a_preamble_a_skew_and_any_calibration(tmp_path, monkeypatch, storage, length):
    monkeypatch.setattr("intrawave.readers.contents.BLOCK_VALUES", 50)
    frames = np.where(np.arange(399) == 30, INVALID[storage], SMALL[:399]).reshape(-1, 3)
    header = f"r 2 250/10(3) {length}\nr.dat {storage}+5 5E2/m.s^-2 8 10\nr.dat {storage}x2:4+5 -2(7) 8 10\n"
    path = record(tmp_path, header, r_dat=b"12345" + packed(frames.ravel(), storage))
    first, second = read(path, channel=0), read(path, channel=1)
    np.testing.assert_array_equal(first.samples[:133], with_gap((frames[:, 0] - 10) / 500, 10))
    np.testing.assert_array_equal(second.samples[:258], (frames[4:, 1:].ravel() - 7) / -2)
    assert np.isnan(second.samples[-8:]).all()
    assert (len(first.samples), first.unit, second.fs, second.unit) == (133, "m.s^-2", 500, "mV")


@pytest.mark.parametrize("storage", [8, *INVALID])
def test_packed_formats_agree_with_the_wfdb_package(tmp_path, storage):
    import wfdb

    header = f"r 1 250 400\nr.dat {storage} 50(3)/mV 10 0 0 0 0 II\n"
    path = record(tmp_path, header, r_dat=packed(SMALL, storage))
    assert_is(read(path), wfdb.rdrecord(str(tmp_path / "r")).p_signal[:, 0])


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("storage", ["16", "212", "80", "24", "508", "516", "524"])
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


@pytest.mark.parametrize(("fields", "first"), [("50 10 512", 0), ("50 10 512 562", 1), ("50(0) 10 500", 10)])
def test_differences_start_from_the_initial_value_or_else_the_converters_zero(tmp_path, monkeypatch, fields, first):
    monkeypatch.setattr("intrawave.readers.contents.BLOCK_VALUES", 50)
    found = read(record(tmp_path, f"r 1 250 400\nr.dat 8 {fields}\n", r_dat=packed(SMALL, 8)))
    np.testing.assert_allclose(found.samples, first + SMALL / 50, atol=1e-12)


def test_null_and_constant_signals_are_passed_over(tmp_path):
    header = "r 3 250\n~ 0 200 12 0 0 0 0 gone\nr.dat 16 1 12 0 0 0 0 I\nr.dat 16 1 12 0 0 0 0 II\n"
    path = record(tmp_path, header, r_dat=packed(np.c_[np.full(400, 7), COUNTS].ravel(), 16))
    assert_is(read(path), COUNTS)
    assert_is(read(path, channel="gone"), np.full(400, np.nan))


def test_a_signal_without_a_gain_has_no_unit_and_says_so(tmp_path):
    found = read(record(tmp_path, "r 1\nr.dat 16 0 12\n", r_dat=packed(COUNTS, 16)))
    assert_is(found, COUNTS / 200)
    assert (found.unit, noted(found, "no gain")) == (None, True)


def two_segments(folder, first, second, layout="", rate=250):
    return record(
        folder,
        f"r/{2 + bool(layout)} 1 250 800\n{'l 0' * bool(layout)}\na 400\nb 400\n",
        l_hea=f"l 1 250 0\n~ 0 {layout}\n",
        a_hea=f"a 1 250 400\ns.dat 16 {first}\n",
        b_hea=f"b 1 {rate} 400\ns.dat 16 {second}\n".encode("latin-1"),
        s_dat=packed(COUNTS, 16),
    )


@pytest.mark.parametrize(("names", "notes"), [(("record a, signal 0", "record b, signal 0"), 0), (("II", "MLII"), 1)])
def test_a_fixed_layout_joins_signals_by_their_number(tmp_path, names, notes):
    found = read(two_segments(tmp_path, *(f"1 12 0 0 0 0 {name}" for name in names)))
    assert_is(found, np.tile(COUNTS, 2))
    assert len(found.notes) == notes


@pytest.mark.parametrize("layout", ["", "1/mV 12 0 0 0 0 II"])
@pytest.mark.parametrize("gain", ["0.001/uV", "0.001/µV", "1000/V", "1", "1/mv"])
def test_segments_are_brought_to_one_unit(tmp_path, layout, gain):
    found = read(two_segments(tmp_path, "1/mV 12 0 0 0 0 II", f"{gain} 12 0 0 0 0 II", layout))
    np.testing.assert_allclose(found.samples, np.tile(COUNTS, 2))
    assert found.unit == "mV"


def test_a_segment_of_another_quantity_or_rate_is_not_joined(tmp_path):
    found = read(two_segments(tmp_path, "1/mV", "1/mmHg"))
    assert_is(found, np.append(COUNTS, [np.nan] * 400))
    assert noted(found, "another kind")
    with pytest.raises(InputError, match=r"changes its rate in b\.hea"):
        read(two_segments(tmp_path, "1", "1", rate=500))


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
