"""Workbooks. Each sheet is written out as text, so that it is understood just as the same table saved as CSV is."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from intrawave.errors import InputError
from intrawave.readers.contents import MOST_CHANNELS, Channel
from intrawave.readers.packed import Archive
from intrawave.readers.request import Request, TooLargeError
from intrawave.readers.source import Source
from intrawave.readers.tables import channels_of, longest_first
from intrawave.readers.tables.table import Table
from intrawave.readers.text.columns import as_text
from intrawave.readers.text.parser import parse_sheet

XLSX_PART, XLSB_PART, ODS_PART = "xl/workbook.xml", "xl/workbook.bin", "content.xml"

Sheet = Iterable[Sequence[object]]

# Four times as many as Excel allows.
_MOST_ROWS = 2**22
_MOST_SHEETS = 256
# A date that is shown as a time is stored as a duration of a century, too long to spell in hours.
_MOST_DAYS_AS_HOURS = 365
# Less than any format spends on a row with a value. An empty one costs the file nothing, but takes time.
_BYTES_A_ROW = 16
# Charts, pictures and pivot tables may be large, and openpyxl fails on some.
_NEEDED_PART = re.compile(r"(?!xl/(chart|drawing|pivot|externalLink)).*\.(xml|rels)")
# Excel's "Strict" workbooks differ in their namespaces, which openpyxl does not know.
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"
_ODS_TABLE, _ODS_OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office"))
_ODS_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


def read_xlsx(archive: Archive, request: Request) -> list[Channel]:
    import openpyxl

    # openpyxl would unpack the parts without a limit. It parses them with defusedxml, which refuses entities.
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as copy:
        for name, part in archive.unpacked(list(filter(_NEEDED_PART.fullmatch, archive.names))).items():
            copy.writestr(name, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, part))
    # It warns of every feature that it would not keep on saving.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
        sheets: list[Any] = book.worksheets
        for sheet in sheets:
            # Some programs state a wrong size, which would cut the table short.
            sheet.reset_dimensions()
        return _channels((sheet.iter_rows(values_only=True) for sheet in sheets), request)


def read_xls(source: Source, request: Request) -> list[Channel]:
    import olefile
    import xlrd

    # xlrd can open the container too, but goes round for ever in a damaged one.
    with olefile.OleFileIO(io.BytesIO(source.whole(request))) as container:
        if container.exists("EncryptedPackage"):
            raise InputError("the workbook needs a password; save it without one")
        stream = next(filter(container.exists, ("Workbook", "Book")), None)
        if stream is None:
            raise InputError("the file is an Office document but no workbook; export the signal as CSV")
        content = container.openstream(stream).read()
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            days = datetime.timedelta(days=cell.value)
            return days if cell.value < 1 else xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(number: int) -> Sheet:
        for row in book.sheet_by_index(number).get_rows():
            yield [value(cell) for cell in row]
        book.unload_sheet(number)

    return _channels(map(rows, range(book.nsheets)), request)


def read_ods(archive: Archive, request: Request) -> list[Channel]:
    sheets = itertools.groupby(_ods_rows(archive.unpacked([ODS_PART])[ODS_PART]), key=lambda numbered: numbered[0])
    return _channels(((row for _, row in rows) for _, rows in sheets), request)


def _ods_rows(content: bytes) -> Iterator[tuple[int, list[object]]]:
    """Each row with the number of its sheet. Equal cells and rows are stored once, empty ones to the sheet's edge."""
    from defusedxml.ElementTree import iterparse

    sheet = empty_rows = 0
    for _, element in iterparse(io.BytesIO(content)):
        if element.tag == f"{_ODS_TABLE}table":
            sheet, empty_rows = sheet + 1, 0
        elif element.tag == f"{_ODS_TABLE}table-row":
            row: list[object] = []
            for cell in element:
                repeats = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                row += [_ods_value(cell)] * min(repeats, MOST_CHANNELS - len(row))
            while row and row[-1] == "":
                row.pop()
            repeats = int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1))
            if row:
                yield from itertools.repeat((sheet, []), empty_rows)
                yield from itertools.repeat((sheet, row), repeats)
            empty_rows = 0 if row else empty_rows + repeats
            element.clear()


def _ods_value(cell: Any) -> object:
    if (number := cell.get(f"{_ODS_OFFICE}value")) is not None and not "".join(cell.itertext()).startswith("#"):
        return float(number)
    if duration := _ODS_DURATION.fullmatch(cell.get(f"{_ODS_OFFICE}time-value", "")):
        hours, minutes, seconds = map(float, duration.groups())
        return datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    paragraphs = (child for child in cell if child.tag.endswith("}p"))
    return cell.get(f"{_ODS_OFFICE}date-value") or " ".join("".join(part.itertext()) for part in paragraphs)


def _channels(sheets: Iterable[Sheet], request: Request) -> list[Channel]:
    """The signals of every sheet that has a table. A sheet goes by its number, since its name may be a person's."""
    tables: dict[int, Table] = {}
    failures, size, count = [], 0, 0
    for count, sheet in enumerate(sheets, 1):
        if count > _MOST_SHEETS:
            raise TooLargeError(f"the workbook has more than the limit of {_MOST_SHEETS} sheets; split it")
        text, size = _as_text(sheet, size, request)
        try:
            tables[count] = parse_sheet(text, request)
        except InputError as error:
            failures.append((len(text), str(error)))
    if not tables:
        raise InputError(max(failures, default=(0, "the workbook has no sheet"))[1])
    for number, table in tables.items():
        table.notes.extend([f"The table is on sheet {number} of {count}."] * (count > 1))
    found = {number: channels_of(table, request) for number, table in tables.items()}
    uses = Counter(name for channels in found.values() for name in {channel.name for channel in channels})
    return longest_first(
        (len(tables[n].lines), [replace(c, name=f"sheet {n}/{c.name}") if uses[c.name] > 1 else c for c in channels])
        for n, channels in found.items()
    )


def _as_text(sheet: Sheet, size: int, request: Request) -> tuple[str, int]:
    """A sheet as lines of equal width, and the workbook's size so far. Shared texts and far cells count in full."""
    lines = []
    for row in sheet:
        lines.append("\t".join(map(_cell_text, row)).rstrip("\t"))
        size += len(lines[-1]) + len(row) + _BYTES_A_ROW
        request.check_bytes(size)
        if len(lines) > _MOST_ROWS:
            raise TooLargeError(f"a sheet has more than the limit of {_MOST_ROWS:,} rows; split it")
    margin = min((len(line) - len(line.lstrip("\t")) for line in lines if line), default=0)
    tabs = max((line.count("\t") for line in lines), default=0)
    size += tabs * len(lines)
    request.check_bytes(size)
    return "\n".join(line and line[margin:] + "\t" * (tabs - line.count("\t")) for line in lines), size


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        if cell.days > _MOST_DAYS_AS_HOURS:
            return f"{cell.days} days {_cell_text(cell % datetime.timedelta(days=1))}"
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(cell.replace('"', "").split()) if isinstance(cell, str) else as_text(cell)
