"""What a viewer is shown of a stream since its last look."""

import math

from pydantic import BaseModel

from intrawave_service.protocol.messages import Trace, TracedCycle
from intrawave_service.protocol.models import Reading
from intrawave_service.state.cycles import shape_of
from intrawave_service.state.readings import on_wire
from intrawave_service.state.recent import Recent

_MOST_POINTS = 8192
_MOST_SHAPES = 8
# A cycle of more samples than this is thinned, by a power of two so that the factor seldom changes.
_MOST_POINTS_A_CYCLE = 1024


class Bookmark(BaseModel):
    """How far a viewer has been shown a stream."""

    end: int | None = None
    """The stream's position at that look."""
    position: int = 0
    """The first sample not shown, which thinning can leave short of `end`."""
    cycle: float = -1.0
    condition: tuple[str, bool] | None = None


class Glimpse(BaseModel):
    message: str | None
    """A `Trace` as JSON, if there is anything new."""
    bookmark: Bookmark


def glimpse(
    stream: str, recent: Recent, reading: Reading, seen: Bookmark, *, connected: bool, shapes: bool, channel: str | None
) -> Glimpse:
    if seen.end is not None and seen.end > recent.end:
        seen = Bookmark()
    kept = recent.marks()
    marks = [mark for mark in kept if mark.time > seen.cycle]
    condition = (reading.state, connected)
    if not marks and (seen.end, seen.condition) == (recent.end, condition):
        return Glimpse(message=None, bookmark=seen)

    block = 2 ** max(0, math.ceil(math.log2(recent.period() / _MOST_POINTS_A_CYCLE))) if kept else 1
    start = max(seen.position, recent.start, recent.end - _MOST_POINTS * block)
    place = next((place for place, one in enumerate(reading.channels) if one.name == channel), 0)
    waveform = recent.waveform(start, recent.end, block, place)
    cycles = [TracedCycle(**mark._asdict()) for mark in marks]
    trace = Trace(
        type="trace",
        stream=stream,
        time=waveform.time,
        fs=waveform.fs,
        samples=waveform.values(),
        cycles=cycles,
        state=reading.state,
        frequency=reading.frequency,
        connected=connected,
    )
    if reading.channels:
        trace.channel, trace.lead = reading.channels[place].name, reading.lead
        trace.channels = [one.model_copy(update={"shape": None, "baseline": None}) for one in reading.channels]
    if shapes:
        shown = reading.channels[place] if reading.channels else reading
        trace.shape, trace.baseline = shown.shape, shown.baseline
        with_shapes = [cycle for cycle in cycles if cycle.time in recent.cycles]
        for cycle in with_shapes[:: -math.ceil(len(with_shapes) / _MOST_SHAPES) or 1]:
            cycle.shape = on_wire(shape_of(recent.cycles[cycle.time][place]))
    bookmark = Bookmark(
        end=recent.end,
        position=start + len(waveform.samples) * block,
        cycle=marks[-1].time if marks else seen.cycle,
        condition=condition,
    )
    return Glimpse(message=trace.model_dump_json(exclude_unset=True), bookmark=bookmark)
