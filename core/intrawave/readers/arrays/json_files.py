"""JSON and JSON Lines, with the comments and trailing commas that people leave in them."""

import contextlib
import json
import re

from intrawave.errors import InputError
from intrawave.readers.arrays.trees import channels_in_tree
from intrawave.readers.contents import Channel
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.text.decoding import decode, other_readings

# A string comes first, so that nothing inside one is touched.
_BLEMISH = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|//[^\n]*|```\w*|,(?=\s*+[\]}])')
_BETWEEN_VALUES = re.compile(r"[\s,]*")
# An empty list is two bytes of text, but many more in memory.
_BYTES_A_CONTAINER = 16


def read_json(source: Source, request: Request) -> list[Channel]:
    notes: list[str] = []
    content = source.whole(request)
    text = decode(content, notes)
    request.check_bytes(_BYTES_A_CONTAINER * (text.count("[") + text.count("{")))
    try:
        values = _lenient_values(text, notes)
    except json.JSONDecodeError as error:
        values, notes = _in_another_code_page(content, error)
    return channels_in_tree(values[0] if len(values) == 1 else values, request, notes)


def _lenient_values(text: str, notes: list[str]) -> list[object]:
    try:
        return _values(text, None)
    except json.JSONDecodeError:
        return _values(_BLEMISH.sub(r"\1", text), notes)


def _in_another_code_page(content: bytes, error: json.JSONDecodeError) -> tuple[list[object], list[str]]:
    """The second byte of a Chinese or Japanese letter may be that of a backslash, which breaks a string."""
    for text, note in other_readings(content):
        notes = [note]
        with contextlib.suppress(json.JSONDecodeError):
            return _lenient_values(text, notes), notes
    raise InputError(f"the JSON is damaged or cut short at line {error.lineno}, column {error.colno}") from None


def _values(text: str, notes: list[str] | None) -> list[object]:
    """The values one after another. Given `notes`, the last line of a log may be cut short."""
    decoder, at = json.JSONDecoder(parse_int=float, strict=False), 0
    values: list[object] = []
    while (between := _BETWEEN_VALUES.match(text, at)) and between.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, between.end())
        except json.JSONDecodeError:
            if notes is None or len(values) < 2 or "\n" in text[between.end() :].rstrip():
                raise
            notes.append("The last line is cut short, and was left out.")
            break
        values.append(value)
    return values
