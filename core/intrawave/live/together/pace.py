"""A heart's rate and regularity, from the common beats."""

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLOAT, Struct, Structs, layout
from intrawave.compiled.vectors import running_share
from intrawave.live.findings import Subject
from intrawave.live.together.common import cycle_of
from intrawave.live.watches.irregular import IRREGULARITY, judge_intervals
from intrawave.live.watches.limits import LIMITS, judge_limits

# Beats are believed after this many, while their credit has been above this over about this many.
FEWEST, BELIEVED, MEMORY = 12, 3.3, 6.0
# A beat is certain if two channels saw it, with this credit.
CERTAIN = 5.0
# An irregular heart's rate is the mean of this many intervals. It stays fast until it is this far within its limit.
SEVERAL, STILL_FAST = 8, 1.12

PACE = layout(credit=FLOAT, limits=LIMITS, irregularity=IRREGULARITY)


@kernel
def judge_pace(pace: Struct, common: Struct, row: Struct, settings: Struct, outbox: Struct, rows: Structs) -> None:
    """`row` is the report of the latest beat."""
    beat, last, limits = cycle_of(common, common.count - 1), cycle_of(common, common.count - 2), pace.limits
    position, interval = beat.position, row.interval
    pace.credit += running_share(common.count, MEMORY) * (min(beat.credit, CERTAIN) - pace.credit)
    if common.count < FEWEST or pace.credit < BELIEVED:
        return
    rate, span, irregular = 1 / interval, 0.0, pace.irregularity
    if irregular.episode.open:
        # Among irregular intervals a few short ones in a row are chance, and so are a few long ones.
        rate = SEVERAL / (position - cycle_of(common, common.count - 1 - SEVERAL).position)
        rate = max(rate, STILL_FAST / irregular.interval * (limits.episode.open and limits.above))
    # One channel may miss beats, so it takes the median of many to call a heart slow. Three certain ones will do.
    if _is_certain(beat) and _is_certain(last) and beat.interval > 0:
        before = last.interval * _is_certain(cycle_of(common, common.count - 3))
        span = interval + max(before, row.following) if before or row.following else 0.0
    if span * limits.lowest > 2:
        rate = 2 / span
        for i in range(limits.cycles):
            limits.values[i], limits.positions[i] = rate, last.position
    judge_limits(limits, Subject.RATE_LIMIT.value, rate, position, interval, settings, outbox, rows)
    judge_intervals(irregular, beat.odd_chance > 0.5, position, interval, settings, outbox, rows)


@kernel
def _is_certain(beat: Struct) -> bool:
    return bool(beat.witnesses > 1 and beat.credit > CERTAIN)
