"""What the lines above a table say of its rate, names and unit. Nothing else in them is kept."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from intrawave.readers.text.names import TIME_UNITS
from intrawave.readers.text.numbers import Mark, parse_number

_LONGEST_LINE = 4096
_SAMPLING = (
    r"sampl(?:e|es|ed|ing)|abtast|mess(?=rate)|échantillonnage|muestreo|campionamento|amostragem|bemonstering|"
    r"próbkowania|дискретизации|采样|取樣|採樣|サンプル|サンプリング|샘플링?"
)
_RATE_KEY = (
    rf"(?:{_SAMPLING})[ _-]?(?:rate|freq\w*|frekvens|at|per sec\w*|率|频率|頻率|レート|周波数|속도|"
    r"(?=\W+[\d.,]+ ?k?h))|"
    r"(?:fréquence|taux|frecuencia|frequenza|frequência|taxa|częstotliwość|частота)[\w '’]{1,8}?"
    rf"(?:{_SAMPLING})|\b(?:fs|srate|sfreq|data[ _]?rate|frame[ _]?rate|fps)(?![a-z])|^\W*rate(?=\W+[\d.,]+ ?k?h)|"
    # Watches translate the key but spell the unit out.
    r"^(?!.*(?:filt|pass|notch|mains))[^\d,;]+(?=[,;]\W*[\d.,]+\s?hertz)"
)
_INTERVAL_KEY = (
    r"(?:sampl(?:e|ing)|abtast)[ _-]?(?:intervall?|period|time)|\b(?:time[ _]?step|x?increment|delta[ _]?[tx]|dt)\b|"
    r"^\W*interval\b"
)
# After the key: perhaps a unit, then the figure, then perhaps a unit.
_FIGURE = (
    r"""[ _]*(?:[(\[]?(?:in )?([a-zµμ/]{1,12})[)\]]?)?[\s:=,;"']+"""
    r"(\d[\d.,]*(?:e[-+]?\d+)?)(?![\d:/-])\s?([a-zµμ/]*)"
)
_RATE = re.compile(f"(?:{_RATE_KEY}){_FIGURE}", re.I)
_INTERVAL = re.compile(f"(?:{_INTERVAL_KEY}){_FIGURE}", re.I)
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|hertz|sps|sa?/s(?:ec)?)", re.I)
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "m": 1e-3}
_NAME = re.compile(r"""\W*(?:labels?|lead|source|ableitung|dérivation|derivación)[\s"]*[:=,;\t]+[\s"]*([^"]+)""", re.I)
_UNIT = re.compile(r"""\W*(?:(?:vertical )?units?|einheit|unité|unidad|unità)[\s"]*[:=,;\t]+[\s"]*([^\s",;]+)""", re.I)


@dataclass(frozen=True, slots=True)
class Metadata:
    rates: tuple[float, ...] = ()
    """Every distinct sampling rate that is stated, in Hz."""
    names: tuple[str, ...] = ()
    unit: str | None = None


def parse_metadata(lines: Sequence[str], mark: Mark) -> Metadata:
    rates: list[float] = []
    names: tuple[str, ...] = ()
    unit = None
    for line in (line[:_LONGEST_LINE] for line in lines):
        rates += [rate for rate in (_rate(line, mark), _rate_from_interval(line, mark)) if rate]
        if named := _NAME.match(line):
            names = tuple(name.strip() for name in re.split("[\t,;]", named[1]) if name.strip())
        names = _names_in_json(line) or names
        if stated := _UNIT.match(line):
            unit = stated[1]
    distinct = {f"{rate:.2e}": rate for rate in reversed(rates)}
    return Metadata(tuple(sorted(distinct.values())), names, unit)


def _rate(line: str, mark: Mark) -> float | None:
    found = _RATE.search(line)
    if found is None:
        return None
    before, figure, after = found.groups()
    if after.lower() in TIME_UNITS or (before or "").lower() in TIME_UNITS:
        # Some loggers call their interval a rate.
        return _reciprocal(figure, after or before, mark)
    if re.search("min|bp", f"{before} {after}", re.I):
        return None
    unit = _RATE_UNIT.fullmatch(after) or _RATE_UNIT.fullmatch(before or "")
    return _figure(figure, mark) * (_PREFIXES[unit[1]] if unit else 1e3 if after == "k" else 1.0)


def _rate_from_interval(line: str, mark: Mark) -> float | None:
    found = _INTERVAL.search(line)
    if found is None:
        return None
    rate = _reciprocal(found[2], found[3] or found[1] or "", mark)
    # A "sampling time" of seconds is how long the recording lasts.
    return None if rate and rate <= 1 and "time" in found[0].lower() else rate


def _reciprocal(figure: str, unit: str, mark: Mark) -> float | None:
    interval = _figure(figure, mark)
    # Without a unit, 0.004 is seconds but 4 could be anything.
    seconds = interval * TIME_UNITS.get(unit.lower(), 1.0 if interval < 1 else 0.0)
    return float(f"{1 / seconds:.12g}") if seconds > 0 else None


def _figure(text: str, mark: Mark) -> float:
    """A figure that may be spelt otherwise than the table's: 44,100 is thousands, but 512,469 is not."""
    text = text.rstrip(".,")
    if re.fullmatch(r"\d+[.,]\d{3}", text) and not text.endswith(("00", "50")):
        return float(text.replace(",", "."))
    return parse_number(text, mark) or parse_number(text, "," if mark == "." else ".") or 0.0


def _names_in_json(line: str) -> tuple[str, ...]:
    """Column names from a JSON comment, as OpenSignals writes it."""
    listed = re.search(r'"columns?":\s*(\[[^\[\]]*\])', line)
    try:
        return tuple(map(str, json.loads(listed[1]))) if listed else ()
    except (ValueError, RecursionError):
        return ()
