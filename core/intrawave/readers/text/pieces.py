"""A text that comes in pieces, which may be cut anywhere."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from intrawave.readers.request import Request

# No pattern that is substituted looks further ahead than this many characters, or more than one behind.
_REACH = 1024


def substituted(pieces: Iterable[str], pattern: re.Pattern[str], replacement: Callable[[str], str]) -> Iterator[str]:
    """What `pattern.sub` makes of the whole text."""
    behind = held = ""
    for piece in chain(pieces, [None]):
        text, done, parts = behind + held + (piece or ""), len(behind), []
        sure = len(text) if piece is None else len(text) - _REACH
        for match in pattern.finditer(text, done):
            if match.start() >= sure:
                break
            parts += [text[done : match.start()], replacement(match[0])]
            done = match.end()
        cut = max(done, sure)
        yield "".join([*parts, text[done:cut]])
        behind, held = text[:cut][-1:], text[cut:]


def never_ending_in(characters: str, pieces: Iterable[str], request: Request) -> Iterator[str]:
    """The text cut anew, so that only its last piece may end in one of these characters."""
    held: list[str] = []
    count = 0
    for piece in pieces:
        if body := piece.rstrip(characters):
            yield "".join([*held, body])
            held, count = [], 0
        held.append(piece[len(body) :])
        count += len(held[-1])
        request.check_bytes(count)
    yield "".join(held)


def taken_from(pieces: Iterator[str], count: int) -> str:
    """The next pieces, joined, until they have `count` characters or there are no more."""
    taken = []
    for piece in pieces:
        taken.append(piece)
        count -= len(piece)
        if count <= 0:
            break
    return "".join(taken)
