"""What a caller asks of a reader: a rate, limits and a channel."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from intrawave.errors import InputError
from intrawave.options import checked_fs

MOST_BYTES = 2**30
# 4 GiB of float64: five days at 1 kHz.
MOST_SAMPLES = 2**29
_MOST_NAMES_LISTED = 40

GIVE_FS = "give the sampling rate with --fs (fs= in Python)"


class TooLargeError(InputError):
    """A file is past a limit on its size."""


@dataclass(frozen=True, slots=True)
class Request:
    fs: float | None = None
    most_bytes: int = MOST_BYTES
    most_samples: int = MOST_SAMPLES

    def __post_init__(self) -> None:
        if self.fs is not None:
            checked_fs(self.fs)

    def check_bytes(self, count: int) -> None:
        if count > self.most_bytes:
            raise TooLargeError(f"the file holds more than the limit of {self.most_bytes:,} bytes; split it")

    def check_samples(self, count: float) -> None:
        if count > self.most_samples:
            raise TooLargeError(f"the signal has more than the limit of {self.most_samples:,} samples; split it")


def choose(channel: str | int, names: Sequence[str], units: Sequence[str | None], aliases: Sequence[str]) -> int:
    """The number of the signal asked for. A name may carry its unit, and wins over a number that it resembles."""
    if isinstance(channel, bool) or not isinstance(channel, str | Integral):
        raise InputError(f"channel must be a name or a signal number, not {channel!r:.60}")
    wanted = str(channel)
    if isinstance(channel, str):
        for spelling in (str, plain_name):
            matches = [
                number
                for number, (name, unit) in enumerate(zip(names, units, strict=True))
                if spelling(wanted) in (spelling(name), spelling(f"{name} ({unit})"))
            ]
            if len(matches) > 1:
                raise InputError(f"several channels are named {wanted!r}; give a number: {_listed(names)}")
            if matches:
                return matches[0]
        hidden = [number for number, alias in enumerate(aliases) if alias and plain_name(alias) == plain_name(wanted)]
        if len(hidden) == 1:
            return hidden[0]
    if wanted.strip().isdecimal() and len(wanted) < 10 and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"there is no channel {channel!r:.60}; the file has {_listed(names)}")


def differ(rate: float, other: float) -> bool:
    """Whether two rates are further apart than a device's clock would explain."""
    return abs(rate - other) > 0.02 * rate


def plain_name(name: str) -> str:
    """A name without its case, spacing, brackets and quotes."""
    letters = unicodedata.normalize("NFKC", name).casefold()
    return "".join(letter for letter in letters if not letter.isspace() and letter not in "_()[]'\"")


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(f"{number}: {name!r}" for number, name in enumerate(names[:_MOST_NAMES_LISTED]))
    return shown + (f" and {len(names) - _MOST_NAMES_LISTED} more" if len(names) > _MOST_NAMES_LISTED else "")
