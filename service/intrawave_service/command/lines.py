"""Samples from lines of text that are still being written, one sample a line."""

import io
import math
import re
from collections.abc import Iterator

import numpy as np

from intrawave.arrays import Floats
from intrawave.readers.request import plain_name
from intrawave.readers.text.numbers import is_missing, parse_number
from intrawave.readers.text.stamps import is_stamp
from intrawave_service.command.errors import CommandError
from intrawave_service.command.terminal import tell

_LONGEST_LINE = 1 << 16
# A device may print a banner first. This many lines without a sample are something else.
_LONGEST_BANNER = 1000
_LABEL = re.compile(r"(?<![\w.])([^\W\d]\w{0,40}) ?[:=] ?")
_ARRIVAL = re.compile(r"^\d[\d:.]{6,20} -> ")


def sample_chunks(source: io.BufferedIOBase, channel: str | None) -> Iterator[Floats]:
    """The samples of as many lines as have arrived, without waiting for more."""
    picker, rest = _Picker(channel), b""
    while True:
        arrived = source.read1(_LONGEST_LINE)
        *lines, rest = re.split(rb"[\r\n]", rest + (arrived or b"\n"))
        if len(rest) > _LONGEST_LINE:
            raise CommandError(f"a line of standard input is over {_LONGEST_LINE:,} bytes; send one sample a line")
        values = [picker.pick(line.decode(errors="replace").strip("\ufeff \0")) for line in lines]
        if samples := [value for value in values if value is not None]:
            yield np.array(samples)
        if not arrived:
            return


class _Picker:
    """Takes the wanted column of each line. What comes before the first sample may name the columns."""

    def __init__(self, channel: str | None) -> None:
        self._channel = channel
        self._names: list[str] = []
        self._place = self._width = self._skipped = 0
        self._has_complained = False

    def pick(self, line: str) -> float | None:
        """A sample, NaN for a line that should have held one, or None for a line that is no row."""
        if not line.strip() or line.startswith("#"):
            return None
        line = _ARRIVAL.sub("", line)
        labels, bare = _LABEL.findall(line), _LABEL.sub("", line)
        marked = ";" in bare or "\t" in bare
        cells = [cell.strip('" ') for cell in re.split(r"[;\t]" if marked else r"\s*,\s*|\s+", bare.rstrip(",;"))]
        if not self._width and not self._begins(line, cells, labels):
            return None
        cell = cells[self._place] if len(cells) == self._width else line
        value = parse_number(cell.replace(",", "."), ".") if len(cells) == self._width else None
        if value is None and not is_missing(cell) and not self._has_complained:
            self._has_complained = True
            tell(f"Lines such as {line[:40]!r} hold no sample, and are sent as missing ones.")
        return math.nan if value is None else value

    def _begins(self, line: str, cells: list[str], labels: list[str]) -> bool:
        """Whether this is the first row of data; if it is, the column is chosen."""
        numbers = [parse_number(cell.replace(",", "."), ".") is not None for cell in cells]
        if not all(number or is_stamp(cell) or is_missing(cell) for cell, number in zip(cells, numbers, strict=True)):
            self._names = [
                name.strip('" ') for name in re.split(r"[,;\t]" if re.search("[,;\t]", line) else " +", line)
            ]
            self._skipped += 1
            if self._skipped > _LONGEST_BANNER:
                raise CommandError(f"the first {_LONGEST_BANNER:,} lines of standard input hold no sample")
            return False
        names = labels if len(labels) == len(cells) else self._names if len(self._names) == len(cells) else []
        wanted = self._channel
        known = [plain_name(re.sub(r"[(\[].*", "", name)) for name in names]
        if wanted is not None and plain_name(wanted) in known:
            self._place = known.index(plain_name(wanted))
        elif wanted is not None and wanted.isdecimal() and int(wanted) < len(cells):
            self._place = int(wanted)
        elif len(cells) > 1:
            columns = f" ({', '.join(names)})" if names else ""
            raise CommandError(
                f"the lines of standard input have {len(cells)} columns{columns}; "
                "choose one with --channel, by name or by a number from 0"
            )
        self._width = len(cells)
        return True
