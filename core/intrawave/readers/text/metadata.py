"""What the lines above a table say of its rate, names and unit. Nothing else in them is kept."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from intrawave.readers.tables.names import TIME_UNITS, is_unit, safe_name
from intrawave.readers.text.numbers import Mark, parse_number

_LONGEST_LINE = 16_384
# In Hz. Above it, a figure like 250,000 is more often one with three decimals.
_FASTEST_GROUPED = 100_000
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
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|hertz|sps|sa?/s(?:ec)?)", re.I)
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "m": 1e6}
_NAME = re.compile(
    r"\W*(?:labels?|lead|source|channel ?(?:title|name)s?|trace ?name|ableitung|dérivation|derivación)"
    r"""[\s"]*[:=,;\t]+[\s"]*([^"]+)""",
    re.I,
)
_UNIT = re.compile(
    r"\W*(?:(?:vertical |y ?|v)?unit(?:s|name)?|einheit|unité|unidade?|unità|eenheid|enhe[td]|"
    r"jednostka|[単单單]位|단위)"
    r"""[\s"]*[:=,;\t]+(.+)""",
    re.I,
)
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?[\s,]*")


@dataclass(frozen=True, slots=True)
class Metadata:
    rates: tuple[float, ...] = ()
    """Every distinct sampling rate that is stated, in Hz."""
    names: tuple[str, ...] = ()
    """Of every column, or of the last ones. A name that might be a person's is empty."""
    units: tuple[str | None, ...] = ()
    """Of the last columns."""
    overrides: bool = False
    """The names say more than those of the heading."""


def parse_metadata(lines: Sequence[str], mark: Mark | None) -> Metadata:
    lines = [line[:_LONGEST_LINE] for line in lines]
    rates = [rate for line in [*lines, *_keys_over_values(lines)] if (rate := stated_rate(line, mark))]
    names: list[str] = []
    units: list[str] = []
    overrides = False
    for number, line in enumerate(lines):
        if named := _NAME.match(line):
            names = [name if "channel" in named[0][:9].lower() else safe_name(name) for name in _listed(named[1])]
        names = _names_in_json(line) or names
        if stated := _UNIT.match(line):
            units = _listed(stated[1])
        if (count := _CHANNEL_COUNT.fullmatch(line)) and len(lines) > number + 2 * int(count[1]) + 1:
            # BIOPAC gives each channel's name and unit a line, and heads the columns CH1, CH2.
            pairs = [pair.strip(" \t,") for pair in lines[number + 1 : number + 1 + 2 * int(count[1])]]
            if any(map(is_unit, pairs[1::2])):
                names, units, overrides = pairs[::2], pairs[1::2], True
    distinct = {f"{rate:.2e}": rate for rate in reversed(rates)}
    known_units = tuple(unit if is_unit(unit) else None for unit in units)
    return Metadata(tuple(sorted(distinct.values())), tuple(names), known_units, overrides)


def stated_rate(line: str, mark: Mark | None) -> float | None:
    """The sampling rate in Hz that a line states, as such or as an interval."""
    line = re.sub("  +", " ", line)
    if per_sample := _PER_SAMPLE.match(line):
        return _reciprocal(per_sample[1], per_sample[2], mark)
    if per_second := _PER_SECOND.match(line):
        return _figure(per_second[1], mark)
    return _rate(line, mark) or _rate_from_interval(line, mark)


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


def _rate(line: str, mark: Mark | None) -> float | None:
    found = _RATE.search(line)
    if found is None:
        return None
    before, figure, after = found.groups()
    if after.lower() in TIME_UNITS or (before or "").lower() in TIME_UNITS:
        # Some loggers call their interval a rate.
        return _reciprocal(figure, after or before, mark)
    if re.search("min|bp|baud|bit", f"{before} {after}", re.I):
        return None
    unit = _RATE_UNIT.fullmatch(after) or _RATE_UNIT.fullmatch(before or "")
    scale = 1e-3 if "mHz" in (before, after) else _PREFIXES[unit[1]] if unit else 1e3 if after == "k" else 1.0
    # Nobody groups the thousands of 1.250 kHz.
    return _figure(figure, "." if scale > 1 and "." in figure else mark) * scale


def _rate_from_interval(line: str, mark: Mark | None) -> float | None:
    found = _INTERVAL.search(line)
    if found is None:
        return None
    rate = _reciprocal(found[2], found[3] or found[1] or "", mark)
    # A "sampling time" of seconds is how long the recording lasts.
    return None if rate and rate <= 1 and "time" in found[0].lower() else rate


def _reciprocal(figure: str, unit: str, mark: Mark | None) -> float | None:
    interval = _figure(figure, mark)
    # Without a unit, 0.004 is seconds but 4 could be anything.
    seconds = interval * TIME_UNITS.get(unit.lower(), 1.0 if interval < 1 else 0.0)
    return float(f"{1 / seconds:.12g}") if seconds > 0 else None


def _figure(text: str, mark: Mark | None) -> float:
    """A figure that may be spelt otherwise than the table's: 44,100 is thousands, but 512,469 is not."""
    text = text.rstrip(".,")
    if text.startswith("1/"):
        return 1 / float(text[2:])
    if re.fullmatch(r"\d{1,3}[.,]\d{3}", text):
        whole = int(re.sub("[.,]", "", text))
        is_round = whole % 50 == 0 or whole % 512 == 0 or whole % 11_025 == 0
        if not is_round or (mark is None and whole > _FASTEST_GROUPED):
            return float(text.replace(",", "."))
    mark = mark or "."
    return parse_number(text, mark) or parse_number(text, "," if mark == "." else ".") or 0.0


def _names_in_json(line: str) -> list[str]:
    """Column names from a JSON comment, as OpenSignals writes them for each of its devices."""
    try:
        return [
            str(name) for listed in re.findall(r'"columns?":\s*(\[[^\[\]]*\])', line) for name in json.loads(listed)
        ]
    except ValueError:
        return []
