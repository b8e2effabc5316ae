"""How the lines of a file split into cells."""

import csv
import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from intrawave.readers.tables.names import names_clock, split_unit
from intrawave.readers.text.numbers import is_missing, is_number
from intrawave.readers.text.stamps import is_stamp

SPACES = " "
ONE_COLUMN = "\n"
# In order of precedence: a comma or a space may be part of a value, and the others cannot.
_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
# What a serial monitor puts before each line: "12:00:01.250 -> " or "[12:00:01.250] ".
# A terminal may name the day and the month, and Zephyr adds "<inf> tag: ".
# ESP-IDF puts "I (1250) tag: ", whose brackets are no minus sign.
_ARRIVAL = re.compile(
    r"\s*(?:(\d[\d:.,]{6,20}) ?-?> ?|\[((?:[A-Z][a-z]{2} ){0,2}\d[\d:.,/ T-]{6,30})\] (?:<[a-z]{3}> [\w.-]+: )?|"
    r"[EWIDV] \((\d+)\) [\w.-]+: )"
)
_TIME_OF_DAY = re.compile(r"\d:\d\d:\d\d")
_HEX = "[0-9A-Fa-f]{2}"
_LABEL = re.compile(
    # A radio's address, such as A0:9E:1A:12:34:56, has no labels in it.
    rf"(?<![\w.])(?<!:{_HEX}:)(?!{_HEX}:{_HEX}:)"
    r"""['"]?([^\W\d]\w{0,40}(?: [^\W\d]\w{0,20}){0,3})['"]?(?: ?[:=] {0,8}|\[)(?=[-+.\d]|(?:nan|inf|ovf)\b)"""
)
# Two words or more, since one may be a unit.
_REMARK = re.compile(r"(?<=\d) [^\W\d]+ [^\W\d][^\d,;:=\t]{0,80}$")
_BRACKETS = str.maketrans("", "", "{}[]")
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4} (?=\d\d?:))?[^ \t]+(?: [AP]M\b)?)')
_INTEGER_PAIR = re.compile(r"\s*([-+−]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?\s*")
_WRAPPED = re.compile(r"""\s*(?:"([^"]*)"|\(([^()]*)\)|\[([^\[\]]*)\]|b'([^']*?)(?:\\[rn])*')""")
_KEYED = re.compile(r"[\s>]*([^\W\d][\w ]{0,40}?(?= ?[:=])|[A-Z](?=\d)) ?[:=]? ?([-+.,\deE]+)\s*")
_SUFFIX = re.compile(r"(?<=\d)[ \xa0\u202f]?([nuµμm]?s(?:ec)?|[uµμmk]?V|m?A|mmHg|[hk]?Pa|g|%|°C|bpm|BPM|Hz)(?![\w/])")
_MESSAGE = re.compile(r"[^\w\"']*(?:[^\W\d] )?[^\W\d]{2,}(?: ?[:=]|[ ,;\t]+[^\W\d]{2})")
_LONGEST_QUOTED_LINE = 100_000


@dataclass(frozen=True, slots=True)
class Dialect:
    separator: str
    stamped: bool = False
    """Each line starts with the time at which a serial monitor received it."""
    labels: tuple[str, ...] = ()
    """Each value follows its name, as in `red:512,ir:300`, `IR[300]` or `{'ir': 300}`."""
    wrapped: bool = False
    """Each whole line is in quotes or brackets, as a spreadsheet saves a CSV that it opened as one column."""
    keys: frozenset[str] = frozenset()
    """Each line is one value after one of these names, as in `>red:512` and then `>ir:300`, or `S512`."""
    suffixes: tuple[str, ...] = ()
    """The units that follow values in each line, as in `4 ms,0.5 mV`."""

    def split(self, line: str) -> list[str]:
        if self.wrapped:
            line = _unwrapped(line)
        arrival = []
        if self.stamped and (prefix := _ARRIVAL.match(line)):
            arrival, line = [prefix[prefix.lastindex or 0]], line[prefix.end() :]
        if self.keys:
            pair = _KEYED.fullmatch(line)
            return [*arrival, *(pair.groups() if pair and pair[1] in self.keys else ("", line))]
        if self.suffixes and tuple(_SUFFIX.findall(line)) == self.suffixes:
            line = _SUFFIX.sub("", line)
        lacking = 0
        if self.labels:
            line, lacking = self._unlabelled(line)
        if self.separator == SPACES:
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        elif '"' in line and len(line) < _LONGEST_QUOTED_LINE:
            delimiter = "\x1f" if self.separator == ONE_COLUMN else self.separator
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        if "'" in line:
            cells = [cell.strip().strip("'") for cell in cells]
        return arrival + cells + [""] * lacking if arrival or lacking else cells

    def _unlabelled(self, line: str) -> tuple[str, int]:
        """A row without its labels, and how many values it lacks: a program adds a reading once it has one."""
        found = tuple(_LABEL.findall(line))
        if not _start_alike(found, self.labels):
            return line, 0
        if len(found) > len(self.labels):
            line = line[: list(_LABEL.finditer(line))[len(self.labels)].start()].rstrip(" ,;|\t")
        return _REMARK.sub("", _LABEL.sub("", line).translate(_BRACKETS)), max(0, len(self.labels) - len(found))

    def units(self, line: str) -> list[str]:
        """The unit that follows each value of a line, or nothing."""
        marked = replace(self, suffixes=()).split(_SUFFIX.sub("\0\\1", line)) if self.suffixes else []
        return [cell.partition("\0")[2].strip() for cell in marked]

    def is_message(self, line: str) -> bool:
        """Whether a line is words and no row, as a program prints them between its samples."""
        if self.stamped and (prefix := _ARRIVAL.match(line)):
            line = line[prefix.end() :]
        if not _MESSAGE.match(line):
            return False
        cells = self.split(line)
        # Among spaces, any figure in a sentence is a cell of its own.
        return not any(map(is_value, cells[:1] if self.separator == SPACES else cells))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def find_dialect(rows: Sequence[str], above: Sequence[str] = ()) -> Dialect:
    """The dialect that makes the most sense of some lines of data. `above` are the lines of words before them."""
    heading = next((line for line in reversed(above) if not _TIME_OF_DAY.search(line)), "")
    if all(_unwrapped(row) != row and not (row[0] in '"(' and is_value(_unwrapped(row))) for row in rows):
        return replace(_find_separator([_unwrapped(row) for row in rows], heading), wrapped=True)
    return _find_separator(rows, heading)


def _unwrapped(line: str) -> str:
    inside = _WRAPPED.fullmatch(line)
    return inside[inside.lastindex or 0] if inside else line


def _find_separator(rows: Sequence[str], heading: str) -> Dialect:
    stamped = 2 * sum(_ARRIVAL.match(row) is not None for row in rows) > len(rows)
    bare = [_ARRIVAL.sub("", row, count=1) for row in rows] if stamped else rows
    keys = [pair[1] for pair in map(_KEYED.fullmatch, bare) if pair]
    suffixes = _usual(_SUFFIX, bare)
    bare = [_SUFFIX.sub("", row) for row in bare] if suffixes else bare
    base = Dialect(ONE_COLUMN, stamped, _usual(_LABEL, bare, _start_alike), suffixes=suffixes)
    if not base.labels and len(keys) >= 0.9 * len(rows):
        return Dialect(ONE_COLUMN, stamped, keys=frozenset(keys))
    candidates = [
        replace(base, separator=separator)
        for separator in _SEPARATORS
        if separator == ONE_COLUMN or 2 * sum(separator in row.strip(" ") for row in bare) >= len(bare)
    ]
    if not stamped and _sets_stamps_apart(candidates[0], rows, heading):
        return candidates[0]
    shares = [_value_share(dialect, rows) for dialect in candidates]
    # A column of words lowers every candidate's share, and spaces then win by chance on "1,5 marker".
    margins = {SPACES: 0.02, ONE_COLUMN: 0.02, ",": 0.02 if candidates[0].separator == "," else 0}
    best = next(
        dialect
        for dialect, share in zip(candidates, shares, strict=True)
        if share >= max(shares) - margins.get(dialect.separator, 0.4 * max(shares))
    )
    if best.separator == "," and _comma_is_in_the_number([_LABEL.sub("", row) for row in bare], heading):
        return base
    if best.separator == SPACES and not heading.strip().count(" ") and _space_groups_thousands(bare):
        return base
    return best


def _sets_stamps_apart(dialect: Dialect, rows: Sequence[str], heading: str) -> bool:
    """Whether this separator stands between times and numbers. Spaces would find numbers in a date that is not read."""
    if dialect.separator in (SPACES, ONE_COLUMN) or not all(map(_TIME_OF_DAY.search, rows)):
        return False
    table, names = [dialect.split(row) for row in rows], dialect.split(heading)
    fitting = [cells for cells in table if dialect.separator == ";" or len(cells) == len(names) > 1]
    return sum(any(map(is_number, cells)) for cells in fitting) >= 0.9 * len(rows)


def _usual(pattern: re.Pattern[str], rows: Sequence[str], alike: Callable[..., bool] = operator.eq) -> tuple[str, ...]:
    """What the pattern most often finds in a row, if what it finds in nearly every row is `alike`."""
    counts = Counter(tuple(pattern.findall(row)) for row in rows)
    usual = counts.most_common(1)[0][0]
    return usual if sum(n for found, n in counts.items() if alike(found, usual)) >= 0.9 * len(rows) else ()


def _start_alike(found: tuple[str, ...], labels: tuple[str, ...]) -> bool:
    # Labels that come again in a line belong to a second row, which lost the line end before it.
    extra = found[len(labels) :]
    return bool(found and labels) and found[: len(labels)] == labels[: len(found)] and set(labels).isdisjoint(extra)


def _value_share(dialect: Dialect, rows: Sequence[str]) -> float:
    """The share of the digits that end up in cells which are values."""
    understood = total = 0
    for row in rows:
        for cell in dialect.split(row)[:64]:
            digits = sum(map(str.isdigit, cell))
            total += digits
            understood += digits * (is_value(cell) or is_missing(cell))
    return understood / max(total, 1)


def _space_groups_thousands(rows: Sequence[str]) -> bool:
    return all(map(is_number, rows)) and any(re.search(r" 0\d\d", row) for row in rows)


def _comma_is_in_the_number(rows: Sequence[str], heading: str) -> bool:
    """Whether lines such as `12,5` hold one number and not two."""
    if 10 * sum(map(is_number, rows)) < 9 * len(rows) or any('"' in row for row in rows):
        return False
    if any(re.search(r"\d[\s'’]\d{3},", row) for row in rows):
        return True
    pairs = [match.groups() for match in map(_INTEGER_PAIR.fullmatch, rows) if match]
    if 2 * len(pairs) < len(rows):
        if re.fullmatch(r"[^,]+,[^,]+", heading.strip()) and names_clock(split_unit(heading.partition(",")[0])[0]):
            return False
        # With points too: 1,234.5 is one number only if the thousands keep their zeros or come and go.
        return any(re.search(r"[,.]0\d\d[,.]", row) for row in rows) or 20 * sum("," not in r for r in rows) > len(rows)
    wholes = [float(whole.replace("−", "-")) for whole, _ in pairs]
    fractions = [fraction for _, fraction in pairs if fraction]
    if len(wholes) > 2 and all(a < b for a, b in pairwise(wholes)):
        return False
    if any(re.match(r"0\d", whole) for whole, _ in pairs):
        return False
    if any(whole in ("-0", "−0") for whole, _ in pairs) or any(re.match(r"0\d", part) for part in fractions):
        return True
    if 20 * len(fractions) < 19 * len(pairs):
        return True
    # One fraction in ten would start with a zero, unless there is only one digit.
    if len(fractions) >= 100 and any(len(part) > 1 for part in fractions):
        return False
    if heading.strip():
        return "," not in heading
    return len(set(fractions)) >= 8 and all(len(part) == 1 for part in fractions)
