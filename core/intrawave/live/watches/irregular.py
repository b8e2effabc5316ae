"""Whether a heart's intervals vary in no pattern. Breathing and extra beats vary them too, but they repeat."""

import math

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.compiled.vectors import running_share
from intrawave.live.findings import Subject, report_move
from intrawave.live.watches.episode import EPISODE, Move, begin, go_on

# Each interval is compared with each of this many before it. From this ratio on, two are wholly unlike.
LAGS, UNLIKE = 5, 0.08
# In beats.
MEMORY, RATE_MEMORY, FEWEST = 64.0, 16.0, 48
# The shares of intervals, unlike at every lag, at which an episode begins and ends.
BEGINS, ENDS = 0.62, 0.42

IRREGULARITY = layout(
    count=INT,
    last_odd=FLAG,
    # Logs, newest first.
    intervals=(FLOAT, (LAGS,)),
    unlike=(FLOAT, (LAGS,)),
    # The mean difference from one interval to the next, as a share of them.
    variation=FLOAT,
    interval=FLOAT,
    regular_at=FLOAT,
    episode=EPISODE,
)


@kernel
def judge_intervals(
    state: Struct, odd: bool, position: float, interval: float, settings: Struct, outbox: Struct, rows: Structs
) -> None:
    state.interval += running_share(state.count + 1, RATE_MEMORY) * (interval - state.interval)
    beside_odd, state.last_odd = odd or state.last_odd, odd
    if beside_odd:
        return
    state.count += 1
    newest, least = math.log(interval), 1.0
    share = running_share(state.count - LAGS, MEMORY) if state.count > LAGS else 0.0
    state.variation += share * (abs(newest - state.intervals[0]) - state.variation)
    for lag in range(LAGS - 1, -1, -1):
        state.unlike[lag] += share * (min(((newest - state.intervals[lag]) / UNLIKE) ** 2, 1.0) - state.unlike[lag])
        state.intervals[lag] = state.intervals[lag - 1] if lag else newest
        least = min(least, state.unlike[lag])
    state.regular_at = position if least < ENDS / 2 else state.regular_at
    if state.count < FEWEST:
        return
    if least > BEGINS and not state.episode.open:
        move = begin(state.episode, state.regular_at)
    else:
        move = go_on(state.episode, least < ENDS, position, interval, False, settings)
    if move != Move.NONE:
        row = report_move(outbox, rows, move.value, Subject.IRREGULAR.value, state.episode.moved_at, interval)
        row.value = state.variation
