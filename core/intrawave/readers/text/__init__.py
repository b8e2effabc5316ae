"""Delimited text, in stages: decoding → lines → dialect → layout → parser. The table then goes to `tables`."""

from intrawave.readers.contents import Channel
from intrawave.readers.paged import Scratch
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables import channels_of
from intrawave.readers.text.decoding import decoded
from intrawave.readers.text.parser import parse_text

# The bytes of a file's columns that may stay in memory. Judging a clock takes ten times as many for a moment.
_ROOM = 2**23


def read_text(source: Source, request: Request) -> list[Channel]:
    notes: list[str] = []
    # An upload has a limit of its own, and is never written to disk.
    scratch = Scratch() if isinstance(source.origin, bytes) else Scratch(_ROOM)
    return channels_of(parse_text(decoded(source, request, notes), request, scratch, notes), request)
