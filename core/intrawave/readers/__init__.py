"""Recordings from files. A format is one row of `formats.FORMATS` and a function from its bytes to its channels."""

import os
from pathlib import Path

from intrawave.errors import InputError
from intrawave.readers import physionet
from intrawave.readers.recording import Recording
from intrawave.readers.request import MOST_BYTES, MOST_SAMPLES, Request, TooLargeError
from intrawave.readers.signal_file import ChannelInfo, Signal, SignalFile
from intrawave.readers.source import Source, explained

__all__ = [
    "ChannelInfo",
    "Recording",
    "Signal",
    "SignalFile",
    "TooLargeError",
    "open_content",
    "open_file",
    "read",
    "read_content",
]


def read(path: str | os.PathLike[str], *, channel: str | int | None = None, fs: float | None = None) -> Recording:
    r"""Read one signal from a file: WFDB, EDF, WAV, NumPy, MATLAB, a workbook, JSON, delimited text and more.

    `channel` is a name, in any case and spacing, or a 0-based signal number; without it the first signal that varies
    is read. `fs` is the sampling rate in Hz, and overrides the file's. Whatever had to be assumed is in the result's
    `notes`. A file that is unreadable or ambiguous raises `InputError`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "strap.csv")
    ...     _ = path.write_text("Time (ms);ECG (mV)\n0;0,1\n4;0,9\n8;-0,2\n16;0,0\n20;0,1\n")
    ...     recording = read(path)
    >>> recording.channel, recording.unit, recording.fs, recording.samples.tolist()
    ('ECG', 'mV', 250.0, [0.1, 0.9, -0.2, nan, 0.0, 0.1])
    """
    return open_file(path, fs=fs).signal(channel).read()


def read_content(
    content: bytes,
    *,
    channel: str | int | None = None,
    fs: float | None = None,
    most_bytes: int = MOST_BYTES,
    most_samples: int = MOST_SAMPLES,
) -> Recording:
    """Like `read`, for an upload: whatever the bytes say, no file is opened. Past a limit it raises `TooLargeError`."""
    return open_content(content, fs=fs, most_bytes=most_bytes, most_samples=most_samples).signal(channel).read()


def open_file(path: str | os.PathLike[str], *, fs: float | None = None) -> SignalFile:
    """A file's channels, to describe them, to read several, or to read one in chunks whatever its size."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must name a file, not {path!r:.60}")
    request, file = Request(fs), Path(path)
    with explained(f"cannot read {file}"):
        if header := physionet.header_of(file):
            return SignalFile("WFDB", physionet.read_record(header), request)
        from intrawave.readers.formats import open_pair

        if pair := open_pair(file, request):
            return pair
        if file.is_file():
            return _open(Source(file.absolute()), request)
        # A pipe can be read only once.
        with file.open("rb") as stream:
            return open_content(stream.read(MOST_BYTES + 1), fs=fs)


def open_content(
    content: bytes, *, fs: float | None = None, most_bytes: int = MOST_BYTES, most_samples: int = MOST_SAMPLES
) -> SignalFile:
    """Like `open_file`, for an upload or standard input: whatever the bytes say, no file is opened."""
    request = Request(fs, most_bytes, most_samples)
    request.check_bytes(len(content))
    return _open(Source(bytes(content)), request)


def _open(source: Source, request: Request) -> SignalFile:
    # The parsers compile many patterns, which `import intrawave` should not wait for.
    from intrawave.readers.formats import open_source

    return open_source(source, request)
