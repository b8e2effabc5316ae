"""Delimited text in which one cell holds a list of samples: a whole recording, as some watches export, or a packet."""

import re

from intrawave.readers.arrays.trees import channels_in_tree
from intrawave.readers.contents import Channel
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.text.decoding import decode

_NUMBER = r"-?\d++(?:\.\d++)?(?:e[-+]?\d++)?"
_LIST = rf'"?\[ *+{_NUMBER}(?:[,; ] *+{_NUMBER}){{2}}|"{_NUMBER}(?:[,; ] *+{_NUMBER}){{7}}'
SIGNATURE = rf'[A-Za-z"][^\n]*+\n[^\n]*?[,;\t](?:{_LIST})'.encode()
"""A heading, and then a row that has a list after another cell."""

_LIST_START = re.compile(rf"{_LIST}|\[")
_CELLS = {mark: re.compile(rf'("[^"]*+"|\[[^\[\]\n]*+\]|[^{mark}\n]*+)([{mark}\n]?)') for mark in ",;\t"}
# Beside a list of samples, these are their rate.
_RATE_NAMES = {"frequency": "fs", "freq": "fs"}


def read_listed(source: Source, request: Request) -> list[Channel]:
    notes: list[str] = []
    text = decode(source.whole(request), notes)
    heading, _, body = text.partition("\n")
    mark = max(_CELLS, key=heading.count)
    names = [name.strip('" ') for name in heading.split(mark)]
    names = [_RATE_NAMES.get(name.lower(), name) for name in names]
    records: list[dict[str, object]] = []
    row: list[object] = []
    for cell in _CELLS[mark].finditer(body):
        row.append(re.split(r"[,;\s]+", cell[1].strip('"[] \n')) if _LIST_START.match(cell[1]) else cell[1].strip('" '))
        if cell[2] != mark:
            records += [dict(zip(names, row, strict=False))] if any(row) else []
            row = []
    return channels_in_tree(records, request, notes)
