"""A heart's rate and regularity, from the common beats."""

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import Struct, Structs, layout
from intrawave.live.findings import Subject
from intrawave.live.together.common import cycle_of
from intrawave.live.watches.irregular import IRREGULARITY, judge_intervals
from intrawave.live.watches.limits import LIMITS, judge_limits

PACE = layout(limits=LIMITS, irregularity=IRREGULARITY)


@kernel
def judge_pace(pace: Struct, common: Struct, interval: float, settings: Struct, outbox: Struct, rows: Structs) -> None:
    beat = cycle_of(common, common.count - 1)
    judge_limits(pace.limits, Subject.RATE_LIMIT.value, 1 / interval, beat.position, interval, settings, outbox, rows)
    judge_intervals(pace.irregularity, beat.odd_chance > 0.5, beat.position, interval, settings, outbox, rows)
