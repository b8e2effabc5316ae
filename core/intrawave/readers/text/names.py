"""What the name of a column says about it."""

import re

TIME_UNITS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nsec nsecs nanosec nanos nanosecond nanoseconds",
        1e-6: "us µs μs usec usecs µsec micros microsecond microseconds",
        1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden мс",
        1.0: "s sec secs second seconds sek sekunden secondes segundos с сек 秒",
        60.0: "min mins minute minutes minuten",
        3600.0: "h hr hrs hour hours stunden",
        86_400.0: "d day days",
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
_SOURCE = re.compile(r"(channel|chan|ch|sensor|lead|device|signal|axis)( (id|no|number|name))?|id")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[munpkµμ]?(v|a|volts?|amps?|pa|g|m|n|w|hz|ohm|bar|t)|mmhg|cmh2o|bpm|%|°\w?|deg\w*|rad|db|nu|"
    r"a\.?u\.?|adc|adu|lsb|counts?|raw|units?|-|\w+/s(\^?2|²)?|sequence|[hms:]+:[hms:]+(\.\w+)?",
    re.I,
)
_NAME_AND_UNIT = re.compile(r"(.*?\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|/ ?(m?s|[mµu]?V|mmHg))")
_LONGEST_NAME = 80


def split_unit(heading: str) -> tuple[str, str | None]:
    """`ECG (mV)` as its name and its unit. Other brackets, as in `Lead (II)`, stay in the name."""
    heading = " ".join(heading[:_LONGEST_NAME].split())
    both = _NAME_AND_UNIT.fullmatch(heading)
    unit = (both[2] or both[3] or both[4] or "").strip() if both else ""
    return (both[1], unit) if both and is_unit(unit) else (heading, None)


def is_unit(text: str) -> bool:
    return len(text) <= _LONGEST_NAME and (text.lower() in TIME_UNITS or _UNIT.fullmatch(text) is not None)


def seconds_in_unit(name: str, unit: str | None) -> float | None:
    """The length of a time column's unit, from the unit itself or from a name such as `t_ms` or `elapsedMillis`."""
    # A lone "d" or "h" in a name is rarely a unit, nor is the "day" of "time of day".
    words = [word for word in reversed(_words(name)) if word not in ("d", "day", "hr")]
    return next((TIME_UNITS[word] for word in [(unit or "").lower(), *words] if word in TIME_UNITS), None)


def names_time(name: str) -> bool:
    return any(_TIME_WORD.fullmatch(word) for word in _words(name))


def names_counter(name: str) -> bool:
    return _COUNTER.fullmatch(" ".join(_words(name))) is not None


def names_bookkeeping(name: str) -> bool:
    return any(_BOOKKEEPING.fullmatch(word) for word in _words(name))


def names_source(name: str) -> bool:
    """Whether the column may say which of several signals a row belongs to."""
    return _SOURCE.fullmatch(" ".join(_words(name))) is not None


def names_fast_signal(name: str) -> bool:
    """Whether the signal is one that nobody samples a few times a second."""
    return bool({"ecg", "ekg", "ppg", "pleth", "eeg", "emg", "mlii"} & set(_words(name)))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
