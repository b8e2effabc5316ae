"""A long text is read in bounded memory, and gives what it would if it were read whole."""

import contextlib
import errno
import gzip
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intrawave import InputError
from intrawave.readers import TooLargeError, open_content, open_file, read
from intrawave.readers.paged import Scratch, Spool, interleaved, windowed
from intrawave.readers.paged.array import PagedArray
from intrawave.readers.request import Request
from tests.readers.files import WAVE, assert_is, parsed, table


def seeded(examples):
    return settings(derandomize=True, database=None, deadline=None, max_examples=examples)


@contextlib.contextmanager
def in_blocks(page, piece=2**20, block=2**20):
    """Every column goes to disk, and loading one whole fails."""
    load = PagedArray.__array__

    def load_little(array, *args, **options):
        assert len(array) <= max(2 * page, 64)
        return load(array, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("intrawave.readers.text._ROOM", 0)
        patch.setattr("intrawave.readers.paged.array.PAGE_VALUES", page)
        patch.setattr("intrawave.readers.source.PIECE_BYTES", piece)
        patch.setattr("intrawave.readers.text.lines._BLOCK_CHARACTERS", block)
        patch.setattr(PagedArray, "__array__", load_little)
        yield


@pytest.fixture
def short_ends(monkeypatch):
    """So that most of a small file lies between the ends that its layout and its footer are judged by."""
    monkeypatch.setattr("intrawave.readers.text.lines._END_CHARACTERS", 1500)
    monkeypatch.setattr("intrawave.readers.tables.reshaping._PROBE_VALUES", 128)


ROWS = 400
N = np.arange(ROWS)
CLOCKS = {
    "even": lambda rng: N / 360,
    "late": lambda rng: (N + rng.exponential(0.3, ROWS)) / 130,
    "uneven": lambda rng: rng.uniform(0.5, 1.5, ROWS).cumsum() / 30,
    "wandering": lambda rng: (1 + 0.3 * np.sin(N / 50)).cumsum() / 30,
    "bunched": lambda rng: (N // 8 * 8 + rng.uniform(0, 2, ROWS)[N // 8]) / 250,
    "unpacked": lambda rng: N // 8 * 8 / 250 + N % 8 * 1e-4,
    "slipping": lambda rng: (N + rng.normal(0, 2, ROWS)[N // 20]) / 130,
    "one wrong": lambda rng: np.where(N == 200, 50, N / 250),
    "backwards": lambda rng: N[::-1] / 250,
}
LAYOUTS = {
    "a time": ("time,ecg,resp", "{t:.4f},{v},{n}.5"),
    "a lone column": ("fs: 360\necg", "{v}"),
    "a counter": ("fs: 360\nseq;ecg", "{turn};{v}"),
    "a date and a time": ("date,time,Größe", "03.05.2024,09:15:{t:06.3f},{v}"),
    "a count after the seconds": ("time,ecg", "9:15:{second}:{ms},{v}"),
    "a time in parts": ("minute,second,ecg", "7,{t:.4f},{v}"),
    "a time on each packet": ("time,ecg", "{first},{v}"),
    "a slower signal": ("time,resp,ecg", "{t:.4f},{slow},{v}"),
    "long form": ("time,sensor,value", "{t:.4f},ecg,{v}\n{t:.4f},resp,{n}e-9"),
    "a marker": ("time,ecg,side", "{t:.4f},{v},{side}"),
    "packets": ("time,s0,s1,s2,s3", "{t:.4f},{packet}"),
    "quotes and colours": ("time,ecg,note", '\x1b[32m{t:.4f},="{v}","left\narm"\x1b[0m'),
}


def saved_table(layout, clock, seed):
    rng = np.random.default_rng(seed)
    (heading, row), times = LAYOUTS[layout], CLOCKS[clock](rng)
    values = np.sin(times / np.ptp(times) * 80).round(4).astype(str)
    values[100 + rng.choice(250, rng.choice([0, 3, 40]))] = ""
    values[300] = rng.choice([values[300], "err"])
    rows = [
        row.format(
            n=n % 7,
            t=t,
            v=v,
            second=int(t),
            ms=int(t % 1 * 1000),
            turn=n % 16,
            first=f"{t:.4f}" * (n % 4 == 0),
            slow=v * (n % 3 == 0),
            side="LR"[n // 30 % 2],
            packet=",".join(f"{np.sin(n + part / 4):.3f}" for part in range(4)),
        )
        for n, (t, v) in enumerate(zip(times, values.tolist(), strict=True))
    ]
    rows[220 : 220 + rng.choice([0, 1, 9])] = rng.choice(["", "# resumed", "BPM: 72"], rng.integers(3))
    text = "\n".join([heading, *rows]) + rng.choice(["", "\n", "\n\nTotal,9\n", "\n\x1a"])
    return text.replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(rng.choice(["utf-8", "utf-16", "cp1252"]))


def outcome(file):
    try:
        found = file.signal().read()
    except InputError as error:
        return str(error)
    return found.channels, found.channel, found.fs, found.notes, found.samples.tobytes()


@pytest.mark.usefixtures("short_ends")
@pytest.mark.parametrize(
    ("layout", "clocks"),
    [*((layout, list(CLOCKS)) for layout in LAYOUTS), *(("a time", [clock]) for clock in CLOCKS)],
)
def test_the_result_does_not_depend_on_the_blocks(tmp_path, layout, clocks):
    sizes = st.tuples(st.integers(70, 150), st.integers(1, 500), st.integers(1, 2000))

    @seeded(2)
    @given(st.sampled_from(clocks), st.integers(0, 9999), sizes, st.booleans())
    def compare(clock, seed, sizes, is_packed):
        content = saved_table(layout, clock, seed)
        (tmp_path / "a.csv").write_bytes(gzip.compress(content) if is_packed else content)
        whole = outcome(open_content(content))
        assert "damaged" not in whole
        with in_blocks(*sizes):
            assert outcome(open_file(tmp_path / "a.csv")) == whole

    compare()


def spread(values):
    target = np.full(2 * len(values), np.nan, like=values)
    target[2 * np.flatnonzero(values > 0)] = values[values > 0]
    target[3:9] += 1
    return target


FORMULAS = [
    lambda a: [a.sum(), a.mean(), a.std(), np.ptp(a), a.argmin(), a.argmax(), np.count_nonzero(a), a[-2]],
    lambda a: [np.median(a), np.quantile(a, 0.99), np.quantile(a, 0.5, method="lower"), np.quantile(a, 1)],
    lambda a: [np.nansum(spread(a)), np.nanmin(np.append(spread(a), 1)), np.median(spread(a))],
    lambda a: np.concatenate([[0], np.cumsum(a), np.cumsum(a > 0), np.maximum.accumulate(a[::-1]), a[5::3]]),
    lambda a: a[np.flatnonzero(a) * 37 % len(a) - 9],
    lambda a: windowed(np.pad(a, (3, 4), mode="reflect", reflect_type="odd"), 17, np.mean),
    lambda a: np.bincount((a > 0).astype(np.intp), a),
    lambda a: np.interp(np.arange(len(a), like=a) - 3.5, np.cumsum(np.abs(np.rint(a))), a),
    lambda a: np.isin(a, a[::2]),
    lambda a: interleaved([a, -a, np.clip(a, 0, 1)]),
    np.unique,
    np.sort,
    spread,
]


@seeded(8)
@given(st.integers(0, 9999), st.integers(100, 700), st.integers(30, 99), st.sampled_from([0, 1, 15]))
def test_a_paged_array_agrees_with_numpy_to_the_last_bit(seed, length, page, decimals):
    values = np.random.default_rng(seed).normal(size=length).round(decimals)
    expected = [formula(values) for formula in FORMULAS]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("intrawave.readers.paged.array.PAGE_VALUES", page)
        spool = Spool(Scratch(room=0))
        for part in np.array_split(values, 9):
            spool.add(part)
        assert isinstance(spool.array(), PagedArray)
        for formula, wanted in zip(FORMULAS, expected, strict=True):
            np.testing.assert_array_equal(np.asarray(formula(spool.array())), wanted, strict=True)


@pytest.mark.usefixtures("short_ends")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_text_is_past_the_limit_on_whole_files_only_as_an_upload(tmp_path, monkeypatch, pack):
    content = pack(b"fs: 250\n" + table("", "{v}").encode() * 20)
    (tmp_path / "a.csv").write_bytes(content)
    with in_blocks(1000, 1000, 1000):
        monkeypatch.setattr("intrawave.readers.Request", lambda fs: Request(fs, most_bytes=100_000))
        assert_is(read(tmp_path / "a.csv"), np.tile(WAVE, 20))
        monkeypatch.setattr("intrawave.readers.Request", lambda fs: Request(fs, most_samples=2000))
        with pytest.raises(TooLargeError, match="samples"):
            open_file(tmp_path / "a.csv")
    monkeypatch.setattr("intrawave.readers.Request", Request)
    with pytest.raises(TooLargeError, match="bytes"):
        parsed(content, most_bytes=100_000)


def test_a_full_disk_is_named_and_an_upload_needs_none(tmp_path, monkeypatch):
    def refuse():
        raise OSError(errno.ENOSPC, "No space left on device")

    text = table("time,ecg\n", "{t},{v}")
    (tmp_path / "a.csv").write_text(text)
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert_is(read(tmp_path / "a.csv"))
    with in_blocks(100):
        assert_is(parsed(text))
        with pytest.raises(InputError, match=r"no space left.*TMPDIR"):
            read(tmp_path / "a.csv")


def test_a_gzip_file_that_is_cut_short_far_from_its_start(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(table("", "{v}").encode() * 20)[:-20])
    with pytest.raises(InputError, match="gzip file is damaged"):
        read(tmp_path / "a.gz", fs=250)
