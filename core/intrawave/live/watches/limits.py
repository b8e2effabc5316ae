"""A figure against the limits that the user has set, or that a heart has by nature."""

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.live.findings import report_move
from intrawave.live.watches.episode import EPISODE, Move, begin, go_on

MOST_CYCLES = 7
# A figure is back this far inside its limit, as a share of the limit; or a quarter of the way across, if that is less.
INSIDE = 0.03

LIMITS = layout(
    # Both are 0 where there are none.
    lowest=FLOAT,
    highest=FLOAT,
    # The figure is the median of this many cycles.
    cycles=INT,
    count=INT,
    values=(FLOAT, (MOST_CYCLES,)),
    positions=(FLOAT, (MOST_CYCLES,)),
    above=FLAG,
    episode=EPISODE,
)


@kernel
def judge_limits(
    limits: Struct,
    subject: int,
    value: float,
    position: float,
    interval: float,
    settings: Struct,
    outbox: Struct,
    rows: Structs,
) -> None:
    if limits.highest == 0:
        return
    episode, slot = limits.episode, limits.count % limits.cycles
    limits.values[slot], limits.positions[slot] = value, position
    limits.count += 1
    if limits.count < limits.cycles:
        return
    median = value
    if episode.open or not limits.lowest <= value <= limits.highest:
        median = _median(limits)
    above = median > limits.highest
    if (above or median < limits.lowest) and not (episode.open and above == limits.above):
        limits.above, onset = above, position
        for i in range(limits.cycles):
            if limits.values[i] > limits.highest if above else limits.values[i] < limits.lowest:
                onset = min(onset, limits.positions[i])
        move = begin(episode, onset)
    else:
        margin = (limits.highest - limits.lowest) / 4
        low = limits.lowest + min(INSIDE * limits.lowest, margin)
        high = limits.highest - min(INSIDE * limits.highest, margin)
        move = go_on(episode, low <= median <= high, position, interval, False, settings)
    if move != Move.NONE:
        row = report_move(outbox, rows, move.value, subject, episode.moved_at, interval)
        row.value, row.usual = median, limits.highest if limits.above else limits.lowest


@kernel
def _median(limits: Struct) -> float:
    median = 0.0
    for i in range(limits.cycles):
        lower = 0
        for other in range(limits.cycles):
            lower += limits.values[other] < limits.values[i]
        if lower <= limits.cycles // 2:
            median = max(median, limits.values[i])
    return median
