"""Calendar dates, and the spellings of a stamp that other languages and programs have."""

import datetime
import functools
import math
import re

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})")
# In the languages of western Europe, Polish and Russian. A name may be cut short.
_MONTH_NAMES = (
    "january januari janvier janeiro jänner enero gennaio stycznia января",
    "february februari février fevereiro febrero febbraio lutego февраля",
    "march märz mrz mrt maart mars marts marzo março marca марта",
    "april aprile avril abril kwietnia апреля",
    "may mayo maio maja mei maggio мая май",
    "june juni junio junho juin giugno czerwca июня",
    "july juli julio julho juillet luglio lipca июля",
    "august augustus augusti août agosto sierpnia августа",
    "september septembre septiembre setembro settembre września сентября",
    "october oktober octobre octubre outubro ottobre października октября",
    "november novembre noviembre novembro listopada ноября",
    "december dezember desember décembre diciembre dicembre dezembro grudnia декабря",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
# A weekday, a month, a zone and the two "de" of a Spanish date.
_MOST_WORDS = 5
_TIME = r"(\d\d?:\d\d[\d:.,]*)"
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^P(\d+)DT(\d+)H(\d+)M([\d.]+)S$", r"\1 days \2:\3:\4"),
        (r"(?<=\d)(\[\w+/[\w/]+\]| \([^\d()]+\))$", ""),  # a zone's name after its offset
        (r"^(\d{4})(?:[年년:]|\. ) ?(\d\d?)(?:[月월:]|\. ) ?(\d\d?)[日일.: ] ?", r"\1-\2-\3 "),
        (r"^(20\d\d)(\d\d)(\d\d)[ T_-](?=\d\d:)", r"\1-\2-\3 "),
        (r"^(\d\d-\d\d) (?=\d\d:\d\d:)", r"2000-\1 "),  # Android's log has no year
        (r"(?<=/\d{4}):", " "),
        (r"(:\d\d\.\d{3})[.,](\d{3})(?:[.,](\d{3}))?$", r"\1\2\3"),  # a fraction in groups of three
        (r"^(\d+[-/.]\d+[-/.]\d+)[ T_-](\d\d?)[-._](\d\d)[-._](\d\d)(?!\d)", r"\1 \2:\3:\4"),
        (r"^(\d\d?)\.(\d\d)\.(\d\d)(?=\.\d{3,9}$)", r"\1:\2:\3"),
        (rf"(?:오전|午前|上午) ?{_TIME}|{_TIME}\s(?:a\.\sm\.|vorm\.|fm)$", r" \1\2 am"),
        (rf"(?:오후|午後|下午) ?{_TIME}|{_TIME}\s(?:p\.\sm\.|nachm\.|em)$", r" \1\2 pm"),
    )
]


def respelt(stamp: str) -> str:
    """A stamp with colons in its time, `am` or `pm` after that, and a date that `days_of` reads."""
    stamp = stamp.strip()
    for pattern, plain in _RESPELLINGS:
        stamp = pattern.sub(plain, stamp)
    return stamp


@functools.lru_cache(maxsize=256)
def days_of(text: str) -> tuple[float, float] | None:
    """A date as a count of days, read with the day first and with the month first."""
    text = re.sub(r"\s+[A-Z]{2,4}$", "", text)  # a time zone's name, which is the same in every row
    if elapsed := re.fullmatch(r"(\d{1,6}) days?", text):
        return float(elapsed[1]), float(elapsed[1])
    if numeric := _NUMERIC_DATE.fullmatch(text):
        a, b, c = int(numeric[1]), int(numeric[3]), int(numeric[4])
        orders = [(a, b, c)] * 2 if len(numeric[1]) == 4 else [(c, b, a), (c, a, b)]
    else:
        orders = [_with_named_month(text)] * 2
    day_first, month_first = (_ordinal(*order) for order in orders)
    return None if math.isnan(day_first) and math.isnan(month_first) else (day_first, month_first)


def _with_named_month(text: str) -> tuple[int, int, int]:
    """The year, month and day, or zeros. The month is the last word like one, since `mar.` is a Tuesday too."""
    words, figures = re.findall(r"[^\W\d_]+", text), sorted(re.findall(r"\d+", text), key=len)
    months = [_MONTHS[word] for word in map(str.lower, words) if word in _MONTHS]
    if not months or len(words) > _MOST_WORDS or len(figures) != 2 or not re.fullmatch(r"(19|20)?\d\d", figures[1]):
        return 0, 0, 0
    return int(figures[1]), months[-1], int(figures[0])


def _ordinal(year: int, month: int, day: int) -> float:
    try:
        return float(datetime.date(year if year > 99 else 2000 + year, month, day).toordinal())
    except ValueError:
        return math.nan
