"""Delimited text, in stages: decoding → dialect → layout → parser. The table then goes to `tables`."""

from intrawave.readers.contents import Channel
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables import channels_of
from intrawave.readers.text.decoding import decode
from intrawave.readers.text.parser import parse_table


def read_text(source: Source, request: Request) -> list[Channel]:
    notes: list[str] = []
    return channels_of(parse_table(decode(source.whole(request), notes), notes), request)
