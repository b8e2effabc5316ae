"""Small files of the formats that the `formats` extra reads."""

import struct

import nptdms
import numpy as np
import pydicom
from pydicom.dataset import Dataset, FileMetaDataset

from tests.readers.files import FS, saved


def comtrade(counts, kind="ASCII", sections=None, station="Quux,1,1999", times=None):
    """A configuration and its data. IA is `counts / 2 + 1`, VA is `-counts`, and there is one status."""
    sections = sections or [(FS, len(counts))]
    lines = [station, "3,2A,1D", "1,IA,A,,A,0.5,1,0,-32767,32767,1,1,P", "2,VA,A,,kV,-1,0,0,-32767,32767,100,1,S"]
    lines += ["1,Trip,,,0", "50", str(len(sections) if times is None else 0), *(f"{r},{n}" for r, n in sections)]
    lines += ["01/02/2020,12:00:00.000000"] * 2 + [kind, "1"]
    times = np.arange(len(counts)) / FS if times is None else times
    rows = [(n + 1, round(1e6 * t), int(c), int(c), 0) for n, (t, c) in enumerate(zip(times, counts, strict=True))]
    layout = {"BINARY": "<IIhhH", "BINARY32": "<IIiiH", "FLOAT32": "<IIffH"}.get(kind)
    data = [struct.pack(layout, *row) if layout else f"{','.join(map(str, row))}\r\n".encode() for row in rows]
    return "\r\n".join([*lines, ""]).encode(), b"".join(data)


def combined(configuration, data):
    sections = {b"CFG": configuration, b"INF": b"", b"HDR": b"Quux\r\n", b"DAT ANY: %d" % len(data): data}
    return b"".join(b"--- file type: %s ---\r\n%s" % section for section in sections.items())


def uff(samples, *, binary=False, step=1 / FS, function=1, node=1, times=None):
    values = samples if times is None else np.c_[times, samples].ravel()
    axes = [(17, "time", "s"), (12, "Acceleration", "g"), (0, "NONE", "NONE"), (0, "NONE", "NONE")]
    lines = [
        "    -1",
        f"    58b{1:6}{2:6}{11:12}{4 * len(values):12}{0:6}{0:6}{0:12}{0:12}" if binary else "    58",
        *["Quux"] * 5,
        f"{function:5}{0:10}{0:5}{0:10} {'NONE':10}{node:10}{-3:4} {'NONE':10}{0:10}{0:4}",
        f"{2:10}{len(samples):10}{int(times is None):10}{0:13.5E}{step:13.5E}{0:13.5E}",
        *(f"{kind:10}{0:5}{0:5}{0:5} {label:20} {unit:20}" for kind, label, unit in axes),
    ]
    rows = "".join("".join(f"{v:13.5E}" for v in values[n : n + 6]) + "\n" for n in range(0, len(values), 6))
    return (
        "\n".join([*lines, ""]).encode() + (values.astype("<f4").tobytes() if binary else rows.encode()) + b"    -1\n"
    )


def tdms(*groups, segments=1):
    """Each group maps its channels' names to their values and properties."""

    def write(stream):
        with nptdms.TdmsWriter(stream) as writer:
            for part in range(segments):
                writer.write_segment(
                    [
                        nptdms.ChannelObject(f"Quux {number}", name, np.array_split(values, segments)[part], properties)
                        for number, group in enumerate(groups)
                        for name, (values, properties) in group.items()
                    ]
                )

    return saved(write)


def acq(channels, appended=None):
    """AcqKnowledge 4.4. Each channel has counts of 0.5 mV and a divider; each appended part, its start in seconds."""
    content = struct.pack(">hIihhhd", 0, 128, 4096, len(channels), 0, 0, 1000 / FS).ljust(4096, b"\0")
    for number, (name, (counts, divider)) in enumerate(channels.items()):
        fields = 160, number, name.encode(), b"mV", len(counts), 0.5, 0.0, number, divider
        content += struct.pack(">ih40s22x20siddh42xh", *fields).ljust(160, b"\0")
    content += struct.pack(">i", 4) + struct.pack(">hh", 2, 2) * len(channels)
    ticks = range(max(len(counts) * divider for counts, divider in channels.values()))
    turns = [counts[tick // divider] for tick in ticks for counts, divider in channels.values() if tick % divider == 0]
    markers = {0: 0} | (appended or {})
    content += np.array(turns, ">i2").tobytes() + struct.pack(">iii6x5s18x", 0, len(markers) + 1, len(markers), b"defl")
    for sample, second in markers.items():
        content += struct.pack(">I4xh4sQ8xh5s", sample, -1, b"apnd", 1_700_000_000_000 + 1000 * second, 5, b"Quux")
    return content + struct.pack(">i", 4)


def dicom(*groups, syntax=pydicom.uid.ExplicitVRLittleEndian):
    """Each group is counts. Lead I is `2.5 · counts + 10` in uV, lead V1 the opposite, and -32768 pads."""

    def item(**fields):
        made = Dataset()
        made.update(fields)
        return made

    def lead(name, sensitivity):
        return item(
            ChannelSourceSequence=[item(CodeMeaning=name)],
            ChannelSensitivity=sensitivity,
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=8 * sensitivity,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
        )

    file = item(PatientName="Quux", SOPClassUID=pydicom.uid.TwelveLeadECGWaveformStorage, SOPInstanceUID="1.2.3")
    file.WaveformSequence = [
        item(
            NumberOfWaveformChannels=2,
            NumberOfWaveformSamples=len(counts),
            SamplingFrequency=FS,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            ChannelDefinitionSequence=[lead("Lead I (Einthoven)", 1.25), lead("Lead V1", -1.25)],
        )
        for counts in groups
    ]
    for group, counts in zip(file.WaveformSequence, groups, strict=True):
        group.add_new("WaveformPaddingValue", "OW", b"\0\x80")
        group.add_new("WaveformData", "OW", np.repeat(counts, 2).astype("<i2").tobytes())
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = syntax
    return saved(lambda stream: file.save_as(stream, enforce_file_format=True))
