"""What the name of a column says about it."""

import re
from collections.abc import Iterable

DAY = 86_400.0
TIME_UNITS = {
    spelling: seconds
    for seconds, spellings in {
        1e-12: "ps picoseconds",
        1e-9: "ns nsec nsecs nanosec nanos nanosecond nanoseconds нс 纳秒",
        1e-6: "us µs μs usec usecs µsec micros microsecond microseconds mikrosekunden microsecondes "
        "microsegundos microsecondi мкс 微秒 マイクロ秒",
        1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden millisecondes "
        "milisegundos milissegundos millisecondi milliseconden millisekunder мс 毫秒 ミリ秒 밀리초",
        1.0: "s sec secs second seconds sek sekunden secondes segundos с сек 秒",
        60.0: "min mins minute minutes minuten",
        3600.0: "h hr hrs hour hours stunden",
        DAY: "d day days",
    }.items()
    for spelling in spellings.split()
}
_TIME_WORD = re.compile(
    r"\w*time(s|r|stamps?)?|\w*stamp|elapsed|epoch|unix|utc|date|datum|millis|micros|(milli|micro|nano)?seconds|"
    r"year|month|day|hour|minute|second|(uhr)?zeit(stempel)?|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|時刻|시간"
)
_COUNTER = re.compile(
    r"|#|[nik]|x|(sample|row|frame|packet|record|point|scan|line)s?( ?(#|no|nr|num|number|id|index|count|counter))?|"
    r"index|idx|id|no|nr|num|number|count|counter|n?seq\w*( \w+)?|unnamed \d+"
)
_BOOKKEEPING = re.compile(
    r"id|marker|label|flag|status|event|annotation|quality|battery|rssi|class|dt|delta|interval|packet|counter|index"
)
_SOURCE = re.compile(
    r"(channel|chan|ch|kanal|canal|sensor|lead|device|signal|axis|variable|series|metric|parameter|tag|topic|field)"
    r"( (id|no|number|name|type|label))?|id"
)
_PERSON = re.compile(
    r"(\w+ )?(\w*name|patient\w*|subject|participant|proband\w*|person|user|athlete|operator|author|owner|doctor|dob|"
    r"born|birth\w*|geb\w+|nom|pr[ée]nom|nombre|apellidos?|nome|cognome|paciente|paziente|naam|navn|namn|nimi|imię|"
    r"имя|фио|пациент|姓名|名前|氏名|이름)( \w+)?|\w+ (of|de|di) (birth|naissance|nacimiento|nascimento|nascita)"
)
_KINDS = {
    spelling: spellings.split()[0]
    for spellings in (
        "ecg ekg mlii",
        "ppg pleth bvp",
        "abp",
        "eeg",
        "emg",
        "eog",
        "eda gsr",
        "resp respiration",
        "acc accel acceleration accelerometer",
        "gyro gyroscope",
    )
    for spelling in spellings.split()
}
# The words that channels are named with, and people are not.
_VOCABULARY = re.compile(
    r"[a-z]|[a-z]{0,4}\d{1,2}|i{2,3}|av[rlf]|lead|ableitung|dérivation|derivación|ch|channel|signal|data|values?|"
    r"samples?|raw|filtered|clean|ampl|amplitude|volts?|voltage|current|power|pressure|blood|arterial|pulse|heart|rate|"
    r"wave|waveform|vibration|velocity|speed|force|flow|level|temperature|sensor|analog|input|output|adc|math|red|ir|"
    r"infrared|volume|left|right|chest|wrist|finger|spannung|strom|wert|messwert|tension|valeur|valor"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munpkµμ]?(v|a|volts?|amps?|pa|g|m|n|w|hz|ohm|bar|t)|mmhg|cmh2o|bpm|%|°\w?|deg\w*|rad|db|nu|"
    r"a\.?u\.?|adc|adu|lsb|counts?|raw|(no_)?units?|-|\w+/\(?s(\^?2|²)?\)?|\w+/min|kg|amperes?|[mk]?ohms|(milli|micro)volts?|"
    r"[\d.]+ sec|sequence|[hms:]+:[hms:]+(\.\w+)?",
    re.I,
)
_NAME_AND_UNIT = re.compile(r"(.*?\S)\s*(?:[(（]([^()（）]*)[)）]|\[([^\[\]]*)\]|(?:/ ?|(?<= )in )(m?s|[mµu]?V|mmHg))")
# What another code page makes of (µs).
_SPOILT_MICRO = re.compile(r"(?<=[(\[])(?:\?|[^\0-\x7f]{1,2})s(?=[)\]])")
_GLUED_UNIT = re.compile(r"^(t|time|timestamp|zeit)(?=[mun]s$)", re.I)
_PARTED_UNIT = re.compile(r"(milli|micro|nano|pico)[ _-]?sec(?:ond)?s?", re.I)
# A clock may count in (100 ns), (x0.1 ms), (1/256 s), (10^-3 s) or (s/256).
_SCALED_UNIT = re.compile(
    r"[(\[][x×*]? ?(?:10\^(?P<power>-?\d)|1/(?P<parts>[1-9]\d*)|(?P<factor>\d+(?:\.\d+)?(?:e-?\d)?)) ?"
    r"(?P<unit>[^\W\d]+)[)\]]"
)
_DIVIDED_UNIT = re.compile(r"(?<=[(\[])([^\W\d]+) ?/ ?(\d+)(?=[)\]])")
# (s*1000) is milliseconds to some, and thousands of seconds to others.
_MULTIPLIED_UNIT = re.compile(r"[(\[][^\W\d]+ ?[x×*] ?\d")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_LONGEST_NAME = 80


def split_unit(heading: str) -> tuple[str, str | None]:
    """`ECG (mV)` as its name and its unit. Other brackets, as in `Lead (II)`, stay in the name."""
    heading = " ".join(heading[:_LONGEST_NAME].split())
    both = _NAME_AND_UNIT.fullmatch(heading)
    unit = (both[2] or both[3] or both[4] or "").strip() if both else ""
    return (both[1], unit) if both and is_unit(unit) else (heading, None)


def unit_within(name: str) -> str | None:
    """The unit in the middle of a name such as `Voltage (mV) Run #1`. A lone letter there may be a channel's."""
    return next((unit for unit in _BRACKETED.findall(name) if is_unit(unit) and unit not in "AaMmTtDdHh"), None)


def is_unit(text: str) -> bool:
    return len(text) <= _LONGEST_NAME and (text.lower() in TIME_UNITS or _UNIT.fullmatch(text) is not None)


def seconds_in_unit(name: str, unit: str | None) -> float | None:
    """The length of a time column's unit, from the unit itself or from a name such as `t_ms` or `elapsedMillis`."""
    heading = f"{name} ({unit})"
    if _MULTIPLIED_UNIT.search(heading):
        return None
    scaled = _SCALED_UNIT.search(_DIVIDED_UNIT.sub(r"1/\2 \1", heading))
    if scaled and (seconds := TIME_UNITS.get(scaled["unit"].lower())):
        return seconds * float(scaled["factor"] or f"1e{scaled['power'] or 0}") / float(scaled["parts"] or 1)
    name = _GLUED_UNIT.sub(r"\1 ", _SPOILT_MICRO.sub("us", name))
    name = _PARTED_UNIT.sub(lambda unit: f" {unit[1].lower()}seconds ", name)
    # A lone "d" or "h" in a name is rarely a unit, nor is the "day" of "time of day".
    words = [word for word in reversed(words_of(name)) if word not in ("d", "day", "hr")]
    return next((TIME_UNITS[word] for word in [(unit or "").lower(), *words] if word in TIME_UNITS), None)


def names_time(name: str) -> bool:
    return any(_TIME_WORD.fullmatch(word) for word in words_of(name))


def names_clock(name: str) -> bool:
    """Whether a column that rises steadily is surely a time, though its name alone would not make it one."""
    return names_time(name) or name.lower() in ("t", "ts", "tm") or seconds_in_unit(name, None) is not None


def names_counter(name: str) -> bool:
    return _COUNTER.fullmatch(" ".join(words_of(name))) is not None


def names_bookkeeping(name: str) -> bool:
    words = words_of(name)
    # A logger reports the rate that it reaches, as `output_Hz`. In `ecg_250_Hz` it belongs to a signal's name.
    is_rate = words[-1:] == ["hz"] and not any(map(str.isdecimal, words)) and not signal_kinds(words)
    return is_rate or any(_BOOKKEEPING.fullmatch(word) for word in words)


def names_source(name: str) -> bool:
    """Whether the column may say which of several signals a row belongs to."""
    return _SOURCE.fullmatch(" ".join(words_of(name))) is not None


def names_person(name: str) -> bool:
    """Whether what stands under or beside this name may tell who somebody is."""
    return _PERSON.fullmatch(" ".join(words_of(name))) is not None


def names_fast_signal(name: str) -> bool:
    """Whether the signal is one that nobody samples a few times a second."""
    return bool(signal_kinds(words_of(name)) & {"ecg", "ppg", "eeg", "emg"})


def signal_kinds(words: Iterable[str]) -> set[str]:
    return {_KINDS[word] for word in words if word in _KINDS}


def is_known(name: str) -> bool:
    """Whether a name has any word that columns are named with."""
    words = [word for word in words_of(name) if len(word) > 1 and not word.isdecimal()]
    return names_time(name) or any(word in _KINDS or _VOCABULARY.fullmatch(word) for word in words)


def safe_name(text: str) -> str:
    """Free text as a channel's name: whole if it surely names no person, else only its word for a kind of signal."""
    words = words_of(text)
    plain = all(word in _KINDS or _VOCABULARY.fullmatch(word) for word in words)
    if plain and sum(map(str.isdecimal, words)) < 2:
        return text.strip()
    return next((word for word in re.findall(r"[^\W_]+", text) if word.lower() in _KINDS), "")


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[: 4 * _LONGEST_NAME]).lower())
