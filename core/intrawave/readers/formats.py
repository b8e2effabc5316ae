"""Telling a file's format from its first bytes, never from its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from intrawave.errors import InputError
from intrawave.readers import workbooks
from intrawave.readers.arrays import listed
from intrawave.readers.arrays.hdf5 import read_hdf5
from intrawave.readers.arrays.json_files import read_json
from intrawave.readers.arrays.matlab import read_matlab, read_matlab_4
from intrawave.readers.arrays.numpy_files import read_npy, read_npz
from intrawave.readers.audio import read_audio
from intrawave.readers.contents import Channel
from intrawave.readers.edf import read_edf
from intrawave.readers.extras import biopac, comtrade_records, universal
from intrawave.readers.extras.dicom import read_dicom
from intrawave.readers.extras.tdms import read_tdms
from intrawave.readers.labview import read_labview
from intrawave.readers.packed import Archive, Gzipped
from intrawave.readers.request import Request
from intrawave.readers.signal_file import SignalFile, damaged
from intrawave.readers.source import Source, explained
from intrawave.readers.text import read_text
from intrawave.readers.text.decoding import as_utf8

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_SIGNATURE_BYTES = 4096
_AS_CSV = "export the signal as CSV"
_AS_EDF = "export the signal as EDF"


@dataclass(frozen=True, slots=True)
class Format:
    name: str
    signature: bytes
    """A regular expression that the start of such a file matches. Text is matched as UTF-8, without a mark."""
    reader: Callable[[Source, Request], list[Channel]] | None = None
    """None for a format that is known only so that it is refused by name, and not misread as text."""
    advice: str = _AS_CSV


FORMATS = (
    Format("EDF", rb"0[ \0]{7}.{160}(\d\d.\d\d.(\d\d|yy)\d\d.\d\d.\d\d|.{16}\d+ {2,}(EDF| {44}))", read_edf),
    Format("BDF", rb"\xffBIOSEMI", read_edf),
    Format("WAV", rb"(RIFF|RIFX|RF64)....WAVE|riff.\x91\xcf\x11", read_audio),
    Format("FLAC", rb"fLaC", read_audio),
    Format("AIFF", rb"FORM....AIF[FC]", read_audio),
    Format("NumPy", rb"\x93NUMPY", read_npy),
    Format("MATLAB", rb"MATLAB 7\.3 MAT", read_hdf5),
    Format("MATLAB", rb"MATLAB 5\.0 MAT|.{124}(\0\x01IM|\x01\0MI)", read_matlab),
    Format("MATLAB", rb"[\0\x0a\x14\x1e\x28\x32\x33]\0{3}.{8}\0{4}[\x02-\x40]\0{3}[A-Za-z]\w*\0", read_matlab_4),
    Format("HDF5", rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", read_hdf5),
    Format("Excel", rb"\xd0\xcf\x11\xe0", workbooks.read_xls),
    Format("LabVIEW", rb"LabVIEW Measurement", read_labview),
    Format("TDMS", rb"TDSm", read_tdms),
    Format("DICOM", rb".{128}DICM", read_dicom),
    Format("BIOPAC", biopac.SIGNATURE, biopac.read_biopac),
    Format("UFF", universal.SIGNATURE, universal.read_universal),
    Format("COMTRADE", comtrade_records.COMBINED, comtrade_records.read_combined),
    Format(
        "JSON",
        rb'\s*(```\w*\s+)?(//[^\n]*\n\s*)*+(\{\s*["}]|\[\s*([\[\]{"]|(-?[\d.][\d.eE+-]*|null|NaN|-?Infinity)\s*,))',
        read_json,
    ),
    Format("compressed audio or video", rb"OggS\0|ID3[\x02-\x04]|\0...ftyp", advice="convert it to WAV"),
    Format("an archive", rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", advice="unpack it"),
    Format("a pickle", rb"\x80[\x02-\x05]", advice="loading one can run any code, so save it with numpy.save"),
    Format("a PDF document", rb"%PDF-"),
    Format("a picture", rb"\x89PNG|\xff\xd8\xff"),
    Format("the index of a TDMS file", rb"TDSh", advice="open the .tdms file beside it"),
    Format("ASAM's MDF", rb"(MDF     |UnFinMF )\d\.\d"),
    Format("an SQLite database", rb"SQLite format 3\0"),
    Format("GDF", rb"GDF \d\.\d", advice=_AS_EDF),
    Format("a BrainVision header", rb"Brain ?Vision [\w -]*(Header|Marker) File", advice=_AS_EDF),
    Format("SCP-ECG", rb".{16}SCPECG"),
    Format("Axon's ABF", rb"ABF[ 2].{0,8}\0"),
    Format("Garmin's FIT", rb"[\x0c\x0e].{7}\.FIT"),
    Format("miniSEED", rb"\d{6}[DRQM][ \0][\w ]{12}[\x07\x08]|MS\x03"),
    Format("an oscilloscope's own waveform", rb"..:WFM#|:WFMP|.{0,32}WAVEDESC|\xa5\xa5.\0|(AG|RG)\d\d..[\0-\x08]\0"),
    Format("SPICE's raw output", rb"Title:[^\n]*\n(Date:[^\n]*\n)?Plotname:"),
    Format("Parquet or Arrow", rb"PAR1\x15|ARROW1"),
    Format("XML or HTML", rb"\s*<(\?xml|!(?i:doctype)|(?i:html))"),
    Format(
        "a WFDB header on its own",
        rb"(#[^\n]*\n)*+[-\w]+(/\d+ \d+ \d| \d+[^\n]*\n(#[^\n]*\n)*+[-\w]+\.(dat|mat) \d)",
        advice=f"open it by its .hea name beside its signal files, or {_AS_CSV}",
    ),
    Format(
        "a COMTRADE configuration on its own",
        comtrade_records.CONFIGURATION,
        advice="open it by its .cfg name beside its .dat file, or put both in a ZIP archive",
    ),
    Format("delimited text", listed.SIGNATURE, listed.read_listed),
    Format("delimited text", rb"", read_text),
)


def open_pair(path: Path, request: Request) -> SignalFile | None:
    """The COMTRADE record that `path` names, if it names one."""
    pair = comtrade_records.pair_of(path)
    return pair and _open_comtrade(Source(pair[0]).whole(request), Source(pair[1]).whole(request), request)


def _open_comtrade(configuration: bytes, data: bytes, request: Request) -> SignalFile:
    with explained(damaged("COMTRADE")):
        return SignalFile("COMTRADE", comtrade_records.read_pair(configuration, data, request), request)


def open_source(source: Source, request: Request) -> SignalFile:
    if source.read(0, len(_GZIP)) == _GZIP:
        source = Gzipped(source.origin)
        # Only text is read straight through, and an upload is limited in what it unpacks to.
        if isinstance(source.origin, bytes) or not _is_text(source.read(0, _SIGNATURE_BYTES)):
            source = Source(source.whole(request))
    if not source.read(0, 4).startswith(_ZIP):
        return _open_plain(source, request)
    with explained("the workbook or ZIP archive is damaged or cut short"):
        archive = Archive(source, request)
        if workbooks.XLSX_PART in archive.names:
            return SignalFile("Excel", workbooks.read_xlsx(archive, request), request)
        if workbooks.ODS_PART in archive.names:
            return SignalFile("OpenDocument", workbooks.read_ods(archive, request), request)
        if workbooks.XLSB_PART in archive.names:
            raise InputError("the file is a binary workbook, which Intrawave does not read; save it as .xlsx")
        if archive.names and all(name.endswith(".npy") for name in archive.names):
            return SignalFile("NumPy", read_npz(archive, request), request)
        pair = [name for suffix in (".cfg", ".dat") for name in archive.names if name.lower().endswith(suffix)]
        if [name[-4:].lower() for name in pair] == [".cfg", ".dat"]:
            configuration, data = archive.unpacked(pair).values()
            return _open_comtrade(configuration, data, request)
        if len(archive.names) != 1:
            raise InputError(f"the ZIP archive holds {len(archive.names):,} files; unpack it and choose one")
        (content,) = archive.unpacked(archive.names).values()
    return _open_plain(Source(content), request)


def _is_text(start: bytes) -> bool:
    return not start.startswith(_ZIP) and _format_of(start).reader is read_text


def _format_of(start: bytes) -> Format:
    starts = (start, as_utf8(start))
    return next(known for known in FORMATS if any(re.match(known.signature, one, re.DOTALL) for one in starts))


def _open_plain(source: Source, request: Request) -> SignalFile:
    start = source.read(0, _SIGNATURE_BYTES)
    if start.startswith((_GZIP, *_ZIP)):
        raise InputError("the file is an archive inside another; unpack it")
    found = _format_of(start)
    if found.reader is None:
        raise InputError(f"the file is {found.name}, which Intrawave does not read; {found.advice}")
    with explained(damaged(found.name)):
        return SignalFile(found.name, found.reader(source, request), request)
