"""WAV, FLAC and AIFF, through libsndfile. Whole-number samples are scaled so that full scale is 1."""

import contextlib
import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import InputError
from intrawave.readers.contents import BLOCK_VALUES, Channel, Piece, Rate, Track
from intrawave.readers.request import Request
from intrawave.readers.source import Source

_BYTES_A_SAMPLE = {"PCM_S8": 1, "PCM_U8": 1, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
# What libsndfile gives as the length of a FLAC file that was written to a pipe.
_UNKNOWN_LENGTH = 2**63 - 1
# A recorder that cannot know the length puts the largest that it can in a WAV header.
_PLACEHOLDER_SIZE = 0x7FFF_0000


class _Upload(io.BytesIO):
    def seek(self, offset: int, whence: int = 0, /) -> int:
        # A damaged header may point anywhere, and an exception inside libsndfile's callback would be printed.
        with contextlib.suppress(ValueError, OverflowError):
            super().seek(offset, whence)
        return self.tell()


def read_audio(source: Source, request: Request) -> list[Channel]:
    with opened(source) as sound:
        frames, width, fs = sound.frames, sound.channels, float(sound.samplerate)
        if frames == _UNKNOWN_LENGTH:
            raise InputError("the file does not state its length, as when it was written to a pipe; save it again")
        source.check_unpacked(frames * width * _BYTES_A_SAMPLE.get(sound.subtype, 2), request)
        start = sound.read(min(frames, BLOCK_VALUES // width), always_2d=True)
        if frames and sound.format == "FLAC":
            # A file that is cut short fails here, and not hours into a scan.
            sound.seek(frames - 1)
    notes = [f"The file is cut short, and its first {frames / fs:.6g} s were read."] if _is_cut_short(source) else []
    names = {1: ["audio"], 2: ["left", "right"]}.get(width) or [f"channel {number}" for number in range(width)]

    def load(number: int) -> Track:
        return Track(Piece(frames, partial(blocks_of, source, number)), Rate(fs, "the header"), notes)

    silent = (start == start[:1]).all(axis=0)
    return [Channel(name, None, partial(load, number), int(silent[number])) for number, name in enumerate(names)]


@contextlib.contextmanager
def opened(source: Source) -> Iterator[Any]:
    import soundfile

    # Given a name, soundfile would take the format from its suffix if that is .raw.
    with (
        _Upload(source.origin) if isinstance(source.origin, bytes) else source.open() as stream,
        soundfile.SoundFile(stream if isinstance(stream, _Upload) else stream.fileno(), closefd=False) as sound,
    ):
        yield sound


def blocks_of(source: Source, number: int, start: int = 0) -> Iterator[Floats]:
    with opened(source) as sound:
        if start:
            sound.seek(start)
        while len(block := sound.read(BLOCK_VALUES // sound.channels, always_2d=True)):
            yield np.ascontiguousarray(block[:, number])


def _is_cut_short(source: Source) -> bool:
    start = source.read(0, 8)
    stated = int.from_bytes(start[4:], "little" if start.startswith(b"RIFF") else "big")
    return start.startswith((b"RIFF", b"RIFX", b"FORM")) and source.size < stated < _PLACEHOLDER_SIZE
