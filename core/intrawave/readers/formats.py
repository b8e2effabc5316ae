"""Telling a file's format from its first bytes, never from its name."""

import gzip
import io
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from intrawave.errors import InputError
from intrawave.readers.contents import Channel
from intrawave.readers.request import Request
from intrawave.readers.signal_file import SignalFile
from intrawave.readers.source import Source
from intrawave.readers.text import read_text

_GZIP = b"\x1f\x8b"
_SIGNATURE_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Format:
    name: str
    signature: bytes
    """A regular expression that the start of such a file matches."""
    reader: Callable[[Source, Request], list[Channel]] | None = None
    """None for a format that is known only so that it is refused by name, and not misread as text."""
    advice: str = "export the signal as CSV"


FORMATS = (
    Format("an EDF or BDF file", rb"0 {7}.{160}\d\d.\d\d.\d\d\d\d.\d\d.\d\d|\xffBIOSEMI"),
    Format("an audio file", rb"(RIFF|RIFX|RF64)....WAVE|fLaC|OggS|ID3[\x02-\x04]"),
    Format("a NumPy file", rb"\x93NUMPY"),
    Format("a MATLAB or HDF5 file", rb"MATLAB \d\.\d MAT|\x89HDF"),
    Format("a workbook or a ZIP archive", rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    Format("a PDF document", rb"%PDF-"),
    Format("a LabVIEW file", rb"LabVIEW Measurement|TDSm"),
    Format("JSON", rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*([\[{"]|(-?[\d.eE+-]+|null|NaN)\s*,))'),
    Format("XML or HTML", rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html))"),
    Format(
        "a WFDB header on its own",
        rb"(#[^\n]*\n)*[-\w]+(/\d+ \d+ \d| \d+[^\n]*\n(#[^\n]*\n)*[-\w]+\.(dat|mat) \d)",
        advice="open it by its .hea name beside its signal files, or export the signal as CSV",
    ),
    Format("delimited text", rb"", read_text),
)


def open_source(source: Source, request: Request) -> SignalFile:
    if source.start(len(_GZIP)) == _GZIP:
        source = Source(_unpacked(source.whole(request), request))
    start = source.start(_SIGNATURE_BYTES)
    found = next(known for known in FORMATS if re.match(known.signature, start, re.DOTALL))
    if found.reader is None:
        raise InputError(f"the file is {found.name}, which Intrawave does not read; {found.advice}")
    return SignalFile(found.name, found.reader(source, request), request)


def _unpacked(content: bytes, request: Request) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            unpacked = stream.read(request.most_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip file is damaged or cut short") from None
    request.check_bytes(len(unpacked))
    return unpacked
