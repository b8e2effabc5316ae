"""The second pass over a recording, for its waveforms. An onset is known only later, and may lie far back."""

from collections.abc import Sequence

from intrawave.plots.outline import Outline
from intrawave_command.sources.file import FileSource
from intrawave_command.terminal.progress import progress

_COLUMNS = 800


def outlines_of(source: FileSource, spans: Sequence[tuple[float, float]]) -> list[list[Outline]]:
    """Each channel's outline in each span of seconds, as far as that lies within the recording."""
    signal, bounds = source.rows, []
    for start, end in spans:
        first = min(max(round(start * signal.fs), 0), signal.length - 1)
        bounds.append((first, min(max(round(end * signal.fs), first + 1), signal.length)))
    outlines = [[Outline(first, stop, _COLUMNS) for _ in source.channels] for first, stop in bounds]
    position = 0
    with progress("Drawing", signal.length) as advance:
        for chunk in signal.chunks():
            for own, (first, stop) in zip(outlines, bounds, strict=True):
                if first < position + len(chunk) and position < stop:
                    for outline, samples in zip(own, chunk.T, strict=True):
                        outline.take(position, samples)
            position += len(chunk)
            advance(len(chunk))
    return outlines
