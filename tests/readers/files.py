"""A known signal, and ways to write it down."""

import io

import numpy as np

from intrawave.readers import read_content

FS = 250
TIMES = np.arange(1000) / FS
WAVE = (1.5 * np.sin(7 * TIMES) + 0.4 * np.cos(23 * TIMES)).round(3)


def table(heading, row, wave=WAVE):
    """`row` is a template or a function of n (the row's number), t (seconds), ms and v (the sample)."""
    spell = row.format if isinstance(row, str) else row
    return heading + "".join(spell(n=n, t=n / FS, ms=4 * n, v=float(v)) + "\n" for n, v in enumerate(wave))


def parsed(text, **options):
    return read_content(text.encode() if isinstance(text, str) else text, **options)


def assert_is(recording, wave=WAVE, fs=FS):
    np.testing.assert_array_equal(recording.samples, wave)
    assert recording.fs == fs


def with_gap(wave, where):
    holed = np.array(wave, dtype=float)
    holed[where] = np.nan
    return holed


def noted(recording, words):
    return any(words in note for note in recording.notes)


def saved(write):
    """The bytes that `write` puts in a stream."""
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()
