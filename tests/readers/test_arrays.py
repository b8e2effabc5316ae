"""Files of named arrays: NumPy, MATLAB and HDF5."""

import pickle

import h5py
import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import read
from tests.readers.files import FS, TIMES, WAVE, assert_is, parsed, with_gap
from tests.readers.writers import COUNTS, hdf5, mat, npy, npz
from tests.recordings import recording


def fill(group, variables, matlab):
    for name, value in variables.items():
        if isinstance(value, dict):
            fill(group.create_group(name), value, matlab)
        elif matlab and np.asarray(value).dtype.kind == "U":
            texts = np.atleast_1d(value)
            codes = [[ord(letter) for letter in text.ljust(max(map(len, texts)))] for text in texts]
            group.create_dataset(name, data=np.array(codes, "u2").T).attrs["MATLAB_class"] = np.bytes_("char")
        else:
            group[name] = np.atleast_2d(value).T if matlab else value


def flattened(variables, prefix=""):
    for name, value in variables.items():
        yield from flattened(value, f"{prefix}{name}/") if isinstance(value, dict) else [(prefix + name, value)]


FORMATS = {
    "npz": lambda variables: npz(**dict(flattened(variables))),
    "MATLAB 6": mat,
    "MATLAB 7": lambda variables: mat(variables, do_compression=True),
    "MATLAB 7.3": lambda variables: hdf5(lambda file: fill(file, variables, True), matlab=True),
    "HDF5": lambda variables: hdf5(lambda file: fill(file, variables, False)),
}

# Each is the variables, the channel to ask for, and the name and unit that come back.
LAYOUTS = {
    "a rate beside it": ({"Fs": 250, "ecg": WAVE, "heart_rate": 72, "rate": 71, "unit": "mV"}, None, "ecg", "mV"),
    "an interval beside it": ({"A": WAVE, "Tinterval": 0.004, "Length": 1000}, None, "A", None),
    "a clock": ({"ecg": WAVE, "t": TIMES}, None, "ecg", None),
    "a clock with a unit": ({"ecg": WAVE, "time": 1000 * TIMES, "time_unit": "ms", "unit": "V"}, None, "ecg", "V"),
    "beats beside it": ({"beats": np.arange(30.0) ** 2 % 7, "sampling_rate": 250, "x": WAVE}, None, "x", None),
    "a rate for each": ({"acc": -WAVE, "acc_fs": 50, "ecg": WAVE, "fs_ecg": 250}, "ECG", "ecg", None),
    "rates in a group": (
        {"param": {"samplingrate": {"co2": 25, "ecg": 250}}, "signal": {"co2": {"y": -WAVE}, "ecg": {"y": WAVE}}},
        "signal/ecg/y",
        "ecg",
        None,
    ),
    "a clock in each group": (
        {"a": {"data": -WAVE, "time": 2 * TIMES}, "b": {"data": WAVE, "time": TIMES}},
        "b",
        "b",
        None,
    ),
    "a matrix with labels": (
        {
            "data": np.array([-WAVE, WAVE]).T,
            "labels": ["PPG", "ECG"],
            "units": ["V", "mV"],
            "isi": 4,
            "isi_units": "ms",
        },
        "ecg",
        "ECG",
        "mV",
    ),
    "a matrix with a clock": ({"data": np.array([TIMES, WAVE])}, None, "data[1]", None),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", FORMATS)
def test_the_signal_is_found_among_the_variables(kind, layout):
    variables, channel, name, unit = LAYOUTS[layout]
    found = parsed(FORMATS[kind](variables), channel=channel)
    assert_is(found)
    assert (found.channel, found.unit) == (name, unit)


def test_another_signals_rate_is_not_borrowed():
    for others in ({"acc_fs": 50}, {"belt": WAVE[:500], "belt_fs": 50}, {"heart/rate": 72}):
        with pytest.raises(InputError, match="states no sampling rate"):
            parsed(npz(ecg=WAVE, **others))


@pytest.mark.parametrize("dtype", ["<i2", ">i4", "f4", ">f8", np.longdouble])
@pytest.mark.parametrize("shape", [(-1,), (1, -1), (-1, 1), (1, -1, 1)])
def test_a_vector_of_any_type_and_shape(dtype, shape):
    assert_is(parsed(npy(COUNTS.astype(dtype).reshape(shape)), fs=FS), COUNTS)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("turned", [False, True])
def test_a_long_matrix_is_read_along_its_longer_side(tmp_path, monkeypatch, order, turned):
    for module in ("contents", "arrays.variables"):
        monkeypatch.setattr(f"intrawave.readers.{module}.BLOCK_VALUES", 999)
    wave, times = np.tile(WAVE, 3), np.arange(3000) / FS
    for columns, options in [([-wave, wave], {"fs": FS, "channel": 1}), ([times, wave], {})]:
        matrix = np.array(columns)
        np.save(tmp_path / "m.npy", np.array(matrix.T if turned else matrix, order=order))
        assert_is(read(tmp_path / "m.npy", **options), wave)


def test_a_record_array_with_dates_and_dropped_rows():
    stamps = np.datetime64("2024-05-03T09:15") + np.arange(1000) * np.timedelta64(4, "ms")
    rows = np.rec.fromarrays([stamps, WAVE, ["left"] * 1000], names="when,ecg,site")
    assert_is(parsed(npy(np.delete(rows, slice(200, 230)))), with_gap(WAVE, slice(200, 230)))


def test_a_field_of_several_numbers():
    rows = np.zeros(1000, [("t", "f8"), ("acc", "f8", 3)])
    rows["t"], rows["acc"][:, 2] = TIMES, WAVE
    found = parsed(npy(rows))
    assert_is(found)
    assert found.channel == "acc[2]"


def test_infinities_are_missing():
    assert_is(parsed(npy(np.where(np.arange(1000) == 3, np.inf, WAVE)), fs=FS), with_gap(WAVE, 3))


def test_nothing_is_unpickled(monkeypatch):
    objects = np.array([{"ecg": WAVE}, None])
    alone, beside = npy(objects), npz(ecg=WAVE, fs=250, settings=objects)
    monkeypatch.delattr(pickle, "load")
    monkeypatch.delattr(pickle, "loads")
    with pytest.raises(InputError, match="never unpickled"):
        parsed(alone, fs=FS)
    assert_is(parsed(beside))


@pytest.mark.parametrize(
    ("array", "cause"), [(WAVE + 1j, "complex"), (np.ones((9, 9, 9)), "9 × 9 × 9"), (np.empty(0), "no array")]
)
def test_an_array_that_is_no_signal_is_refused(array, cause):
    for content in (npy(array), mat({"a": array, "fs": 250})):
        with pytest.raises(InputError, match=cause):
            parsed(content, fs=FS)


def test_matlab_version_4():
    assert_is(parsed(mat({"val": WAVE, "fs": 250.0}, format="4")))


def test_matlabs_cells_and_arrays_of_structs():
    cells = np.empty(2, object)
    cells[:] = -WAVE, WAVE
    assert_is(parsed(mat({"trial": cells, "fsample": 250}), channel="trial/1"))
    structs = np.array([(-WAVE, 100), (WAVE, 250)], dtype=[("data", object), ("fs", object)])
    assert_is(parsed(mat({"runs": structs}), channel=1))
    labelled = {"data": np.array([-WAVE, WAVE]), "label": np.array(["Fz", "Cz"], object), "srate": 250}
    assert_is(parsed(mat({"EEG": labelled}), channel="Cz"))


def test_matlabs_cells_in_version_7_3():
    def with_cell(file):
        file["#refs#/a"], file["fs"] = WAVE, 250
        file["ecg"] = np.array([[file["#refs#/a"].ref]], h5py.ref_dtype)

    found = parsed(hdf5(with_cell, matlab=True))
    assert_is(found)
    assert found.channels == ("ecg",)


def test_the_insides_of_a_matlab_table_are_not_taken_for_signals():
    def with_table(file):
        file["#refs#/a"] = WAVE
        file.create_dataset("T", data=np.arange(6, dtype="u4") % 4).attrs["MATLAB_object_decode"] = 3

    with pytest.raises(InputError, match="plain arrays"):
        parsed(hdf5(with_table, matlab=True), fs=FS)


def test_labcharts_channels_are_not_left_end_to_end():
    bounds = {"datastart": [[1], [101]], "dataend": [[100], [1100]], "samplerate": [[25], [250]]}
    assert_is(parsed(mat({"data": np.concatenate([-WAVE[:100], WAVE]), **bounds})))


@pytest.mark.parametrize("packing", [{}, {"compression": "gzip", "shuffle": True}, {"compression": "lzf"}])
def test_hdf5_attributes_state_the_rate_and_unit(packing):
    def described(file):
        file.create_dataset("device/raw/channel_1", data=WAVE[:, None], **packing).attrs["units"] = "mV"
        file["device/raw/nSeq"] = np.arange(1000)[:, None] % 16
        file["device"].attrs["sampling rate"] = 250
        file["device/raw/loop"] = file["device"]

    found = parsed(hdf5(described))
    assert_is(found)
    assert (found.channels, found.unit) == (("channel_1",), "mV")


def test_real_files():
    found = read(recording("capnobase/0016_8min.mat"), channel="pleth")
    assert (found.fs, len(found.samples), found.channels[:3]) == (300, 144_001, ("co2", "ecg", "pleth"))
    found = read(recording("cwru/IR007_0.mat"), fs=12_000)
    assert (found.channel, len(found.samples)) == ("X105_DE_time", 121_265)
