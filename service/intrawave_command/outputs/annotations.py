"""Cycles as a WFDB annotation file, in the MIT format of annot(5).

The wfdb package's writer holds every annotation in memory, and refuses a file with none or with a space in its name.
"""

import struct
from typing import IO

import numpy as np

from intrawave import Cycle
from intrawave_command.outputs.files import Kind
from intrawave_command.sources.file import FileSource

# Readers take the notes at sample 0 for a preamble, and pass over one that starts with a single #.
_MADE_BY = b"# Cycles found by Intrawave"

ANNOTATIONS = Kind("--annotations", "100.iw", signature=_MADE_BY, needs_suffix=True)

_NOTHING, _NORMAL, _VENTRICULAR, _UNCLASSIFIED, _NOTE = 0, 1, 5, 13, 22
_SKIP, _CHANNEL, _TEXT = 59, 62, 63
# What the low bits of a word, a skip and a channel can hold.
_LONGEST_STEP, _LONGEST_SKIP, _LAST_CHANNEL = 2**10 - 1, 2**31 - 1, 255


class AnnotationFile:
    """Writes an annotation for each cycle as it comes. `end` completes the file."""

    def __init__(self, file: IO[bytes], source: FileSource) -> None:
        self._file, self._fs, self._position = file, source.signal.fs, 0
        self._odd = _VENTRICULAR if source.profile == "ecg" else _UNCLASSIFIED
        # It holds for all the annotations that follow, so only the first carries it.
        self._channel = _word(_CHANNEL, source.number) if 0 < source.number <= _LAST_CHANNEL else b""
        resolution = f"## time resolution: {np.format_float_positional(self._fs, trim='-')}".encode()
        # A null annotation at sample 0, reached from before it, ends the preamble.
        file.write(_note(resolution) + _note(_MADE_BY) + _skip(-1) + _word(_NOTHING, 1))

    def take(self, cycle: Cycle) -> None:
        step = max(0, round(cycle.time * self._fs) - self._position)
        self._position += step
        while step > _LONGEST_STEP:
            skipped = min(step, _LONGEST_SKIP)
            self._file.write(_skip(skipped))
            step -= skipped
        self._file.write(_word(self._odd if cycle.odd else _NORMAL, step) + self._channel)
        self._channel = b""

    def end(self) -> None:
        self._file.write(_word(_NOTHING, 0))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(samples: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)


def _note(text: bytes) -> bytes:
    return _word(_NOTE, 0) + _word(_TEXT, len(text)) + text + b"\0" * (len(text) % 2)
