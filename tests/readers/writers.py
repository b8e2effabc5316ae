"""Files of each binary format, written by that format's own library where there is one."""

import datetime
import io
import zipfile

import edfio
import h5py
import numpy as np
import openpyxl
import scipy.io
import soundfile
import xlwt

from tests.readers.files import FS, WAVE, saved

# These survive 16 bits, and every scaling by a power of two.
COUNTS = np.rint(1000 * WAVE)


def edf(signals=None, bdf=False, **options):
    """`signals` maps each label to its counts and its rate. A count is 0.5 uV."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    ranges = {"physical_range": (-2000, 2000), "digital_range": (-4000, 4000)}
    made = [
        signal(counts / 2, fs, label=label, physical_dimension="uV", **ranges)
        for label, (counts, fs) in (signals or {"ECG": (COUNTS, FS)}).items()
    ]
    patient = edfio.Patient(name="Quux", birthdate=datetime.date(1970, 5, 1))
    return saved(file(made, patient=patient, **options).write)


def audio(counts=COUNTS, kind="WAV", subtype="PCM_16"):
    return saved(lambda stream: soundfile.write(stream, counts / 2**15, FS, subtype, format=kind))


def npy(array):
    return saved(lambda stream: np.save(stream, array))


def npz(**arrays):
    return saved(lambda stream: np.savez_compressed(stream, **arrays))


def mat(variables, **options):
    return saved(lambda stream: scipy.io.savemat(stream, variables, **options))


def hdf5(fill, matlab=False):
    def write(stream):
        with h5py.File(stream, "w", userblock_size=512 * matlab) as file:
            fill(file)
        stream.seek(0)
        stream.write(b"MATLAB 7.3 MAT-file" * matlab)

    return saved(write)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    def write(stream):
        with zipfile.ZipFile(stream, "w", method) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet("Quux")
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls(*sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss.000")
    for number, rows in enumerate(sheets):
        sheet = book.add_sheet(f"Quux {number}")
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                if isinstance(cell, datetime.datetime):
                    sheet.write(line, place, (cell - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1), dated)
                elif isinstance(cell, datetime.timedelta):
                    sheet.write(line, place, cell / datetime.timedelta(1), dated)
                elif cell is not None:
                    sheet.write(line, place, cell)
    return saved(book.save)


def ods(*sheets):
    def cell(value):
        if isinstance(value, datetime.datetime):
            return f'<t:table-cell o:date-value="{value.isoformat()}"/>'
        if isinstance(value, datetime.timedelta):
            return f'<t:table-cell o:time-value="PT00H00M{value.total_seconds():09.6f}S"/>'
        if isinstance(value, str):
            return f"<t:table-cell><p:p>{value}</p:p></t:table-cell>"
        return "<t:table-cell/>" if value is None else f'<t:table-cell o:value="{value}"/>'

    edge = '<t:table-cell t:number-columns-repeated="1000"/>'
    bottom = f'<t:table-row t:number-rows-repeated="1000000">{edge}</t:table-row>'
    tables = (
        "".join(f"<t:table-row>{''.join(map(cell, row))}{edge}</t:table-row>" for row in rows) + bottom
        for rows in sheets
    )
    spaces = {"o": "office", "t": "table", "p": "text"}
    declared = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items())
    body = "".join(f"<t:table>{rows}</t:table>" for rows in tables)
    return zipped({"mimetype": "", "content.xml": f"<o:document-content {declared}>{body}</o:document-content>"})


def lvm(*segments, names="X_Value\tECG", separator="Tab", step="0.004000", samples=1):
    """Each segment is its time of day and its rows. The tags are repeated for `samples` columns."""
    text = f"LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\t{separator}\nOperator\tQuux\n***End_of_Header***\t\n"
    for time, rows in segments:
        tags = {"Channels": "1", "Date": "2024/05/03", "Time": time, "Y_Unit_Label": "mV", "X0": "0", "Delta_X": step}
        header = "".join(name + f"\t{value}" * samples + "\t\n" for name, value in tags.items())
        text += f"\t\n{header}***End_of_Header***\t\t\n{names}\tComment\n{rows}"
    return text.replace("\t", "," if separator == "Comma" else "\t").replace("\n", "\r\n").encode()
