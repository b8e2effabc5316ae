"""The plots, tables and annotations that `extract` and `scan` write, read back as other programs would."""

import io
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import matplotlib.image
import numpy as np
import pytest
import wfdb

import intrawave
from intrawave.plots.outline import Outline
from intrawave.profiles import TRAITS
from intrawave_command.outputs.annotations import AnnotationFile
from tests.command.conftest import write_record, write_signal
from tests.recordings import toy_ecg

AWKWARD_NAME = r"=1+1 $\frac{a$ <b>&电压"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def texts_of(svg):
    return [element.text for element in ElementTree.parse(svg).iterfind(".//{*}text")]


def cycles_of(samples, **options):
    monitor = intrawave.Monitor(**options)
    return [event for event in monitor.push(samples) + monitor.flush() if event.type == "cycle"]


@pytest.fixture
def mixture_file(tmp_path):
    times = np.arange(3000) / 50
    pulse = (1 + 0.3 * np.sin(times / 4)) * (1 + np.cos(2 * np.pi * 1.37 * times) ** 3)
    mixture = pulse + 2 * np.sin(2 * np.pi * 0.23 * times) + np.random.default_rng(0).normal(0, 0.02, len(times))
    return write_signal(tmp_path / "mixture.csv", mixture, 50)


def test_a_plot_has_every_panel_and_keeps_names_as_text(command, tmp_path, changing_wave):
    samples = changing_wave.copy()
    samples[900:1200] = np.nan
    path = write_signal(tmp_path / "$a_$.csv", samples, 100, f"{AWKWARD_NAME} ($^$)")
    with matplotlib.rc_context({"text.usetex": True}):
        assert command("extract", path, "--plot", tmp_path / "fit.SVG").status == 0
    texts = texts_of(tmp_path / "fit.SVG")
    assert {"The whole recording", "Shape", "95% band", "Envelope", "Frequency", "Harmonics", "fit"} <= set(texts)
    assert any(text.startswith(f"$a_$.csv: {AWKWARD_NAME}") for text in texts)
    assert any(text.startswith("2 Hz (120.0 a minute)") for text in texts)
    assert any("not a medical device" in text for text in texts)


def test_a_plot_is_of_the_format_that_its_name_says(command, tmp_path):
    samples, fs = toy_ecg()
    path = write_signal(tmp_path / "ecg.csv", samples[: 10 * fs], fs, "ECG (mV)")
    for name in ("fit.png", "fit.pdf"):
        assert f"Wrote {tmp_path / name}." in command("extract", path, "--plot", tmp_path / name).err
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF-")
    pixels = matplotlib.image.imread(tmp_path / "fit.png")
    coloured = np.ptp(pixels[..., :3], axis=2) > 0.3
    assert all(part.any() for half in np.array_split(coloured, 2) for part in np.array_split(half, 3, axis=1))


def test_the_tables_hold_the_librarys_result(command, tmp_path, changing_wave):
    samples = changing_wave[:1900].copy()
    samples[500:520] = np.nan
    path = write_signal(tmp_path / "pump.csv", samples, 100, AWKWARD_NAME)
    command("extract", path, "--shape-csv", tmp_path / "shape.csv", "--samples-csv", tmp_path / "samples.csv")
    result, shape, each = (
        intrawave.extract(samples, fs=100),
        table(tmp_path / "shape.csv"),
        table(tmp_path / "samples.csv"),
    )
    np.testing.assert_allclose(shape["shape"], result.shape(shape["theta"]), atol=1e-9)
    np.testing.assert_allclose([shape["lower"], shape["upper"]], result.band(shape["theta"]), atol=1e-9)
    expected = {
        "time": np.arange(1900) / 100,
        "signal": samples,
        "fitted": result.fitted,
        "trend": result.trend,
        "wave": result.envelope * result.shape(result.phase),
        "envelope": result.envelope,
        "phase": result.phase,
        "frequency": result.instantaneous_frequency(),
        "intrawave_frequency": result.intrawave_frequency(),
    }
    assert each.dtype.names == tuple(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(each[name], values, atol=1e-3 if name == "wave" else 1e-8, err_msg=name)
    for name in ("shape.csv", "samples.csv"):
        assert re.fullmatch(r"[a-z_,]+\n[-+\d.e,\n]+", (tmp_path / name).read_text())
    again = intrawave.read(tmp_path / "samples.csv", channel="signal")
    assert again.fs == pytest.approx(100)
    np.testing.assert_array_equal(again.samples, samples)


def test_components_add_up_to_the_signal(command, tmp_path, mixture_file):
    outputs = "--samples-csv", tmp_path / "s.csv", "--shape-csv", tmp_path / "shape.csv", "--plot", tmp_path / "p.svg"
    assert command("extract", mixture_file, "--components", 2, *outputs).status == 0
    each = table(tmp_path / "s.csv")
    np.testing.assert_allclose(each["trend"] + each["wave_1"] + each["wave_2"], each["fitted"], atol=1e-9)
    assert np.sqrt(np.mean((each["signal"] - each["fitted"]) ** 2)) < 0.03
    assert [np.median(each[f"frequency_{n}"]) for n in (1, 2)] == pytest.approx([0.23, 1.37], rel=0.02)
    assert table(tmp_path / "shape.csv").dtype.names[-3:] == ("shape_2", "lower_2", "upper_2")
    texts = texts_of(tmp_path / "p.svg")
    assert {"Component 1", "Component 2"} <= set(texts)
    assert texts.count("Harmonics") == 2


def test_cycles_as_a_table_and_as_annotations(command, tmp_path):
    samples, fs = toy_ecg()
    samples = samples[: 90 * fs].copy()
    samples[40 * fs : 50 * fs] = np.nan
    record = tmp_path / "ward"
    write_record(record, fs, {"off": np.zeros(len(samples)), "II": samples})
    outputs = "--annotations", tmp_path / "ward.iw", "--cycles-csv", tmp_path / "cycles.csv"
    assert "Missing samples: 3,600." in command("scan", record, "--channel", "II", *outputs).err

    cycles = cycles_of(intrawave.read(record, channel="II").samples, fs=fs, profile="ecg")
    rows, read_back = table(tmp_path / "cycles.csv"), wfdb.rdann(str(record), "iw")
    for name in set(rows.dtype.names) - {"sample"}:
        np.testing.assert_allclose(rows[name], [getattr(cycle, name) for cycle in cycles], rtol=1e-10)
    assert read_back.sample.tolist() == rows["sample"].tolist() == [round(cycle.time * fs) for cycle in cycles]
    assert read_back.symbol == ["V" if cycle.odd else "N" for cycle in cycles]
    assert (set(read_back.symbol), set(read_back.chan), read_back.fs) == ({"N", "V"}, {1}, fs)


@pytest.mark.parametrize("places", [[], [0, 1023, 2047, 2047, 70_000, 2**31 + 70_000, 2**33]])
@pytest.mark.parametrize("fs", [0.00002, 12_000.5])
def test_annotations_at_any_distance_and_rate(tmp_path, places, fs):
    content = io.BytesIO()
    file = AnnotationFile(
        content, io.BytesIO(), SimpleNamespace(fs=fs, rows=SimpleNamespace(numbers=[0]), rhythm=TRAITS["auto"])
    )
    for place in places:
        file.take(SimpleNamespace(time=place / fs, odd=True))
    file.end([])
    (tmp_path / "far.iw").write_bytes(content.getvalue())
    read_back = wfdb.rdann(str(tmp_path / "far"), "iw")
    assert (read_back.sample.tolist(), read_back.symbol, read_back.fs) == (places, ["Q"] * len(places), fs)


@pytest.mark.parametrize("seed", range(8))
def test_an_outline_keeps_each_columns_extremes_however_it_is_fed(seed):
    rng = np.random.default_rng(seed)
    samples = np.where(rng.random(600) < 0.3, np.nan, rng.normal(size=600))
    start, width = rng.integers(100), rng.integers(1, 12)
    outline = Outline(start, start + 40 * width, 40)
    cuts = np.unique([0, *rng.integers(600, size=9), 600])
    for position, chunk in zip(cuts, np.split(samples, cuts[1:]), strict=True):
        outline.take(position, chunk)
    columns = samples[start : start + 40 * width].reshape(40, width)
    np.testing.assert_array_equal([outline.low, outline.high], [f.reduce(columns, axis=1) for f in (np.fmin, np.fmax)])
