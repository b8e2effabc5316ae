"""The second pass over a recording, for its waveforms. An onset is known only later, and may lie far back."""

from collections.abc import Sequence

from intrawave.plots.outline import Outline
from intrawave.readers import Signal
from intrawave_command.terminal.progress import progress

_COLUMNS = 800


def outlines_of(signal: Signal, spans: Sequence[tuple[float, float]]) -> list[Outline]:
    """The outline of each span of seconds, as far as it lies within the recording."""
    bounds = []
    for start, end in spans:
        first = min(max(round(start * signal.fs), 0), signal.length - 1)
        bounds.append((first, min(max(round(end * signal.fs), first + 1), signal.length)))
    outlines = [Outline(first, stop, _COLUMNS) for first, stop in bounds]
    position = 0
    with progress("Drawing", signal.length) as advance:
        for chunk in signal.chunks():
            for outline, (first, stop) in zip(outlines, bounds, strict=True):
                if first < position + len(chunk) and position < stop:
                    outline.take(position, chunk)
            position += len(chunk)
            advance(len(chunk))
    return outlines
