"""The picture of an extraction, as a file."""

from collections.abc import Sequence
from typing import IO, Any

from intrawave import Extraction
from intrawave.plots.extraction import draw_extraction
from intrawave.subject import Subject
from intrawave_command.sources.file import FileSource

# Without a date, the same recording gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_plot(file: IO[bytes], suffix: str, source: FileSource, results: Sequence[Extraction]) -> None:
    kind, signal = suffix.lower().removeprefix("."), source.signal
    title = f"{source.name}: {signal.channel}"
    subject = Subject(source.recording.samples, signal.fs, title, signal.unit, profile=source.profile)
    draw_extraction(subject, results).savefig(file, format=kind, metadata=_METADATA[kind])
