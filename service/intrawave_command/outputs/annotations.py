"""Cycles as a WFDB annotation file, in the MIT format of annot(5).

The wfdb package's writer holds every annotation in memory, and refuses a file with none or with a space in its name.
"""

import math
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import IO

import numpy as np

from intrawave import Alert, Cycle
from intrawave_command.outputs.files import Kind
from intrawave_command.sources.file import FileSource

# Readers take the notes at sample 0 for a preamble, and pass over one that starts with a single #.
_MADE_BY = b"# Cycles found by Intrawave"

ANNOTATIONS = Kind("--annotations", "100.iw", signature=_MADE_BY, needs_suffix=True)

_NOTHING, _NORMAL, _VENTRICULAR, _UNCLASSIFIED, _NOTE = 0, 1, 5, 13, 22
_SKIP, _CHANNEL, _TEXT = 59, 62, 63
# What the low bits of a word, a skip and a channel can hold.
_LONGEST_STEP, _LONGEST_SKIP, _LAST_CHANNEL = 2**10 - 1, 2**31 - 1, 255
_LONGEST_TEXT = 255
# A cycle's sample, and its code.
_SPOOLED = struct.Struct("<qB")


class AnnotationFile:
    """An annotation for each cycle, and no other. An alert is the text of the last cycle at or before its time.

    An onset may lie far back, so the cycles wait in `spool` until `end`.
    """

    def __init__(self, file: IO[bytes], spool: IO[bytes], source: FileSource) -> None:
        self._file, self._spool, self._fs, self._number = file, spool, source.fs, source.rows.numbers[0]
        # A finder that judges beats looks for ventricular ones.
        self._odd = _VENTRICULAR if source.rhythm.finder_judges else _UNCLASSIFIED

    def take(self, cycle: Cycle) -> None:
        self._spool.write(_SPOOLED.pack(round(cycle.time * self._fs), self._odd if cycle.odd else _NORMAL))

    def end(self, alerts: Iterable[Alert]) -> None:
        resolution = f"## time resolution: {np.format_float_positional(self._fs, trim='-')}".encode()
        # A null annotation at sample 0, reached from before it, ends the preamble.
        self._file.write(_note(resolution) + _note(_MADE_BY) + _skip(-1) + _word(_NOTHING, 1))
        # It holds for all the annotations that follow, so only the first carries it.
        channel = _word(_CHANNEL, self._number) if 0 < self._number <= _LAST_CHANNEL else b""
        waiting, position = deque(sorted(alerts, key=lambda alert: alert.time)), 0
        for (sample, code), (following, _) in pairwise(chain(self._cycles(), [(math.inf, 0)])):
            step = max(0, int(sample) - position)
            position += step
            while step > _LONGEST_STEP:
                skipped = min(step, _LONGEST_SKIP)
                self._file.write(_skip(skipped))
                step -= skipped
            told = []
            while waiting and round(waiting[0].time * self._fs) < following:
                told.append(_in_words(waiting.popleft()))
            self._file.write(_word(code, step) + channel + (_text("; ".join(told).encode()) if told else b""))
            channel = b""
        self._file.write(_word(_NOTHING, 0))

    def _cycles(self) -> Iterator[tuple[float, int]]:
        self._spool.seek(0)
        while block := self._spool.read(4096 * _SPOOLED.size):
            yield from _SPOOLED.iter_unpack(block)


def _in_words(alert: Alert) -> str:
    details = (alert.severity, alert.cause) if alert.state == "firing" else (alert.reason,)
    where = alert.channel and f"in {alert.channel.replace(';', ' ')}"
    return " ".join(filter(None, (alert.kind, str(alert.episode), alert.state, *details, where)))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(samples: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)


def _note(text: bytes) -> bytes:
    return _word(_NOTE, 0) + _text(text)


def _text(text: bytes) -> bytes:
    text = text[:_LONGEST_TEXT].decode(errors="ignore").encode()
    return _word(_TEXT, len(text)) + text + b"\0" * (len(text) % 2)
