"""What every live source has in common: it is opened, gives lines of text or packed samples, and may be lost."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from intrawave.arrays import Floats

Line = str | Floats

LONGEST_LINE = 1 << 16
# Seconds that a read gathers lines for, so that the server gets a few frames a second and not one a sample.
TICK = 0.05


class LinkError(Exception):
    """The source cannot be read now. The message is the cause."""


class RefusedLinkError(LinkError):
    """Waiting is unlikely to help. The message is the cause and the way out."""


@dataclass(frozen=True, slots=True)
class Reading:
    lines: Sequence[Line] = ()
    stale: bool = False
    """The lines may be old or cut short: they can name the columns, but give no samples."""
    waited: float = 0.0
    """For a pipe, the seconds for which it stood empty before these lines."""
    topics: Sequence[str] = ()
    """That of each line, where a link carries several signals."""

    def by_topic(self) -> dict[str, list[Line]]:
        if not self.topics:
            return {"": list(self.lines)} if self.lines else {}
        parts: dict[str, list[Line]] = {}
        for topic, line in zip(self.topics, self.lines, strict=True):
            parts.setdefault(topic, []).append(line)
        return parts


class Link(ABC):
    label: str
    """For messages. It never holds a password."""
    name: str
    """What the stream is named after."""
    advice = "check --channel"
    """For when lines come, but no samples."""
    is_device = True
    """A device runs in real time and has no end."""
    has_topics = False

    @abstractmethod
    def open(self) -> None:
        """Raises LinkError."""

    @abstractmethod
    def read(self) -> Reading | None:
        """What comes within about a tick, or None at the end. Raises LinkError."""

    @abstractmethod
    def close(self) -> None:
        """Safe at any time."""


class Splitter:
    """Lines from bytes, however they arrive. It holds back the unfinished one."""

    def __init__(self) -> None:
        self.rest = b""

    def split(self, arrived: bytes) -> list[str]:
        *lines, rest = re.split(rb"[\r\n]", self.rest + arrived)
        self.rest = rest[: LONGEST_LINE + 1]
        return [line.decode(errors="replace") if len(line) <= LONGEST_LINE else "\ufffd" for line in lines if line]
