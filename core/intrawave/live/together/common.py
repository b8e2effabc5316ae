"""The common cycles that have been decided, and the channel that leads them."""

import math

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, Structs, layout
from intrawave.live.together.voices import SOUND, Kind, is_live

CYCLES = 32
# Two channels are in step if the log of the ratio of their periods is less than this. One is a harmonic of the other
# if the ratio is this near to a whole number, and no higher than this.
IN_STEP, WHOLE, HIGHEST_MULTIPLE = 0.15, 0.06, 32
# In credit: what a channel must be better by to take the lead, and what a pulse must make up against an ECG.
INCUMBENCY, PULSE_HANDICAP = 1.0, 3.0
# And what the reference for the lags gains: a lead that shifts would take the common phase with it.
STEADY_BONUS = 2.5

CYCLE = layout(
    position=FLOAT,
    # Since the cycle before; or 0 if there was a loss between them.
    interval=FLOAT,
    odd_chance=FLOAT,
    # The channels that saw it; and their credit, less that of those which saw that there was none.
    witnesses=INT,
    credit=FLOAT,
)
COMMON = layout(
    hearts=FLAG,
    # The samples in a second of a human heart's, or 0.
    second=FLOAT,
    # The samples taken when the latest vote came or the latest wait ran out.
    now=FLOAT,
    # The number of the leading channel, or -1.
    lead=INT,
    period=FLOAT,
    count=INT,
    cycles=(CYCLE, (CYCLES,)),
)


@kernel
def cycle_of(common: Struct, serial: int) -> Struct:
    return common.cycles[serial % CYCLES]


@kernel
def is_in_step(voice: Struct, common: Struct) -> bool:
    return bool(voice.kind != Kind.OTHER.value or abs(math.log(voice.period / common.period)) < IN_STEP)


@kernel
def is_harmonic(period: float, of: float) -> bool:
    ratio = of / period
    return bool(1.5 < ratio < HIGHEST_MULTIPLE + 0.5 and abs(ratio - round(ratio)) < WHOLE)


@kernel
def may_vote(voice: Struct, common: Struct) -> bool:
    return bool(not voice.lent and (voice.kind != Kind.OTHER.value) == common.hearts)


@kernel
def standing(voice: Struct) -> float:
    return float(voice.quality + STEADY_BONUS * voice.is_reference - PULSE_HANDICAP * (voice.kind == Kind.PULSE.value))


@kernel
def elect(common: Struct, voices: Structs, number: int) -> None:
    """A channel has voted, and may take the lead. Of unrelated rhythms, the first channel's is the stream's."""
    voice, lead = voices[number], voices[max(common.lead, 0)]
    if not may_vote(voice, common):
        return
    if common.lead in (-1, number) or lead.lent or not is_live(lead, common.now, common.second):
        takes = True
    elif is_in_step(voice, common):
        takes = standing(voice) > standing(lead) + INCUMBENCY and (voice.joins > 0 or lead.quality < SOUND)
    else:
        is_first = (number < common.lead or lead.quality < SOUND) and not is_harmonic(voice.period, lead.period)
        takes = voice.quality > SOUND and (is_first or is_harmonic(lead.period, voice.period))
    if takes:
        common.lead, common.period = number, voice.period
