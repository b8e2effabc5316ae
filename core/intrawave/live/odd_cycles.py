"""Single odd cycles outside the ECG profile, and how frequent odd cycles are in any profile."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.jit import kernel
from intrawave.live.fourier import POINTS
from intrawave.live.records import FLAG, FLOAT, INT, Record, layout
from intrawave.live.vectors import blend, clamp, copy, dot, normalise, running_share

# A cycle is odd beyond this distance from the running shape and this multiple of the usual distance.
LEAST_ODD, ODD_SCATTERS = 0.3, 3.5
# In cycles.
SHAPE_MEMORY, SCATTER_MEMORY, FEWEST_KNOWN = 16.0, 48.0, 8
# Cycles kept as examples of what the stream has shown.
EXAMPLES = 48
# What a unit of log interval and of log size add to a cycle's distance from an example.
TIMING_WEIGHT, SIZE_WEIGHT = 0.5, 0.15
# Odd cycles are frequent at this many bouts in the last 24 cycles, and rare again at this few in the last 96.
FREQUENT, FREQUENT_SPAN, RARE, RARE_SPAN = 7, 24, 3, 96

_TRAITS = 4
EXAMPLE = layout(uses=FLOAT, traits=(FLOAT, (_TRAITS,)), signature=(np.float32, (POINTS,)))
ODDITY = layout(
    cycles=INT,
    odd_run=INT,
    scatter=FLOAT,
    size=FLOAT,
    usual=(FLOAT, (POINTS,)),
    examples=(EXAMPLE, (EXAMPLES,)),
)
ODD_RATE = layout(
    cycles=INT,
    frequent=FLAG,
    last_odd=FLAG,
    # Where each recent bout of odd cycles began, or 0 for a cycle that began none.
    bouts=(FLOAT, (RARE_SPAN,)),
    # The first and last bout of the span that was last counted.
    first_at=FLOAT,
    last_at=FLOAT,
)


@kernel
def judge_cycle(oddity: Record, cycle: Floats, before: float, after: float, sensitivity: float) -> tuple[float, bool]:
    """A cycle's distance, and whether it is odd. `before` and `after` are its intervals over the usual one."""
    signature = cycle.copy()
    size = math.log(normalise(signature))
    oddity.cycles += 1
    if oddity.cycles == 1:
        copy(oddity.usual, signature)
        oddity.size = size
    from_usual = math.sqrt(max(2 - 2 * dot(signature, oddity.usual), 0.0))
    odd = oddity.cycles > FEWEST_KNOWN and from_usual * sensitivity > max(LEAST_ODD, ODD_SCATTERS * oddity.scatter)
    oddity.odd_run = oddity.odd_run + 1 if odd else 0
    # Odd cycles that keep coming are the new usual.
    if not odd or oddity.odd_run > 3:
        blend(oddity.usual, signature, running_share(oddity.cycles, SHAPE_MEMORY))
        normalise(oddity.usual)
    stray = min(from_usual, 2 * oddity.scatter + 0.02) if oddity.cycles > FEWEST_KNOWN else from_usual
    oddity.scatter += running_share(oddity.cycles - 1, SCATTER_MEMORY) * (stray - oddity.scatter)

    traits = np.zeros(_TRAITS)
    traits[0], traits[1] = TIMING_WEIGHT * math.log(before), TIMING_WEIGHT * math.log(after)
    traits[2] = SIZE_WEIGHT * clamp(size - oddity.size, -3.0, 3.0)
    oddity.size += running_share(oddity.cycles, 4.0) * (size - oddity.size)
    return _novelty(oddity, signature, traits), odd


@kernel
def _novelty(oddity: Record, signature: Floats, traits: Floats) -> float:
    """The distance to the nearest example. The cycle then becomes one, in place of the least useful."""
    known = min(oddity.cycles - 1, EXAMPLES)
    nearest, least, weakest = 0, np.inf, 0
    for i in range(known):
        example = oddity.examples[i]
        square = 2 - 2 * dot(signature, example.signature)
        for trait in range(_TRAITS):
            square += (traits[trait] - example.traits[trait]) ** 2
        if square < least:
            nearest, least = i, square
        example.uses *= 0.998
        if example.uses < oddity.examples[weakest].uses:
            weakest = i
    distance = math.sqrt(max(least, 0.0)) if known > 0 else 0.0
    slot = known if known < EXAMPLES else weakest
    if known < EXAMPLES or distance > oddity.examples[weakest].uses:
        example = oddity.examples[slot]
        copy(example.signature, signature)
        copy(example.traits, traits)
        example.uses = distance
    else:
        oddity.examples[nearest].uses += 0.1 * distance
    return distance


@kernel
def count_odd(rate: Record, position: float, odd: bool) -> bool:
    """Note one cycle, and say whether `frequent` has changed. A run is one bout: that is a change of shape."""
    rate.bouts[rate.cycles % RARE_SPAN] = max(position, 1e-9) if odd and not rate.last_odd else 0.0
    rate.cycles += 1
    rate.last_odd = odd
    if not (rate.frequent or odd):
        return False
    bouts = bouts_within(rate, RARE_SPAN if rate.frequent else FREQUENT_SPAN)
    changed = bouts <= RARE if rate.frequent else bouts >= FREQUENT
    rate.frequent ^= changed
    return bool(changed)


@kernel
def bouts_within(rate: Record, span: int) -> int:
    bouts = 0
    for back in range(min(span, rate.cycles), 0, -1):
        began = rate.bouts[(rate.cycles - back) % RARE_SPAN]
        if began > 0:
            rate.first_at, rate.last_at = rate.first_at if bouts else began, began
            bouts += 1
    return bouts
