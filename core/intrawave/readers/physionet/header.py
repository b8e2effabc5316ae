"""A WFDB header, as in the WFDB Applications Guide's header(5). Its comments and date may tell of the patient."""

import codecs
import math
import re
from dataclasses import dataclass
from pathlib import Path

from intrawave.readers.contents import MOST_CHANNELS, header_text
from intrawave.readers.source import Source, explained

_NO_SEGMENT = "~"
# What the format takes for a rate, in Hz, and a gain, in counts a unit, that are left out.
_DEFAULT_RATE = 250.0
DEFAULT_GAIN = 200.0
_DEFAULT_UNIT = "mV"
# The WFDB library's own name for a signal that has none.
_UNNAMED = re.compile(r"record \S+, signal \d+")
_MOST_BYTES = 2**24
_FORMATS = "0|8|16|24|32|61|80|160|212|310|311|508|516|524"
_STORAGE = re.compile(rf"({_FORMATS})(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_CALIBRATION = re.compile(r"([^(/]*)(?:\((-?\d+)\))?(?:/(.*))?")


@dataclass(frozen=True, slots=True)
class SignalLine:
    name: str
    unit: str | None
    """None where the signal is not calibrated, and states no unit."""
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    """The bytes before the first sample."""
    gain: float
    is_calibrated: bool
    baseline: int
    initial: int
    """The count that the first difference is added to."""


@dataclass(frozen=True, slots=True)
class Header:
    path: Path
    frame_rate: float
    frames: int | None
    """None where only the size of the signal file tells."""
    signals: list[SignalLine]
    segments: list[tuple[Path | None, int]]
    """Each segment's header (None for a gap) and its length in frames. Empty unless the record has segments."""


def parse_header(path: Path) -> Header:
    with explained(f"{path.name} is not a valid WFDB header"):
        content = Source(path).read(0, min(path.stat().st_size, _MOST_BYTES)).removeprefix(codecs.BOM_UTF8)
        record, *lines = (
            header_text(line).split() for line in content.splitlines() if line.strip()[:1] not in (b"", b"#")
        )
        segmented = record[0].partition("/")[2]
        count = int(segmented or record[1])
        rate = float(record[2].partition("/")[0]) if len(record) > 2 else _DEFAULT_RATE
        frames = _count(record[3]) if len(record) > 3 else 0
        if not 0 <= count <= len(lines) or (count > MOST_CHANNELS and not segmented):
            raise ValueError
        if not segmented:
            return Header(path, rate, frames or None, [_signal(lines[n], n) for n in range(count)], [])
        segments = [
            (None if name == _NO_SEGMENT else path.with_name(f"{name}.hea"), _count(length))
            for name, length, *_ in lines[:count]
        ]
        return Header(path, rate, frames or None, [], segments)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise ValueError
    return int(text)


def _signal(fields: list[str], number: int) -> SignalLine:
    storage, calibration = _STORAGE.fullmatch(fields[1]), _CALIBRATION.fullmatch("".join(fields[2:3]))
    if storage is None or calibration is None or Path(fields[0]).name != fields[0] or not fields[0].isprintable():
        raise ValueError
    kind, per_frame, skew, offset = (int(figure or 0) for figure in storage.groups())
    gain, baseline, unit = calibration.groups()
    name, zero, gain = " ".join(fields[8:]), int("".join(fields[4:5]) or 0), float(gain or 0)
    if not math.isfinite(gain):
        raise ValueError
    return SignalLine(
        name=name if name and not _UNNAMED.fullmatch(name) else f"signal {number}",
        unit=unit or (_DEFAULT_UNIT if gain else None),
        file=fields[0],
        format=kind,
        per_frame=per_frame or 1,
        skew=skew,
        offset=offset,
        gain=gain or DEFAULT_GAIN,
        is_calibrated=bool(gain),
        # The converter's zero stands in for either of these.
        baseline=int(baseline or zero),
        initial=int("".join(fields[5:6]) or zero),
    )
