"""How frequent odd cycles are."""

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout

# Odd cycles are frequent at this many bouts in the last 24 cycles, and rare again at this few in the last 96.
FREQUENT, FREQUENT_SPAN, RARE, RARE_SPAN = 7, 24, 3, 96

ODD_RATE = layout(
    cycles=INT,
    frequent=FLAG,
    last_odd=FLAG,
    # Where each recent bout of odd cycles began, or 0 for a cycle that began none.
    bouts=(FLOAT, (RARE_SPAN,)),
    # The first bout of the span that was last counted, and the latest odd cycle that was not on its own.
    first_at=FLOAT,
    dense_at=FLOAT,
)


@kernel
def count_odd(rate: Struct, position: float, odd: bool) -> bool:
    """Note one cycle, and say whether `frequent` has changed. A run is one bout: that is a change of shape."""
    rate.bouts[rate.cycles % RARE_SPAN] = max(position, 1e-9) if odd and not rate.last_odd else 0.0
    rate.cycles += 1
    rate.last_odd = odd
    if odd and latest_bouts(rate) > 1:
        rate.dense_at = position
    if not (rate.frequent or odd):
        return False
    is_rare = rate.frequent and rate.cycles >= RARE_SPAN and _all_bouts(rate) <= RARE
    changed = is_rare if rate.frequent else latest_bouts(rate) >= FREQUENT
    rate.frequent ^= changed
    return bool(changed)


@kernel
def _all_bouts(rate: Struct) -> int:
    bouts = 0
    for i in range(min(rate.cycles, RARE_SPAN)):
        bouts += rate.bouts[i] > 0
    return bouts


@kernel
def latest_bouts(rate: Struct) -> int:
    """How many began in the last `FREQUENT_SPAN` cycles."""
    bouts = 0
    for back in range(min(FREQUENT_SPAN, rate.cycles), 0, -1):
        began = rate.bouts[(rate.cycles - back) % RARE_SPAN]
        if began > 0:
            rate.first_at = rate.first_at if bouts else began
            bouts += 1
    return bouts
