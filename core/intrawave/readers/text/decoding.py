"""From bytes to text with plain line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from intrawave.errors import InputError
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.text.pieces import never_ending_in, substituted, taken_from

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
# The code pages in which a letter's second byte may be one of ASCII, as Windows has them.
_WIDE_PAGES = {"Shift_JIS": "cp932", "Big5": "cp950", "GB18030": "gb18030"}
_NOT_UNICODE = "The text is not Unicode, so names were read as {}."
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_PADDING = "\0\x1a"
_PROBE_LENGTH = 65_536
# A serial port may start with a few bytes of noise; binary data is about a tenth control codes.
_MOST_CONTROL_SHARE = 0.02


def decode(content: bytes, notes: list[str]) -> str:
    return "".join(decoded(Source(content), Request(), notes))


def other_readings(content: bytes) -> Iterator[tuple[str, str]]:
    """Unless it is UTF-8, the text in each code page of two bytes a letter that it is valid in, with a note."""
    for name, codec in {"": "utf-8", **_WIDE_PAGES}.items():
        try:
            text = content.decode(codec)
        except UnicodeDecodeError:
            continue
        if not name:
            return
        yield text, _NOT_UNICODE.format(name)


def decoded(source: Source, request: Request, notes: list[str]) -> Iterator[str]:
    """The text in pieces."""
    padded = codecs.iterdecode(source.pieces(), _encoding(source.read(0, _PROBE_LENGTH), notes), errors="replace")
    pieces = substituted(_unpadded(padded, request), _COLOUR, lambda _: "")
    start = taken_from(pieces, _PROBE_LENGTH)
    probe = start[:_PROBE_LENGTH]
    if len(_CONTROL.findall(probe)) > _MOST_CONTROL_SHARE * len(probe):
        raise InputError(
            "the file is binary, in a format that Intrawave does not read; "
            "a WFDB signal file needs its .hea file beside it, and anything else can be exported as CSV"
        )
    is_empty = True
    for piece in never_ending_in("\r", chain([start], pieces), request):
        is_empty = is_empty and not piece.strip()
        yield piece.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    if is_empty:
        raise InputError("the file is empty")


def _unpadded(pieces: Iterable[str], request: Request) -> Iterator[str]:
    """Loggers pad their files with NUL, and DOS ended them with Ctrl-Z."""
    for number, piece in enumerate(never_ending_in(_PADDING, pieces, request)):
        yield (piece if number else piece.lstrip("\0")).rstrip(_PADDING)


def _encoding(probe: bytes, notes: list[str]) -> str:
    """Digits and separators are the same in every code page, so a wrong guess spoils only names."""
    if marked := _marked_encoding(probe):
        return marked
    # A long file's probe may end inside a letter.
    text, kept = (codecs.utf_8_decode(probe, errors, len(probe) < _PROBE_LENGTH)[0] for errors in ("replace", "ignore"))
    letters = re.findall("[^\\0-\\x7f]", text)
    if text == kept or 2 * letters.count("\ufffd") <= len(letters):
        return "utf-8"
    encoding = next(
        (page for page, words in _CODE_PAGES.items() if re.search(words, probe.decode(page, "replace"))), ""
    )
    notes.append(_NOT_UNICODE.format(encoding or "Windows-1252"))
    return encoding or "cp1252"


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
