"""From bytes to text with plain line ends."""

import codecs
import re

from intrawave.errors import InputError

# UTF-32 first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A code page shows by the words for time, sampling, voltage or signal that only it makes of the bytes.
_CODE_PAGES = {
    "GB18030": "时间|采样|电压|信号|心电|通道",
    "Shift_JIS": "時間|時刻|サンプ|電圧|信号|心電",
    "Big5": "時間|取樣|電壓|訊號|心電",
    "EUC-KR": "시간|샘플|전압|신호|심전",
    "Windows-1251": "(?i)время|частота|напряжение|сигнал|экг",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_PROBE_LENGTH = 65_536
# A serial port may start with a few bytes of noise; binary data is about a tenth control codes.
_MOST_CONTROL_SHARE = 0.02


def decode(content: bytes, notes: list[str]) -> str:
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = _guessed(content, notes)
    # Loggers pad their files with NUL, and DOS ended them with Ctrl-Z.
    text = _COLOUR.sub("", text.rstrip("\0\x1a").lstrip("\0"))
    probe = text[:_PROBE_LENGTH]
    if len(_CONTROL.findall(probe)) > _MOST_CONTROL_SHARE * len(probe):
        raise InputError(
            "the file is binary, in a format that Intrawave does not read; "
            "a WFDB signal file needs its .hea file beside it, and anything else can be exported as CSV"
        )
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def _guessed(content: bytes, notes: list[str]) -> str:
    """Digits and separators are the same in every code page, so a wrong guess spoils only names."""
    probe = content[:_PROBE_LENGTH]
    letters = re.findall("[^\\0-\\x7f]", probe.decode(errors="replace"))
    if 2 * letters.count("\ufffd") <= len(letters):
        return content.decode(errors="replace")
    encoding = next(
        (page for page, words in _CODE_PAGES.items() if re.search(words, probe.decode(page, "replace"))), ""
    )
    notes.append(f"The text is not Unicode, so names were read as {encoding or 'Windows-1252'}.")
    return content.decode(encoding or "cp1252", errors="replace")


def as_utf8(start: bytes) -> bytes:
    """The start of a file in UTF-8 without a mark, so that one signature serves every encoding."""
    encoding = _marked_encoding(start)
    return start.decode(encoding, errors="replace").encode() if encoding else start


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside every digit.
    probe = content[:_PROBE_LENGTH]
    even, odd = (probe[start::2].count(0) / max(1, len(probe) // 2) for start in (0, 1))
    if max(even, odd) > 0.7 and min(even, odd) < 0.05:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
