"""What the lines above a table say of its rate, names and unit. Nothing else in them is kept."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from intrawave.readers.tables.names import TIME_UNITS, is_unit, safe_name
from intrawave.readers.tables.table import Stated
from intrawave.readers.text.numbers import Mark, parse_number, proven_mark

_LONGEST_LINE = 16_384
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
# In Hz. Above these, a figure like 250,000 or 50.000 is more often one with three decimals.
_FASTEST_GROUPED = {",": 100_000, ".": 48_000}
_SLOWEST_USUAL = 10
# A number with a unit is a measure, which a date or a version is not.
_MEASURE = re.compile(r"(?<![\w.,])(\d+[.,]\d+) ?(?:[kM]?Hz|[mµu]?[sV])\b")
_SAMPLING = (
    r"sampl(?:e|es|ed|ing)|samp(?=[ _]?(?:rate|freq))|abtast|mess(?=rate)|échantillonnage|muestreo|"
    r"campionamento|amostragem|bemonstering|"
    r"próbkowania|дискретизации|采样|取樣|採樣|サンプル|サンプリング|샘플링?"
)
_RATE_KEY = (
    rf"(?:{_SAMPLING})[ _-]?(?:rate|freq\w*|frekvens|at|per sec\w*\.?|率|频率|頻率|レート|周波数|속도|"
    r"(?=\W+[\d.,]+ ?k?h))|"
    r"(?:fréquence|taux|frecuencia|frequenza|frequência|taxa|częstotliwość|частота)[\w '’]{1,8}?"
    rf"(?:{_SAMPLING})|\b(?:fs|srate|sfreq|fsample|fsamp|odr|fps)(?![a-z])|"
    r"\b(?:data|frame|scan|acquisition|acq|record(?:ing)?|logging)[ _]?rate(?![a-z])|\bmeasurement frequency|"
    r"\b(?:update|output)[ _]?rate(?=\W+[\d.,]+ ?k?hz)|\bsampling(?=: ?\d{2,}\s*(?:,\s|$))|"
    r"^\W*rate(?=\W+(?:[\d.,]+ ?)?k?hz)|\bdate format \S+ at(?= \d+ hz)|"
    # Watches translate the key but spell the unit out.
    r"^(?!.*(?:filt|pass|notch|mains))[^\d,;]+(?=[,;]\W*[\d.,]+\s?"
    r"(?:her[tc]|герц|赫|ヘルツ|헤르츠|เฮิร|هرتز|הרץ))"
)
_INTERVAL_KEY = (
    r"(?:sampl(?:e|ing)|abtast)[ _-]?(?:intervall?|period|time)|\b(?:time[ _]?step|delta[ _]?[tx]|dt)(?![a-z])|"
    r"\b(?:[tx] ?)?increment\b|\b[tx] ?inc\b|\bh ?resolution\b|^\W*(?:t|time|horizontal)?[ _]?interval\b"
)
# After the key: perhaps a unit, then the figure, then perhaps a unit.
_FIGURE = (
    r"""[ _]*(?:[(\[]?(?:in )?([a-zµμ/]{1,12})[)\]]?)?[\s:=,;"']++(?:c(?:h ?)?\d: ?)?\+?"""
    r"(1/[1-9]\d*|[1-9]\d{0,2}(?:[ '’\xa0\u202f]\d{3}(?!\d))+(?:[.,]\d+)?|\d[\d.,]*(?:e[-+]?\d+)?)"
    r"(?![\d:/-])\s?([a-zµμ/]*)"
)
_RATE = re.compile(f"(?:{_RATE_KEY}){_FIGURE}", re.I)
_INTERVAL = re.compile(f"(?:{_INTERVAL_KEY}){_FIGURE}", re.I)
# The figure may also come first: "2 msec/sample", "250 samples/s".
_PER_SAMPLE = re.compile(r"\W*(\d[\d.,]*) ?([a-zµμ]+)/sample\b", re.I)
_PER_SECOND = re.compile(r"\W*(\d[\d.,]*) ?samples(?:/| per )s(?:ec|econd)?\b", re.I)
# "Rate,250,250" is the rate of two channels, and not 250.25.
_FOR_EACH_CHANNEL = re.compile(r"^(\D*,)(\d[\d.eE+-]*+)(?:,\2)++[,\s]*$")
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|hertz|sps|sa?/s(?:ec)?)", re.I)
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "m": 1e6}
_NAME = re.compile(
    r"\W*(labels?|lead|source|channel ?(?:title|name)s?|trace ?name|ableitung|dérivation|derivación)"
    r"""[\s"]*[:=,;\t]+(.+)""",
    re.I,
)
_UNIT = re.compile(
    r"\W*((?:vertical |y ?|v)?unit(?:s|name)?|einheit|unité|unidade?|unità|eenheid|enhe[td]|"
    r"jednostka|[単单單]位|단위)"
    r"""[\s"]*[:=,;\t]+(.+)""",
    re.I,
)
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?[\s,]*")


@dataclass(frozen=True, slots=True)
class Metadata:
    rates: tuple[Stated, ...] = ()
    """Every distinct sampling rate that is stated."""
    names: tuple[str, ...] = ()
    """Of every column, or of the last ones. A name that might be a person's is empty."""
    units: tuple[str | None, ...] = ()
    """Of the last columns."""
    overrides: bool = False
    """The names say more than those of the heading."""


@dataclass(frozen=True, slots=True)
class _Marks:
    """The decimal marks that other numbers show."""

    table: Mark | None
    header: Mark | None = None


def parse_metadata(lines: Sequence[str], mark: Mark | None) -> Metadata:
    lines = [line[:_LONGEST_LINE] for line in lines]
    marks = _Marks(mark, proven_mark(_MEASURE.findall("\n".join(lines))))
    rates = [rate for line in [*lines, *_keys_over_values(lines)] if (rate := _statement(line, marks))]
    names: list[str] = []
    units: list[str] = []
    overrides, ranges = False, list[str]()
    for number, line in enumerate(lines):
        if named := _NAME.match(line):
            listed = _values(named)
            names = (listed if "channel" in named[1].lower() else list(map(safe_name, listed))) or names
        names = _names_in_json(line) or names
        if stated := _UNIT.match(line):
            ranged, units = units, [re.sub(r"^CH\d:", "", unit) for unit in _values(stated)]
            if len(ranged) == len(units):
                units = [before if unit == "*" else unit for unit, before in zip(units, ranged, strict=True)]
        elif line.startswith("Range=\t") and not units:
            # LabChart names a channel's unit only after its range, unless the values were converted.
            units = ranges = [limit.rpartition(" ")[2] for limit in line.split("\t")[1:] if limit]
        if (count := _CHANNEL_COUNT.fullmatch(line)) and len(lines) > number + 2 * int(count[1]) + 1:
            # BIOPAC gives each channel's name and unit a line, and heads the columns CH1, CH2.
            pairs = [pair.strip(" \t,") for pair in lines[number + 1 : number + 1 + 2 * int(count[1])]]
            if any(map(is_unit, pairs[1::2])):
                names, units, overrides = pairs[::2], pairs[1::2], True
    known_units = tuple(unit if is_unit(unit) or unit in ranges else None for unit in units)
    return Metadata(distinct_rates(rates), tuple(names), known_units, overrides)


def distinct_rates(rates: Sequence[Stated]) -> tuple[Stated, ...]:
    """Each rate once. One that is plainly spelt settles a figure that may mean the same."""
    plain = {f"{rate.fs:.2e}" for rate in rates if rate.rival is None}
    kept = [rate for rate in rates if rate.rival is None or not plain & {f"{rate.fs:.2e}", f"{rate.rival:.2e}"}]
    return tuple(sorted({f"{rate.fs:.2e}": rate for rate in reversed(kept)}.values(), key=lambda rate: rate.fs))


def stated_rate(line: str) -> Stated | None:
    """The sampling rate that a line states, as such or as an interval, among numbers with decimal points."""
    return _statement(line, _Marks("."))


def _statement(line: str, marks: _Marks) -> Stated | None:
    line = _FOR_EACH_CHANNEL.sub(r"\1\2", re.sub("  +", " ", line))
    if per_sample := _PER_SAMPLE.match(line):
        return _reciprocal(per_sample[1], per_sample[2], marks)
    if per_second := _PER_SECOND.match(line):
        return _stated(per_second[1], marks, float)
    return _rate(line, marks) or _rate_from_interval(line, marks)


def _keys_over_values(lines: Sequence[str]) -> list[str]:
    """Settings that stand as a table of one row, each as a line of its own."""
    settings: list[str] = []
    for upper, lower in pairwise(lines):
        keys, values = _listed(upper), _listed(lower)
        if len(keys) == len(values) and not re.search(r"\d", upper):
            settings += map(": ".join, zip(keys, values, strict=True))
    return settings


def _listed(text: str) -> list[str]:
    return [item for part in re.split("[\t,;]", text) if (item := part.strip('" '))]


def _values(setting: re.Match[str]) -> list[str]:
    """What follows a key, which may stand again before each channel's value."""
    return [item for item in _listed(setting[2]) if item != setting[1]]


def _rate(line: str, marks: _Marks) -> Stated | None:
    found = _RATE.search(line)
    if found is None:
        return None
    before, figure, after = found.groups()
    if after.lower() in TIME_UNITS or (before or "").lower() in TIME_UNITS:
        # Some loggers call their interval a rate.
        return _reciprocal(figure, after or before, marks)
    if re.search("min|bp|baud|bit", f"{before} {after}", re.I):
        return None
    unit = _RATE_UNIT.fullmatch(after) or _RATE_UNIT.fullmatch(before or "")
    scale = 1e-3 if "mHz" in (before, after) else _PREFIXES[unit[1]] if unit else 1e3 if after == "k" else 1.0
    return _stated(figure, marks, lambda value: value * scale)


def _rate_from_interval(line: str, marks: _Marks) -> Stated | None:
    found = _INTERVAL.search(line)
    if found is None:
        return None
    if found[3].lower() in ("hz", "khz"):
        return _rate(f"fs: {found[2]} {found[3]}", marks)
    rate = _reciprocal(found[2], found[3] or found[1] or "", marks)
    # A "sampling time" of seconds is how long the recording lasts.
    return None if rate and rate.fs <= 1 and "time" in found[0].lower() else rate


def _reciprocal(figure: str, unit: str, marks: _Marks) -> Stated | None:
    def rate(interval: float) -> float:
        # Without a unit, 0.004 is seconds but 4 could be anything.
        seconds = interval * TIME_UNITS.get(unit.lower(), 1.0 if interval < 1 else 0.0)
        return float(f"{1 / seconds:.12g}") if seconds > 0 else 0.0

    return _stated(figure, marks, rate)


def _stated(figure: str, marks: _Marks, rate: Callable[[float], float]) -> Stated | None:
    """`rate` turns the figure's value into Hz. A header is often spelt otherwise than its table."""
    figure = figure.rstrip(".,")
    if not (ambiguous := _AMBIGUOUS.fullmatch(figure)):
        value = 1 / float(figure[2:]) if figure.startswith("1/") else parse_number(figure, ".")
        fs = rate(value or parse_number(figure, ",") or 0.0)
        return Stated(fs) if fs else None
    separator, whole = ambiguous[1], int(figure.replace(ambiguous[1], ""))
    decimal, grouped = rate(whole / 1000), rate(whole)
    if not decimal:
        return None
    is_usual = (whole % 50 == 0 or whole % 512 == 0 or whole % 11_025 == 0) and grouped >= _SLOWEST_USUAL
    is_likely = is_usual and grouped <= _FASTEST_GROUPED[separator]
    if marks.header:
        groups, is_sure = marks.header != separator, True
    elif marks.table == separator:
        groups, is_sure = False, not is_likely or _SLOWEST_USUAL <= decimal <= _FASTEST_GROUPED[","]
    else:
        # Programs print 4.000 far more often than people write it for 4000, but they do not print 1.024.
        groups, is_sure = is_likely and (separator == "," or marks.table == "," or _is_standard(whole)), False
    fs, rival = (grouped, decimal) if groups else (decimal, grouped)
    return Stated(fs, rival, "" if is_sure else figure)


def _is_standard(whole: int) -> bool:
    return whole.bit_count() == 1 or whole % 11_025 == 0


def _names_in_json(line: str) -> list[str]:
    """Column names from a JSON comment, as OpenSignals writes them for each of its devices."""
    try:
        return [
            str(name) for listed in re.findall(r'"columns?":\s*(\[[^\[\]]*\])', line) for name in json.loads(listed)
        ]
    except ValueError:
        return []
