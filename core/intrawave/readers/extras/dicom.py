"""DICOM's waveforms, such as a 12-lead ECG. Nothing is kept but their samples, rates, leads and units."""

import io
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from intrawave.errors import InputError
from intrawave.readers.contents import MOST_CHANNELS, Channel, Piece, Rate, Track
from intrawave.readers.extras import needing
from intrawave.readers.request import Request
from intrawave.readers.source import Source
from intrawave.readers.tables import longest_first

# A deflated file would be unpacked without a limit, and a big-endian one's samples would be misread.
_UNREAD_SYNTAX = re.compile(rb"1\.2\.840\.10008\.1\.2\.(1\.99|2(?![.\d]))")
_COMPANDED = ("MB", "AB")


def read_dicom(source: Source, request: Request) -> list[Channel]:
    content = source.whole(request)
    if _UNREAD_SYNTAX.search(content):
        raise InputError("the DICOM file is deflated or big-endian; save it as explicit little-endian")
    groups: list[tuple[int, list[Channel]]] = []
    with needing("pydicom", "DICOM"):
        import pydicom
        from pydicom.waveforms.numpy_handler import multiplex_array

        file = pydicom.dcmread(io.BytesIO(content))
        for number, group in enumerate(file.get("WaveformSequence") or ()):
            leads = group.ChannelDefinitionSequence
            if len(leads) + sum(len(channels) for _, channels in groups) > MOST_CHANNELS:
                raise ValueError
            if group.WaveformSampleInterpretation in _COMPANDED:
                raise InputError("the DICOM file holds companded sound; convert it to WAV")
            counts = cache(partial(multiplex_array, file, number, as_raw=True))
            # A later group, such as the median beats, has the same leads again.
            prefix = f"{group.get('MultiplexGroupLabel') or f'group {number + 1}'}/" if number else ""
            channels = [_channel(group, place, lead, prefix, counts) for place, lead in enumerate(leads)]
            groups.append((int(group.NumberOfWaveformSamples), channels))
    if not groups:
        raise InputError("the DICOM file holds no waveform, but an image or a report; export the signal itself")
    return longest_first(groups)


def _channel(group: Any, place: int, lead: Any, prefix: str, counts: Callable[[], Any]) -> Channel:
    meaning = _coded(lead, "ChannelSourceSequence", "CodeMeaning").removesuffix(" (Einthoven)")
    name = str(lead.get("ChannelLabel") or meaning or f"channel {place}")
    unit = _coded(lead, "ChannelSensitivityUnitsSequence", "CodeValue").replace("mm[Hg]", "mmHg")
    gain = float(lead.get("ChannelSensitivity") or 1) * float(lead.get("ChannelSensitivityCorrectionFactor") or 1)
    baseline, fs = float(lead.get("ChannelBaseline") or 0), float(group.SamplingFrequency)
    padding = group.get("WaveformPaddingValue")

    def load() -> Track:
        with needing("pydicom", "DICOM"):
            own = counts()[:, place]
        samples = own * gain + baseline
        if padding:
            samples[own == np.frombuffer(padding, own.dtype, 1)[0]] = np.nan
        return Track(Piece.of(samples), Rate(fs, "the header"))

    return Channel(prefix + name, unit or None, load, None, prefix + name.removeprefix("Lead "))


def _coded(lead: Any, sequence: str, field: str) -> str:
    return next((str(code.get(field) or "") for code in lead.get(sequence) or ()), "")
