"""Memory stays bounded, and an upload opens no other file."""

import gzip
import struct
import tracemalloc
import zipfile
import zlib

import edfio
import h5py
import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import TooLargeError, open_file, read
from intrawave.readers.request import Request
from tests.readers.files import FS, WAVE, assert_is, parsed, table
from tests.readers.writers import COUNTS, audio, edf, hdf5, mat, members, npy, npz, ods, xlsx, zipped

LIMIT = 200_000
MANY = 40 * LIMIT
ZEROS = np.zeros(MANY // 8)
CSV = table("time,ecg\n", "{t},{v}")


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def with_sheet(rows):
    parts = members(xlsx([("ecg",)]))
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(parts | {sheet: parts[sheet].replace(b"</sheetData>", rows + b"</sheetData>")})


def swollen_chunk(file):
    dataset = file.create_dataset("ecg", (100,), "f8", chunks=(100,), compression="gzip")
    dataset.id.write_direct_chunk((0,), zlib.compress(bytes(MANY)))


def understated(content):
    return content.replace(struct.pack("<I", MANY), struct.pack("<I", 100))


TOO_LARGE = {
    "gzip": lambda: gzip.compress(bytes(MANY)),
    "ZIP": lambda: zipped({"a.csv": bytes(MANY)}),
    "npz": lambda: npz(ecg=ZEROS),
    "MATLAB": lambda: mat({"ecg": ZEROS}, do_compression=True),
    "MATLAB, in many variables": lambda: mat({f"v{n}": ZEROS[:10_000] for n in range(50)}, do_compression=True),
    "FLAC": lambda: audio(ZEROS, "FLAC"),
    "HDF5 that was never filled": lambda: hdf5(lambda file: file.create_dataset("a", (10**12,), "f8", chunks=(9,))),
    "HDF5 with a huge chunk": lambda: hdf5(
        lambda file: file.create_dataset("a", (99,), "f8", chunks=(10**8,), maxshape=(None,))
    ),
    "HDF5 whose chunk swells": lambda: hdf5(swollen_chunk),
    "xlsx": lambda: with_sheet(b" " * MANY),
    "xlsx with a far row": lambda: with_sheet(b'<row r="999999999"><c r="A999999999"><v>1</v></c></row>'),
    "xlsx with far columns": lambda: with_sheet(
        b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(2, 999))
    ),
    "ods with a repeated row": lambda: zipped(
        {
            "content.xml": members(ods([(1,)]))["content.xml"].replace(
                b"row>", b'row t:number-rows-repeated="999999999">', 1
            )
        }
    ),
    "JSON of empty lists": lambda: b"[" + b"[]," * (LIMIT // 4) + b"[]]",
    "EDF with a long pause": lambda: (
        edf(annotations=[edfio.EdfAnnotation(0, None, "room for a longer time")])
        .replace(b"EDF+C", b"EDF+D")
        .replace(b"+3\x14\x14\0\0\0\0\0\0", b"+999999\x14\x14\0")
    ),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_small_upload_that_unpacks_to_too_much_is_stopped_early(name):
    content = TOO_LARGE[name]()
    assert len(content) < LIMIT

    def refuse():
        with pytest.raises(TooLargeError):
            parsed(content, fs=FS, most_bytes=LIMIT, most_samples=LIMIT)

    refuse()  # so that imports are not measured
    assert peak_memory(refuse) < MANY / 2


LIES = {
    "npy": lambda: npy(WAVE).replace(b"(1000,), }" + b" " * 9, b"(1000000000000,), }"),
    "MATLAB": lambda: mat({"ecg": WAVE}).replace(struct.pack("<ii", 1, 1000), struct.pack("<ii", 2**30, 2**30)),
    "MATLAB 4": lambda: mat({"ecg": WAVE}, format="4").replace(struct.pack("<i", 1000), struct.pack("<i", 2**30), 1),
    "ZIP": lambda: understated(zipped({"a.csv": bytes(MANY)})),
    "EDF": lambda: edf().replace(b"250     ", b"99999999"),
}


@pytest.mark.parametrize("name", LIES)
def test_a_size_in_a_header_is_not_believed(name):
    content = LIES[name]()

    def refuse():
        with pytest.raises(InputError, match=r"damaged|ends before"):
            parsed(content, fs=FS)

    assert peak_memory(refuse) < MANY / 2


def test_archives():
    assert_is(parsed(zipped({"data/a.csv": CSV, "__MACOSX/data/._a.csv": "x"})))
    assert_is(parsed(gzip.compress(edf())), COUNTS / 2)
    for content, cause in [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 files"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "another method"),
        (gzip.compress(gzip.compress(CSV.encode())), "inside another"),
    ]:
        with pytest.raises(InputError, match=cause):
            parsed(content)


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_opens_no_other_file(tmp_path, way):
    other, raw, path = tmp_path / "other.h5", tmp_path / "other.bin", tmp_path / "upload.h5"
    other.write_bytes(hdf5(lambda file: file.create_dataset("ecg", data=WAVE)))
    WAVE.tofile(raw)
    with h5py.File(path, "w") as file:
        if way == "link":
            file["ecg"] = h5py.ExternalLink(other, "ecg")
            file["again"] = h5py.SoftLink("/ecg")
        elif way == "storage":
            file.create_dataset("ecg", WAVE.shape, "f8", external=[(raw, 0, WAVE.nbytes)])
        else:
            layout = h5py.VirtualLayout(WAVE.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "ecg", WAVE.shape)
            file.create_virtual_dataset("ecg", layout)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["ecg"], WAVE)
    for opening in (lambda: parsed(path.read_bytes(), fs=FS), lambda: read(path, fs=FS)):
        with pytest.raises(InputError, match="kept in other files"):
            opening()


def test_hdf5_loads_no_plug_in():
    content = hdf5(lambda file: file.create_dataset("a", (99,), "f8", compression=32_001, allow_unknown_filter=True))
    with pytest.raises(InputError, match="filter"):
        parsed(content, fs=FS)


@pytest.mark.parametrize("write", [xlsx, ods])
@pytest.mark.parametrize("external", [False, True])
def test_a_workbook_expands_no_entity(tmp_path, write, external):
    (tmp_path / "secret").write_text("7")
    entity = f'SYSTEM "{(tmp_path / "secret").as_uri()}"' if external else '"7"'
    parts = members(write([("ecg",), *((v,) for v in WAVE[::20].tolist())]))
    name = "content.xml" if write is ods else "xl/worksheets/sheet1.xml"
    assert_is(parsed(zipped(parts), fs=FS), WAVE[::20])
    parts[name] = f"<!DOCTYPE a [<!ENTITY e {entity}>]>".encode() + parts[name].replace(b"</", b"&e;</", 1)
    with pytest.raises(InputError, match="damaged"):
        parsed(zipped(parts), fs=FS)


LONG = np.tile(COUNTS, 500)


def long_record(path):
    LONG.astype("<i2").tofile(path.with_suffix(".dat"))
    return f"long 1 250 {len(LONG)}\nlong.dat 16 1\n".encode()


STREAMED = {
    "long.hea": (long_record, 1),
    "long.edf": (lambda _: edf({"ECG": (LONG, FS)}), 2),
    "long.bdf": (lambda _: edf({"ECG": (LONG, FS)}, bdf=True), 2),
    "long.wav": (lambda _: audio(LONG), 2**15),
    "long.flac": (lambda _: audio(LONG, "FLAC"), 2**15),
    "long.npy": (lambda _: npy(LONG), 1),
    "long.h5": (lambda _: hdf5(lambda file: file.create_dataset("ecg", data=LONG, compression="gzip")), 1),
}


@pytest.mark.parametrize("name", STREAMED)
def test_a_long_file_is_read_in_chunks_past_the_limit_on_whole_files(tmp_path, monkeypatch, name):
    write, counts_a_unit = STREAMED[name]
    (tmp_path / name).write_bytes(write(tmp_path / name))
    for module in ("contents", "audio", "arrays.variables"):
        monkeypatch.setattr(f"intrawave.readers.{module}.BLOCK_VALUES", 2**13)
    monkeypatch.setattr("intrawave.readers.Request", lambda fs: Request(fs, LIMIT, LIMIT))

    def compare():
        signal, end = open_file(tmp_path / name, fs=FS).signal(), 0
        for chunk in signal.chunks(5000):
            assert 0 < len(chunk) <= 5000
            assert (counts_a_unit * chunk == LONG[end : end + len(chunk)]).all()
            end += len(chunk)
        assert end == signal.length == len(LONG)

    assert peak_memory(compare) < LONG.nbytes / 4
    with pytest.raises(TooLargeError):
        read(tmp_path / name, fs=FS)


def test_a_file_that_shrinks_while_it_is_read(tmp_path):
    path = tmp_path / "a.wav"
    path.write_bytes(audio())
    signal = open_file(path).signal()
    path.write_bytes(audio()[:500])
    with pytest.raises(InputError, match="cut short"):
        signal.read()
