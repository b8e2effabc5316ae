"""The picture of an extraction, as a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any

from intrawave import Extraction
from intrawave.plots.channels import draw_channels
from intrawave.plots.extraction import draw_extraction
from intrawave_command.sources.file import FileSource

# Without a date, the same recording gives the same file.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_plot(file: IO[bytes], suffix: str, source: FileSource, results: Sequence[Extraction]) -> None:
    kind, title = suffix.lower().removeprefix("."), f"{source.name}: {source.title}"
    if source.is_together:
        page = draw_channels(results[0], title)
    else:
        page = draw_extraction(replace(source.subjects[0], channel=title), results)
    page.savefig(file, format=kind, metadata=_METADATA[kind])
