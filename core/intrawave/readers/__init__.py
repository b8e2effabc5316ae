"""Recordings from files. A format is one row of `formats.FORMATS` and a function from bytes to a `Recording`."""

import os
from pathlib import Path

from intrawave.errors import InputError
from intrawave.readers import physionet
from intrawave.readers.formats import read_any
from intrawave.readers.recording import Recording
from intrawave.readers.request import MOST_BYTES, MOST_SAMPLES, Request, TooLargeError

__all__ = ["Recording", "TooLargeError", "read", "read_content"]


def read(path: str | os.PathLike[str], *, channel: str | int | None = None, fs: float | None = None) -> Recording:
    r"""Read one signal from a WFDB record or a delimited text file.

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
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must name a file, not {path!r:.60}")
    request, file = Request(channel, fs), Path(path)
    try:
        if header := physionet.header_of(file):
            return physionet.read_record(header, request)
        with file.open("rb") as stream:
            request.check_bytes(os.fstat(stream.fileno()).st_size)
            content = stream.read(MOST_BYTES + 1)
        return read_any(content, request)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or file}: {(error.strerror or str(error)).lower()}") from None


def read_content(
    content: bytes,
    *,
    channel: str | int | None = None,
    fs: float | None = None,
    most_bytes: int = MOST_BYTES,
    most_samples: int = MOST_SAMPLES,
) -> Recording:
    """Like `read`, for an upload: whatever the bytes say, no file is opened. Past a limit it raises `TooLargeError`."""
    return read_any(content, Request(channel, fs, most_bytes, most_samples))
