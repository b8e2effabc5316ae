"""Seeded property tests of the text parser."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from intrawave import InputError
from tests.readers.files import parsed, table, with_gap

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@st.composite
def saved_signals(draw):
    """A file made of independent choices, with the samples and the rate that it holds."""
    choose = lambda *options: draw(st.sampled_from(options))  # noqa: E731
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    count, fs, decimals = draw(st.integers(60, 300)), choose(25, 100, 128, 250, 360, 1000), choose(0, 1, 3, 6)
    size = choose(300, 30_000) if decimals == 0 else choose(1, 300)
    wave = (size * (np.sin(np.arange(count) / 3) + rng.normal(0, 0.2, count) + choose(0, 5))).round(decimals)
    separator, mark = choose(",", ";", "\t", " ", "|", ", "), choose(".", ",")
    quote = '"' if (mark == "," and "," in separator) or draw(st.booleans()) else ""
    clock_name, stamp = choose(
        ("time", lambda t: f"{t:.6f}".replace(".", mark)),
        ("t_us", lambda t: f"{round(t * 1e6)}"),
        ("Timestamp", lambda t: f"{1_700_000_000 + t:.6f}".replace(".", mark)),
        ("when", lambda t: f"2024-02-29T12:00:{t:09.6f}Z"),
    )
    columns = [(clock_name, [stamp(n / fs) for n in range(count)])]
    columns.insert(choose(0, 1), ("Wave", [f"{v:.{decimals}f}".replace(".", mark) for v in wave]))
    if draw(st.booleans()):
        columns.insert(0, ("index", [str(n) for n in range(count)]))
    if draw(st.booleans()):
        columns.append(("site", ["left"] * count))
    rows = list(zip(*([name, *cells] for name, cells in columns), strict=True))
    start = draw(st.integers(10, count - 30))
    gap = slice(start, start + choose(0, 1, 12))
    del rows[gap.start + 1 : gap.stop + 1]
    end = choose("", separator.strip(" "))
    lines = [separator.join(quote + cell + quote for cell in row) + end for row in rows]
    above = choose([], ["Bench test 4", ""], ["# exported 2024-03-01", "# by hand"], ["Operator;Ö", "Gain;20"])
    text = choose("\n", "\r\n", "\r").join([*above, *lines, *choose([], [""], ["", "", "End of data"])])
    return text.encode(choose("utf-8", "utf-8-sig", "utf-16", "cp1252")), with_gap(wave, gap), fs


@seeded
@given(saved_signals())
def test_any_way_of_saving_a_signal_gives_it_back(saved):
    content, wave, fs = saved
    found = parsed(content)
    np.testing.assert_array_equal(found.samples, wave)
    assert found.channel == "Wave"
    assert abs(found.fs / fs - 1) < 1e-4


def assert_read_or_refused(content, fs):
    try:
        found = parsed(content, fs=fs)
    except InputError as error:
        message = str(error)
    else:
        assert 0 < found.fs < np.inf
        assert len(found.samples) > 0
        assert not np.isinf(found.samples).any()
        message = " ".join(found.notes)
    assert message.isprintable()
    # This is what any unforeseen exception turns into.
    assert "text file is damaged" not in message


PIECES = [*"0123456789", *",;.:\t -+e\"'#/()", "\n", "\n", "time", "nan", "1e308", "1e-320", " -> ", "12:00:01", "\x1b"]
soup = st.lists(st.sampled_from(PIECES), max_size=60).map("".join)
rates = st.sampled_from([None, 100])


@seeded
@given(st.binary(max_size=200) | soup | st.tuples(soup, soup).map(lambda two: two[0] + (two[1] + "\n") * 20), rates)
def test_anything_is_read_or_refused_in_one_line(content, fs):
    assert_read_or_refused(content, fs)


@seeded
@given(st.lists(st.tuples(st.integers(0, 600), st.integers(0, 30), soup), max_size=4), rates)
def test_a_damaged_table_is_read_or_refused_in_one_line(damage, fs):
    text = table("time,ecg\n", "{t:.3f},{v}")[:600]
    for place, length, noise in damage:
        text = text[:place] + noise + text[place + length :]
    assert_read_or_refused(text, fs)


@seeded
@given(st.lists(st.floats() | st.integers(0, 20), min_size=1, max_size=40), st.booleans(), rates)
def test_any_time_column_is_read_or_refused_in_one_line(times, rising, fs):
    rows = [f"{time},{n * 7 % 5}\n" for n, time in enumerate(sorted(times) if rising else times)]
    assert_read_or_refused("time (s),x\n" + "".join(rows), fs)
